// Adaptive notch filters, by estimating and subtracting each unwanted carrier in a block of
// samples.
//
// A carrier is a line that stands out of the Hann-windowed periodogram at both ends of the block.
// With f its frequency and w a sliding triangular window,
//
//     a = w ∗ (y exp(-2πj f n)),     y -= a exp(2πj f n).
//
// The notch is 1 to 10 kHz wide: wider for a stronger carrier, whose own phase noise matters more.
// The rules that tell a carrier from the pilot, and set the width, are our own.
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
        double frequency; //!< in cycles per sample
        float strength;   //!< its power over the channel's
    };

    Eigen::ArrayXf spectrum(const gr_complex* samples);
    std::vector<tone> find(const gr_complex* samples, size_t count);
    static Eigen::ArrayXcf envelope(const Eigen::ArrayXcf& means, float strength);
    void subtract(const tone& found, gr_complex* samples, size_t count);

    const double d_rate, d_centre;
    const int d_size; //!< of the transform
    fourier d_fourier;
    Eigen::ArrayXf d_window;
    aligned<gr_complex> d_time, d_bins, d_mixed;
};

} // namespace gr::chanest::kernel::atsc
