// The δ-signed correlator's three-level slicer, sgn_δ, and the vector loops on the sums of eq. (4).
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::chanest::kernel
{

//! The lags that sign_correlator takes in one pass. Its working set then fits the L1 cache.
constexpr size_t tile_lags = 4096;

//! λ: the mean magnitude of those values that are finite, or 0 if there are none.
float mean_magnitude(const float* values, size_t count);

//! sgn_δ of real samples, or of I and Q apart if \p signs_q is given. NaN gives 0.
void slice(const float* values, size_t samples, float delta, int8_t* signs_i, int8_t* signs_q);

//! Samples that share one λ: few, so that a strong burst does not desensitise the slicer for long.
constexpr size_t slicer_cell = 32;

//! Copy values, with 0 for NaN and for those so large that they must be corrupt. It works in place
//! too.
void copy_without_corrupt(const float* values, size_t count, float* copy);

//! The signs of I and Q, with δ relative to each cell's λ or not. Corrupt values count as 0.
void slice_cells(const float* values, size_t samples, float delta, bool relative, int8_t* signs_i,
                 int8_t* signs_q);

//! total[i] += sign * part[i]
void accumulate(const int16_t* part, int sign, size_t count, int16_t* total);
void accumulate(const int32_t* part, int sign, size_t count, int32_t* total);

//! out[i] = sums[i] / divisor, interleaved with \p sums_q if that is given
void scale_sums(const int32_t* sums_i, const int32_t* sums_q, size_t count, float divisor,
                float* out);

} // namespace gr::chanest::kernel
