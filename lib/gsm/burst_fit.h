// Fits of a burst's channel, and of its interference, to the bits that were decided.
//
// Turned back by 90 degrees a symbol, GMSK is real symbols through a linear channel. I and Q are
// then two real antennas, of which one co-channel interferer fills only one dimension. Predicting
// each sample from its past and whitening what is left cancels it.
#pragma once

#include "gsm/standard.h"

#include <gnuradio/chanest/kernel/gsm_receiver.h>

#include <Eigen/Core>

namespace gr::chanest::kernel::gsm
{

constexpr int taps = 2 * gsm_reach + 1;
constexpr int order = 2;                          //!< past samples that predict the interference
constexpr int guard = 5;                          //!< symbols decided on each side of the burst
constexpr int margin = guard + gsm_reach + order; //!< samples read on each side
constexpr int window = burst_bits + 2 * margin;

//! Samples by antennas. Symbol k reaches row margin + k through the centre tap.
using burst_samples = Eigen::Matrix<gr_complex, window, Eigen::Dynamic>;

//! The same with I and Q of each antenna in columns of their own.
using real_samples = Eigen::Matrix<float, window, Eigen::Dynamic>;

using burst_symbols = Eigen::Matrix<float, burst_bits + 2 * guard, 1>;
using channel_taps = Eigen::Matrix<gr_complex, taps, Eigen::Dynamic>; //!< by antennas
using tap_covariance = Eigen::Matrix<gr_complex, taps, taps>;

Eigen::MatrixXf split_parts(const Eigen::MatrixXcf& columns);

//! A filter after which noise and interference are white, at unit power, and the channel behind it.
struct whitened_channel {
    Eigen::MatrixXf filter;   //!< one square block of rows for each lag, from 0
    Eigen::MatrixXf response; //!< taps by real dimensions

    static whitened_channel behind(const Eigen::MatrixXf& filter, const channel_taps& channel);
};

//! The filter for white noise of this power on each antenna.
Eigen::MatrixXf white_filter(const Eigen::VectorXf& noise);

//! The filter that evens out the samples' directions, so that no interferer's stands out.
Eigen::MatrixXf spatial_filter(const real_samples& samples);

//! The best estimate given a rough one, the variance of its taps, and the usual shape of channel.
channel_taps shrink(const channel_taps& rough, float variance, const tap_covariance& usual);

struct burst_fit {
    channel_taps channel;
    Eigen::VectorXf noise; //!< the power of noise and interference on each antenna
    whitened_channel whitened;
    bool coloured; //!< whether cancelling is worth its parameters
    float cost;    //!< the log-likelihood of a sample, negated

    float snr() const { return channel.squaredNorm() / noise.sum(); }
    float centre() const; //!< of the channel's power, in symbols after the middle tap
    float error() const;  //!< expected, over the channel's energy
};

burst_fit fit_burst(const real_samples& samples, const burst_symbols& symbols,
                    const tap_covariance& usual);

/*!
 * \brief The SNR, without what the fit takes for noise although it is signal.
 *
 * That is Laurent's second pulse, 24 dB down, whose symbols are products of three in a row; the
 * channel's change over the burst; and the trainings' own line at 0 Hz, which went with the DC.
 */
float refined_snr(const burst_samples& samples, const burst_symbols& symbols, const burst_fit& fit);

//! How fast the samples turn against the fitted channel, in turns a symbol.
float residual_frequency(const burst_samples& samples, const burst_symbols& symbols,
                         const channel_taps& channel);

} // namespace gr::chanest::kernel::gsm
