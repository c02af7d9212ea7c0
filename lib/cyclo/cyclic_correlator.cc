// The cyclic autocorrelation, eq. (3.8) of Chevreuil, Desbouvries, Gorokhov, Loubaton and Vignat
// (1998), at cycle frequency α and lag τ. For each segment of M samples:
//
//   S(α, τ) = Σ y[n + τ] conj(y[n]) exp(-2πj α n)     sum_lag_products
//   W ← (1 - μ) W + M,   R ← (1 - M / W) R + S / W    update_average
#include <gnuradio/chanest/kernel/cyclic_correlator.h>

#include "core/exact_phase.h"
#include "core/numbers.h"
#include "core/require.h"
#include "core/vector_math.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cyclo/cyclic_correlator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

constexpr size_t max_lanes = 16; // the floats in the widest vector

//! I and Q apart, followed by zeros up to \p padded.
void deinterleave(const float* HWY_RESTRICT values, size_t count, size_t padded,
                  float* HWY_RESTRICT re, float* HWY_RESTRICT im)
{
    for (size_t i = 0; i < count; i++) {
        re[i] = values[2 * i];
        im[i] = values[2 * i + 1];
    }
    for (size_t i = count; i < padded; i++)
        re[i] = im[i] = 0;
}

//! GCC would otherwise repeat an unaligned load for each use, which halves the speed.
template <typename Vector>
HWY_INLINE Vector in_register(Vector value)
{
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4
    asm("" : "+x"(value.raw));
#endif
    return value;
}

//! sums[k] += Σ a[n + k] conj(b[n]), for several lags at once so that they share each load of b.
template <int Lags>
void add_lags(const float* a_re, const float* a_im, const float* b_re, const float* b_im,
              size_t count, int lags, double* sums)
{
    const hn::CappedTag<float, max_lanes> d;
    for (; lags >= Lags; lags -= Lags, a_re += Lags, a_im += Lags, sums += 2 * Lags) {
        hn::Vec<decltype(d)> re[Lags], im[Lags];
        for (int k = 0; k < Lags; k++)
            re[k] = im[k] = hn::Zero(d);
        for (size_t n = 0; n < count; n += hn::Lanes(d)) {
            const auto c = hn::LoadU(d, b_re + n), s = hn::LoadU(d, b_im + n);
            for (int k = 0; k < Lags; k++) {
                const auto x = in_register(hn::LoadU(d, a_re + n + k)),
                           y = in_register(hn::LoadU(d, a_im + n + k));
                re[k] = hn::MulAdd(x, c, hn::MulAdd(y, s, re[k]));
                im[k] = hn::MulAdd(y, c, hn::NegMulAdd(x, s, im[k]));
            }
        }
        for (int k = 0; k < Lags; k++) {
            sums[2 * k] += hn::GetLane(hn::SumOfLanes(d, re[k]));
            sums[2 * k + 1] += hn::GetLane(hn::SumOfLanes(d, im[k]));
        }
    }
    if constexpr (Lags > 1)
        add_lags<Lags - 1>(a_re, a_im, b_re, b_im, count, lags, sums);
}

// Each lag takes two accumulators, so with the four operands this fills AVX2's 16 registers.
constexpr int lags_per_pass = 6;

void add_lag_products(const float* a_re, const float* a_im, const float* b_re, const float* b_im,
                      size_t count, int lags, double* sums)
{
    add_lags<lags_per_pass>(a_re, a_im, b_re, b_im, count, lags, sums);
}

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(deinterleave);
HWY_EXPORT(add_lag_products);

namespace
{

// Samples that are summed in single precision, within the first-level cache.
constexpr int chunk = 1024;
// Samples that are stored before the segments in them are correlated, which bounds the memory.
constexpr size_t max_append = 8 * chunk;

// Sizes beyond which a call is refused. Each is well above real use.
constexpr size_t max_cycles = 4096;
constexpr int max_lag_limit = 4096, max_segment = 1 << 22; // samples

} // namespace

