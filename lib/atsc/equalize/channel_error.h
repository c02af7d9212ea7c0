// Decision-directed estimation: what a block's symbols say of the channel they were equalised with.
//
// With Y the block's spectrum, G the channel's, and X that of the extrinsic means, the residual is
// R = Y - G X, less the block's ends. The symbols are nearly white, so least squares reduces to a
// correlation:
//
//     error of the taps    Δh = IDFT(X* R) / E|X|²
//     noise in each band   N = E|R|² - v E|G|²           v: the symbols' extrinsic variance
//     phase noise          φ = Im Σ y* r / Σ|g ∗ x|²     over each interval of the block
#pragma once

#include "atsc/channel.h"

#include <optional>

namespace gr::chanest::kernel::atsc
{

//! Samples for each measurement of phase: 48 us, so phase noise is followed to some kHz.
constexpr int phase_interval = 320;

struct channel_error {
    tap_array taps;                   //!< Δh, to add to the channel's
    Eigen::ArrayXf variance;          //!< of each of those, by antenna
    Eigen::ArrayXXf noise;            //!< as in channel_state
    Eigen::ArrayXf phase;             //!< φ of each interval, in radians
    float phase_variance = 0;         //!< of each of those
    Eigen::MatrixXcf covariance = {}; //!< of the antennas' residuals, if there are several

    //! An error as large as the channel says only that the decisions were wrong.
    bool is_plausible_for(const channel_state& channel) const;

    //! The part of Δh that stands out of its noise, if any does.
    std::optional<tap_array> significant_taps() const;

    //! φ, smoothed and without its mean, if that stands out of its noise.
    std::optional<Eigen::ArrayXf> significant_phase_noise() const;
};

//! Through the filter (1, 2, 1) / 4.
Eigen::ArrayXf smoothed(const Eigen::ArrayXf& phase);

} // namespace gr::chanest::kernel::atsc
