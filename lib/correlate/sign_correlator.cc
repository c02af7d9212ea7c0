// The δ-signed correlator's sum, eq. (4) of Balakrishnan et al., as bit-sliced population counts.
//
// Signs are packed into bit planes: `above` (r > δ), `below` (r < -δ) and `either`. A training
// symbol agrees with the bits of `above` if it is positive and of `below` if it is negative, and
// the sum is twice the agreements less the terms that are not zero.
//
// A tile of 8 R lags is packed so that bit b of byte n is sample n + b R. The next symbol is then
// `sps` bytes on, with no shifting of bits, and each bit of a vector belongs to a lag of its own.
// The counts are taken down the columns with carry-save adders (the Harley-Seal population count),
// at 4.5 logic operations a vector, and fewer with AVX-512. Three symbols in a row have only eight
// patterns of signs, so each pattern's count is taken once, and its two digits stand for them.
#include <gnuradio/chanest/kernel/sign_correlator.h>

#include "core/numbers.h"
#include "correlate/packed_tile.h"
#include "correlate/slicer.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "correlate/sign_correlator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using words = hn::ScalableTag<uint64_t>;
using bits = hn::Vec<words>;
using plane_lists = sign_correlator::plane_lists;

void pack_planes(const int8_t* HWY_RESTRICT signs, size_t row, size_t length,
                 uint8_t* HWY_RESTRICT above, uint8_t* HWY_RESTRICT below,
                 uint8_t* HWY_RESTRICT either)
{
    const hn::ScalableTag<int8_t> d;
    const auto zero = hn::Zero(d);
    for (size_t next = 0; next < length; next += hn::Lanes(d)) {
        const size_t n = std::min(next, length - hn::Lanes(d)); // a row is one vector at least
        auto up = zero, down = zero;
        for (int bit = 7; bit >= 0; bit--) { // a true comparison is -1
            const auto sign = hn::LoadU(d, signs + n + bit * row);
            up = hn::Sub(hn::Add(up, up), hn::VecFromMask(d, hn::Gt(sign, zero)));
            down = hn::Sub(hn::Add(down, down), hn::VecFromMask(d, hn::Lt(sign, zero)));
        }
        hn::StoreU(up, d, reinterpret_cast<int8_t*>(above + n));
        hn::StoreU(down, d, reinterpret_cast<int8_t*>(below + n));
        hn::StoreU(hn::Or(up, down), d, reinterpret_cast<int8_t*>(either + n));
    }
}

HWY_INLINE bits load_bits(const uint8_t* bytes)
{
    return hn::BitCast(words(), hn::LoadU(words(), reinterpret_cast<const uint64_t*>(bytes)));
}

HWY_INLINE void store_bits(bits values, uint8_t* bytes)
{
    hn::StoreU(values, words(), reinterpret_cast<uint64_t*>(bytes));
}

//! Add a and b to a digit, and return the carry.
HWY_INLINE bits add_two(bits a, bits b, bits& digit)
{
    // The carry is the digit where a and b differ, and else either. Compilers fuse this best.
    const bits odd = hn::Xor(a, b), carry = hn::Xor(a, hn::And(odd, hn::Xor(a, digit)));
    digit = hn::Xor(odd, digit);
    return carry;
}

//! From the first two planes, the two digits of the agreements with each pattern of three signs.
void count_triples(const uint8_t* planes, size_t plane_bytes, size_t sps, size_t length,
                   uint8_t* digits)
{
    for (size_t n = 0; n < length; n += 8 * hn::Lanes(words())) {
        bits agrees[3][2];
        for (int k = 0; k < 3; k++)
            for (int sign = 0; sign < 2; sign++)
                agrees[k][sign] = load_bits(planes + sign * plane_bytes + k * sps + n);
#pragma GCC unroll 8
        for (int pattern = 0; pattern < 8; pattern++) {
            bits ones = agrees[0][pattern & 1];
            const bits twos = add_two(agrees[1][pattern >> 1 & 1], agrees[2][pattern >> 2], ones);
            store_bits(ones, digits + 2 * pattern * plane_bytes + n);
            store_bits(twos, digits + (2 * pattern + 1) * plane_bytes + n);
        }
    }
}

//! Two bits of one weight, held as the first and their difference.
struct bit_pair {
    bits first, odd;
};

