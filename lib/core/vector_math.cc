#include "core/vector_math.h"

#include "core/numbers.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vector_math.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

float dot(const float* a, const float* b, size_t count)
{
    const hn::ScalableTag<float> d;
    const size_t lanes = hn::Lanes(d);
    auto even = hn::Zero(d), odd = hn::Zero(d);
    size_t i = 0;
    for (; i + 2 * lanes <= count; i += 2 * lanes) {
        even = hn::MulAdd(hn::LoadU(d, a + i), hn::LoadU(d, b + i), even);
        odd = hn::MulAdd(hn::LoadU(d, a + i + lanes), hn::LoadU(d, b + i + lanes), odd);
    }
    float sum = hn::GetLane(hn::SumOfLanes(d, hn::Add(even, odd)));
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

template <int Columns>
HWY_INLINE void some_dots(const float* a, const float* b, ptrdiff_t stride, size_t count,
                          float* out)
{
    const hn::CappedTag<float, 8> d;
    hn::Vec<decltype(d)> sums[Columns];
    for (auto& sum : sums)
        sum = hn::Zero(d);
    size_t whole = 0;
    for (; whole + hn::Lanes(d) <= count; whole += hn::Lanes(d)) {
        const auto some = hn::LoadU(d, a + whole);
        for (int k = 0; k < Columns; k++)
            sums[k] = hn::MulAdd(some, hn::LoadU(d, b + k * stride + whole), sums[k]);
    }
    for (int k = 0; k < Columns; k++)
        out[k] = hn::GetLane(hn::SumOfLanes(d, sums[k]));
    for (size_t i = whole; i < count; i++)
        for (int k = 0; k < Columns; k++)
            out[k] += a[i] * (b + k * stride)[i];
}

constexpr int columns_at_once = 8; // which keeps the multipliers busy

template <int Most = columns_at_once>
HWY_INLINE void few_dots(const float* a, const float* b, ptrdiff_t stride, size_t columns,
                         size_t count, float* out)
{
    if (columns >= Most)
        some_dots<Most>(a, b, stride, count, out);
    else if constexpr (Most > 1)
        few_dots<Most - 1>(a, b, stride, columns, count, out);
}

void dots(const float* a, const float* b, ptrdiff_t stride, size_t columns, size_t count,
          float* out)
{
    for (size_t done = 0; done < columns; done += columns_at_once)
        few_dots(a, b + ptrdiff_t(done) * stride, stride, columns - done, count, out + done);
}

totals add_up(const float* values, size_t count)
{
    constexpr size_t run = 2048; // floats, that are summed in single precision
    constexpr size_t group =
        32; // of them at once, so that the additions need not wait for each other
    const hn::CappedTag<float, 8> d;
    constexpr size_t lanes = hn::MaxLanes(decltype(d)()), vectors = group / lanes;
    totals result;
    size_t i = 0;
    while (i + group <= 2 * count) {
        hn::Vec<decltype(d)> sums[vectors], squares[vectors];
        for (size_t k = 0; k < vectors; k++)
            sums[k] = squares[k] = hn::Zero(d);
        for (const size_t stop = std::min(i + run, 2 * count); i + group <= stop; i += group)
            for (size_t k = 0; k < vectors; k++) {
                const auto some = hn::LoadU(d, values + i + k * lanes);
                sums[k] = hn::Add(sums[k], some);
                squares[k] = hn::MulAdd(some, some, squares[k]);
            }
        float parts[group];
        for (size_t k = 0; k < vectors; k++) {
            hn::StoreU(sums[k], d, parts + k * lanes);
            result.energy += hn::GetLane(hn::SumOfLanes(d, squares[k]));
        }
        for (size_t k = 0; k < group; k += 2)
            result.sum += gr_complexd(parts[k], parts[k + 1]);
    }
    for (; i < 2 * count; i += 2) {
        result.sum += gr_complexd(values[i], values[i + 1]);
        result.energy += std::norm(gr_complexd(values[i], values[i + 1]));
    }
    return result;
}

void inner_product(const float* HWY_RESTRICT a, const float* HWY_RESTRICT b, size_t count,
                   float* result)
{
    size_t i = 0;
    float real = 0, imag = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<float> d;
    const size_t lanes = hn::Lanes(d);
    hn::Vec<decltype(d)> same[] = {hn::Zero(d), hn::Zero(d)}, crossed[] = {same[0], same[0]};
    for (; i + 2 * lanes <= 2 * count; i += 2 * lanes)
        for (int k = 0; k < 2; k++) {
            const auto x = hn::LoadU(d, a + i + k * lanes), y = hn::LoadU(d, b + i + k * lanes);
            same[k] = hn::MulAdd(x, y, same[k]);
            crossed[k] = hn::MulAdd(x, hn::Reverse2(d, y), crossed[k]);
        }
    const auto both = hn::Add(crossed[0], crossed[1]);
    real = hn::GetLane(hn::SumOfLanes(d, hn::Add(same[0], same[1])));
    imag = hn::GetLane(hn::SumOfLanes(d, hn::OddEven(hn::Neg(both), both)));
#endif
    for (; i < 2 * count; i += 2) {
        real += a[i] * b[i] + a[i + 1] * b[i + 1];
        imag += a[i] * b[i + 1] - a[i + 1] * b[i];
    }
    result[0] = real;
    result[1] = imag;
}

#if HWY_TARGET != HWY_SCALAR
//! The products of interleaved complex values, plus \p start.
template <class D, class V = hn::Vec<D>>
HWY_INLINE V multiply_add(D d, V a, V b, V start)
{
    const V crossed = hn::Mul(hn::Reverse2(d, a), hn::DupOdd(b));
    const V signs = hn::OddEven(hn::Set(d, 1), hn::Set(d, -1));
    return hn::MulAdd(crossed, signs, hn::MulAdd(a, hn::DupEven(b), start));
}
#endif

void add_products(const float* a, const float* b, size_t count, const float* start, float* out)
{
    size_t i = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<float> d;
    for (; i + hn::Lanes(d) <= 2 * count; i += hn::Lanes(d)) {
        const auto before = start ? hn::LoadU(d, start + i) : hn::Zero(d);
        hn::StoreU(multiply_add(d, hn::LoadU(d, a + i), hn::LoadU(d, b + i), before), d, out + i);
    }
#endif
    for (; i < 2 * count; i += 2) {
        out[i] = a[i] * b[i] - a[i + 1] * b[i + 1] + (start ? start[i] : 0);
        out[i + 1] = a[i + 1] * b[i] + a[i] * b[i + 1] + (start ? start[i + 1] : 0);
    }
}

void cross_fade(const float* HWY_RESTRICT in, int count, gr_complex offset, gr_complex gain,
                float* HWY_RESTRICT out)
{
    const float *late = in + 2 * count, slope = 1.f / count;
    const float re = offset.real(), im = offset.imag(), c = gain.real(), s = gain.imag();
    int n = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::ScalableTag<float> d;
    const int step = hn::Lanes(d) / 2;
    const auto offsets = hn::OddEven(hn::Set(d, im), hn::Set(d, re));
    const auto gains = hn::OddEven(hn::Set(d, s), hn::Set(d, c));
    auto middles = hn::MulAdd(hn::DupEven(hn::Iota(d, 0)), hn::Set(d, 0.5f), hn::Set(d, 0.5f));
    for (; n + step <= count; n += step, middles = hn::Add(middles, hn::Set(d, step))) {
        const auto first = hn::Sub(hn::LoadU(d, in + 2 * n), offsets);
        const auto second =
            multiply_add(d, hn::Sub(hn::LoadU(d, late + 2 * n), offsets), gains, hn::Zero(d));
        const auto rising = hn::Mul(middles, hn::Set(d, slope));
        hn::StoreU(hn::MulAdd(rising, hn::Sub(first, second), second), d, out + 2 * n);
    }
#endif
    for (; n < count; n++) {
        const float rising = (n + 0.5f) * slope, x = late[2 * n] - re, y = late[2 * n + 1] - im;
        out[2 * n] = rising * (in[2 * n] - re) + (1 - rising) * (x * c - y * s);
        out[2 * n + 1] = rising * (in[2 * n + 1] - im) + (1 - rising) * (y * c + x * s);
    }
}

template <size_t Vectors>
HWY_INLINE void add_some_correlations(const float* in, const float* taps, size_t length, float* out)
{
    const hn::CappedTag<float, 8> d;
    hn::Vec<decltype(d)> sums[Vectors];
    for (size_t v = 0; v < Vectors; v++)
        sums[v] = hn::LoadU(d, out + v * hn::Lanes(d));
    for (size_t k = 0; k < length; k++)
        for (size_t v = 0; v < Vectors; v++)
            sums[v] =
                hn::MulAdd(hn::Set(d, taps[k]), hn::LoadU(d, in + k + v * hn::Lanes(d)), sums[v]);
    for (size_t v = 0; v < Vectors; v++)
        hn::StoreU(sums[v], d, out + v * hn::Lanes(d));
}

void add_correlation(const float* HWY_RESTRICT in, const float* HWY_RESTRICT taps, size_t length,
                     size_t count, float* HWY_RESTRICT out)
{
    constexpr size_t vectors = 4; // of sums, that stay in registers through all of the taps
    const hn::CappedTag<float, 8> d;
    const size_t lanes = hn::Lanes(d);
    size_t i = 0;
    for (; i + vectors * lanes <= count; i += vectors * lanes)
        add_some_correlations<vectors>(in + i, taps, length, out + i);
    for (; i + lanes <= count; i += lanes)
        add_some_correlations<1>(in + i, taps, length, out + i);
    for (size_t k = 0; k < length; k++)
        for (size_t rest = i; rest < count; rest++)
            out[rest] += taps[k] * in[rest + k];
}

void radix_4_stage(const float* HWY_RESTRICT twiddles, size_t count, float sign,
                   float* HWY_RESTRICT rows)
{
    const size_t row = 2 * count;
#pragma GCC ivdep
    for (size_t i = 0; i < row; i += 2) {
        float re[4] = {rows[i]}, im[4] = {rows[i + 1]};
        for (int k = 1; k < 4; k++) {
            const float x = rows[k * row + i], y = rows[k * row + i + 1];
            const float c = twiddles[(k - 1) * row + i], s = sign * twiddles[(k - 1) * row + i + 1];
            re[k] = x * c - y * s;
            im[k] = y * c + x * s;
        }
        const float turned_re = sign * (im[1] - im[3]), turned_im = sign * (re[3] - re[1]);
        rows[i] = (re[0] + re[2]) + (re[1] + re[3]);
        rows[i + 1] = (im[0] + im[2]) + (im[1] + im[3]);
        rows[row + i] = (re[0] - re[2]) + turned_re;
        rows[row + i + 1] = (im[0] - im[2]) + turned_im;
        rows[2 * row + i] = (re[0] + re[2]) - (re[1] + re[3]);
        rows[2 * row + i + 1] = (im[0] + im[2]) - (im[1] + im[3]);
        rows[3 * row + i] = (re[0] - re[2]) - turned_re;
        rows[3 * row + i + 1] = (im[0] - im[2]) - turned_im;
    }
}

//! out[i] = in[i] start table[i], for \p Count values. The table has each part twice in a row.
template <size_t Count>
HWY_INLINE void rotate(const float* in, const float* reals, const float* imags, gr_complex start,
                       float* out)
{
    const float c = start.real(), s = start.imag();
#if HWY_TARGET != HWY_SCALAR
    const hn::CappedTag<float, 2 * Count> d;
    const auto signs = hn::OddEven(hn::Set(d, 1), hn::Set(d, -1));
    const auto signed_c = hn::Mul(signs, hn::Set(d, c)), signed_s = hn::Mul(signs, hn::Set(d, s));
    for (size_t i = 0; i < 2 * Count; i += hn::Lanes(d)) {
        const auto re = hn::LoadU(d, reals + i), im = hn::LoadU(d, imags + i),
                   x = hn::LoadU(d, in + i);
        const auto along = hn::NegMulAdd(hn::Set(d, s), im, hn::Mul(hn::Set(d, c), re));
        const auto across = hn::MulAdd(signed_s, re, hn::Mul(signed_c, im));
        hn::StoreU(hn::MulAdd(hn::Reverse2(d, x), across, hn::Mul(x, along)), d, out + i);
    }
#else
    for (size_t i = 0; i < 2 * Count; i += 2) {
        const float re = c * reals[i] - s * imags[i], im = c * imags[i] + s * reals[i];
        const float x = in[i], y = in[i + 1];
        out[i] = x * re - y * im;
        out[i + 1] = y * re + x * im;
    }
#endif
}

void mix(const float* in, size_t count, double cycles, double cycles_per_sample, float* out)
{
    // An NCO: a short table of the rotation, times a phasor that advances in double precision.
    constexpr size_t table_length = 32; // samples; the cost of filling it against that of advancing
    const auto exact = [](double t) { return std::polar(1.0, 2 * pi * (t - std::floor(t))); };
    gr_complexd table[table_length] = {1}, rotation = exact(cycles_per_sample),
                start = exact(cycles);
    for (size_t filled = 1; filled < table_length; filled *= 2, rotation *= rotation)
        for (size_t i = 0; i < filled; i++)
            table[filled + i] = table[i] * rotation;
    HWY_ALIGN float reals[2 * table_length], imags[2 * table_length];
    for (size_t i = 0; i < table_length; i++) {
        reals[2 * i] = reals[2 * i + 1] = table[i].real();
        imags[2 * i] = imags[2 * i + 1] = table[i].imag();
    }
    size_t done = 0;
    for (; done + table_length <= count; done += table_length, start *= rotation)
        rotate<table_length>(in + 2 * done, reals, imags, gr_complex(start), out + 2 * done);
    if (const size_t left = 2 * (count - done)) {
        float last[2 * table_length] = {};
        std::copy_n(in + 2 * done, left, last);
        rotate<table_length>(last, reals, imags, gr_complex(start), last);
        std::copy_n(last, left, out + 2 * done);
    }
}

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(dot);
HWY_EXPORT(dots);
HWY_EXPORT(add_up);
HWY_EXPORT(inner_product);
HWY_EXPORT(add_products);
HWY_EXPORT(cross_fade);
HWY_EXPORT(add_correlation);
HWY_EXPORT(radix_4_stage);
HWY_EXPORT(mix);

float dot(const float* a, const float* b, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

void dots(const float* a, const float* b, ptrdiff_t stride, size_t columns, size_t count,
          float* out)
{
    HWY_DYNAMIC_DISPATCH(dots)(a, b, stride, columns, count, out);
}

totals add_up(const gr_complex* values, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(add_up)(floats(values), count);
}

gr_complex inner_product(const gr_complex* a, const gr_complex* b, size_t count)
{
    float result[2];
    HWY_DYNAMIC_DISPATCH(inner_product)(floats(a), floats(b), count, result);
    return {result[0], result[1]};
}

void add_products(const gr_complex* a, const gr_complex* b, size_t count, const gr_complex* start,
                  gr_complex* out)
{
    HWY_DYNAMIC_DISPATCH(add_products)(floats(a), floats(b), count, floats(start), floats(out));
}

void cross_fade(const gr_complex* in, int count, gr_complex offset, gr_complex gain,
                gr_complex* out)
{
    HWY_DYNAMIC_DISPATCH(cross_fade)(floats(in), count, offset, gain, floats(out));
}

void add_correlation(const float* in, const float* taps, size_t length, size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(add_correlation)(in, taps, length, count, out);
}

void radix_4_stage(const gr_complex* twiddles, size_t count, bool inverse, gr_complex* rows)
{
    HWY_DYNAMIC_DISPATCH(radix_4_stage)(floats(twiddles), count, inverse ? -1 : 1, floats(rows));
}

void mix(const gr_complex* in, size_t count, double cycles, double cycles_per_sample,
         gr_complex* out)
{
    HWY_DYNAMIC_DISPATCH(mix)(floats(in), count, cycles, cycles_per_sample, floats(out));
}

} // namespace gr::chanest::kernel
#endif
