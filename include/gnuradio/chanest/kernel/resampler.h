#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/gr_complex.h>

#include <memory>
#include <vector>

namespace gr::chanest::kernel
{

//! Moves a stream in frequency and changes its rate, with no delay: output 0 is at input 0.
class CHANEST_API resampler
{
public:
    /*!
     * \param step input samples for each output sample
     * \param frequency what to bring to 0, in cycles per input sample
     * \param passband the share of the lower rate's band that lies in the passband
     */
    resampler(double step, double frequency, double passband);

    /*!
     * \brief For measurements: ripple, aliases and timing errors are 80 dB down, not 50.
     * \param pass, stop the filter's edges, in cycles per input sample
     */
    resampler(double step, double frequency, double pass, double stop);
    ~resampler();

    //! The outputs that these samples complete; with \p last, all up to the end of the input.
    std::vector<gr_complex> process(const gr_complex* samples, size_t count, bool last);

private:
    struct state;
    std::unique_ptr<state> d_state;
};

} // namespace gr::chanest::kernel
