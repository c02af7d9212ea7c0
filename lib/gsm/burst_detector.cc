#include "gsm/burst_detector.h"

#include "core/require.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

// Empirical. They trade speed against errors, which bench/gsm_errors.py counts.
constexpr int max_iterations = 4;
constexpr float restart_sinr = 30; // 15 dB behind the whitening filter; below it, start again

// One wrong symbol leaves 4 / fit_rows of the power in the residual. A fit with less has none.
constexpr float error_free_snr = fit_rows / 4.f;

// Most of an estimate's expected error lies in the outer taps, which the smoothing removes anyway.
constexpr float inner_error_share = 0.4f; // empirical, as above
constexpr float min_tap_variance = 1e-6f; // keeps the smoother's matrix definite
constexpr float min_start_noise = 0.01f;  // of the burst's power: bounds the first trellis's length

known_symbols known_symbols_of(const std::vector<int8_t>& training)
{
    known_symbols known = {};
    const auto burst = known.begin() + guard;
    std::fill_n(burst, tail_bits, 1);
    std::fill_n(burst + burst_bits - tail_bits, tail_bits, 1);
    std::copy(training.begin(), training.end(), burst + training_start(training.size()));
    return known;
}

//! A power given in dB over the channel's, as a share of the estimate's, which holds its error too.
float share_of(const cir& estimate, float db)
{
    const float total = 1 + std::pow(10.f, estimate.error_db / 10);
    return std::fmin(std::pow(10.f, db / 10) / total, 1.f);
}

channel_taps starting_channel(const cir& estimate, int antennas, const channel_prior& prior)
{
    const channel_taps raw = channel_taps::Map(estimate.taps.data(), taps, antennas);
    const float energy = raw.squaredNorm() / antennas;
    const float error = inner_error_share * share_of(estimate, estimate.error_db) * energy;
    return prior.smooth(raw, error / taps + min_tap_variance);
}

whitening_filter starting_filter(const cir& estimate, int antennas)
{
    const float noise = std::max(share_of(estimate, -estimate.snr_db), min_start_noise);
    return white_noise_filter(antenna_powers::Constant(antennas, noise));
}

} // namespace

std::array<uint8_t, burst_bits> detection::bits() const
{
    std::array<uint8_t, burst_bits> result;
    for (int k = 0; k < burst_bits; k++)
        result[k] = symbols[guard + k] < 0;
    return result;
}

burst_detector::burst_detector(const gsm_settings& settings) : d_estimators(settings.estimators)
{
    const auto& trainings = settings.trainings;
    require(d_estimators.size() == training_count && trainings.size() == training_count &&
                trainings[dummy_training].size() == burst_bits,
            "the GSM receiver needs ten trainings and their estimators");
    for (int i = 0; i < training_count; i++) {
        const auto& estimator = d_estimators[i];
        require(estimator && estimator->precursors() == gsm_reach && estimator->taps() == taps &&
                    estimator->symbols() == int(trainings[i].size()) &&
                    estimator->symbols() <= burst_bits,
                "GSM estimator ", i, " does not fit its training");
        d_known.push_back(known_symbols_of(trainings[i]));
    }
}

void burst_detector::reset_priors()
{
    d_prior = channel_prior();
    d_canceller.resize(0, 0);
}

void burst_detector::update_priors(const detection& found)
{
    d_canceller = found.fit.coloured ? found.fit.whitened.filter : whitening_filter();
    d_prior.update(found.fit.channel, found.fit.snr());
}

detection burst_detector::detect(const burst_samples& samples, int training)
{
    const window_estimator& estimator = *d_estimators[training];
    const int antennas = samples.cols();
    const bounded<gr_complex, window, most_antennas> midamble = samples.middleRows(
        margin + training_start(estimator.symbols()) - gsm_reach, estimator.window());
    detection found{training, estimator.estimate(midamble.data(), antennas), {}, {}};

    const channel_taps channel = starting_channel(found.training_estimate, antennas, d_prior);
    const whitening_filter white = starting_filter(found.training_estimate, antennas);
    const real_samples parts = split_iq(samples);
    const auto restart_from = [&](const whitening_filter& filter) {
        detection other = found;
        iterate(parts, whitened_channel::behind(filter, channel), other);
        if (other.fit.cost < found.fit.cost)
            found = std::move(other);
    };

    // The interferer is usually much as it was a burst ago. If that fails, start without it.
    const bool cancelling = d_canceller.size() > 0;
    iterate(parts, whitened_channel::behind(cancelling ? d_canceller : white, channel), found);
    if (cancelling && found.fit.whitened.sinr() < restart_sinr)
        restart_from(white);
    if (antennas > 1 && found.fit.whitened.sinr() < restart_sinr)
        restart_from(spatial_filter(parts));
    return found;
}

void burst_detector::iterate(const real_samples& samples, const whitened_channel& start,
                             detection& found)
{
    for (int iteration = 0; iteration < max_iterations; iteration++) {
        const burst_symbols symbols = d_equalizer.equalise(
            samples, iteration ? found.fit.whitened : start, d_known[found.training]);
        if (iteration &&
            symbols.segment<burst_bits>(guard) == found.symbols.segment<burst_bits>(guard))
            return;
        found.symbols = symbols;
        found.fit = fit_burst(samples, symbols, d_prior);
        if (found.fit.snr() > error_free_snr)
            return;
    }
}

} // namespace gr::chanest::kernel::gsm
