// Noise-whitening filters over a burst's real dimensions, for the Viterbi equaliser.
//
// With y and h as rows of dimensions, a filter F gives Σ y[n - l] F[l], whose noise and
// interference are white at unit power, and whose channel is g[k] = Σ h[k - l] F[l].
#pragma once

#include "gsm/burst_model.h"

namespace gr::chanest::kernel::gsm
{

struct whitened_channel {
    Eigen::MatrixXf filter;   //!< F: one square block of rows for each lag, from 0
    Eigen::MatrixXf response; //!< g: taps by real dimensions

    static whitened_channel behind(const Eigen::MatrixXf& filter, const channel_taps& channel);

    //! ‖g‖², at the matched filter's output. In white noise it is twice the samples' SNR.
    float sinr() const { return response.squaredNorm(); }
};

//! The filter for white noise of this power on each antenna.
Eigen::MatrixXf white_noise_filter(const Eigen::VectorXf& noise);

//! The filter that whitens the samples' own spatial covariance, and so needs no decisions.
Eigen::MatrixXf spatial_filter(const real_samples& samples);

} // namespace gr::chanest::kernel::gsm