cyclic_correlator::cyclic_correlator(const cyclic_settings& settings)
    : d_settings(settings), d_next(settings.first_sample), d_shifted(chunk)
{
    in_range("the number of cycles", settings.cycles.size(), 1u, max_cycles);
    for (const double cycle : settings.cycles)
        in_range("a cycle", cycle, -1, 1);
    in_range("max_lag", settings.max_lag, 0, max_lag_limit);
    in_range("segment", settings.segment, 1, max_segment);
    in_range("averaging", settings.averaging, 1e-9, 1);
    d_planar.resize(4 * (chunk + settings.max_lag));
    d_average.resize(settings.cycles.size() * (2 * settings.max_lag + 1));
    d_samples.restart(d_next - settings.max_lag);
    d_samples.append_zeros(settings.max_lag);
}

void cyclic_correlator::push(const gr_complex* samples, size_t count)
{
    for (size_t done = 0; done < count; done += max_append) {
        d_samples.append(samples + done, std::min(max_append, count - done));
        while (d_samples.end() - d_settings.max_lag - d_next >= d_settings.segment)
            correlate(d_settings.segment);
    }
}

void cyclic_correlator::flush()
{
    const int64_t end = d_samples.end();
    d_samples.append_zeros(d_settings.max_lag);
    while (d_next < end)
        correlate(std::min<int64_t>(d_settings.segment, end - d_next));
    d_samples.restart(end - d_settings.max_lag);
    d_samples.append_zeros(d_settings.max_lag);
    d_weight = 0;
}

void cyclic_correlator::correlate(int count)
{
    sum_lag_products(count);
    const auto is_finite = [](gr_complexd sum) { return std::isfinite(sum.real() + sum.imag()); };
    if (std::all_of(d_sums.begin(), d_sums.end(), is_finite)) {
        update_average(count);
        d_results.push_back({d_next, count, {d_average.begin(), d_average.end()}});
    }
    d_next += count;
    d_samples.forget_before(d_next - d_settings.max_lag);
}

void cyclic_correlator::sum_lag_products(int count)
{
    const int max_lag = d_settings.max_lag, lags = 2 * max_lag + 1;
    float *a_re = d_planar.data(), *a_im = a_re + chunk + 2 * max_lag;
    float *b_re = a_im + chunk + 2 * max_lag, *b_im = b_re + chunk;
    d_sums.assign(d_average.size(), 0);
    for (int64_t first = d_next; first < d_next + count; first += chunk) {
        const size_t length = std::min<int64_t>(chunk, d_next + count - first),
                     padded = round_up(length, HWY_NAMESPACE::max_lanes);
        HWY_DYNAMIC_DISPATCH(deinterleave)(floats(d_samples.at(first - max_lag)),
                                           length + 2 * max_lag, padded + 2 * max_lag, a_re, a_im);
        auto* sums = reinterpret_cast<double*>(d_sums.data());
        for (const double cycle : d_settings.cycles) {
            const gr_complex* shifted = cycle == 0 ? d_samples.at(first) : d_shifted.data();
            if (cycle != 0)
                mix(d_samples.at(first), length, exact_phase(cycle, first), cycle,
                    d_shifted.data());
            HWY_DYNAMIC_DISPATCH(deinterleave)(floats(shifted), length, padded, b_re, b_im);
            HWY_DYNAMIC_DISPATCH(add_lag_products)(a_re, a_im, b_re, b_im, padded, lags, sums);
            sums += 2 * lags;
        }
    }
}

void cyclic_correlator::update_average(int count)
{
    d_weight = (1 - d_settings.averaging) * d_weight + count;
    for (size_t i = 0; i < d_sums.size(); i++)
        d_average[i] = d_average[i] * (1 - count / d_weight) + d_sums[i] / d_weight;
}

} // namespace gr::chanest::kernel
#endif
