// Inner loops that several subjects share, built for each instruction set. Unlike VOLK's, their
// rounding does not depend on where in memory the values lie, so neither do a receiver's results.
#pragma once

#include <gnuradio/gr_complex.h>

#include <cstddef>

namespace gr::chanest::kernel
{

float dot(const float* a, const float* b, size_t count);

//! out[k] = dot(a, b + k stride, count), for k below \p columns
void dots(const float* a, const float* b, ptrdiff_t stride, size_t columns, size_t count,
          float* out);

struct totals {
    gr_complexd sum = 0;
    double energy = 0;
};

//! Σ x and Σ |x|², with a rounding that stays small however many there are.
totals add_up(const gr_complex* values, size_t count);

//! Σ conj(a) b
gr_complex inner_product(const gr_complex* a, const gr_complex* b, size_t count);

//! out[i] = a[i] b[i] + start[i]; \p start may be \p out, or null for zeros
void add_products(const gr_complex* a, const gr_complex* b, size_t count, const gr_complex* start,
                  gr_complex* out);

//! out[i] = w (in[i] - offset) + (1 - w) gain (in[i + count] - offset), w = (i + ½) / count
void cross_fade(const gr_complex* in, int count, gr_complex offset, gr_complex gain,
                gr_complex* out);

//! out[i] += Σ taps[k] in[i + k]
void add_correlation(const float* in, const float* taps, size_t length, size_t count, float* out);

//! The last stage of a transform by decimation in time, in place, on four rows of \p count values.
//! \p twiddles has the forward factors of the last three rows.
void radix_4_stage(const gr_complex* twiddles, size_t count, bool inverse, gr_complex* rows);

//! out[i] = in[i] exp(2πj (cycles + i cycles_per_sample)); \p out may be \p in
void mix(const gr_complex* in, size_t count, double cycles, double cycles_per_sample,
         gr_complex* out);

} // namespace gr::chanest::kernel
