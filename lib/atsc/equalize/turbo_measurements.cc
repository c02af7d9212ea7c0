// What turbo_equalizer measures in its block. The equations of the error are in channel_error.h.
#include "atsc/equalize/turbo_equalizer.h"

#include "atsc/spectrum_math.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

float mean_power(const gr_complex* values, int count)
{
    return dot(floats(values), floats(values), 2 * count) / count;
}

} // namespace

// Near the pilot the data has both sidebands, so it disturbs the amplitude but hardly the phase.
// The phase is therefore the arcsine of the quadrature part alone.
Eigen::ArrayXf turbo_equalizer::pilot_phase(const channel_state& channel)
{
    constexpr double frequency = -symbols_per_sample / 4; // cycles per sample
    constexpr int pilot_band = noise_bands / 10 + 1;      // just inside that
    constexpr float faded = 0.1f;        // of the power that it has on a flat channel
    constexpr float flat_share = 0.625f; // its squared gain over the taps' energy, on that channel
    constexpr float most_sine = 0.9f;    // 64°; beyond it the arcsine magnifies noise
    std::fill_n(d_work.data(), channel_taps, 1);
    mix(d_work.data(), channel_taps, -frequency * early_taps, frequency, d_work.data());
    const gr_complex* tone = &d_work[early_taps];
    const int intervals = d_samples / phase_interval;
    Eigen::ArrayXf quadrature = Eigen::ArrayXf::Zero(intervals);
    float power = 0, flat_power = 0;
    for (size_t index = 0; index < d_antennas.size(); index++) {
        const gr_complex gain = inner_product(d_work.data(), &channel.taps(0, index), channel_taps);
        const float weight = 1 / channel.noise(pilot_band, index);
        for (int i = 0; i < intervals; i++) {
            const gr_complex* samples = &d_antennas[index].samples[i * phase_interval];
            quadrature[i] +=
                weight * std::imag(std::conj(gain) * inner_product(tone, samples, phase_interval));
        }
        power += weight * std::norm(gain);
        flat_power += weight * channel.taps.col(index).abs2().sum() * flat_share;
    }
    if (!(power > faded * flat_power))
        return {};
    return (quadrature / (power * pilot * symbols_per_sample * phase_interval))
        .min(most_sine)
        .max(-most_sine)
        .asin();
}

//! X: the inverse of fold_band_edges(), on the extrinsic means.
void turbo_equalizer::remodulate()
{
    const int quarter = d_symbols / 4;
    d_symbol_fourier.forward(d_extrinsic_means, d_bins);
    d_bins[0] = 0;
    std::copy_n(&d_bins[quarter], quarter + 1, &d_remodulated[0]);
    std::copy_n(&d_bins[0], quarter, &d_remodulated[sample_bin(-quarter)]);
    for (int i = 1; quarter + i <= d_edge; i++) {
        d_remodulated[quarter + i] = std::conj(d_bins[2 * quarter - i]);
        d_remodulated[sample_bin(-quarter - i)] = std::conj(d_bins[i]);
    }
}

//! r in d_work and R in d_work_bins, both d_samples times too large, without the samples at each
//! end where circular convolution is wrong.
void turbo_equalizer::form_residual(const antenna& from, int skipped)
{
    subtract_product(from.received.data(), from.gain.data(), d_remodulated.data(), d_samples,
                     d_work_bins.data());
    d_sample_fourier.inverse(d_work_bins, d_work);
    std::fill_n(d_work.begin(), skipped, 0);
    std::fill(d_work.end() - skipped, d_work.end(), 0);
    d_sample_fourier.forward(d_work, d_work_bins);
}

void turbo_equalizer::keep_residual(int index)
{
    const int half = d_symbols / 5; // ±2.15 MHz, where the pulse is flat
    d_residuals.resize(2 * half, d_antennas.size());
    d_residuals.col(index) << Eigen::VectorXcf::Map(&d_work_bins[0], half),
        Eigen::VectorXcf::Map(&d_work_bins[sample_bin(-half)], half);
}

Eigen::MatrixXcf turbo_equalizer::residual_covariance(int kept) const
{
    const int antennas = d_antennas.size();
    Eigen::MatrixXcf covariance(antennas, antennas);
    for (int a = 0; a < antennas; a++)
        for (int b = 0; b < antennas; b++)
            covariance(a, b) =
                inner_product(&d_residuals(0, a), &d_residuals(0, b), d_residuals.rows()) /
                (float(d_samples) * d_samples * d_residuals.rows() * kept);
    return covariance;
}

