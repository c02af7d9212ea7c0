// The linear model of a GMSK burst (Laurent 1986), and the arrays that hold its terms.
//
// Sampled once per symbol and derotated by j⁻ⁿ, each antenna's burst is
//
//     y[n] = Σ h[k] a[n - k] + w[n],    k = -6 ... 6,    a = ±1.
//
// The symbols are real, so I and Q act as two real antennas, here called dimensions.
#pragma once

#include "gsm/standard.h"

#include <gnuradio/chanest/kernel/gsm_receiver.h>

#include <Eigen/Core>

namespace gr::chanest::kernel::gsm
{

constexpr int taps = 2 * gsm_reach + 1;
constexpr int ar_order = 2;                          //!< past samples that predict the interference
constexpr int guard = 5;                             //!< symbols decided on each side of the burst
constexpr int margin = guard + gsm_reach + ar_order; //!< samples read on each side
constexpr int window = burst_bits + 2 * margin;

//! Samples by antennas. Symbol k reaches row margin + k through the centre tap.
using burst_samples = Eigen::Matrix<gr_complex, window, Eigen::Dynamic>;

//! The same by real dimensions: I of each antenna, then Q of each.
using real_samples = Eigen::Matrix<float, window, Eigen::Dynamic>;

using burst_symbols = Eigen::Matrix<float, burst_bits + 2 * guard, 1>;
using channel_taps = Eigen::Matrix<gr_complex, taps, Eigen::Dynamic>; //!< by antennas
using tap_covariance = Eigen::Matrix<gr_complex, taps, taps>;

inline Eigen::MatrixXf split_iq(const Eigen::MatrixXcf& columns)
{
    Eigen::MatrixXf parts(columns.rows(), 2 * columns.cols());
    parts << columns.real(), columns.imag();
    return parts;
}

//! The bit of the burst at which a training of this length starts: each is a midamble.
constexpr int training_start(int length) { return (burst_bits - length) / 2; }

//! A training's convolution matrix, with its columns reversed: element (n, k) is training[n + k].
inline Eigen::MatrixXf training_matrix(const std::vector<int8_t>& training, int rows, int columns)
{
    Eigen::MatrixXf delayed(rows, columns);
    for (int column = 0; column < columns; column++)
        for (int row = 0; row < rows; row++)
            delayed(row, column) = training.at(row + column);
    return delayed;
}

} // namespace gr::chanest::kernel::gsm
