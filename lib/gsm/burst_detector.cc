#include "gsm/burst_detector.h"

#include "core/require.h"
#include "core/vector_math.h"

#include <Eigen/Cholesky>

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int most_passes = 4;
constexpr int most_memory = 9;
constexpr int lasting_bursts = 100;
constexpr float sure_sinr = 120; // behind the whitening filter; errors are then too rare to matter
constexpr int dummy_rows = burst_bits - taps + 1;

//! The first tap and the length of the shortest run of taps that leaves out little enough.
std::pair<int, int> taps_that_matter(const Eigen::MatrixXf& response)
{
    const Eigen::VectorXf power = response.rowwise().squaredNorm();
    const float allowed = std::max(0.2f, power.sum() / 200); // the noise has power 1
    int first = 0, last = power.size() - 1;
    for (float dropped = 0; last - first > 3;) {
        dropped += std::min(power[first], power[last]);
        if (dropped > allowed && last - first <= most_memory)
            break;
        power[first] < power[last] ? first++ : last--;
    }
    return {first, last - first + 1};
}

} // namespace

std::array<uint8_t, burst_bits> detection::bits() const
{
    std::array<uint8_t, burst_bits> result;
    for (int k = 0; k < burst_bits; k++)
        result[k] = symbols[guard + k] < 0;
    return result;
}

burst_detector::burst_detector(const gsm_settings& settings)
    : d_estimators(settings.estimators), d_trainings(settings.trainings), d_known(training_count)
{
    require(d_estimators.size() == training_count && d_trainings.size() == training_count &&
                d_trainings[dummy_training].size() == burst_bits,
            "the GSM receiver needs ten trainings and their estimators");
    for (int i = 0; i < training_count; i++) {
        const auto& estimator = d_estimators[i];
        require(estimator && estimator->precursors() == gsm_reach && estimator->taps() == taps &&
                    estimator->symbols() == int(d_trainings[i].size()) &&
                    estimator->symbols() <= burst_bits,
                "GSM estimator ", i, " does not fit its training");
        const auto burst = d_known[i].begin() + guard;
        std::fill_n(burst, tail_bits, 1);
        std::fill_n(burst + burst_bits - tail_bits, tail_bits, 1);
        std::copy(d_trainings[i].begin(), d_trainings[i].end(), burst + start_of(i));
    }

    Eigen::MatrixXf delayed(taps, dummy_rows);
    for (int tap = 0; tap < taps; tap++)
        for (int row = 0; row < dummy_rows; row++)
            delayed(tap, row) = d_trainings[dummy_training][row + tap];
    d_dummy_basis = (delayed * delayed.transpose()).llt().matrixL().solve(delayed).transpose();
    forget();
}

void burst_detector::forget()
{
    d_usual = d_lasting = d_recent = tap_covariance::Identity() / taps;
    d_learned = 0;
    d_canceller.resize(0, 0);
}

void burst_detector::learn(const detection& found)
{
    d_canceller = found.fit.coloured ? found.fit.whitened.filter : Eigen::MatrixXf();

    const channel_taps& channel = found.fit.channel;
    const tap_covariance shape =
        channel.lazyProduct(channel.adjoint()) / (channel.squaredNorm() + 1e-12f);
    const float trust = std::min(1.f, found.fit.snr() / 3);
    d_learned = std::min(d_learned + 1, lasting_bursts);
    d_lasting += (shape - d_lasting) * (trust / (d_learned + 2));
    d_recent += (shape - d_recent) * trust;
    d_usual = 0.69f * d_recent + 0.3f * d_lasting;
    d_usual.diagonal().array() += 0.01f / taps; // so that a new path can be found
}

float burst_detector::dummy_share(const burst_samples& samples) const
{
    const Eigen::MatrixXf parts = split_parts(samples.middleRows(margin + gsm_reach, dummy_rows));
    float explained = 0;
    for (int part = 0; part < parts.cols(); part++)
        for (int tap = 0; tap < taps; tap++)
            explained += std::pow(dot(&parts(0, part), &d_dummy_basis(0, tap), dummy_rows), 2.f);
    return explained / parts.squaredNorm();
}