//! Fills one antenna's column of \p noise.
turbo_equalizer::band_powers turbo_equalizer::measure_noise(int index, int kept,
                                                            Eigen::ArrayXXf& noise) const
{
    constexpr float least_noise_share = 0.5f; // of the residual, since v is only an estimate
    const float scale = 1.f / d_samples;
    float weighted = 0, total_gain = 0;
    for (int band = 0; band < noise_bands; band++) {
        const int first = first_bin(band);
        const float residual = mean_power(&d_work_bins[first], band_bins()) * scale * scale / kept;
        const float gain =
            mean_power(&d_antennas[index].gain[first], band_bins()) * symbols_per_sample;
        noise(band, index) =
            std::max(residual - d_extrinsic_variance * gain, least_noise_share * residual);
        weighted += residual * gain;
        total_gain += gain;
    }
    const float disturbance = total_gain > 0 ? weighted / total_gain : noise.col(index).mean();
    return {disturbance + 1e-9f, total_gain};
}

//! Where the symbols are not white, correlation overstates the error by their excess power.
void turbo_equalizer::attenuate_spectral_lines(float usual_power)
{
    constexpr int groups = 640;     // of bins, each about as wide as the taps can resolve
    constexpr float line_ratio = 2; // to the usual power; 8 or more random bins seldom reach it
    const int width = d_samples / groups;
    for (int first = 0; first < d_samples; first += width) {
        const float power = mean_power(&d_remodulated[first], width);
        if (power > line_ratio * usual_power)
            Eigen::ArrayXcf::Map(&d_work_bins[first], width) *= usual_power / power;
    }
}

channel_error turbo_equalizer::measure_error()
{
    const int antennas = d_antennas.size(), intervals = d_samples / phase_interval;
    const int skipped =
        round_up(std::max(samples_of(d_guard) / 2, channel_taps - early_taps), phase_interval);
    const int kept = d_samples - 2 * skipped, skipped_intervals = skipped / phase_interval;
    const int inner = d_symbols - 2 * d_guard;
    const float* means = &d_extrinsic_means[d_guard];
    const float energy = std::max(dot(means, means, inner) / inner, 1.f);
    const float scale = 1.f / d_samples;
    channel_error error{tap_array(channel_taps, antennas), Eigen::ArrayXf(antennas),
                        Eigen::ArrayXXf(noise_bands, antennas), Eigen::ArrayXf::Zero(intervals)};
    float interval_snr = 1e-20f;
    remodulate();
    for (int index = 0; index < antennas; index++) {
        form_residual(d_antennas[index], skipped);
        if (antennas > 1)
            keep_residual(index);
        const auto [disturbance, gain] = measure_noise(index, kept, error.noise);

        for (int i = skipped_intervals; i < intervals - skipped_intervals; i++) {
            const int at = i * phase_interval;
            error.phase[i] +=
                inner_product(&d_antennas[index].samples[at], &d_work[at], phase_interval).imag() *
                scale / disturbance;
        }
        const float signal = gain * (energy / noise_bands);
        interval_snr += signal * phase_interval / disturbance;

        attenuate_spectral_lines(energy * d_symbols);
        correlate_bins(d_work_bins.data(), d_remodulated.data(),
                       scale / (energy * d_symbols * kept), d_samples, d_work_bins.data());
        d_sample_fourier.inverse(d_work_bins, d_work);
        unwrap_taps(d_work, d_samples, &error.taps(0, index));
        error.variance[index] = disturbance / (symbols_per_sample * energy * kept);
    }
    if (antennas > 1)
        error.covariance = residual_covariance(kept);
    error.phase /= interval_snr;
    error.phase.head(skipped_intervals) = error.phase[skipped_intervals];
    error.phase.tail(skipped_intervals) = error.phase[intervals - 1 - skipped_intervals];
    error.phase_variance = 0.5f / interval_snr;
    return error;
}

// Circular convolution is wrong over about the channel's length, and W spreads that inwards.
float turbo_equalizer::guard_leakage(const channel_state& channel)
{
    constexpr float weakest_path = 0.01f; // -20 dB, that counts towards the length
    set_channel(channel);
    std::copy_n(d_filter.begin(), d_symbols / 2 + 1, d_bins.begin());
    d_bins[0] = d_bins[1]; // the pilot's bin is empty
    d_symbol_fourier.inverse(d_bins, d_real_work);
    const auto energy_from = [&](int lag) {
        return dot(&d_real_work[lag], &d_real_work[lag], d_symbols / 2 - lag);
    };
    const Eigen::ArrayXf power = channel.taps.abs2().rowwise().sum();
    const Eigen::ArrayXf delay =
        Eigen::ArrayXf::LinSpaced(channel_taps, 0, channel_taps - 1) - early_taps;
    const float farthest =
        (power > weakest_path * power.maxCoeff()).select(delay.abs(), 0).maxCoeff();
    return energy_from(d_guard - farthest * symbols_per_sample) / energy_from(0);
}

} // namespace gr::chanest::kernel::atsc
