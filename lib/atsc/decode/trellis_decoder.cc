// trellis_windows.h has the code, and the layout of the lanes.
#include "atsc/decode/trellis_decoder.h"

#include "atsc/decode/trellis_windows.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "atsc/decode/trellis_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using tag = hn::CappedTag<float, 16>;
using vec = hn::Vec<tag>;

HWY_INLINE vec all(float value) { return hn::Set(tag(), value); }

//! 2^x for x up to 0, within 0.3%, and no less than 2^-24 so that products stay normal numbers.
HWY_INLINE vec power_of_2(vec x)
{
    constexpr float curvature = 0.34f; // 2^u ≈ 1 + u + curvature u (u - 1), for u from 0 to 1
    const hn::RebindToSigned<tag> whole;
    x = hn::Max(x, all(-24));
    const vec part = hn::Sub(x, hn::Floor(x));
    x = hn::MulAdd(hn::Mul(part, all(curvature)), hn::Sub(part, all(1)), x);
    return hn::BitCast(tag(), hn::ConvertTo(whole, hn::MulAdd(x, all(1 << 23), all(127 << 23))));
}

HWY_INLINE vec sum_of(const vec* v) { return hn::Add(hn::Add(v[0], v[1]), hn::Add(v[2], v[3])); }

HWY_INLINE vec sum_of_branches(vec a, vec branch_a, vec b, vec branch_b)
{
    return hn::MulAdd(a, branch_a, hn::Mul(b, branch_b));
}

HWY_INLINE void normalise(vec* states)
{
    const vec scale = hn::Div(all(1), sum_of(states));
    for (int s = 0; s < 4; s++)
        states[s] = hn::Mul(states[s], scale);
}

//! γ of each subset, from its nearer level; the farther one matters only midway.
HWY_INLINE void subset_likelihoods(vec level, vec metric_scale, vec* weights)
{
    vec nearest = all(1e9f);
    for (int subset = 0; subset < 4; subset++) {
        const vec distance = hn::Sub(hn::Abs(hn::Sub(level, all(2 * subset - 3))), all(4));
        weights[subset] = hn::Mul(distance, distance);
        nearest = hn::Min(nearest, weights[subset]);
    }
    for (int subset = 0; subset < 4; subset++)
        weights[subset] = power_of_2(hn::Mul(hn::Sub(nearest, weights[subset]), metric_scale));
}

//! From the posteriors of the subsets to the mean, the variance and the hard decision.
HWY_INLINE void posterior_moments(vec level, const vec* posteriors, vec metric_scale, vec& mean,
                                  vec& variance, vec& decision)
{
    vec best = hn::Zero(tag()), best_centre = best, first = best, second = best;
    for (int subset = 0; subset < 4; subset++) {
        const vec centre = all(2 * subset - 3);
        const vec value = hn::Add(centre, hn::CopySignToAbs(all(4), hn::Sub(level, centre)));
        const vec weighted = hn::Mul(posteriors[subset], value);
        first = hn::Add(first, weighted);
        second = hn::MulAdd(weighted, value, second);
        best_centre = hn::IfThenElse(hn::Gt(posteriors[subset], best), centre, best_centre);
        best = hn::Max(best, posteriors[subset]);
    }
    const vec scale = hn::Div(all(1), sum_of(posteriors)), offset = hn::Sub(level, best_centre);
    const vec side = hn::CopySignToAbs(all(4), offset);
    decision = hn::Add(best_centre, side);

    // The probability that the likeliest subset's farther level was sent.
    const vec odds = power_of_2(hn::Mul(hn::Abs(offset), hn::Mul(metric_scale, all(-16))));
    const vec farther = hn::Div(hn::Mul(hn::Mul(best, scale), odds), hn::Add(odds, all(1)));
    const vec moved = hn::Mul(hn::Mul(farther, side), all(-2));
    mean = hn::MulAdd(first, scale, moved);
    second = hn::MulAdd(second, scale, hn::Mul(moved, hn::Add(best_centre, best_centre)));
    variance = hn::NegMulAdd(mean, mean, second);
}

