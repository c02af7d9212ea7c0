#include "atsc/spectrum_math.h"

#include "core/numbers.h"
#include "core/vector_math.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "atsc/spectrum_math.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
{

void add_matched(const float* HWY_RESTRICT y, const float* HWY_RESTRICT g,
                 const float* HWY_RESTRICT weight, size_t count, float* HWY_RESTRICT matched,
                 float* HWY_RESTRICT power)
{
    for (size_t k = 0; k < count; k++) {
        const float re = g[2 * k], im = g[2 * k + 1];
        matched[2 * k] += weight[k] * (re * y[2 * k] + im * y[2 * k + 1]);
        matched[2 * k + 1] += weight[k] * (re * y[2 * k + 1] - im * y[2 * k]);
        power[k] += weight[k] * (re * re + im * im);
    }
}

void invert(const float* HWY_RESTRICT power, float variance, size_t count,
            float* HWY_RESTRICT filter)
{
    for (size_t k = 0; k < count; k++)
        filter[k] = 1 / (1 + variance * power[k]);
}

void cancel_and_filter(const float* matched, const float* power, const float* filter, float scale,
                       size_t count, const float* extrinsic, float* out)
{
#pragma GCC ivdep
    for (size_t k = 0; k < count; k++) {
        const float gain = scale * filter[k], bin_power = power[k];
        out[2 * k] = gain * (matched[2 * k] - bin_power * extrinsic[2 * k]);
        out[2 * k + 1] = gain * (matched[2 * k + 1] - bin_power * extrinsic[2 * k + 1]);
    }
}

void subtract_product(const float* HWY_RESTRICT y, const float* HWY_RESTRICT g,
                      const float* HWY_RESTRICT x, size_t count, float* HWY_RESTRICT out)
{
    for (size_t i = 0; i < 2 * count; i += 2) {
        out[i] = y[i] - (g[i] * x[i] - g[i + 1] * x[i + 1]);
        out[i + 1] = y[i + 1] - (g[i] * x[i + 1] + g[i + 1] * x[i]);
    }
}

void correlate_bins(const float* r, const float* x, float scale, size_t count, float* out)
{
#pragma GCC ivdep
    for (size_t i = 0; i < 2 * count; i += 2) {
        const float re = x[i] * r[i] + x[i + 1] * r[i + 1], im = x[i] * r[i + 1] - x[i + 1] * r[i];
        out[i] = scale * re;
        out[i + 1] = scale * im;
    }
}

void weighted_sum(float a, const float* x, float b, const float* y, size_t count, float* out)
{
#pragma GCC ivdep
    for (size_t i = 0; i < count; i++)
        out[i] = a * x[i] + b * y[i];
}

} // namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel::atsc
{

HWY_EXPORT(add_matched);
HWY_EXPORT(invert);
HWY_EXPORT(cancel_and_filter);
HWY_EXPORT(subtract_product);
HWY_EXPORT(correlate_bins);
HWY_EXPORT(weighted_sum);

void add_matched(const gr_complex* received, const gr_complex* gain, const float* weight,
                 size_t count, gr_complex* matched, float* power)
{
    HWY_DYNAMIC_DISPATCH(add_matched)(floats(received), floats(gain), weight, count,
                                      floats(matched), power);
}

float design_filter(const float* power, float variance, size_t count, float* filter)
{
    HWY_DYNAMIC_DISPATCH(invert)(power, variance, count, filter);
    return dot(power, filter, count) / count;
}

void cancel_and_filter(const gr_complex* matched, const float* power, const float* filter,
                       float scale, size_t count, const gr_complex* extrinsic, gr_complex* out)
{
    HWY_DYNAMIC_DISPATCH(cancel_and_filter)(floats(matched), power, filter, scale, count,
                                            floats(extrinsic), floats(out));
}

void subtract_product(const gr_complex* received, const gr_complex* gain, const gr_complex* sent,
                      size_t count, gr_complex* out)
{
    HWY_DYNAMIC_DISPATCH(subtract_product)(floats(received), floats(gain), floats(sent), count,
                                           floats(out));
}

void correlate_bins(const gr_complex* residual, const gr_complex* sent, float scale, size_t count,
                    gr_complex* out)
{
    HWY_DYNAMIC_DISPATCH(correlate_bins)(floats(residual), floats(sent), scale, count, floats(out));
}

void weighted_sum(float a, const float* x, float b, const float* y, size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(weighted_sum)(a, x, b, y, count, out);
}

} // namespace gr::chanest::kernel::atsc
#endif