detection burst_detector::detect(const burst_samples& samples, int training)
{
    const window_estimator& estimator = *d_estimators[training];
    const int antennas = samples.cols();
    const Eigen::MatrixXcf around =
        samples.middleRows(margin + start_of(training) - gsm_reach, estimator.window());
    detection found{training, estimator.estimate(around.data(), antennas), {}, {}};

    const channel_taps rough = channel_taps::Map(found.first.taps.data(), taps, antennas);
    // Of the rough taps' energy, which holds their error too.
    const float whole = 1 + std::pow(10.f, found.first.error_db / 10);
    const auto share = [&](float db) { return std::fmin(std::pow(10.f, db / 10) / whole, 1.f); };
    const float energy = rough.squaredNorm() / antennas;
    // Most of the expected error lies in the outer taps, which the shrinking removes anyway.
    const channel_taps channel =
        shrink(rough, 0.4f * share(found.first.error_db) * energy / taps + 1e-6f, d_usual);
    const float noise = std::max(share(-found.first.snr_db), 0.01f);
    const auto plain =
        whitened_channel::behind(white_filter(Eigen::VectorXf::Constant(antennas, noise)), channel);
    const real_samples parts = split_parts(samples);
    // The interferer is usually much as it was a burst ago. If that fails, start without it.
    const bool cancelling = d_canceller.size() > 0;
    converge(parts, cancelling ? whitened_channel::behind(d_canceller, channel) : plain, found);
    const auto try_again = [&](const whitened_channel& start) {
        detection other = found;
        converge(parts, start, other);
        if (other.fit.cost < found.fit.cost)
            found = std::move(other);
    };
    const auto in_doubt = [&] { return found.fit.whitened.response.squaredNorm() < sure_sinr / 4; };
    if (cancelling && in_doubt())
        try_again(plain);
    if (antennas > 1 && in_doubt())
        try_again(whitened_channel::behind(spatial_filter(parts), channel));
    return found;
}

void burst_detector::converge(const real_samples& samples, const whitened_channel& start,
                              detection& found)
{
    for (int pass = 0; pass < most_passes; pass++) {
        const burst_symbols symbols =
            equalise(samples, pass ? found.fit.whitened : start, found.training);
        if (pass && symbols.segment<burst_bits>(guard) == found.symbols.segment<burst_bits>(guard))
            return;
        found.symbols = symbols;
        found.fit = fit_burst(samples, symbols, d_usual);
        if (found.fit.snr() > sure_sinr)
            return;
    }
}

burst_symbols burst_detector::equalise(const real_samples& samples, const whitened_channel& channel,
                                       int training)
{
    const auto [first, length] = taps_that_matter(channel.response);
    const int dims = samples.cols(), lags = channel.filter.rows() / dims,
              count = burst_symbols::RowsAtCompileTime;
    const auto response = channel.response.middleRows(first, length);

    // Whitening and matching are one filter for each dimension of the samples.
    burst_symbols matched = burst_symbols::Zero();
    Eigen::MatrixXf combined = Eigen::MatrixXf::Zero(length + lags - 1, dims);
    for (int lag = 0; lag < lags; lag++)
        combined.middleRows(lags - 1 - lag, length) +=
            response.lazyProduct(channel.filter.middleRows(lag * dims, dims).transpose());
    const int oldest = margin - guard - gsm_reach + first - (lags - 1);
    for (int dim = 0; dim < dims; dim++)
        add_correlation(&samples(oldest, dim), &combined(0, dim), combined.rows(), count,
                        matched.data());

    float correlation[most_memory];
    for (int lag = 1; lag < length; lag++)
        correlation[lag - 1] =
            response.topRows(length - lag).cwiseProduct(response.bottomRows(length - lag)).sum();
    burst_symbols symbols;
    d_viterbi.detect(matched.data(), d_known[training].data(), count, correlation, length - 1,
                     symbols.data());
    return symbols;
}

} // namespace gr::chanest::kernel::gsm