//! Add two pairs to a digit, and return the two carries: Kulikov's double adder, in 8 operations.
HWY_INLINE bit_pair add_pairs(bit_pair a, bit_pair b, bits& digit)
{
    const bits middle = hn::Xor(a.odd, digit);
    const bits from_a = hn::Or(a.odd, hn::Xor(a.first, digit)); // each is its carry ^ middle
    const bits from_b = hn::AndNot(b.odd, hn::Xor(b.first, middle));
    digit = hn::Xor(middle, b.odd);
    return {hn::Xor(from_a, middle), hn::Xor(from_a, from_b)};
}

//! Add 2^Levels planes to a counter's lowest `Levels` - 1 digits, and return the carries out.
template <int Levels>
HWY_INLINE bit_pair add_to_pair(const uint8_t* planes, const uint32_t* offsets, bits* digits)
{
    if constexpr (Levels == 1) {
        const bits first = load_bits(planes + offsets[0]);
        return {first, hn::Xor(first, load_bits(planes + offsets[1]))};
    } else {
        const bit_pair a = add_to_pair<Levels - 1>(planes, offsets, digits);
        const bit_pair b = add_to_pair<Levels - 1>(planes, offsets + (1 << (Levels - 1)), digits);
        return add_pairs(a, b, digits[Levels - 2]);
    }
}

//! Add 2^Levels planes to a counter's lowest `Levels` digits, and return the carry out of them.
template <int Levels>
HWY_INLINE bits add_planes(const uint8_t* planes, const uint32_t* offsets, bits* digits)
{
    if constexpr (Levels == 0) {
        return load_bits(planes + *offsets);
    } else {
        const bit_pair pair = add_to_pair<Levels>(planes, offsets, digits);
        return add_two(pair.first, hn::Xor(pair.first, pair.odd), digits[Levels - 1]);
    }
}

//! Add planes 2^Levels at a time while that many are left, and the rest in smaller groups.
template <int Levels, int Digits>
HWY_INLINE void add_all(const uint8_t* planes, const uint32_t* offsets, size_t count, bits* digits)
{
    for (; count >= (1 << Levels); count -= 1 << Levels, offsets += 1 << Levels) {
        bits carry = add_planes<Levels>(planes, offsets, digits);
        for (int digit = Levels; digit < Digits; digit++) {
            const bits next = hn::And(digits[digit], carry);
            digits[digit] = hn::Xor(digits[digit], carry);
            carry = next;
        }
    }
    if constexpr (Levels > 0)
        add_all<Levels - 1, Digits>(planes, offsets, count, digits);
}

//! One of the three stages that transpose the 8 by 8 bits held in a byte of eight vectors.
template <int Step>
HWY_INLINE void exchange_bits(bits* rows, uint64_t mask)
{
    for (int i = 0; i < 8; i++) {
        if (i & Step)
            continue;
        const bits moved =
            hn::And(hn::Xor(hn::ShiftRight<Step>(rows[i]), rows[i + Step]), hn::Set(words(), mask));
        rows[i + Step] = hn::Xor(rows[i + Step], moved);
        rows[i] = hn::Xor(rows[i], hn::ShiftLeft<Step>(moved));
    }
}

//! From eight digits of a vector's counters to one byte for each lag.
HWY_INLINE void store_bytes(bits* digits, size_t row, uint8_t* bytes)
{
    exchange_bits<1>(digits, 0x5555555555555555);
    exchange_bits<2>(digits, 0x3333333333333333);
    exchange_bits<4>(digits, 0x0f0f0f0f0f0f0f0f);
    for (int bit = 0; bit < 8; bit++)
        store_bits(digits[bit], bytes + bit * row);
}

//! The same for the upper digits, which is quicker if there is only one.
template <int Digits>
HWY_INLINE void store_high_bytes(bits* digits, size_t row, uint8_t* bytes)
{
    if constexpr (Digits > 1)
        return store_bytes(digits, row, bytes);
    for (int bit = 0; bit < 8; bit++, digits[0] = hn::ShiftRight<1>(digits[0]))
        store_bits(hn::And(digits[0], hn::Set(words(), 0x0101010101010101)), bytes + bit * row);
}

// Planes are added 2^5 at a time: a larger group has fewer carries to ripple, but more live values.
constexpr int group_levels = 5;

