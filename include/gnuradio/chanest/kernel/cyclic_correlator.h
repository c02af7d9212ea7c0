#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/chanest/kernel/history.h>
#include <gnuradio/gr_complex.h>

#include <utility>

namespace gr::chanest::kernel
{

struct cyclic_settings {
    std::vector<double> cycles; //!< cycle frequencies α, in cycles per sample
    int max_lag = 8;
    int segment = 4096;       //!< samples for each result
    double averaging = 1;     //!< μ = 1 - forgetting factor; 1 gives each segment's own mean
    int64_t first_sample = 0; //!< the index of the first sample, from which phases count
};

struct cyclic_correlation {
    int64_t sample;                 //!< the segment's first
    int count;                      //!< its samples
    std::vector<gr_complex> values; //!< for each cycle, lags -max_lag to max_lag
};

/*!
 * \brief The cyclic autocorrelation of a stream, (3.8) of Chevreuil et al., segment by segment.
 *
 * The phase is exact for any n. A segment that holds NaN or infinity is left out.
 */
class CHANEST_API cyclic_correlator
{
public:
    explicit cyclic_correlator(const cyclic_settings& settings);

    void push(const gr_complex* samples, size_t count);

    //! End a run of contiguous samples, with a shorter segment. The count of samples goes on.
    void flush();

    std::vector<cyclic_correlation> take() { return std::exchange(d_results, {}); }

private:
    void correlate(int count);
    void sum_lag_products(int count);
    void update_average(int count);

    const cyclic_settings d_settings;
    history<gr_complex> d_samples;
    int64_t d_next;
    std::vector<gr_complex> d_shifted; //!< y[n] exp(2πj α n)
    std::vector<float> d_planar;       //!< I and Q apart, of y and of d_shifted
    std::vector<gr_complexd> d_sums, d_average;
    double d_weight = 0; //!< W
    std::vector<cyclic_correlation> d_results;
};

} // namespace gr::chanest::kernel
