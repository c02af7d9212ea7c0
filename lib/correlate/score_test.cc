#include "correlate/score_test.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "correlate/score_test.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

//! Append each lag whose score may pass, of so many \p words of 64 from \p first on.
//! The powers are compared in 16-bit fixed point, with every rounding in favour of passing.
void screen_scores(const int16_t* sums_i, const int16_t* sums_q, const int16_t* terms, size_t first,
                   size_t words, float threshold, int most_terms, std::vector<uint32_t>& found)
{
    // Each side is the upper half of a product of two scaled values, so both carry scale² / 2¹⁶.
    const int scale = INT16_MAX / most_terms;
    const int factor = std::min<double>(1. * threshold * scale, INT16_MAX);
    const hn::ScalableTag<int16_t> d;
    const auto scaled = [&](const int16_t* values) {
        return hn::Mul(hn::LoadU(d, values), hn::Set(d, scale));
    };
    const auto margin = [&](size_t i) {
        const auto real = scaled(sums_i + i), imag = scaled(sums_q + i);
        return hn::Sub(hn::Add(hn::MulHigh(real, real), hn::MulHigh(imag, imag)),
                       hn::MulHigh(scaled(terms + i), hn::Set(d, factor)));
    };
    const auto may_pass = [&](auto margins) { // each power was rounded down by less than 1
        return hn::Gt(margins, hn::Set(d, -2));
    };
    constexpr size_t lanes = hn::MaxLanes(decltype(d)()), vectors = 64 / lanes;
    for (size_t word = 0; word < words; word++) {
        hn::Vec<decltype(d)> margins[vectors];
        auto most = hn::Set(d, INT16_MIN);
        for (size_t k = 0; k < vectors; k++)
            most = hn::Max(most, margins[k] = margin(first + 64 * word + k * lanes));
        if (hn::AllFalse(d, may_pass(most)))
            continue;
        uint64_t passes = 0;
        for (size_t k = 0; k < vectors; k++) {
            uint64_t bits = 0;
            hn::StoreMaskBits(d, may_pass(margins[k]), reinterpret_cast<uint8_t*>(&bits));
            passes |= bits << k * lanes;
        }
        for (; passes; passes &= passes - 1)
            found.push_back(first + 64 * word + hwy::Num0BitsBelowLS1Bit_Nonzero64(passes));
    }
}

//! Σ (2 + ((signs & used) ^ negative)) for two streams. The count is a multiple of 32.
std::pair<int, int> masked_sums(const int8_t* signs_i, const int8_t* signs_q, const uint8_t* used,
                                const uint8_t* negative, size_t count)
{
    constexpr size_t most_added = 64; // terms of 0 to 3, that a byte can hold
    const hn::CappedTag<uint8_t, sign_pattern::multiple> d;
    const auto term = [&](const int8_t* signs, size_t n) {
        const auto values = hn::LoadU(d, reinterpret_cast<const uint8_t*>(signs) + n);
        return hn::Xor(hn::And(values, hn::LoadU(d, used + n)), hn::LoadU(d, negative + n));
    };
    const auto total = [](auto bytes) {
        const auto sums = hn::SumsOf8(bytes);
        return int(hn::GetLane(hn::SumOfLanes(hn::DFromV<decltype(sums)>(), sums)));
    };
    std::pair<int, int> sums;
    for (size_t n = 0; n < count;) {
        const size_t stop = std::min(n + most_added * hn::Lanes(d), count);
        auto of_i = hn::Set(d, 2 * (stop - n) / hn::Lanes(d)), of_q = of_i;
        for (; n < stop; n += hn::Lanes(d)) {
            of_i = hn::Add(of_i, term(signs_i, n));
            of_q = hn::Add(of_q, term(signs_q, n));
        }
        sums.first += total(of_i);
        sums.second += total(of_q);
    }
    return sums;
}

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(screen_scores);
HWY_EXPORT(masked_sums);

template <typename Sum>
void find_scores_above(const Sum* sums_i, const Sum* sums_q, const Sum* terms, size_t first,
                       size_t stop, float threshold, size_t most_terms,
                       std::vector<uint32_t>& found)
{
    const auto fails = [&](size_t i) {
        return !(double(sums_i[i]) * sums_i[i] + double(sums_q[i]) * sums_q[i] >
                 double(threshold) * terms[i]);
    };
    // Sums of 32 bits come from so long a training that testing them costs nothing beside it.
    if constexpr (std::is_same_v<Sum, int16_t>) {
        const size_t words = (stop - first) / 64, before = found.size();
        HWY_DYNAMIC_DISPATCH(screen_scores)(sums_i, sums_q, terms, first, words, threshold,
                                            most_terms, found);
        found.erase(std::remove_if(found.begin() + before, found.end(), fails), found.end());
        first += 64 * words;
    }
    for (; first < stop; first++)
        if (!fails(first))
            found.push_back(first);
}

template void find_scores_above(const int16_t*, const int16_t*, const int16_t*, size_t, size_t,
                                float, size_t, std::vector<uint32_t>&);
template void find_scores_above(const int32_t*, const int32_t*, const int32_t*, size_t, size_t,
                                float, size_t, std::vector<uint32_t>&);

// Inverting the bits of a sign s gives -s - 1, so each negative symbol leaves the sum short by 1.
sign_pattern::sign_pattern(const std::vector<int8_t>& signs)
{
    for (const int8_t sign : signs) {
        d_used.push_back(sign ? 0xff : 0);
        d_negative.push_back(sign < 0 ? 0xff : 0);
        d_bias += 2 - (sign < 0);
        d_is_zero &= !sign;
    }
}

std::pair<int, int> sign_pattern::sums(const int8_t* signs_i, const int8_t* signs_q) const
{
    if (d_is_zero)
        return {};
    const auto [of_i, of_q] = HWY_DYNAMIC_DISPATCH(masked_sums)(signs_i, signs_q, d_used.data(),
                                                                d_negative.data(), d_used.size());
    return {of_i - d_bias, of_q - d_bias};
}

} // namespace gr::chanest::kernel
#endif
