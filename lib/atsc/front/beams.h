// Eigenbeams: unitary mixtures of the antennas whose disturbances are uncorrelated.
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
    constexpr float worthwhile = 1.25f; // in the product of the noises; decision errors give 1.1
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcf> solved(covariance);
    const float floor = 1e-6f * covariance.trace().real();
    const auto volume = [floor](const Eigen::ArrayXf& powers) {
        return (powers + floor).log().sum();
    };
    if (!(volume(covariance.diagonal().real()) - volume(solved.eigenvalues()) >
          std::log(worthwhile)))
        return {};
    return solved.eigenvectors();
}

} // namespace gr::chanest::kernel::atsc
