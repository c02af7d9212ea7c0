// From hard decisions to transport packets (ATSC A/53 Part 2).
//
// It undoes the precoder and the trellis interleaver, then calls gr-dtv's deinterleaver,
// Reed-Solomon decoder and derandomiser, with no scheduler between them.
#pragma once

#include "atsc/standard.h"

#include <gnuradio/sync_block.h>

#include <vector>

namespace gr::chanest::kernel::atsc
{

class packet_decoder
{
public:
    packet_decoder();

    //! Take a field's next data segment. Each twelfth adds to \p packets.
    void push(const float* levels, int field, int number, std::vector<uint8_t>& packets);

    //! The next segment, a field's first, does not follow on from the last.
    void restart();

    uint64_t good() const { return d_good; }
    uint64_t bad() const { return d_bad; }

private:
    static constexpr int group = 12; //!< segments, after which the trellis interleaver repeats

    void gather_bytes(uint8_t* coded);
    void decode_group(int field, int first, std::vector<uint8_t>& packets);

    std::shared_ptr<gr::sync_block> d_deinterleaver, d_corrector, d_derandomizer;
    std::array<uint8_t, group * data_symbols> d_codes = {}; //!< Z2 Z1 of each symbol, by trellis
    std::array<uint8_t, trellises> d_precoders = {};
    int d_filling = 0; //!< packets still to come from the deinterleaver's old contents
    uint64_t d_good = 0, d_bad = 0;
};

} // namespace gr::chanest::kernel::atsc
