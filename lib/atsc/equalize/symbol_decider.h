// The decoder's half of turbo equalisation: each symbol's posterior mean and variance, given its
// equalised level z in Gaussian noise σ².
//
// Syncs are known, and data goes to trellis_decoder. Any other symbol is sliced softly between its
// two nearest levels c ± a:
//
//     t = tanh(a (z - c) / σ²),     mean = c + a t,     variance = a² (1 - t²).
#pragma once

#include "atsc/decode/trellis_decoder.h"
#include "atsc/decode/viterbi_decoder.h"
#include "atsc/standard.h"

namespace gr::chanest::kernel::atsc
{

//! Where a block of symbols lies in a field. It may reach into the field before and the one after.
struct block_place {
    int first;  //!< symbol, from the field's start
    int length; //!< symbols
    int guard;  //!< symbols at each end that are decided only for their neighbours' sake
    int field;  //!< 0 or 1

    bool is_between_guards(int at) const { return at >= guard && at < length - guard; }
};

class symbol_decider
{
public:
    explicit symbol_decider(const std::array<std::vector<float>, 2>& field_syncs);

    //! \return the mean posterior variance between the guards
    float decide(const block_place& place, const float* levels, float noise, float* means,
                 float* hard_decisions);

    //! The same for a signal with margin to spare, whose data is taken to be certain.
    float decide_hard(const block_place& place, const float* levels, float noise, float* means,
                      float* hard_decisions);

    //! What the segment syncs, which add up to 0, show to be missing from the levels' mean.
    //! 0 unless that stands out of the noise.
    static float missing_mean(const block_place& place, const float* levels, float noise);

    //! The symbol_role of each symbol.
    std::vector<uint8_t> roles(const block_place& place) const;

private:
    struct run {
        int at, rows, rotation; //!< whole rows of data; column 0 belongs to trellis `rotation`
    };

    float decide_sync(int field, int first, int count, const float* levels, float noise,
                      float* means) const;
    float decide_uncoded(const block_place& place, const float* levels, float noise, float* means);
    int gather_rows(const block_place& place, const float* levels);
    void scatter_rows(const aligned<float>& rows, float* symbols) const;

    std::array<std::vector<float>, 2> d_field_syncs;
    trellis_decoder d_trellis;
    viterbi_decoder d_viterbi;
    std::vector<run> d_runs;
    aligned<float> d_levels, d_means, d_hard_decisions, d_row_variances;
};

} // namespace gr::chanest::kernel::atsc
