#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/chanest/kernel/window_cutter.h>

#include <memory>

namespace gr::chanest::kernel
{

class interpolator;

//! Reads stored samples with any clock and carrier, through a low-pass filter of gain 1.
class CHANEST_API sample_reader
{
public:
    //! \param pass, stop the filter's edges, in cycles per input sample
    sample_reader(double pass, double stop);

    //! The input samples that an output needs on each side. Those that are lacking count as zero.
    int reach() const;

    /*!
     * \param position, step of the first output and between outputs, in input samples
     * \param carrier to take out; its n counts input samples from \p position
     */
    void read(const gr_complex* in, size_t held, double position, double step, oscillator carrier,
              size_t count, gr_complex* out) const;

private:
    std::shared_ptr<const interpolator> d_filter;
};

} // namespace gr::chanest::kernel
