#include "atsc/acquire/sync_estimator.h"

#include "atsc/acquire/path_fit.h"
#include "atsc/front/beams.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr int span = atsc_precursors + atsc_postcursors + 1;

constexpr int beam_rounds = 4;        // each fit of the paths leaves a purer interferer to null
constexpr float weakest_path = 0.03f; // -15 dB; weaker taps of a rough estimate may be its error

//! How much later than the strongest path to put delay 0, so that the span holds the most.
int reference_for(const Eigen::ArrayXf& profile, int strongest)
{
    constexpr int tails = 16;            // symbols kept at each end for a pulse's tails
    constexpr int step = 4;              // symbols: one cycle of the pilot about the centre
    constexpr float least_gain = 1.001f; // so that the smallest shift wins a tie
    const Eigen::ArrayXf paths = (profile - weakest_path * profile.maxCoeff()).max(0);
    const auto held = [&](int shift) {
        const int first = std::max(strongest + shift - atsc_precursors + tails, 0);
        const int stop = std::min<int>(strongest + shift + atsc_postcursors - tails, paths.size());
        return paths.segment(first, stop - first).sum();
    };
    int best = 0;
    for (int distance = step; distance < atsc_postcursors - tails; distance += step)
        for (const int shift : {-distance, distance})
            if (shift < atsc_precursors - tails && held(shift) > least_gain * held(best))
                best = shift;
    return best;
}

} // namespace

sync_estimator::sync_estimator(const atsc_settings& settings) : d_settings(settings) {}

Eigen::ArrayXXcf sync_estimator::correlate(const front_end& input, const tuning& at, int field,
                                           int first, int count) const
{
    const Eigen::VectorXcf training =
        Eigen::VectorXf::Map(d_settings.field_syncs[field].data(), training_symbols)
            .cast<gr_complex>() /
        float(sync_level * sync_level * training_symbols);
    Eigen::ArrayXXcf taps(count, d_settings.antennas);
    for (int antenna = 0; antenna < taps.cols(); antenna++) {
        const Eigen::VectorXcf samples =
            input.read_symbols(antenna, at, first, count + training_symbols);
        for (int lag = 0; lag < count; lag++)
            taps(lag, antenna) = inner_product(training.data(), &samples[lag], training_symbols);
    }
    return taps;
}

cir sync_estimator::estimate(const front_end& input, const tuning& at, int field) const
{
    const window_estimator& estimator = *d_settings.estimators[field];
    Eigen::MatrixXcf windows(estimator.window(), d_settings.antennas);
    for (int antenna = 0; antenna < windows.cols(); antenna++)
        windows.col(antenna) = input.read_symbols(antenna, at, -atsc_precursors, windows.rows());
    return estimator.estimate(windows.data(), windows.cols());
}

sync_estimator::start sync_estimator::begin(const front_end& input, const tuning& strongest)
{
    const auto profile_of = [&](int field) -> Eigen::ArrayXf {
        return correlate(input, strongest, field, -span, 2 * span + 1).abs2().rowwise().sum();
    };
    const std::array profiles = {profile_of(0), profile_of(1)};
    const auto sharpness = [&](int field) { return profiles[field].cast<double>().square().sum(); };
    const int field = sharpness(1) > sharpness(0), antennas = d_settings.antennas;
    start result{strongest.after(reference_for(profiles[field], span)),
                 field,
                 {},
                 1,
                 {tap_array(channel_taps, antennas), Eigen::ArrayXXf(noise_bands, antennas)},
                 Eigen::MatrixXcf::Identity(antennas, antennas)};

    Eigen::MatrixXcf samples(path_samples, antennas);
    for (int antenna = 0; antenna < antennas; antenna++)
        samples.col(antenna) =
            input.read_less_tuned_pilot(antenna, result.at, earliest_path, path_samples);
    result.gain = 1 / std::sqrt(energy(samples.data(), samples.size()) / samples.size() + 1e-30);

    const cir first = estimate(input, result.at, field);
    result.method = first.method;
    const auto first_taps = Eigen::MatrixXcf::Map(first.taps.data(), span, antennas);
    for (int round = 1;; round++) {
        const Eigen::MatrixXcf mixing = result.beams * result.gain;
        const Eigen::MatrixXcf residual =
            fit_channel(samples * mixing, first_taps * mixing, field, result.channel);
        const auto better =
            round < beam_rounds ? eigenbeams(residual.adjoint() * residual) : std::nullopt;
        if (!better)
            return result;
        result.beams *= *better;
    }
}

// Returns what the paths leave of the samples that no data reaches.
Eigen::MatrixXcf sync_estimator::fit_channel(const Eigen::MatrixXcf& samples,
                                             const Eigen::MatrixXcf& rough_taps, int field,
                                             channel_state& channel)
{
    Eigen::MatrixXcf residual(path_samples, samples.cols());
    Eigen::ArrayXf data_free = Eigen::ArrayXf::Ones(path_samples);
    for (int beam = 0; beam < samples.cols(); beam++) {
        const Eigen::ArrayXf rough = rough_taps.col(beam).array().abs2();
        Eigen::ArrayXf profile = Eigen::ArrayXf::Zero(path_delays);
        profile.segment(-atsc_precursors - earliest_path, span) =
            (rough > weakest_path * rough.maxCoeff()).select(rough, 0);
        const path_fit fit = fit_paths(samples.col(beam), d_settings.field_syncs[field], profile);
        channel.taps.col(beam) = d_converter.from_paths(fit.gains, earliest_path);
        // The matched filter passes half the symbol rate of the sampled width.
        channel.noise.col(beam).setConstant(fit.noise * 2 / symbols_per_sample + 1e-6f);
        residual.col(beam) = fit.residual;
        data_free = data_free.min(fit.data_free);
    }
    return data_free.matrix().asDiagonal() * residual;
}

bool sync_estimator::is_present(const front_end& input, const tuning& at, int field,
                                const tap_array& taps)
{
    const Eigen::ArrayXXcf measured = correlate(input, at, field, -atsc_precursors, span);
    Eigen::ArrayXXcf expected(span, taps.cols());
    for (int antenna = 0; antenna < taps.cols(); antenna++)
        expected.col(antenna) = d_converter.composite(taps.col(antenna), -atsc_precursors, span);

    // Data and the training's sidelobes bring the correlation down to about 0.7, and no further.
    constexpr float least_correlation = 0.4f;
    const Eigen::VectorXcf a = measured.reshaped().matrix().stableNormalized(),
                           b = expected.reshaped().matrix().stableNormalized();
    return std::abs(a.dot(b)) > least_correlation;
}

} // namespace gr::chanest::kernel::atsc
