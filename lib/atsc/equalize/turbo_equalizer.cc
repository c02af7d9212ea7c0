#include "atsc/equalize/turbo_equalizer.h"

#include "atsc/spectrum_math.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

// These are empirical, and trade the threshold against time: see bench/atsc_thresholds.py, whose
// Brazil channels have the deep nulls, and bench/speed.py.
constexpr int usual_iterations = 6, hurried_iterations = 2, iterations_after_feedback = 3;
constexpr float converged_variance = 0.03f; // p; the packets begin to fail at 0.12
constexpr float stalled_ratio = 0.98f;      // of σ² to the last: under 0.1 dB gained
constexpr float least_noise = 0.25f; // that the decoder is told of, lest a rare error convince it
constexpr float most_variance_ratio = 0.95f; // ρ; the extrinsic step divides by 1 - ρ
constexpr float least_variance = 1e-4f;
constexpr float most_extrinsic_variance = 0.99f * symbol_energy; // Es itself means that x is 0

// Behind deep nulls the errors come in bursts, which makes the decoder overconfident. There the
// iterations are damped by overstating σ², and have to reach a lower p.
constexpr float null_noise = 0.7f; // of the linear equaliser: about the codes' threshold
constexpr float null_loss = 1.7f;  // its noise over the DFE's: 2.3 dB
constexpr float damping = 1.4f;    // 1.5 dB
constexpr float damped_converged_variance = 0.008f;

// Decision feedback is tried if it stands to gain this much, or the packets are about to fail.
constexpr float feedback_gain = 2.5f;      // 4 dB
constexpr float failing_variance = 0.1f;   // p
constexpr float feedback_variance = 0.05f; // v of its decisions: one in 80 off by a level

// Under this σ², 1.1 dB from the threshold, p is about half of converged_variance at once.
constexpr float easy_noise = 0.58f;

// An easy block may keep the last channel if that adds this share to its noise (0.09 dB), and if
// the noise's level has changed by no more than this.
constexpr float negligible_error = 0.02f, negligible_noise_change = 0.05f;

float nearest_level(float value)
{
    return std::clamp<float>(2 * std::floor(value / 2) + 1, -top_level, top_level);
}

} // namespace

turbo_equalizer::turbo_equalizer(int symbols, int guard, int antennas,
                                 const std::array<std::vector<float>, 2>& field_syncs)
    : d_symbols(symbols),
      d_samples(samples_of(symbols)),
      d_guard(guard),
      d_edge(band_edge * symbols),
      d_sample_fourier(d_samples),
      d_symbol_fourier(symbols),
      d_decider(field_syncs),
      d_feedback(symbols),
      d_antennas(antennas)
{
    for (antenna& each : d_antennas) {
        for (auto* buffer : {&each.samples, &each.received, &each.gain})
            buffer->resize(d_samples);
        each.weight.resize(d_samples);
    }
    for (auto* buffer : {&d_matched, &d_bins, &d_remodulated, &d_work, &d_work_bins})
        buffer->resize(d_samples);
    for (auto* buffer : {&d_power, &d_filter, &d_extrinsic_means, &d_levels, &d_posterior_means,
                         &d_hard_decisions, &d_real_work})
        buffer->resize(symbols);
}

void turbo_equalizer::load(const block_place& place)
{
    d_place = place;
    d_extrinsic_variance = symbol_energy;
    std::fill(d_extrinsic_means.begin(), d_extrinsic_means.end(), 0.f);
    transform_samples();
}

void turbo_equalizer::transform_samples()
{
    for (antenna& each : d_antennas) {
        d_sample_fourier.forward(each.samples, each.received);
        each.received[sample_bin(-d_symbols / 4)] = 0; // the pilot
    }
}

// The phase is interpolated linearly between the middles of the intervals.
void turbo_equalizer::derotate(const Eigen::ArrayXf& phase)
{
    const int half = phase_interval / 2, last = phase.size() - 1;
    for (antenna& each : d_antennas)
        for (int i = -1; i <= last; i++) {
            const int start = std::max(i * phase_interval + half, 0);
            const int stop = std::min((i + 1) * phase_interval + half, d_samples);
            const double from = phase[std::max(i, 0)] / (2 * pi),
                         to = phase[std::min(i + 1, last)] / (2 * pi);
            mix(&each.samples[start], stop - start, -from, (from - to) / phase_interval,
                &each.samples[start]);
        }
    transform_samples();
}

