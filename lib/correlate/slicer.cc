#include "correlate/slicer.h"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "correlate/slicer.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

// Sums are taken in this many columns on every target, so that they round alike on all.
constexpr size_t columns = 32;

// The slicer fetches its input so far ahead, since another core has just written it.
constexpr size_t cells_ahead = 16;
constexpr size_t cache_line = 16; // floats

// Larger values are taken for corrupt. A square of this still fits a float, many times over.
constexpr float max_magnitude = 1e12f;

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

HWY_INLINE int8_t sign_of(float value, float delta) { return (value > delta) - (value < -delta); }

#if HWY_TARGET != HWY_SCALAR
//! sgn_δ of a vector of values, in each byte of a value's lane.
template <class D>
HWY_INLINE auto signs_of(D d, const float* values, float delta)
{
    const auto x = hn::LoadU(d, values);
    const auto flag = [&](auto mask) { // a true comparison is -1
        return hn::BitCast(hn::Repartition<int8_t, D>(), hn::VecFromMask(d, mask));
    };
    return hn::Sub(flag(hn::Lt(x, hn::Set(d, -delta))), flag(hn::Gt(x, hn::Set(d, delta))));
}
#endif

HWY_INLINE void slice_real(const float* HWY_RESTRICT values, size_t count, float delta,
                           int8_t* HWY_RESTRICT signs)
{
    size_t done = 0;
#if HWY_TARGET != HWY_SCALAR // four vectors at a time, with fewer shuffles than compilers find
    const hn::CappedTag<float, 16> d;
    const hn::Repartition<int16_t, decltype(d)> halves;
    const hn::Repartition<int8_t, decltype(d)> bytes;
    const size_t lanes = hn::Lanes(d);
    const auto sliced = [&](size_t i) {
        return hn::BitCast(halves, signs_of(d, values + i, delta));
    };
    const auto narrowed = [&](size_t i) {
        return hn::BitCast(bytes, hn::ConcatEven(halves, sliced(i + lanes), sliced(i)));
    };
    done = count - count % (4 * lanes);
    for (size_t i = 0; i < done; i += 4 * lanes)
        hn::StoreU(hn::ConcatEven(bytes, narrowed(i + 2 * lanes), narrowed(i)), bytes, signs + i);
#endif
    for (size_t i = done; i < count; i++)
        signs[i] = sign_of(values[i], delta);
}

//! The shuffles that put the signs of four vectors of interleaved I and Q in order.
template <size_t Lanes>
struct complex_order {
    int32_t lanes[Lanes] = {};    //!< those of I first, and then those of Q
    int8_t bytes[4 * Lanes] = {}; //!< within each block of 16: by vector, and then by lane

    constexpr complex_order()
    {
        constexpr size_t half = Lanes / 2;
        for (size_t lane = 0; lane < Lanes; lane++) {
            lanes[lane] = lane % half * 2 + lane / half;
            for (size_t vector = 0; vector < 4; vector++)
                bytes[lane / half * 2 * Lanes + vector * half + lane % half] =
                    (4 * lane + vector) % 16;
        }
    }
};

HWY_INLINE void slice_complex(const float* HWY_RESTRICT values, size_t samples, float delta,
                              int8_t* HWY_RESTRICT signs_i, int8_t* HWY_RESTRICT signs_q)
{
    size_t done = 0;
#if HWY_TARGET != HWY_SCALAR
    // Four vectors share one: each puts its signs in one byte of every lane, with no shuffle.
    const hn::CappedTag<float, 8> d;
    const hn::RebindToSigned<decltype(d)> whole;
    const hn::Repartition<int16_t, decltype(d)> halves;
    const hn::Repartition<int8_t, decltype(d)> bytes;
    const hn::Half<decltype(bytes)> part;
    constexpr size_t lanes = hn::MaxLanes(decltype(d)());
    static constexpr complex_order<lanes> order;
    for (; done + 2 * lanes <= samples; done += 2 * lanes) {
        const auto pair = [&](size_t vector) { // and the second after it
            const float* first = values + 2 * done + vector * lanes;
            return hn::OddEven(hn::BitCast(halves, signs_of(d, first + 2 * lanes, delta)),
                               hn::BitCast(halves, signs_of(d, first, delta)));
        };
        const auto mixed =
            hn::Or(hn::ShiftLeft<8>(pair(1)), hn::And(pair(0), hn::Set(halves, 0xff)));
        const auto parted = hn::TableLookupLanes(hn::BitCast(whole, mixed),
                                                 hn::SetTableIndices(whole, order.lanes));
        const auto sorted =
            hn::TableLookupBytes(hn::BitCast(bytes, parted), hn::LoadU(bytes, order.bytes));
        hn::StoreU(hn::LowerHalf(part, sorted), part, signs_i + done);
        hn::StoreU(hn::UpperHalf(part, sorted), part, signs_q + done);
    }
#endif
    for (; done < samples; done++) {
        signs_i[done] = sign_of(values[2 * done], delta);
        signs_q[done] = sign_of(values[2 * done + 1], delta);
    }
}

