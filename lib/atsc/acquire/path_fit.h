#pragma once

#include <gnuradio/gr_complex.h>

#include <Eigen/Core>

#include <vector>

namespace gr::chanest::kernel::atsc
{

//! Delays, in symbols, at which a path is looked for, and the samples that this takes.
constexpr int earliest_path = -580, path_delays = 1360;
constexpr int path_samples = path_delays + 728;

struct path_fit {
    Eigen::ArrayXcf gains; //!< of a path at each delay; most are 0
    float noise;           //!< power behind the matched filter
    Eigen::VectorXcf residual;
    Eigen::ArrayXf cleanness; //!< of each sample: near 1 if no data reaches it, and else near 0
};

//! For each sample, the power that unknown symbols bring to it through paths of these powers.
Eigen::ArrayXf data_power(const Eigen::ArrayXf& profile);

/*!
 * \brief Refines an estimate from one field sync into a few paths, each with the VSB pulse.
 *
 * A channel is band-limited and sparse, which a-BLUE does not use. Paths are added one at a time
 * while they stand out, by least squares in which each sample counts less the more unknown data
 * reaches it.
 *
 * \param samples from symbol `earliest_path` on, without the pilot
 * \param profile the power at each delay in the first estimate
 */
path_fit fit_paths(const Eigen::VectorXcf& samples, const std::vector<float>& training,
                   Eigen::ArrayXf profile);

} // namespace gr::chanest::kernel::atsc
