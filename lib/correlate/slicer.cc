#include "correlate/slicer.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "correlate/slicer.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

// Sums are taken in this many columns on every target, so that they round alike on all.
constexpr size_t columns = 32;

float mean_magnitude(const float* HWY_RESTRICT values, size_t count)
{
    float sums[columns] = {};
    const size_t whole = count / columns * columns;
    for (size_t i = 0; i < whole; i += columns)
        for (size_t k = 0; k < columns; k++)
            sums[k] += std::fabs(values[i + k]);
    for (size_t i = whole; i < count; i++)
        sums[0] += std::fabs(values[i]);
    double sum = 0;
    for (const float part : sums)
        sum += part;
    if (!std::isfinite(sum)) {
        sum = 0;
        for (size_t i = 0, all = count; i < all; i++)
            std::isfinite(values[i]) ? sum += std::fabs(values[i]) : count--;
    }
    return count ? sum / count : 0;
}

void slice_values(const float* HWY_RESTRICT values, size_t count, float delta,
                  int8_t* HWY_RESTRICT signs)
{
    for (size_t i = 0; i < count; i++) {
        const int32_t above = values[i] > delta ? 1 : 0;
        signs[i] = values[i] < -delta ? -1 : above;
    }
}

void slice(const float* values, size_t samples, float delta, int8_t* HWY_RESTRICT signs_i,
           int8_t* HWY_RESTRICT signs_q)
{
    if (!signs_q)
        return slice_values(values, samples, delta, signs_i);
    constexpr size_t stretch = 512;
    int8_t both[2 * stretch];
    for (size_t done = 0; done < samples; done += stretch) {
        const size_t count = std::min(stretch, samples - done);
        slice_values(values + 2 * done, 2 * count, delta, both);
        for (size_t i = 0; i < count; i++) {
            signs_i[done + i] = both[2 * i];
            signs_q[done + i] = both[2 * i + 1];
        }
    }
}

void accumulate(const int32_t* HWY_RESTRICT part, int sign, size_t count,
                int32_t* HWY_RESTRICT total)
{
    for (size_t i = 0; i < count; i++)
        total[i] += sign > 0 ? part[i] : -part[i];
}

void scale_sums(const int32_t* HWY_RESTRICT sums_i, const int32_t* HWY_RESTRICT sums_q,
                size_t count, float divisor, float* HWY_RESTRICT out)
{
    if (!sums_q) {
        for (size_t i = 0; i < count; i++)
            out[i] = sums_i[i] / divisor;
        return;
    }
    for (size_t i = 0; i < count; i++) {
        out[2 * i] = sums_i[i] / divisor;
        out[2 * i + 1] = sums_q[i] / divisor;
    }
}

score_summary score_sums(const int32_t* HWY_RESTRICT sums_i, const int32_t* HWY_RESTRICT sums_q,
                         const int32_t* HWY_RESTRICT terms, size_t count, float empty, float clip,
                         float* HWY_RESTRICT scores)
{
    for (size_t i = 0; i < count; i++) {
        const float re = sums_i[i], im = sums_q[i], score = (re * re + im * im) / terms[i];
        scores[i] = terms[i] ? score : empty;
    }
    namespace hn = hwy::HWY_NAMESPACE;
    const hn::ScalableTag<float> d;
    auto sum = hn::Zero(d), highest = hn::Zero(d);
    size_t i = 0;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        const auto score = hn::LoadU(d, scores + i);
        sum = hn::Add(sum, hn::Min(score, hn::Set(d, clip)));
        highest = hn::Max(highest, score);
    }
    score_summary summary{hn::GetLane(hn::SumOfLanes(d, sum)),
                          hn::GetLane(hn::MaxOfLanes(d, highest))};
    for (; i < count; i++) {
        summary.clipped_sum += std::min(scores[i], clip);
        summary.highest = std::max(summary.highest, scores[i]);
    }
    return summary;
}

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(mean_magnitude);
HWY_EXPORT(slice);
HWY_EXPORT(accumulate);
HWY_EXPORT(scale_sums);
HWY_EXPORT(score_sums);

float mean_magnitude(const float* values, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(mean_magnitude)(values, count);
}

void slice(const float* values, size_t samples, float delta, int8_t* signs_i, int8_t* signs_q)
{
    HWY_DYNAMIC_DISPATCH(slice)(values, samples, delta, signs_i, signs_q);
}

void accumulate(const int32_t* part, int sign, size_t count, int32_t* total)
{
    HWY_DYNAMIC_DISPATCH(accumulate)(part, sign, count, total);
}

void scale_sums(const int32_t* sums_i, const int32_t* sums_q, size_t count, float divisor,
                float* out)
{
    HWY_DYNAMIC_DISPATCH(scale_sums)(sums_i, sums_q, count, divisor, out);
}

score_summary score_sums(const int32_t* sums_i, const int32_t* sums_q, const int32_t* terms,
                         size_t count, float empty, float clip, float* scores)
{
    return HWY_DYNAMIC_DISPATCH(score_sums)(sums_i, sums_q, terms, count, empty, clip, scores);
}

} // namespace gr::chanest::kernel
#endif