template <int Digits>
void count_planes(const uint8_t* planes, const plane_lists& lists, size_t row, uint8_t* low,
                  uint8_t* high)
{
    for (size_t n = 0; n < row; n += 8 * hn::Lanes(words())) {
        bits digits[16];
        for (bits& digit : digits)
            digit = hn::Zero(words());
        add_all<group_levels, Digits>(planes + n, lists.ones.data(), lists.ones.size(), digits);
        add_all<group_levels, Digits - 1>(planes + n, lists.twos.data(), lists.twos.size(),
                                          digits + 1);
        store_bytes(digits, row, low + n);
        store_high_bytes<Digits - 8>(digits + 8, row, high + n);
    }
}

//! Count each lag's bits in the planes listed: 8 rows of low bytes, then as many of high ones.
void count_bits(const uint8_t* planes, const plane_lists& lists, size_t row, uint8_t* counts)
{
    const size_t most = lists.ones.size() + 2 * lists.twos.size();
    const auto count = most < 1 << 9    ? count_planes<9>
                       : most < 1 << 12 ? count_planes<12>
                                        : count_planes<16>;
    count(planes, lists, row, counts, counts + 8 * row);
}

//! values[i] += values[i + step] + values[i + 2 step] + values[i + 3 step]
HWY_INLINE void add_next_three(int8_t* values, size_t step, size_t count)
{
    const hn::ScalableTag<int8_t> d;
    for (size_t i = 0; i < count; i += hn::Lanes(d)) {
        const auto at = [&](int k) { return hn::LoadU(d, values + i + k * step); };
        hn::StoreU(hn::Add(hn::Add(at(0), at(1)), hn::Add(at(2), at(3))), d, values + i);
    }
}

// The count of non-zero signs in a window is a running sum, and follows from the one so many
// symbols back.
constexpr size_t running_step = 16;

//! The count in the windows of the first `running_step` symbols' lags, and its change from each
//! lag to the one that many symbols later.
template <typename Sum>
void start_windows(const int8_t* HWY_RESTRICT signs, size_t symbols, size_t sps, size_t lags,
                   Sum* HWY_RESTRICT terms, int8_t* HWY_RESTRICT changes)
{
    const size_t width = symbols * sps, stride = running_step * sps;
    for (size_t i = 0; i + sps < lags; i++)
        changes[i] = (signs[i + width] & 1) - (signs[i] & 1);
    for (size_t i = 0; i < std::min(sps, lags); i++) {
        uint16_t count = 0;
        if (sps == 1) // the same sum, which the compiler can then vectorise
            for (size_t k = 0; k < symbols; k++)
                count += signs[k] & 1;
        else
            for (size_t k = i; k < width; k += sps)
                count += signs[k] & 1;
        for (size_t lag = i; lag < std::min(stride, lags); count += changes[lag], lag += sps)
            terms[lag] = count;
    }
    for (size_t step = sps; step < stride && stride < lags; step *= 4)
        add_next_three(changes, step, lags - 4 * step);
}

//! Eq. (4) for one tile, whose planes are packed.
template <typename Sum>
void sum_tile(const packed_tile& tile, Sum* HWY_RESTRICT sums, Sum* HWY_RESTRICT terms)
{
    const size_t lags = tile.lags, stride = running_step * tile.sps, whole = lags / stride * stride;
    const uint8_t *low = tile.counts, *high = tile.counts + 8 * tile.row;
    const auto counted = [&](size_t i) { return uint16_t(high[i] << 8 | low[i]); };
    auto* changes = reinterpret_cast<int8_t*>(tile.scratch);
    start_windows(tile.signs, tile.symbols, tile.sps, lags, terms, changes);
    count_bits(tile.planes, tile.agreeing, tile.row, tile.counts);

    const hn::CappedTag<Sum, running_step> d;
    const auto widened = [&](const auto* bytes) {
        return hn::PromoteTo(
            d, hn::LoadU(hn::Rebind<std::decay_t<decltype(*bytes)>, decltype(d)>(), bytes));
    };
    for (size_t column = 0; column < std::min(stride, whole); column += hn::Lanes(d)) {
        auto running = hn::LoadU(d, terms + column);
#pragma GCC unroll 2
        for (size_t i = column; i < whole; i += stride) {
            const auto twice =
                hn::Add(hn::ShiftLeft<9>(widened(high + i)), hn::ShiftLeft<1>(widened(low + i)));
            hn::StoreU(running, d, terms + i);
            hn::StoreU(hn::Sub(twice, running), d, sums + i);
            running = hn::Add(running, widened(changes + i));
        }
    }
    for (size_t i = whole; i < lags; i++) {
        if (i >= stride)
            terms[i] = terms[i - stride] + changes[i - stride];
        sums[i] = 2 * counted(i) - terms[i];
    }

    if (tile.unused.ones.empty())
        return;
    count_bits(tile.planes, tile.unused, tile.row, tile.counts);
    for (size_t i = 0; i < lags; i++) {
        terms[i] -= counted(i);
        sums[i] += counted(i);
    }
}

