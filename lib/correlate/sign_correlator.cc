// Eq. (4) as population counts on packed bits.
//
// Signs are packed into bit planes: `above` (r > δ), `below` (r < -δ) and `either`. A training
// symbol agrees with the bits of `above` if it is positive and of `below` if it is negative, and
// the sum is twice the agreements less the terms that are not zero.
//
// A tile of 8 R lags is packed so that bit b of byte n is sample n + b R. The next symbol is then
// `sps` bytes on, with no shifting of bits, and each bit of a vector belongs to a lag of its own.
// The counts are taken down the columns with carry-save adders (the Harley-Seal population count),
// at five logic operations a vector, or two with AVX-512.
#include <gnuradio/chanest/kernel/sign_correlator.h>

#include "core/numbers.h"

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

void pack_planes(const int8_t* HWY_RESTRICT signs, size_t row, size_t length,
                 uint8_t* HWY_RESTRICT above, uint8_t* HWY_RESTRICT below,
                 uint8_t* HWY_RESTRICT either)
{
    const hn::ScalableTag<int8_t> d;
    const auto zero = hn::Zero(d);
    for (size_t n = 0; n < length; n += hn::Lanes(d)) {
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

//! Add 2^Levels planes to a counter's lowest `Levels` digits, and return the carry out of them.
template <int Levels>
HWY_INLINE bits add_planes(const uint8_t* planes, const uint32_t* offsets, bits* digits)
{
    if constexpr (Levels == 0) {
        return load_bits(planes + *offsets);
    } else {
        const bits a = add_planes<Levels - 1>(planes, offsets, digits);
        const bits b = add_planes<Levels - 1>(planes, offsets + (1 << (Levels - 1)), digits);
        const bits c = digits[Levels - 1], odd = hn::Xor(a, b);
        digits[Levels - 1] = hn::Xor(odd, c);
        return hn::OrAnd(hn::And(a, b), odd, c);
    }
}

//! Add planes 2^Levels at a time while that many are left, and the rest in smaller groups.
template <int Levels>
HWY_INLINE void add_all(const uint8_t* planes, const uint32_t* offsets, size_t count, bits* digits)
{
    for (; count >= (1 << Levels); count -= 1 << Levels, offsets += 1 << Levels) {
        bits carry = add_planes<Levels>(planes, offsets, digits);
        for (int digit = Levels; digit < 8; digit++) {
            const bits next = hn::And(digits[digit], carry);
            digits[digit] = hn::Xor(digits[digit], carry);
            carry = next;
        }
    }
    if constexpr (Levels > 0)
        add_all<Levels - 1>(planes, offsets, count, digits);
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

//! totals[i] += weight * (how many of the planes at `offsets` have lag i's bit set)
void add_counts(const uint8_t* planes, const std::vector<uint32_t>& offsets, size_t row,
                size_t lags, int weight, uint8_t* HWY_RESTRICT counts, int32_t* HWY_RESTRICT totals)
{
    constexpr size_t batch = 255; // what a byte can count
    for (size_t done = 0; done < offsets.size(); done += batch) {
        const size_t count = std::min(batch, offsets.size() - done);
        for (size_t n = 0; n < row; n += 8 * hn::Lanes(words())) {
            bits digits[8];
            for (bits& digit : digits)
                digit = hn::Zero(words());
            add_all<5>(planes + n, offsets.data() + done, count, digits);
            exchange_bits<1>(digits, 0x5555555555555555);
            exchange_bits<2>(digits, 0x3333333333333333);
            exchange_bits<4>(digits, 0x0f0f0f0f0f0f0f0f);
            for (int bit = 0; bit < 8; bit++)
                hn::StoreU(digits[bit], words(),
                           reinterpret_cast<uint64_t*>(counts + n + bit * row));
        }
        for (size_t i = 0; i < lags; i++)
            totals[i] += int16_t(int16_t(weight) * counts[i]);
    }
}

//! terms[i] = how many of signs[i + k sps], k < symbols, are not zero
void count_window(const int8_t* HWY_RESTRICT signs, size_t symbols, size_t sps, size_t lags,
                  uint8_t* HWY_RESTRICT scratch, int32_t* HWY_RESTRICT terms)
{
    // After a first stretch, each lag follows from the one 32 symbols back, a vector at a time.
    const size_t width = symbols * sps, stride = 32 * sps;
    for (size_t i = 0; i < std::min(sps, lags); i++) {
        terms[i] = 0;
        for (size_t k = 0; k < width; k += sps)
            terms[i] += signs[i + k] & 1;
    }
    for (size_t i = 0; i + sps < std::min(stride, lags); i++)
        terms[i + sps] = terms[i] + (signs[i + width] & 1) - (signs[i] & 1);
    if (lags <= stride)
        return;

    auto* HWY_RESTRICT by_4 = reinterpret_cast<int8_t*>(scratch);
    auto* HWY_RESTRICT by_32 = by_4 + lags;
    for (size_t i = 0; i < lags - 4 * sps; i++) {
        int8_t change = 0;
        for (size_t k = 0; k < 4; k++)
            change += (signs[i + k * sps + width] & 1) - (signs[i + k * sps] & 1);
        by_4[i] = change;
    }
    for (size_t i = 0; i < lags - stride; i++) {
        int8_t change = 0;
        for (size_t k = 0; k < 8; k++)
            change += by_4[i + 4 * k * sps];
        by_32[i] = change;
    }
    for (size_t start = 0; start + stride < lags; start += stride) {
        const int32_t* HWY_RESTRICT before = terms + start;
        int32_t* HWY_RESTRICT after = terms + start + stride;
        for (size_t i = 0; i < std::min(stride, lags - stride - start); i++)
            after[i] = before[i] + by_32[start + i];
    }
}

void negate_into(const int32_t* HWY_RESTRICT in, size_t count, int32_t* HWY_RESTRICT out)
{
    for (size_t i = 0; i < count; i++)
        out[i] = -in[i];
}

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(pack_planes);
HWY_EXPORT(add_counts);
HWY_EXPORT(count_window);
HWY_EXPORT(negate_into);

namespace
{
constexpr size_t widest_vector = 64;
constexpr size_t longest_row = 512; // a tile's working set then fits the first-level cache
} // namespace

sign_correlator::sign_correlator(const std::vector<int8_t>& training, int sps)
    : d_symbols(training.size()),
      d_sps(sps),
      d_span((d_symbols - 1) * sps + 1),
      d_plane_bytes(round_up(longest_row + d_span - 1, widest_vector)),
      d_tile(7 * longest_row + d_plane_bytes),
      d_planes(3 * d_plane_bytes),
      d_counts(8 * longest_row),
      d_scratch(16 * longest_row)
{
    for (size_t k = 0; k < d_symbols; k++) {
        const size_t plane = training[k] > 0 ? 0 : training[k] < 0 ? 1 : 2;
        (training[k] ? d_agreeing : d_unused).push_back(plane * d_plane_bytes + k * sps);
    }
}

void sign_correlator::correlate(const int8_t* signs, size_t lags, int32_t* sums, int32_t* terms)
{
    uint8_t* planes = d_planes.data();
    for (size_t done = 0; done < lags; done += 8 * longest_row) {
        const size_t count = std::min(8 * longest_row, lags - done);
        const size_t row = round_up((count + 7) / 8, widest_vector);
        std::copy_n(signs + done, count + d_span - 1, d_tile.data()); // packing reads whole rows
        HWY_DYNAMIC_DISPATCH(pack_planes)(d_tile.data(), row, row + d_span - 1, planes,
                                          planes + d_plane_bytes, planes + 2 * d_plane_bytes);
        HWY_DYNAMIC_DISPATCH(count_window)(d_tile.data(), d_symbols, d_sps, count, d_scratch.data(),
                                           terms + done);
        const auto add = HWY_DYNAMIC_DISPATCH(add_counts);
        add(planes, d_unused, row, count, -1, d_counts.data(), terms + done);
        HWY_DYNAMIC_DISPATCH(negate_into)(terms + done, count, sums + done);
        add(planes, d_agreeing, row, count, 2, d_counts.data(), sums + done);
    }
}

} // namespace gr::chanest::kernel
#endif