void turbo_equalizer::set_channel(const channel_state& channel)
{
    d_channel = channel;
    for (size_t index = 0; index < d_antennas.size(); index++) {
        antenna& each = d_antennas[index];
        wrap_taps(&channel.taps(0, index), d_work, d_samples);
        d_sample_fourier.forward(d_work, each.gain);
        for (int band = 0; band < noise_bands; band++)
            std::fill_n(&each.weight[first_bin(band)], band_bins(),
                        symbols_per_sample / channel.noise(band, index));
    }
    combine_antennas();
    d_linear_noise = design_mmse(symbol_energy);
    d_dfe_noise = d_feedback.ideal_noise(d_power);
}

bool turbo_equalizer::is_nearly_last(const channel_state& channel) const
{
    const auto level_of = [](const channel_state& which) -> Eigen::ArrayXXf {
        return which.noise.middleRows(first_inner_band, inner_bands).colwise().mean();
    };
    const Eigen::ArrayXXf noise = level_of(channel);
    const auto error =
        symbol_energy * symbols_per_sample * (channel.taps - d_channel.taps).abs2().colwise().sum();
    return (error < negligible_error * noise).all() &&
           ((noise - level_of(d_channel)).abs() < negligible_noise_change * noise).all();
}

void turbo_equalizer::combine_antennas()
{
    const int width = 2 * d_edge + 1;
    gr_complex* matched = d_work_bins.data(); // M and P, from the band's low edge up
    float* power = d_real_work.data();
    std::fill_n(floats(matched), 2 * width, 0.f);
    std::fill_n(power, width, 0.f);
    for (auto& [samples, received, gain, weight] : d_antennas) {
        const size_t low = sample_bin(-d_edge);
        add_matched(&received[low], &gain[low], &weight[low], d_edge, matched, power);
        add_matched(&received[0], &gain[0], &weight[0], d_edge + 1, matched + d_edge,
                    power + d_edge);
    }
    fold_band_edges(matched, power);
}

// Sample bin k carries symbol bin k + symbols / 4. The symbols are real, so the bins that lie
// beyond the pilot or beyond half the symbol rate are conjugate images of those just inside.
void turbo_equalizer::fold_band_edges(const gr_complex* matched, const float* power)
{
    const int beyond = d_edge - d_symbols / 4, half = d_symbols / 2;
    std::copy_n(matched + beyond, half + 1, d_matched.begin());
    std::copy_n(power + beyond, half + 1, d_power.begin());
    for (int i = 0; i <= beyond; i++) {
        d_matched[i] += std::conj(matched[beyond - i]);
        d_power[i] += power[beyond - i];
        d_matched[half - i] += std::conj(matched[beyond + half + i]);
        d_power[half - i] += power[beyond + half + i];
    }
    d_matched[0] = d_power[0] = 0;
}

//! Sets W for this v. Returns σ².
float turbo_equalizer::design_mmse(float variance)
{
    const float gain = design_filter(d_power.data(), variance, d_symbols / 2 + 1, d_filter.data());
    return std::max(1 / std::max(gain, 1e-6f) - variance, least_variance);
}

//! From x and v to z. Returns σ².
float turbo_equalizer::cancel_interference()
{
    const int bins = d_symbols / 2 + 1;
    const float noise = design_mmse(d_extrinsic_variance);
    if (d_extrinsic_variance < symbol_energy)
        d_symbol_fourier.forward(d_extrinsic_means, d_bins);
    else
        std::fill_n(floats(d_bins.data()), 2 * bins, 0.f);
    cancel_and_filter(d_matched.data(), d_power.data(), d_filter.data(),
                      (noise + d_extrinsic_variance) / d_symbols, bins, d_bins.data(),
                      d_bins.data());
    d_symbol_fourier.inverse(d_bins, d_levels);
    weighted_sum(1, d_levels.data(), 1, d_extrinsic_means.data(), d_symbols, d_levels.data());

    // The symbols' mean went with the pilot. It is large while a transmitter's interleaver fills.
    if (const float mean = symbol_decider::missing_mean(d_place, d_levels.data(), noise))
        Eigen::ArrayXf::Map(d_levels.data(), d_symbols) += mean;
    return noise;
}

