// Sample bin k carries symbol bin k + symbols / 4. The symbols are real, so the bins that lie
// beyond the pilot or beyond half the symbol rate are second looks at those just inside.
#include "atsc/equalize/turbo_equalizer.h"

#include "atsc/spectrum_math.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr int most_turns = 6, hurried_turns = 2;
constexpr float threshold_noise = 0.75f; // 14.5 dB, the most that the codes can take
constexpr float least_noise = 0.25f; // that the decoder is told of, lest a rare error convince it
constexpr float feedback_doubt = 0.05f; // in the feedback equaliser's decisions
constexpr int phase_stretch = 320;      // samples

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
    for (auto* buffer : {&d_matched, &d_bins, &d_sent, &d_work, &d_work_bins})
        buffer->resize(d_samples);
    for (auto* buffer :
         {&d_power, &d_filter, &d_believed, &d_levels, &d_means, &d_likeliest, &d_difference})
        buffer->resize(symbols);
}

void turbo_equalizer::load(const block_place& place)
{
    d_place = place;
    d_variance = symbol_energy;
    std::fill(d_believed.begin(), d_believed.end(), 0);
    transform_samples();
}

void turbo_equalizer::transform_samples()
{
    for (antenna& each : d_antennas) {
        d_sample_fourier.forward(each.samples, each.received);
        each.received[sample_bin(-d_symbols / 4)] = 0; // the pilot
    }
}

// Near the pilot the data has both sidebands, so it disturbs the amplitude but hardly the phase.
Eigen::ArrayXf turbo_equalizer::pilot_phase(const channel_state& channel)
{
    constexpr double frequency = -symbols_a_sample / 4;
    constexpr float faded = 0.1f;        // of the power that it has on a flat channel
    constexpr float flat_share = 0.625f; // its squared gain over the taps' energy, on that channel
    std::fill_n(d_work.data(), channel_taps, 1);
    mix(d_work.data(), channel_taps, -frequency * early_taps, frequency, d_work.data());
    const gr_complex* tone = &d_work[early_taps];
    const int stretches = d_samples / phase_stretch;
    Eigen::ArrayXf leads = Eigen::ArrayXf::Zero(stretches);
    float weights = 0, usual = 0;
    for (size_t index = 0; index < d_antennas.size(); index++) {
        const gr_complex gain = inner_product(d_work.data(), &channel.taps(0, index), channel_taps);
        const float weight = 1 / channel.noise(noise_bands / 10 + 1, index);
        for (int i = 0; i < stretches; i++) {
            const gr_complex* samples = &d_antennas[index].samples[i * phase_stretch];
            leads[i] +=
                weight * std::imag(std::conj(gain) * inner_product(tone, samples, phase_stretch));
        }
        weights += weight * std::norm(gain);
        usual += weight * channel.taps.col(index).abs2().sum() * flat_share;
    }
    if (!(weights > faded * usual))
        return {};
    return (leads / (weights * pilot * symbols_a_sample * phase_stretch))
        .min(0.9f)
        .max(-0.9f)
        .asin();
}

void turbo_equalizer::straighten(const Eigen::ArrayXf& phase)
{
    const int half = phase_stretch / 2, last = phase.size() - 1;
    for (antenna& each : d_antennas)
        for (int i = -1; i <= last; i++) {
            const int start = std::max(i * phase_stretch + half, 0);
            const int stop = std::min((i + 1) * phase_stretch + half, d_samples);
            const double from = phase[std::max(i, 0)] / (2 * pi),
                         to = phase[std::min(i + 1, last)] / (2 * pi);
            mix(&each.samples[start], stop - start, -from, (from - to) / phase_stretch,
                &each.samples[start]);
        }
    transform_samples();
}

