// Interference rejection combining, by eigenbeams: with R = U Λ Uᴴ the covariance of the antennas'
// disturbance, the beams y U have uncorrelated disturbances.
//
// A co-channel station then fills one beam and leaves the others, and weighting each beam by its
// own noise nulls it. One set serves the whole band, so that station's echoes are not nulled.
#pragma once

#include <Eigen/Eigenvalues>

#include <optional>

namespace gr::chanest::kernel::atsc
{

/*!
 * \brief The matrix that rows of samples are to be multiplied by; nothing if it would gain little.
 * \param covariance Xᴴ X, where X has the disturbance of an antenna or beam in each column
 */
inline std::optional<Eigen::MatrixXcf> eigenbeams(const Eigen::MatrixXcf& covariance)
{
    // The factor by which the product of the noises must fall. Decision errors alone give 1.1.
    constexpr float least_gain = 1.25f;
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcf> solved(covariance);
    const float floor = 1e-6f * covariance.trace().real();
    const auto log_product = [floor](const Eigen::ArrayXf& powers) {
        return (powers + floor).log().sum();
    };
    if (!(log_product(covariance.diagonal().real()) - log_product(solved.eigenvalues()) >
          std::log(least_gain)))
        return {};
    return solved.eigenvectors();
}

} // namespace gr::chanest::kernel::atsc
