#include "atsc/acquire/path_fit.h"

#include "atsc/channel.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr int size = 4096; // of the transforms
constexpr int most_paths = 120, rounds = 3;
constexpr float stands_out = 14; // a path's energy over that of the disturbance in one sample

//! Circular convolutions with the pulse, and with the training behind it.
class shaper
{
public:
    explicit shaper(const std::vector<float>& training)
        : d_fourier(size), d_time(size), d_bins(size)
    {
        pulse = Eigen::ArrayXcf::NullaryExpr(size, [](Eigen::Index k) {
            const double frequency = std::remainder(double(k) / size - 0.25, 1);
            return gr_complex(2 * std::pow(pulse_shape(frequency), 2.f));
        });
        Eigen::VectorXcf known =
            Eigen::VectorXf::Map(training.data(), training.size()).cast<gr_complex>();
        transform(known);
        wave = pulse * Eigen::ArrayXcf::Map(d_bins.data(), size);
    }

    Eigen::VectorXcf apply(const Eigen::VectorXcf& values, const Eigen::ArrayXcf& response)
    {
        transform(values);
        Eigen::ArrayXcf::Map(d_bins.data(), size) *= response / float(size);
        d_fourier.inverse(d_bins, d_time);
        return Eigen::VectorXcf::Map(d_time.data(), size);
    }

    Eigen::ArrayXcf pulse, wave;

private:
    void transform(const Eigen::VectorXcf& values)
    {
        std::fill(std::copy(values.begin(), values.end(), d_time.begin()), d_time.end(), 0);
        d_fourier.forward(d_time, d_bins);
    }

    fourier d_fourier;
    aligned<gr_complex> d_time, d_bins;
};

//! Orthogonal least squares, greedily. \p residual is weighted, and is left with what is not
//! fitted.
Eigen::VectorXcf pursue(shaper& shapes, const Eigen::ArrayXf& weights, Eigen::VectorXcf& residual,
                        int& paths)
{
    const Eigen::VectorXcf wave = shapes.apply(Eigen::VectorXcf::Ones(1), shapes.wave);
    const Eigen::ArrayXcf reversed = shapes.wave.conjugate();
    const auto correlate = [&](const Eigen::VectorXcf& weighted) -> Eigen::ArrayXcf {
        return shapes.apply(weighted.array() * weights, reversed).head(path_delays);
    };
    Eigen::ArrayXf whole(path_delays);
    const Eigen::ArrayXf wave_power = wave.head(training_symbols).array().abs2(),
                         precision = weights.square();
    for (int delay = 0; delay < path_delays; delay++)
        whole[delay] = dot(wave_power.data(), &precision[delay], training_symbols);

    // What is left of the pilot is fitted first.
    const Eigen::VectorXcf constant = weights.matrix().normalized().cast<gr_complex>();
    residual -= constant.dot(residual) * constant;
    Eigen::ArrayXcf match = correlate(residual);
    Eigen::ArrayXf unexplained = whole - correlate(constant).abs2();
    Eigen::MatrixXcf basis(path_samples, most_paths),
        mixing = Eigen::MatrixXcf::Zero(most_paths, most_paths);
    Eigen::VectorXcf amounts(most_paths);
    Eigen::ArrayXi chosen(most_paths);
    for (paths = 0; paths < most_paths; paths++) {
        int best;
        if (!((match.abs2() / (unexplained.max(0) + 0.02f * whole)).maxCoeff(&best) > stands_out))
            break;
        auto column = basis.col(paths);
        for (int n = 0; n < path_samples; n++)
            column[n] = wave[(n - best + size) % size] * weights[n];
        column -= constant.dot(column) * constant;
        for (int k = 0; k < paths; k++) {
            mixing(k, paths) = inner_product(&basis(0, k), column.data(), path_samples);
            column -= mixing(k, paths) * basis.col(k);
        }
        mixing(paths, paths) = column.norm();
        column.normalize();
        amounts[paths] = column.dot(residual);
        residual -= amounts[paths] * column;
        const Eigen::ArrayXcf overlap = correlate(column);
        match -= amounts[paths] * overlap;
        unexplained -= overlap.abs2();
        chosen[paths] = best;
    }
    Eigen::VectorXcf gains = Eigen::VectorXcf::Zero(path_delays);
    mixing.topLeftCorner(paths, paths)
        .triangularView<Eigen::Upper>()
        .solveInPlace(amounts.head(paths));
    for (int k = 0; k < paths; k++)
        gains[chosen[k]] += amounts[k];
    return gains;
}

} // namespace

Eigen::ArrayXf data_power(const Eigen::ArrayXf& profile)
{
    Eigen::ArrayXf power(profile.size() + training_symbols);
    double known = 0;
    const double total = profile.cast<double>().sum();
    for (int n = 0; n < power.size(); n++) {
        known += (n < profile.size() ? profile[n] : 0) -
                 (n >= training_symbols ? profile[n - training_symbols] : 0);
        power[n] = symbol_energy * std::max(total - known, 0.0);
    }
    return power;
}

path_fit fit_paths(const Eigen::VectorXcf& samples, const std::vector<float>& training,
                   Eigen::ArrayXf profile)
{
    const float power = samples.squaredNorm() / path_samples;
    path_fit fit{Eigen::ArrayXcf::Zero(path_delays), 0.03f * power, samples,
                 Eigen::ArrayXf::Ones(path_samples)};
    if (!(power > 0))
        return fit;
    shaper shapes(training);
    for (int round = 0; round < rounds; round++) {
        const Eigen::ArrayXf data = data_power(profile), weights = (data + fit.noise).rsqrt();
        Eigen::VectorXcf residual = samples.array() * weights;
        int paths;
        fit.gains = pursue(shapes, weights, residual, paths);
        profile = shapes.apply(fit.gains, shapes.pulse).head(path_delays).array().abs2();

        // The cleanest samples show the noise; each path has taken two samples' worth of it.
        const Eigen::ArrayXf cleanness = (fit.noise * weights.square()).square();
        const float excess = (cleanness * residual.array().abs2()).sum() /
                             std::max(cleanness.sum() - 2 * paths, 0.4f * cleanness.sum());
        fit.residual = residual.array() / weights;
        fit.cleanness = cleanness;
        fit.noise = std::clamp(fit.noise * excess, 1e-3f * power, power);
    }
    return fit;
}

} // namespace gr::chanest::kernel::atsc