void slice(const float* values, size_t samples, float delta, int8_t* signs_i, int8_t* signs_q)
{
    if (signs_q)
        slice_complex(values, samples, delta, signs_i, signs_q);
    else
        slice_real(values, samples, delta, signs_i);
}

template <typename Sum>
void accumulate(const Sum* HWY_RESTRICT part, int sign, size_t count, Sum* HWY_RESTRICT total)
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

void copy_without_corrupt(const float* values, size_t count, float* copy)
{
    for (size_t i = 0; i < count; i++)
        copy[i] = std::fabs(values[i]) < max_magnitude ? values[i] : 0;
}

/*!
 * \brief Add up the magnitudes of the cells from \p first on, as far as there are \p count in all.
 * \return for each cell in turn, equally many lanes, whose sum is the cell's
 */
template <size_t Cells, class D>
HWY_INLINE hn::Vec<D> add_magnitudes(D d, const float* values, size_t first, size_t count)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (Cells > 1) {
        const auto early = add_magnitudes<Cells / 2>(d, values, first, count);
        const auto late = add_magnitudes<Cells / 2>(d, values, first + Cells / 2, count);
        return hn::Add(hn::ConcatEven(d, late, early), hn::ConcatOdd(d, late, early));
    }
#endif
    if (first >= count)
        return hn::Zero(d);
    const auto at = [&](size_t i) {
        return hn::Abs(hn::LoadU(d, values + 2 * slicer_cell * first + i));
    };
    auto even = at(0), odd = at(hn::Lanes(d));
    for (size_t i = 2 * hn::Lanes(d); i < 2 * slicer_cell; i += 2 * hn::Lanes(d)) {
        even = hn::Add(even, at(i));
        odd = hn::Add(odd, at(i + hn::Lanes(d)));
    }
    return hn::Add(even, odd);
}

void slice_cells(const float* values, size_t samples, float delta, bool relative,
                 int8_t* HWY_RESTRICT signs_i, int8_t* HWY_RESTRICT signs_q)
{
    const hn::CappedTag<float, 8> d;
    constexpr size_t width = 2 * slicer_cell, group = hn::MaxLanes(decltype(d)());
    const auto slice_with_care = [&](size_t first, size_t count) {
        float clean[width];
        copy_without_corrupt(values + 2 * first, 2 * count, clean);
        slice_complex(clean, count, relative ? delta * mean_magnitude(clean, 2 * count) : delta,
                      signs_i + first, signs_q + first);
    };
    const size_t whole = samples / slicer_cell;
    for (size_t first = 0; first < whole; first += group) {
        float sums[group];
        hn::StoreU(add_magnitudes<group>(d, values, first, whole), d, sums);
        for (size_t cell = first; cell < std::min(first + group, whole); cell++) {
            if (cell + cells_ahead < whole)
                for (size_t line = 0; line < width; line += cache_line)
                    hwy::Prefetch(values + (cell + cells_ahead) * width + line);
            const float sum = sums[cell - first];
            if (HWY_LIKELY(sum < max_magnitude))
                slice_complex(values + cell * width, slicer_cell,
                              relative ? delta / width * sum : delta, signs_i + cell * slicer_cell,
                              signs_q + cell * slicer_cell);
            else
                slice_with_care(cell * slicer_cell, slicer_cell);
        }
    }
    if (const size_t left = samples % slicer_cell)
        slice_with_care(samples - left, left);
}

// Highway dispatches by a plain name.
constexpr auto& accumulate_16 = accumulate<int16_t>;
constexpr auto& accumulate_32 = accumulate<int32_t>;

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(mean_magnitude);
HWY_EXPORT(slice);
HWY_EXPORT(accumulate_16);
HWY_EXPORT(accumulate_32);
HWY_EXPORT(scale_sums);
HWY_EXPORT(copy_without_corrupt);
HWY_EXPORT(slice_cells);

float mean_magnitude(const float* values, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(mean_magnitude)(values, count);
}

void slice(const float* values, size_t samples, float delta, int8_t* signs_i, int8_t* signs_q)
{
    HWY_DYNAMIC_DISPATCH(slice)(values, samples, delta, signs_i, signs_q);
}

void accumulate(const int16_t* part, int sign, size_t count, int16_t* total)
{
    HWY_DYNAMIC_DISPATCH(accumulate_16)(part, sign, count, total);
}

void accumulate(const int32_t* part, int sign, size_t count, int32_t* total)
{
    HWY_DYNAMIC_DISPATCH(accumulate_32)(part, sign, count, total);
}

void scale_sums(const int32_t* sums_i, const int32_t* sums_q, size_t count, float divisor,
                float* out)
{
    HWY_DYNAMIC_DISPATCH(scale_sums)(sums_i, sums_q, count, divisor, out);
}

void copy_without_corrupt(const float* values, size_t count, float* copy)
{
    HWY_DYNAMIC_DISPATCH(copy_without_corrupt)(values, count, copy);
}

void slice_cells(const float* values, size_t samples, float delta, bool relative, int8_t* signs_i,
                 int8_t* signs_q)
{
    HWY_DYNAMIC_DISPATCH(slice_cells)(values, samples, delta, relative, signs_i, signs_q);
}

} // namespace gr::chanest::kernel
#endif
