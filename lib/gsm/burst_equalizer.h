// Maximum-likelihood sequence estimation (MLSE) of one burst, in Ungerboeck's form (1974).
//
// The whitened channel g is cut down to its significant taps. With u the whitened samples, and
// sums over the real dimensions too, the Viterbi equaliser is given
//
//     z[n] = Σ g[k] u[n + k],    s[l] = Σ g[k] g[k + l].
#pragma once

#include "gsm/whitening.h"

#include <gnuradio/chanest/kernel/viterbi_equalizer.h>

namespace gr::chanest::kernel::gsm
{

//! ±1 for the tail bits and the training, and 0 for the symbols that are to be decided.
using known_symbols = std::array<int8_t, burst_symbols::RowsAtCompileTime>;

class burst_equalizer
{
public:
    burst_symbols equalise(const real_samples& samples, const whitened_channel& channel,
                           const known_symbols& known);

private:
    viterbi_equalizer d_viterbi;
};

} // namespace gr::chanest::kernel::gsm
