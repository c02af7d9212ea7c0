#include "atsc/acquire/path_fit.h"

#include "atsc/channel.h"
#include "atsc/circular_convolver.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr int size = circular_convolver::size;

// Those with no derivation are empirical: bench/atsc_thresholds.py needs a start on each channel.
constexpr int most_paths = 120; // the time grows as their square
constexpr int reweightings = 3;
constexpr float loading = 0.02f; // bounds the score of a delay that the paths nearly span
constexpr float first_noise_share = 0.03f, least_noise_share = 1e-3f; // -15 and -30 dB
constexpr float least_freedom = 0.4f; // the share of the samples taken to be left by the fit

// The least fall of the cost that makes a path. Noise and data fill half of the band, so they pass
// a threshold t at exp(-t / 2) of the delays. A path between two delays needs its neighbours too.
// Elsewhere paths are rare, and a false one that only the data supports is as strong as -12 dB.
constexpr float lone_threshold = 22, neighbour_threshold = 14;
constexpr int neighbour_reach = 16; // symbols, as far as the pulse's tails matter

//! The spectra of the composite VSB pulse, and of the training through it.
struct path_model {
    explicit path_model(const std::vector<float>& training)
    {
        pulse = Eigen::ArrayXcf::NullaryExpr(size, [](Eigen::Index k) {
            const double frequency = std::remainder(double(k) / size - 0.25, 1);
            return gr_complex(2 * std::pow(pulse_shape(frequency), 2.f));
        });
        wave =
            pulse * convolver.spectrum(
                        Eigen::ArrayXf::Map(training.data(), training.size()).cast<gr_complex>());
    }

    circular_convolver convolver;
    Eigen::ArrayXcf pulse, wave;
};

//! Of the weighted a_d, at each delay.
Eigen::ArrayXf weighted_energies(const Eigen::ArrayXcf& wave, const Eigen::ArrayXf& weights)
{
    const Eigen::ArrayXf power = wave.head(training_symbols).abs2(), precision = weights.square();
    Eigen::ArrayXf energies(path_delays);
    for (int delay = 0; delay < path_delays; delay++)
        energies[delay] = dot(power.data(), &precision[delay], training_symbols);
    return energies;
}

//! Returns g. \p residual comes as the weighted samples, and is left with what is not fitted.
Eigen::VectorXcf orthogonal_least_squares(path_model& model, const Eigen::ArrayXf& weights,
                                          Eigen::VectorXcf& residual, int& paths)
{
    const Eigen::ArrayXcf wave = model.convolver.filter(Eigen::ArrayXcf::Ones(1), model.wave, size);
    const Eigen::ArrayXcf matched = model.wave.conjugate();
    const auto correlate = [&](const Eigen::VectorXcf& weighted) {
        return model.convolver.filter(weighted.array() * weights, matched, path_delays);
    };
    const Eigen::ArrayXf energies = weighted_energies(wave, weights);

    // What is left of the pilot is fitted first.
    const Eigen::VectorXcf constant = weights.matrix().normalized().cast<gr_complex>();
    residual -= constant.dot(residual) * constant;
    Eigen::ArrayXcf correlation = correlate(residual);
    Eigen::ArrayXf orthogonal_energies = energies - correlate(constant).abs2();

    // Modified Gram-Schmidt: the chosen a_d are basis × triangle.
    Eigen::MatrixXcf basis(path_samples, most_paths),
        triangle = Eigen::MatrixXcf::Zero(most_paths, most_paths);
    Eigen::VectorXcf coefficients(most_paths);
    Eigen::ArrayXi chosen(most_paths);
    Eigen::ArrayXf thresholds = Eigen::ArrayXf::Constant(path_delays, lone_threshold);
    for (paths = 0; paths < most_paths; paths++) {
        const Eigen::ArrayXf falls =
            correlation.abs2() / (orthogonal_energies.max(0) + loading * energies);
        int best;
        if (!((falls > thresholds).select(falls, 0).maxCoeff(&best) > 0))
            break;
        thresholds(Eigen::seq(std::max(best - neighbour_reach, 0),
                              std::min(best + neighbour_reach, path_delays - 1))) =
            neighbour_threshold;
        auto column = basis.col(paths);
        for (int n = 0; n < path_samples; n++)
            column[n] = wave[(n - best + size) % size] * weights[n];
        column -= constant.dot(column) * constant;
        for (int k = 0; k < paths; k++) {
            triangle(k, paths) = inner_product(&basis(0, k), column.data(), path_samples);
            column -= triangle(k, paths) * basis.col(k);
        }
        triangle(paths, paths) = column.norm();
        column.normalize();
        coefficients[paths] = column.dot(residual);
        residual -= coefficients[paths] * column;
        const Eigen::ArrayXcf overlap = correlate(column);
        correlation -= coefficients[paths] * overlap;
        orthogonal_energies -= overlap.abs2();
        chosen[paths] = best;
    }
    Eigen::VectorXcf gains = Eigen::VectorXcf::Zero(path_delays);
    triangle.topLeftCorner(paths, paths)
        .triangularView<Eigen::Upper>()
        .solveInPlace(coefficients.head(paths));
    for (int k = 0; k < paths; k++)
        gains[chosen[k]] += coefficients[k];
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
    path_fit fit{Eigen::ArrayXcf::Zero(path_delays), first_noise_share * power, samples,
                 Eigen::ArrayXf::Ones(path_samples)};
    if (!(power > 0))
        return fit;
    path_model model(training);
    for (int round = 0; round < reweightings; round++) {
        const Eigen::ArrayXf data = data_power(profile), weights = (data + fit.noise).rsqrt();
        Eigen::VectorXcf residual = samples.array() * weights;
        int paths;
        fit.gains = orthogonal_least_squares(model, weights, residual, paths);
        profile = model.convolver.filter(fit.gains, model.pulse, path_delays).abs2();

        // The data-free samples show the noise; each path has taken two samples' worth of it.
        const Eigen::ArrayXf data_free = (fit.noise * weights.square()).square();
        const float excess = (data_free * residual.array().abs2()).sum() /
                             std::max(data_free.sum() - 2 * paths, least_freedom * data_free.sum());
        fit.residual = residual.array() / weights;
        fit.data_free = data_free;
        fit.noise = std::clamp(fit.noise * excess, least_noise_share * power, power);
    }
    return fit;
}

} // namespace gr::chanest::kernel::atsc
