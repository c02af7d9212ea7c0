#include "atsc/decode/packet_decoder.h"

#include "atsc/decode/codeword.h"

#include <gnuradio/dtv/atsc_derandomizer.h>
#include <gnuradio/dtv/atsc_plinfo.h>
#include <gnuradio/dtv/atsc_rs_decoder.h>

#include <algorithm>
#include <cstring>

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr uint8_t transport_error_bit = 0x80; // in a packet's second byte

void call(gr::sync_block& block, int items, gr_vector_const_void_star in, gr_vector_void_star out)
{
    block.work(items, in, out);
}

//! A field's packets if all of their bytes were received as zeros.
std::vector<uint8_t> randomizer_sequence()
{
    std::vector<uint8_t> zeros(data_segments * packet_bytes), sequence = zeros;
    std::vector<dtv::plinfo> places(data_segments);
    for (int number = 0; number < data_segments; number++)
        places[number].set_regular_seg(false, number);
    call(*dtv::atsc_derandomizer::make(), data_segments, {zeros.data(), places.data()},
         {sequence.data()});
    return sequence;
}

//! From a word's first bytes to the packet with this number in its field.
void derandomize(const uint8_t* __restrict word, int number, uint8_t* __restrict packet)
{
    static const std::vector<uint8_t> field = randomizer_sequence();
    const uint8_t* sequence = &field[number * packet_bytes];
    packet[0] = sequence[0]; // the sync byte, which is not sent
    for (int k = 1; k < packet_bytes; k++)
        packet[k] = word[k - 1] ^ sequence[k];
}

} // namespace

packet_decoder::packet_decoder() : d_corrector(dtv::atsc_rs_decoder::make()) { restart(); }

void packet_decoder::restart()
{
    d_filling = branches;
    std::fill_n(d_codes.begin(), trellises, 0);
}

void packet_decoder::push(const float* levels, int number, std::vector<uint8_t>& packets)
{
    uint8_t codes[data_symbols];
    for (int i = 0; i < data_symbols; i++)
        codes[i] = int(levels[sync_symbols + i] + top_level) >> 2;
    uint8_t* rows = &d_codes[trellises + number % group * data_symbols];
    const int rotation = first_trellis(number);
    for (int k = 0; k < trellises; k += 4)
        for (int i = 0, to = (k + rotation) % trellises; i < data_symbols; i += trellises)
            std::memcpy(rows + i + to, codes + i + k, 4);
    if (number % group == group - 1)
        decode_group(number + 1 - group, packets);
}

// Twelve bytes are dealt to the trellises at a time, and each takes four rows to send.
void packet_decoder::gather_bytes(uint8_t* coded)
{
    uint8_t pairs[group * data_symbols]; // of bits, without the precoder's
    for (int i = 0; i < group * data_symbols; i++)
        pairs[i] = d_codes[trellises + i] ^ (d_codes[i] & 2);
    std::copy(d_codes.end() - trellises, d_codes.end(), d_codes.begin());

    for (int deal = 0; deal < coded_bytes; deal++) {
        const int rotation = first_trellis(4 * deal / segment_rows);
        for (int k = 0; k < trellises; k += 4) { // four trellises in each word
            uint32_t bytes = 0, some;
            for (int row = 4 * deal; row < 4 * deal + 4; row++) {
                std::memcpy(&some, pairs + row * trellises + (k + rotation) % trellises, 4);
                bytes = bytes << 2 | (some & 0x03030303);
            }
            std::memcpy(coded + deal * trellises + k, &bytes, 4);
        }
    }
}

//! Returns whether the word's data is now right.
bool packet_decoder::correct(uint8_t* word)
{
    if (const auto remainder = remainder_of(word); remainder != decltype(remainder){}) {
        // The remainder has the word's errors, and its leading zeros cost the decoder little.
        uint8_t sparse[coded_bytes] = {}, errors[packet_bytes];
        std::copy(remainder.begin(), remainder.end(), std::end(sparse) - parity_bytes);
        dtv::plinfo place, verdict;
        place.set_regular_seg(false, 0);
        call(*d_corrector, 1, {sparse, &place}, {errors, &verdict});
        for (int k = 0; k < coded_bytes - parity_bytes; k++)
            word[k] ^= errors[k];
        if (verdict.transport_error_p())
            return false;
    }
    // Silence decodes to one byte over and over, which the code would accept if it is zero.
    return !std::equal(word + 1, word + packet_bytes, word);
}

// Byte n of a field goes through branch n mod 52 of the interleaver.
// Branch k delays it by 208 k bytes.
void packet_decoder::decode_group(int first, std::vector<uint8_t>& packets)
{
    constexpr int branch_delay = 4 * branches;
    gather_bytes(&d_coded[branches * coded_bytes]);
    const int stale = std::min(d_filling, group);
    d_filling -= stale;
    for (int i = stale; i < group; i++) {
        const int number = (first + i + data_segments - branches) % data_segments;
        uint8_t word[coded_bytes], packet[packet_bytes];
        for (int k = 0, branch = number * coded_bytes % branches; k < coded_bytes; k++) {
            word[k] = d_coded[i * coded_bytes + k + branch * branch_delay];
            branch = branch + 1 < branches ? branch + 1 : 0;
        }
        const bool is_good = correct(word);
        (is_good ? d_good : d_bad)++;
        derandomize(word, number, packet);
        packet[1] = (packet[1] & ~transport_error_bit) | (is_good ? 0 : transport_error_bit);
        packets.insert(packets.end(), packet, std::end(packet));
    }
    std::copy(d_coded.begin() + group * coded_bytes, d_coded.end(), d_coded.begin());
}

} // namespace gr::chanest::kernel::atsc
