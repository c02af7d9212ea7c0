#include "gsm/whitening.h"

#include <Eigen/Cholesky>

namespace gr::chanest::kernel::gsm
{

whitened_channel whitened_channel::behind(const Eigen::MatrixXf& filter,
                                          const channel_taps& channel)
{
    const Eigen::MatrixXf parts = split_iq(channel);
    const int dims = filter.cols(), lags = filter.rows() / dims;
    whitened_channel result{filter, Eigen::MatrixXf::Zero(taps + lags - 1, dims)};
    for (int lag = 0; lag < lags; lag++)
        result.response.middleRows(lag, taps) +=
            parts.lazyProduct(filter.middleRows(lag * dims, dims));
    return result;
}

Eigen::MatrixXf white_noise_filter(const Eigen::VectorXf& noise)
{
    return (noise / 2).cwiseSqrt().cwiseInverse().replicate(2, 1).asDiagonal();
}

Eigen::MatrixXf spatial_filter(const real_samples& samples)
{
    constexpr float noise_share = 0.1f; // assumed: a scale, which only sets the equaliser's length
    constexpr float loading = 0.01f;    // of an antenna's power, so that a dead one is not raised
    const auto unit = Eigen::MatrixXf::Identity(samples.cols(), samples.cols());
    const Eigen::MatrixXf covariance = samples.transpose() * samples / window + loading * unit;
    return (noise_share * covariance).llt().matrixU().solve(Eigen::MatrixXf(unit));
}

} // namespace gr::chanest::kernel::gsm
