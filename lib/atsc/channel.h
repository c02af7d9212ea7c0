// The channel as the receiver holds it, and its other forms.
//
// Taps are one sample apart, on the centred channel, and include the transmitter's pulse. They are
// scaled so that their transform is the gain from a symbol bin to a sample bin of the same block.
#pragma once

#include "atsc/standard.h"
#include "core/fourier.h"

#include <Eigen/Core>

namespace gr::chanest::kernel::atsc
{

using tap_array = Eigen::Array<gr_complex, Eigen::Dynamic, Eigen::Dynamic>; //!< taps by antennas

//! Noise is known in this many bands (42 kHz each) across the sampled width, from its low edge up.
constexpr int noise_bands = 160;
constexpr int first_inner_band = noise_bands / 8,
              inner_bands = 3 * noise_bands / 4; //!< the channel's

struct channel_state {
    tap_array taps;
    Eigen::ArrayXXf noise; //!< bands by antennas: the power of a sample if all bands were alike
};

//! The transmitter's root raised cosine, at a frequency in cycles per symbol from the centre.
float pulse_shape(double frequency);

//! Converts between the receiver's taps and symbol-spaced ones that have the pilot at 0 Hz.
class tap_converter
{
public:
    tap_converter();

    //! The composite response, with the matched filter, from delay \p first (symbols) on.
    Eigen::ArrayXcf composite(const Eigen::ArrayXcf& taps, int first, int count);

    //! The taps of paths with these gains, a symbol apart from delay \p first on.
    Eigen::ArrayXcf from_paths(const Eigen::ArrayXcf& gains, int first);

    //! Without what lies beyond the channel's edges.
    Eigen::ArrayXcf in_band(const Eigen::ArrayXcf& taps);

    //! ∂h/∂τ, for a delay τ in samples: the spectrum times -2πj f.
    Eigen::ArrayXcf delay_derivative(const Eigen::ArrayXcf& taps);

private:
    void transform(const Eigen::ArrayXcf& taps);
    Eigen::ArrayXcf transform_back();

    fourier d_samples, d_symbols;
    aligned<gr_complex> d_time, d_sample_bins, d_symbol_bins;
};

//! Lay taps into a block of samples, with the early ones wrapped to its end; and take them out.
void wrap_taps(const gr_complex* taps, aligned<gr_complex>& block, size_t size);
void unwrap_taps(const aligned<gr_complex>& block, size_t size, gr_complex* taps);

} // namespace gr::chanest::kernel::atsc