void turbo_equalizer::set_channel(const channel_state& channel)
{
    // Combine the antennas on the band from its low edge up, then fold its two ends in.
    const int width = 2 * d_edge + 1, band = d_samples / noise_bands;
    gr_complex* matched = d_work_bins.data();
    float* power = d_difference.data();
    std::fill_n(matched, width, 0);
    std::fill_n(power, width, 0);
    for (size_t index = 0; index < d_antennas.size(); index++) {
        auto& [samples, received, gain, weight] = d_antennas[index];
        wrap_taps(&channel.taps(0, index), d_work, d_samples);
        d_sample_fourier.forward(d_work, gain);
        for (int i = 0; i < noise_bands; i++)
            std::fill_n(&weight[(i + noise_bands / 2) % noise_bands * band], band,
                        symbols_a_sample / channel.noise(i, index));
        const size_t low = sample_bin(-d_edge);
        add_matched(&received[low], &gain[low], &weight[low], d_edge, matched, power);
        add_matched(&received[0], &gain[0], &weight[0], d_edge + 1, matched + d_edge,
                    power + d_edge);
    }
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

//! The noise in levels() if the symbols vary by this much about the beliefs. Designs the filter.
float turbo_equalizer::expected_noise(float variance)
{
    const float gain = design_filter(d_power.data(), variance, d_symbols / 2 + 1, d_filter.data());
    return std::max(1 / std::max(gain, 1e-6f) - variance, 1e-4f);
}

//! One pass of the linear half: from the beliefs to levels(). Returns the noise expected there.
float turbo_equalizer::filter()
{
    const int bins = d_symbols / 2 + 1;
    const float noise = expected_noise(d_variance);
    if (d_variance < symbol_energy)
        d_symbol_fourier.forward(d_believed, d_bins);
    else
        std::fill_n(d_bins.begin(), bins, 0);
    cancel_and_filter(d_matched.data(), d_power.data(), d_filter.data(),
                      (noise + d_variance) / d_symbols, bins, d_bins.data(), d_bins.data());
    d_symbol_fourier.inverse(d_bins, d_levels);
    blend(1, d_levels.data(), 1, d_believed.data(), d_symbols, d_levels.data());

    // The symbols' mean went with the pilot. It is large while a transmitter's interleaver fills.
    if (const float mean = symbol_decider::missing_mean(d_place, d_levels.data(), noise))
        Eigen::ArrayXf::Map(d_levels.data(), d_symbols) += mean;
    return noise;
}

float turbo_equalizer::inner_mean_square(const aligned<float>& a, const aligned<float>& b)
{
    const int count = d_symbols - 2 * d_guard;
    blend(1, &a[d_guard], -1, &b[d_guard], count, d_difference.data());
    return dot(d_difference.data(), d_difference.data(), count) / count;
}

turbo_equalizer::outcome turbo_equalizer::equalise(bool hurry)
{
    const float linear = expected_noise(symbol_energy), ideal = d_feedback.ideal_noise(d_power);
    outcome result =
        hurry ? take_turns(hurried_turns, false) : iterate_with_feedback(linear, ideal);
    result.ideal = ideal;
    return result;
}

turbo_equalizer::outcome turbo_equalizer::iterate_with_feedback(float linear, float ideal)
{
    // Behind deep nulls the errors come in bursts that the decoder is wrongly sure of.
    const bool nulls = linear > 0.7f && linear > 1.7f * ideal;
    const outcome plain = take_turns(most_turns, nulls);
    const bool feedback_helps =
        ideal < threshold_noise && (linear > 2.5f * ideal || plain.doubt > 0.1f);
    if (!nulls || plain.sure || !feedback_helps)
        return plain;

    auto before = std::tuple(d_levels, d_likeliest, d_believed, d_variance);
    for (int i = 0; i < d_symbols; i++)
        d_believed[i] = std::clamp(2 * std::floor(d_means[i] / 2) + 1, -7.f, 7.f);
    d_feedback.equalise(d_matched, d_power, d_decider.roles(d_place), d_believed);
    d_variance = feedback_doubt;
    if (const outcome fed_back = take_turns(most_turns / 2, true); fed_back.noise < plain.noise)
        return fed_back;
    std::tie(d_levels, d_likeliest, d_believed, d_variance) = std::move(before);
    return plain;
}

turbo_equalizer::outcome turbo_equalizer::take_turns(int most, bool wary)
{
    const float sure = wary ? 0.008f : 0.03f; // the packets begin to fail at a doubt of 0.12
    for (int turn = 1;; turn++) {
        const float expected = filter(),
                    noise = std::max(expected * (wary && turn > 1 ? 1.4f : 1), least_noise);
        outcome result;
        result.doubt =
            d_decider.decide(d_place, d_levels.data(), noise, d_means.data(), d_likeliest.data());
        result.noise = inner_mean_square(d_levels, d_means) + result.doubt;
        result.sure = result.doubt < sure;

        // Believe only what the decoder adds to what it was told.
        const float share = std::min(result.doubt / noise, 0.95f);
        d_variance = std::clamp(noise * share / (1 - share), 1e-4f, 0.99f * symbol_energy);
        blend(1 / (1 - share), d_means.data(), -share / (1 - share), d_levels.data(), d_symbols,
              d_believed.data());
        if (result.sure || turn == most || !(expected_noise(d_variance) < 0.98f * expected))
            return result;
    }
}

//! The believed symbols' spectrum, on the bins of the samples.
void turbo_equalizer::spread_belief()
{
    const int quarter = d_symbols / 4;
    d_symbol_fourier.forward(d_believed, d_bins);
    d_bins[0] = 0;
    std::copy_n(&d_bins[quarter], quarter + 1, &d_sent[0]);
    std::copy_n(&d_bins[0], quarter, &d_sent[sample_bin(-quarter)]);
    for (int i = 1; quarter + i <= d_edge; i++) {
        d_sent[quarter + i] = std::conj(d_bins[2 * quarter - i]);
        d_sent[sample_bin(-quarter - i)] = std::conj(d_bins[i]);
    }
}

//! Correlation overstates the channel's error wherever the symbols have more than their usual
//! power.
void turbo_equalizer::level_lines(float usual)
{
    const int width = d_samples / 640; // bins that the taps cannot tell apart
    for (int first = 0; first < d_samples; first += width) {
        const float* sent = floats(&d_sent[first]);
        if (const float power = dot(sent, sent, 2 * width) / width; power > 2 * usual)
            Eigen::ArrayXcf::Map(&d_work_bins[first], width) *= usual / power;
    }
}

channel_error turbo_equalizer::measure()
{
    const int antennas = d_antennas.size(), band = d_samples / noise_bands,
              stretches = d_samples / phase_stretch;
    const int skipped = round_up(std::max(samples_of(d_guard) / 2, channel_taps - early_taps),
                                 phase_stretch),
              kept = d_samples - 2 * skipped;
    const float energy =
        std::max(dot(&d_believed[d_guard], &d_believed[d_guard], d_symbols - 2 * d_guard) /
                     (d_symbols - 2 * d_guard),
                 1.f);
    channel_error error{tap_array(channel_taps, antennas), Eigen::ArrayXf(antennas),
                        Eigen::ArrayXXf(noise_bands, antennas), Eigen::ArrayXf::Zero(stretches)};
    float phase_weight = 1e-20f;
    spread_belief();
    for (int index = 0; index < antennas; index++) {
        auto& [samples, received, gain, weight] = d_antennas[index];

        // The residual, without the ends where the circle is wrong.
        subtract_product(received.data(), gain.data(), d_sent.data(), d_samples,
                         d_work_bins.data());
        d_sample_fourier.inverse(d_work_bins, d_work);
        std::fill_n(d_work.begin(), skipped, 0);
        std::fill(d_work.end() - skipped, d_work.end(), 0);
        d_sample_fourier.forward(d_work, d_work_bins);

        if (antennas > 1) {
            const int half = d_symbols / 5;
            d_residuals.resize(2 * half, antennas);
            d_residuals.col(index) << Eigen::VectorXcf::Map(&d_work_bins[0], half),
                Eigen::VectorXcf::Map(&d_work_bins[sample_bin(-half)], half);
        }

        const float scale = 1.f / d_samples; // of d_work and d_work_bins
        float disturbance = 0, signal = 0;
        for (int i = 0; i < noise_bands; i++) {
            const int first = (i + noise_bands / 2) % noise_bands * band;
            const auto power = [&](const aligned<gr_complex>& bins) {
                return dot(floats(&bins[first]), floats(&bins[first]), 2 * band) / band;
            };
            const float left = power(d_work_bins) * scale * scale / kept,
                        passed = power(gain) * symbols_a_sample;
            error.noise(i, index) = std::max(left - d_variance * passed, 0.5f * left);
            disturbance += left * passed;
            signal += passed;
        }
        disturbance = signal > 0 ? disturbance / signal : error.noise.col(index).mean();
        disturbance += 1e-9f;
        signal *= energy / noise_bands;

        for (int i = skipped / phase_stretch; i < stretches - skipped / phase_stretch; i++)
            error.phase[i] += inner_product(&samples[i * phase_stretch], &d_work[i * phase_stretch],
                                            phase_stretch)
                                  .imag() *
                              scale / disturbance;
        phase_weight += signal * phase_stretch / disturbance;

        level_lines(energy * d_symbols);
        correlate_bins(d_work_bins.data(), d_sent.data(), scale / (energy * d_symbols * kept),
                       d_samples, d_work_bins.data());
        d_sample_fourier.inverse(d_work_bins, d_work);
        unwrap_taps(d_work, d_samples, &error.taps(0, index));
        error.variance[index] = disturbance / (symbols_a_sample * energy * kept);
    }
    if (antennas > 1) {
        error.covariance.resize(antennas, antennas);
        for (int a = 0; a < antennas; a++)
            for (int b = 0; b < antennas; b++)
                error.covariance(a, b) =
                    inner_product(&d_residuals(0, a), &d_residuals(0, b), d_residuals.rows()) /
                    (float(d_samples) * d_samples * d_residuals.rows() * kept);
    }
    error.phase /= phase_weight;
    error.phase.head(skipped / phase_stretch) = error.phase[skipped / phase_stretch];
    error.phase.tail(skipped / phase_stretch) =
        error.phase[stretches - 1 - skipped / phase_stretch];
    error.phase_variance = 0.5f / phase_weight;
    return error;
}

float turbo_equalizer::edge_error(const channel_state& channel)
{
    // The circle is wrong over about the channel's length. The filter's response carries that in.
    set_channel(channel);
    expected_noise(symbol_energy);
    std::copy_n(d_filter.begin(), d_symbols / 2 + 1, d_bins.begin());
    d_bins[0] = d_bins[1]; // the pilot's bin is empty
    d_symbol_fourier.inverse(d_bins, d_difference);
    const auto energy_from = [&](int lag) {
        return dot(&d_difference[lag], &d_difference[lag], d_symbols / 2 - lag);
    };
    const Eigen::ArrayXf power = channel.taps.abs2().rowwise().sum();
    const Eigen::ArrayXf delay =
        Eigen::ArrayXf::LinSpaced(channel_taps, 0, channel_taps - 1) - early_taps;
    const float farthest = (power > 0.01f * power.maxCoeff()).select(delay.abs(), 0).maxCoeff();
    return energy_from(d_guard - farthest * symbols_a_sample) / energy_from(0);
}

} // namespace gr::chanest::kernel::atsc