//! Divides the decoder's Gaussian input out of its posterior.
void turbo_equalizer::update_extrinsic(float posterior_variance, float noise)
{
    const float ratio = std::min(posterior_variance / noise, most_variance_ratio);
    d_extrinsic_variance =
        std::clamp(noise * ratio / (1 - ratio), least_variance, most_extrinsic_variance);
    weighted_sum(1 / (1 - ratio), d_posterior_means.data(), -ratio / (1 - ratio), d_levels.data(),
                 d_symbols, d_extrinsic_means.data());
}

//! The mean of (z - m)² between the guards.
float turbo_equalizer::mean_square_error()
{
    const int count = d_symbols - 2 * d_guard;
    weighted_sum(1, &d_levels[d_guard], -1, &d_posterior_means[d_guard], count, d_real_work.data());
    return dot(d_real_work.data(), d_real_work.data(), count) / count;
}

turbo_equalizer::outcome turbo_equalizer::iterate(int most_iterations, bool damped)
{
    const float target = damped ? damped_converged_variance : converged_variance;
    for (int iteration = 1;; iteration++) {
        const float expected = cancel_interference();
        const float noise =
            std::max(expected * (damped && iteration > 1 ? damping : 1), least_noise);
        outcome result;
        result.posterior_variance = d_decider.decide(
            d_place, d_levels.data(), noise, d_posterior_means.data(), d_hard_decisions.data());
        result.noise = mean_square_error() + result.posterior_variance;
        result.converged = result.posterior_variance < target;
        update_extrinsic(result.posterior_variance, noise);
        if (result.converged || iteration == most_iterations ||
            !(design_mmse(d_extrinsic_variance) < stalled_ratio * expected))
            return result;
    }
}

turbo_equalizer::outcome turbo_equalizer::iterate_with_feedback()
{
    const bool has_nulls = d_linear_noise > null_noise && d_linear_noise > null_loss * d_dfe_noise;
    const outcome plain = iterate(usual_iterations, has_nulls);
    const bool feedback_helps =
        d_dfe_noise < threshold_noise && (d_linear_noise > feedback_gain * d_dfe_noise ||
                                          plain.posterior_variance > failing_variance);
    if (!has_nulls || plain.converged || !feedback_helps)
        return plain;

    auto before = std::tuple(d_levels, d_hard_decisions, d_extrinsic_means, d_extrinsic_variance);
    for (int i = 0; i < d_symbols; i++)
        d_extrinsic_means[i] = nearest_level(d_posterior_means[i]);
    d_feedback.equalise(d_matched, d_power, d_decider.roles(d_place), d_extrinsic_means);
    d_extrinsic_variance = feedback_variance;
    const outcome fed_back = iterate(iterations_after_feedback, true);
    if (fed_back.noise < plain.noise)
        return fed_back;
    std::tie(d_levels, d_hard_decisions, d_extrinsic_means, d_extrinsic_variance) =
        std::move(before);
    return plain;
}

turbo_equalizer::outcome turbo_equalizer::equalise(bool hurry)
{
    outcome result = hurry ? iterate(hurried_iterations, false) : iterate_with_feedback();
    result.dfe_noise = d_dfe_noise;
    return result;
}

std::optional<turbo_equalizer::outcome>
turbo_equalizer::equalise_easily(const channel_state& channel)
{
    if (!(d_linear_noise < easy_noise) || !is_nearly_last(channel))
        return {};
    combine_antennas();
    const float expected = std::max(cancel_interference(), least_noise);
    const float variance = d_decider.decide_hard(d_place, d_levels.data(), expected,
                                                 d_posterior_means.data(), d_hard_decisions.data());
    const float noise = mean_square_error() + variance;
    if (!(noise < easy_noise))
        return {};
    return outcome{noise, variance, d_dfe_noise, true};
}

} // namespace gr::chanest::kernel::atsc
