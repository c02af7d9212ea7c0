#include "gsm/slip_detector.h"

#include "core/numbers.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr double outlier_ratio = 36; // of z over its mean: six standard deviations
constexpr int least_bursts = 16;     // in that mean, which is then right within a factor of 2
constexpr int memory_bursts = 64;    // its time constant: 37 ms, about a fade at walking speed

// A channel that has only slipped is as near to the old one as is usual. One whose strongest path
// has vanished may align best at a new delay too, but stays far from the old one.
constexpr double usual_distances = 8;  // an exponential variable passes this once in 3,000 times
constexpr double timing_misfit = 0.02; // of E: what a timing error of a fifth of a symbol leaves

// Of E. In a deep fade the usual distance is as large as the channel, and any echo would pass.
constexpr double most_misfit = 0.1;

constexpr int lags = 2 * taps - 1;
constexpr int steps = 4; // per symbol, at which the correlation is interpolated for a parabola

//! Sinc interpolation of the lags, in steps from one lag before the first to one after the last.
const Eigen::MatrixXd& interpolation()
{
    static const Eigen::MatrixXd table =
        Eigen::MatrixXd::NullaryExpr(steps * (lags + 1) + 1, lags, [](auto point, auto lag) {
            const double angle = pi * (double(point) / steps - 1 - lag);
            return angle == 0 ? 1 : std::sin(angle) / angle;
        });
    return table;
}

} // namespace

double slip_detector::growth() const
{
    return std::max(std::pow((d_slot - reference().slot) / 2.0, 2), 1.0);
}

double slip_detector::energy(const channel& now) const
{
    return std::min(now.squaredNorm(), reference().response.squaredNorm());
}

double slip_detector::distance(const channel& now) const
{
    const channel& old = reference().response;
    return now.squaredNorm() + old.squaredNorm() -
           2 * std::sqrt(std::norm(now.cwiseProduct(old.conjugate()).sum()));
}

double slip_detector::delay(const channel& now) const
{
    if (d_bursts < 2)
        return 0;
    const channel& old = reference().response;
    Eigen::Vector<gr_complexd, lags> correlation = decltype(correlation)::Zero();
    for (int antenna = 0; antenna < now.cols(); antenna++)
        for (int tap = 0; tap < taps; tap++)
            correlation.segment<taps>(taps - 1 - tap) +=
                now.col(antenna) * std::conj(old(tap, antenna));
    int lag, point;
    correlation.cwiseAbs2().maxCoeff(&lag);
    const Eigen::Vector<double, 2 * steps + 1> fine =
        interpolation().middleRows<2 * steps + 1>(steps * lag).lazyProduct(correlation).cwiseAbs2();
    fine.segment<2 * steps - 1>(1).maxCoeff(&point);
    return lag - taps +
           (point + 1 + peak_offset(fine[point], fine[point + 1], fine[point + 2])) / steps;
}

double slip_detector::variance(const channel& now) const
{
    return d_mean_z * growth() / energy(now);
}

bool slip_detector::is_outlier(const channel& now, double late) const
{
    return d_bursts >= least_bursts && std::abs(late) * d_sps > 0.5 &&
           late * late > outlier_ratio * variance(now);
}

bool slip_detector::confirms(const channel& moved, const channel& unmoved) const
{
    const double usual =
        usual_distances * d_mean_distance * growth() + timing_misfit * energy(moved);
    return distance(moved) < std::min({usual, distance(unmoved) / 2, most_misfit * energy(moved)});
}

void slip_detector::learn(const channel& now, double late)
{
    if (d_bursts >= 2) {
        const int weight = d_bursts - 1;
        d_mean_z += (late * late * energy(now) / growth() - d_mean_z) / weight;
        d_mean_distance += (distance(now) / growth() - d_mean_distance) / weight;
    }
    d_bursts = std::min(d_bursts + 1, memory_bursts);
    d_before_last = std::move(d_last);
    d_last = {now, d_slot};
    d_has_suspect = false;
}

} // namespace gr::chanest::kernel::gsm
