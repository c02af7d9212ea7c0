// Takes unwanted carriers out of the channel, a stretch of samples at a time.
//
// A carrier is a line that stands out of the spectrum at both ends of the stretch. Its complex
// amplitude is measured under a sliding triangular window, and it is subtracted: an adaptive notch
// of 1 to 10 kHz, wider for a stronger carrier, whose own phase noise then matters more.
#pragma once

#include "core/fourier.h"

#include <Eigen/Core>

namespace gr::chanest::kernel::atsc
{

class tone_canceller
{
public:
    //! \param centre of the channel within the stream, in Hz
    tone_canceller(double sample_rate, double centre);

    void cancel(gr_complex* samples, size_t count);

private:
    struct tone {
        double frequency; //!< in cycles a sample
        float strength;   //!< its power over the channel's
    };

    Eigen::ArrayXf spectrum(const gr_complex* samples);
    std::vector<tone> find(const gr_complex* samples, size_t count);
    void subtract(const tone& found, gr_complex* samples, size_t count);

    const double d_rate, d_centre;
    const int d_size; //!< of the transform
    fourier d_fourier;
    Eigen::ArrayXf d_window;
    aligned<gr_complex> d_time, d_bins, d_mixed;
};

} // namespace gr::chanest::kernel::atsc
