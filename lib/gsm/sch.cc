#include "gsm/sch.h"

#include <bitset>

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int information_bits = 25, parity_bits = 10, flush_bits = 4;
constexpr int word_bits = information_bits + parity_bits + flush_bits;
constexpr int sch_training_bits = 64; // between the two halves of the coded bits
constexpr int states = 1 << flush_bits;

//! Decode the rate-1/2 code 1 + D³ + D⁴, 1 + D + D³ + D⁴. The first bit sent ends up highest.
uint64_t viterbi_decode(const std::array<uint8_t, burst_bits>& burst)
{
    const auto coded = [&](int i) {
        return burst[tail_bits + i + (i < word_bits ? 0 : sch_training_bits)];
    };
    const auto parity = [](unsigned bits) { return uint8_t(std::bitset<5>(bits).count() & 1); };
    struct path {
        int errors = 1000; // more than any path can have
        uint64_t bits = 0;
    };
    std::array<path, states> paths;
    paths[0].errors = 0;
    for (int n = 0; n < word_bits; n++) {
        std::array<path, states> next;
        for (unsigned shift_register = 0; shift_register < 2 * states; shift_register++) {
            const path& from = paths[shift_register >> 1];
            const int errors = from.errors + (parity(shift_register & 0b11001) != coded(2 * n)) +
                               (parity(shift_register & 0b11011) != coded(2 * n + 1));
            if (errors < next[shift_register % states].errors)
                next[shift_register % states] = {errors, from.bits << 1 | (shift_register & 1)};
        }
        paths = next;
    }
    return paths[0].bits >> flush_bits;
}

bool parity_holds(uint64_t word)
{
    constexpr uint64_t generator = 0b10101110101; // D¹⁰ + D⁸ + D⁶ + D⁵ + D⁴ + D² + 1
    for (int shift = information_bits - 1; shift >= 0; shift--)
        if (word >> (shift + parity_bits) & 1)
            word ^= generator << shift;
    return word == (1 << parity_bits) - 1;
}

} // namespace

std::optional<sch_message> decode_sch(const std::array<uint8_t, burst_bits>& burst)
{
    const uint64_t word = viterbi_decode(burst);
    if (!parity_holds(word))
        return {};
    const auto field = [&](std::initializer_list<int> positions) { // from the highest bit down
        int value = 0;
        for (const int position : positions)
            value = value << 1 | (word >> (information_bits + parity_bits - 1 - position) & 1);
        return value;
    };
    // The reduced frame number: T1 = FN div 1326, T2 = FN mod 26, T3 = FN mod 51.
    const int t1 = field({1, 0, 15, 14, 13, 12, 11, 10, 9, 8, 23});
    const int t2 = field({22, 21, 20, 19, 18}), t3 = 10 * field({17, 16, 24}) + 1;
    if (t2 > 25 || t3 > 41)
        return {};
    return sch_message{field({7, 6, 5, 4, 3, 2}), 1326 * t1 + 51 * ((t3 - t2 + 26) % 26) + t3};
}

} // namespace gr::chanest::kernel::gsm
