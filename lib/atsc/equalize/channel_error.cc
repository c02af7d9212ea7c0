#include "atsc/equalize/channel_error.h"

namespace gr::chanest::kernel::atsc
{

bool channel_error::is_plausible_for(const channel_state& channel) const
{
    return taps.abs2().sum() < channel.taps.abs2().sum() && noise.allFinite();
}

std::optional<tap_array> channel_error::significant_taps() const
{
    // All three are in units of a tap's variance.
    constexpr float tap_threshold = 7;    // exp(-7) of noise taps pass: about one of an antenna's
    constexpr float shrinkage = 2;        // twice a Wiener gain's, as passing favours a noisy tap
    constexpr float total_threshold = 60; // for each antenna: ten times what that one tap brings
    const Eigen::ArrayXXf snr = taps.abs2().rowwise() / variance.transpose();
    const Eigen::ArrayXXf kept = (snr > tap_threshold).select(1 - shrinkage / snr, 0);
    if ((snr * kept).sum() < total_threshold * taps.cols())
        return {};
    return taps * kept;
}

std::optional<Eigen::ArrayXf> channel_error::significant_phase_noise() const
{
    constexpr float threshold = 1.5f; // times the variance: 4 times the 3/8 that smoothing leaves
    Eigen::ArrayXf smooth = smoothed(phase);
    smooth -= smooth.mean();
    if (smooth.square().mean() < threshold * phase_variance)
        return {};
    return smooth;
}

Eigen::ArrayXf smoothed(const Eigen::ArrayXf& phase)
{
    const int count = phase.size();
    return Eigen::ArrayXf::NullaryExpr(count, [&](int i) {
        return (phase[std::max(i - 1, 0)] + 2 * phase[i] + phase[std::min(i + 1, count - 1)]) / 4;
    });
}

} // namespace gr::chanest::kernel::atsc
