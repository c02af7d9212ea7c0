// From samples to the signs of eq. (4), and from its sums to scores.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::chanest::kernel
{

//! λ: the mean magnitude of those values that are finite, or 0 if there are none.
float mean_magnitude(const float* values, size_t count);

//! sgn_δ of real samples, or of I and Q apart if \p signs_q is given. NaN gives 0.
void slice(const float* values, size_t samples, float delta, int8_t* signs_i, int8_t* signs_q);

//! total[i] += sign * part[i]
void accumulate(const int32_t* part, int sign, size_t count, int32_t* total);

//! out[i] = sums[i] / divisor, interleaved with \p sums_q if that is given
void scale_sums(const int32_t* sums_i, const int32_t* sums_q, size_t count, float divisor,
                float* out);

struct score_summary {
    float clipped_sum, highest;
};

//! scores[i] = |sum|² / terms, whose mean is 1 on white noise; \p empty where there are no terms
score_summary score_sums(const int32_t* sums_i, const int32_t* sums_q, const int32_t* terms,
                         size_t count, float empty, float clip, float* scores);

} // namespace gr::chanest::kernel
