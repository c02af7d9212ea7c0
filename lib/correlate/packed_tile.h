// What sign_correlator.cc hands to its vector loops, which are compiled once for each target.
#pragma once

#include <gnuradio/chanest/kernel/sign_correlator.h>

namespace gr::chanest::kernel
{

struct packed_tile {
    const int8_t* signs;
    const uint8_t* planes; //!< the same signs, as bits
    size_t lags, row;      //!< a row is R, an eighth of the lags rounded up
    size_t symbols, sps;
    const sign_correlator::plane_lists &agreeing, &unused;
    uint8_t *counts, *scratch; //!< room for 16 rows each
};

} // namespace gr::chanest::kernel