void decode_lanes(const float* levels, size_t steps, size_t width, float noise, float* scratch,
                  float* means, float* variances, float* hard_decisions)
{
    const tag d;
    const size_t lanes = hn::Lanes(d);
    constexpr float log2_e = 1.442695f;
    const vec metric_scale = all(log2_e / (2 * noise));
    for (size_t lane = 0; lane < width; lane += lanes) {
        // Forward: a is α, and w is γ.
        vec a[4] = {all(1), all(1), all(1), all(1)}, w[4];
        for (size_t step = 0; step < steps; step++) {
            subset_likelihoods(hn::LoadU(d, levels + step * width + lane), metric_scale, w);
            for (int k = 0; k < 4; k++) {
                hn::StoreU(a[k], d, scratch + (8 * step + k) * lanes);
                hn::StoreU(w[k], d, scratch + (8 * step + 4 + k) * lanes);
            }
            const vec next[4] = {
                sum_of_branches(a[0], w[0], a[2], w[2]), sum_of_branches(a[0], w[2], a[2], w[0]),
                sum_of_branches(a[1], w[1], a[3], w[3]), sum_of_branches(a[1], w[3], a[3], w[1])};
            std::copy_n(next, 4, a);
            if (step & 1)
                normalise(a);
        }

        // Backward: b is β. The subsets' posteriors take the place of α.
        vec b[4] = {all(1), all(1), all(1), all(1)};
        for (size_t step = steps; step-- > 0;) {
            float* stored = scratch + 8 * step * lanes;
            for (int k = 0; k < 4; k++) {
                a[k] = hn::LoadU(d, stored + k * lanes);
                w[k] = hn::LoadU(d, stored + (4 + k) * lanes);
            }
            const vec around[4] = {
                sum_of_branches(a[0], b[0], a[2], b[1]), sum_of_branches(a[1], b[2], a[3], b[3]),
                sum_of_branches(a[0], b[1], a[2], b[0]), sum_of_branches(a[1], b[3], a[3], b[2])};
            for (int k = 0; k < 4; k++)
                hn::StoreU(hn::MulAdd(w[k], around[k], all(1e-36f)), d, stored + k * lanes);
            const vec before[4] = {
                sum_of_branches(b[0], w[0], b[1], w[2]), sum_of_branches(b[2], w[1], b[3], w[3]),
                sum_of_branches(b[0], w[2], b[1], w[0]), sum_of_branches(b[2], w[3], b[3], w[1])};
            std::copy_n(before, 4, b);
            normalise(b);
        }

        for (size_t step = 0; step < steps; step++) {
            const size_t at = step * width + lane;
            vec posteriors[4], mean, variance, level;
            for (int k = 0; k < 4; k++)
                posteriors[k] = hn::LoadU(d, scratch + (8 * step + k) * lanes);
            posterior_moments(hn::LoadU(d, levels + at), posteriors, metric_scale, mean, variance,
                              level);
            hn::StoreU(mean, d, means + at);
            hn::StoreU(variance, d, variances + at);
            hn::StoreU(level, d, hard_decisions + at);
        }
    }
}

} // namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel::atsc
{

HWY_EXPORT(decode_lanes);

void trellis_decoder::decode(const float* levels, size_t rows, float noise, float* means,
                             float* hard_decisions, float* row_variances)
{
    constexpr size_t width = trellis_windows::width;
    const trellis_windows windows(rows);
    const size_t steps = windows.steps();
    for (auto* buffer : {&d_levels, &d_means, &d_hard_decisions, &d_variances})
        buffer->resize(std::max(buffer->size(), steps * width));
    d_scratch.resize(std::max(d_scratch.size(), steps * 8 * 16));

    constexpr size_t row_bytes = trellises * sizeof(float);
    for (size_t window = 0; window < windows.count; window++)
        for (size_t step = 0, row = windows.first_read(window); step < steps; step++, row++)
            hwy::CopyBytes<row_bytes>(levels + row * trellises,
                                      &d_levels[windows.place(window, row)]);
    HWY_DYNAMIC_DISPATCH(decode_lanes)(d_levels.data(), steps, width, noise, d_scratch.data(),
                                       d_means.data(), d_variances.data(), d_hard_decisions.data());
    for (size_t window = 0; window < windows.count; window++)
        for (size_t row = windows.first_decided(window); row < windows.first_decided(window + 1);
             row++) {
            const size_t at = windows.place(window, row);
            hwy::CopyBytes<row_bytes>(&d_means[at], means + row * trellises);
            hwy::CopyBytes<row_bytes>(&d_hard_decisions[at], hard_decisions + row * trellises);
            const float* v = &d_variances[at];
            const auto column = [v](int k) { return v[k] + v[k + 4] + v[k + 8]; };
            row_variances[row] = (column(0) + column(1)) + (column(2) + column(3));
        }
}

} // namespace gr::chanest::kernel::atsc
#endif
