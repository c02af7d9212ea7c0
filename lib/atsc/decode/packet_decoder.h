// From hard decisions to transport packets (ATSC A/53 Part 2).
//
// It undoes the precoder and both interleavers. gr-dtv's Reed-Solomon decoder corrects the words
// that have errors, and its derandomiser gives the sequence that is taken out of every field.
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
    void push(const float* levels, int number, std::vector<uint8_t>& packets);

    //! The next segment, a field's first, does not follow on from the last.
    void restart();

    uint64_t good() const { return d_good; }
    uint64_t bad() const { return d_bad; }

private:
    static constexpr int group = 12; //!< segments, after which the trellis interleaver repeats

    static constexpr int branches = 52; //!< of the byte interleaver; also its delay, in segments

    void gather_bytes(uint8_t* coded);
    void decode_group(int first, std::vector<uint8_t>& packets);
    bool correct(uint8_t* word);

    std::shared_ptr<gr::sync_block> d_corrector;
    //! Z2 Z1 of each symbol, by trellis: the row before the group, and then the group's.
    std::array<uint8_t, trellises + group * data_symbols> d_codes = {};
    std::array<uint8_t, (branches + group) * coded_bytes> d_coded = {}; //!< as they were sent
    int d_filling = 0; //!< packets still to come from the deinterleaver's old contents
    uint64_t d_good = 0, d_bad = 0;
};

} // namespace gr::chanest::kernel::atsc