// Highway dispatches by a plain name.
constexpr auto& sum_tile_16 = sum_tile<int16_t>;
constexpr auto& sum_tile_32 = sum_tile<int32_t>;

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(pack_planes);
HWY_EXPORT(count_triples);
HWY_EXPORT(sum_tile_16);
HWY_EXPORT(sum_tile_32);

namespace
{
constexpr size_t widest_vector = 64; // bytes
constexpr size_t longest_row = tile_lags / 8;

//! A store that straddles two cache lines costs double. The vector has room to spare for this.
uint8_t* aligned_start(std::vector<uint8_t>& bytes)
{
    return bytes.data() + -reinterpret_cast<uintptr_t>(bytes.data()) % widest_vector;
}
} // namespace

sign_correlator::sign_correlator(const std::vector<int8_t>& training, int sps)
    : d_symbols(training.size()),
      d_sps(sps),
      d_span((d_symbols - 1) * sps + 1),
      d_plane_bytes(round_up(longest_row + d_span - 1, widest_vector)),
      d_tile(7 * longest_row + d_plane_bytes),
      d_counts(16 * longest_row + widest_vector),
      d_scratch(16 * longest_row)
{
    // After the three planes of signs come two digits for each of the eight patterns. Their cost
    // goes with the span, so they pay only if the symbols are many.
    const bool triples_pay = d_plane_bytes < 8 * d_symbols;
    d_planes.resize((triples_pay ? 3 + 16 : 3) * d_plane_bytes + widest_vector);
    const auto at = [&](size_t plane, size_t k) { return plane * d_plane_bytes + k * sps; };
    for (size_t k = 0; k < d_symbols; k++) {
        const int8_t* next = &training[k];
        if (!next[0]) {
            d_unused.ones.push_back(at(2, k));
        } else if (triples_pay && k + 2 < d_symbols && next[1] && next[2]) {
            const int pattern = (next[0] < 0) + 2 * (next[1] < 0) + 4 * (next[2] < 0);
            d_agreeing.ones.push_back(at(3 + 2 * pattern, k));
            d_agreeing.twos.push_back(at(4 + 2 * pattern, k));
            k += 2;
        } else {
            d_agreeing.ones.push_back(at(next[0] < 0, k));
        }
    }
}

void sign_correlator::correlate(const int8_t* signs, size_t lags, int32_t* sums, int32_t* terms)
{
    correlate_as(signs, lags, sums, terms);
}

template <typename Sum>
void sign_correlator::correlate_as(const int8_t* signs, size_t lags, Sum* sums, Sum* terms)
{
    uint8_t *planes = aligned_start(d_planes), *counts = aligned_start(d_counts);
    for (size_t done = 0; done < lags; done += 8 * longest_row) {
        const size_t count = std::min(8 * longest_row, lags - done);
        const size_t row = round_up((count + 7) / 8, widest_vector), length = row + d_span - 1;
        const int8_t* tile = signs + done;
        if (count < 8 * row) { // packing reads whole rows
            std::copy_n(tile, count + d_span - 1, d_tile.data());
            tile = d_tile.data();
        }
        HWY_DYNAMIC_DISPATCH(pack_planes)(tile, row, length, planes, planes + d_plane_bytes,
                                          planes + 2 * d_plane_bytes);
        if (!d_agreeing.twos.empty())
            HWY_DYNAMIC_DISPATCH(count_triples)(planes, d_plane_bytes, d_sps, length - 2 * d_sps,
                                                planes + 3 * d_plane_bytes);
        const packed_tile packed{tile,  planes,     count,    row,    d_symbols,
                                 d_sps, d_agreeing, d_unused, counts, aligned_start(d_scratch)};
        if constexpr (std::is_same_v<Sum, int16_t>)
            HWY_DYNAMIC_DISPATCH(sum_tile_16)(packed, sums + done, terms + done);
        else
            HWY_DYNAMIC_DISPATCH(sum_tile_32)(packed, sums + done, terms + done);
    }
}

template void sign_correlator::correlate_as(const int8_t*, size_t, int16_t*, int16_t*);
template void sign_correlator::correlate_as(const int8_t*, size_t, int32_t*, int32_t*);

} // namespace gr::chanest::kernel
#endif
