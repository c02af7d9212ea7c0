// Sparse channel estimation by orthogonal least squares (Chen, Billings and Luo 1989), weighted.
//
// A channel is band-limited and sparse, which a-BLUE does not use. With a_d the field sync through
// the VSB pulse at delay d, the gains g of a few paths minimise
//
//     Σₙ |y[n] - Σ g_d a_d[n]|² / (D[n] + N),
//
// where D[n] is the power that unknown data brings to sample n, and N the noise. Each step adds the
// delay that lowers this most, until none lowers it by more than noise would. D and N depend on the
// paths, so the whole fit is repeated with new weights.
#pragma once

#include "atsc/standard.h"

#include <gnuradio/gr_complex.h>

#include <Eigen/Core>

#include <vector>

namespace gr::chanest::kernel::atsc
{

//! Delays, in symbols, at which a path is looked for (-54 to +72 us), and the samples this takes.
constexpr int earliest_path = -580, path_delays = 1360;
constexpr int path_samples = path_delays + training_symbols;

struct path_fit {
    Eigen::ArrayXcf gains; //!< of a path at each delay; most are 0
    float noise;           //!< power behind the matched filter
    Eigen::VectorXcf residual;
    Eigen::ArrayXf data_free; //!< (N / (D + N))² of each sample: near 1 if no data reaches it
};

//! D, for paths of these powers.
Eigen::ArrayXf data_power(const Eigen::ArrayXf& profile);

/*!
 * \param samples from symbol `earliest_path` on, without the pilot
 * \param profile the power at each delay in the first estimate
 */
path_fit fit_paths(const Eigen::VectorXcf& samples, const std::vector<float>& training,
                   Eigen::ArrayXf profile);

} // namespace gr::chanest::kernel::atsc
