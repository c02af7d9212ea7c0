// The equaliser's loops over bins and symbols, built for each instruction set.
#pragma once

#include <gnuradio/gr_complex.h>

#include <cstddef>

namespace gr::chanest::kernel::atsc
{

//! matched += weight conj(gain) received; power += weight |gain|²
void add_matched(const gr_complex* received, const gr_complex* gain, const float* weight,
                 size_t count, gr_complex* matched, float* power);

//! filter = 1 / (1 + variance power). \return the mean of filter × power
float design_filter(const float* power, float variance, size_t count, float* filter);

//! out = scale filter (matched - power extrinsic); \p out may be \p extrinsic
void cancel_and_filter(const gr_complex* matched, const float* power, const float* filter,
                       float scale, size_t count, const gr_complex* extrinsic, gr_complex* out);

//! out = received - gain sent
void subtract_product(const gr_complex* received, const gr_complex* gain, const gr_complex* sent,
                      size_t count, gr_complex* out);

//! out = scale conj(sent) residual; \p out may be \p residual
void correlate_bins(const gr_complex* residual, const gr_complex* sent, float scale, size_t count,
                    gr_complex* out);

//! out = a x + b y; \p out may be either
void weighted_sum(float a, const float* x, float b, const float* y, size_t count, float* out);

} // namespace gr::chanest::kernel::atsc
