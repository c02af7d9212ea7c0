#include "atsc/track/channel_tracker.h"

#include "core/numbers.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::kernel::atsc
{
namespace
{

// The gains are empirical: a higher one follows a faster channel and passes more noise. A change
// shows in bench/atsc_thresholds.py (its "moving" channel against the others), or for the carrier
// and the noise in bench/atsc_impairments.py. Below, n counts the updates.

constexpr float usual_block = 14 * segment_symbols; // 1.08 ms; gains are for updates this far apart
constexpr float most_blocks = 4;                    // that one update counts for: a whole batch
constexpr int most_updates = 1000;                  // by which every 1/n is under its settled gain

// The bank.
enum filter_index { long_average, slow_tracker, fast_tracker, doppler_loop };
constexpr float average_alpha = 0.02f; // a time constant of 50 blocks; passes α/2 of the noise
constexpr float slow_alpha = 0.25f, slow_beta = 0.03f; // near Benedict-Bordner's β = α²/(2 - α)
constexpr float fast_alpha = 0.8f, fast_beta = 0.4f;
constexpr float most_beta = 0.6f;   // after a long step; stability needs β < 4 - 2α
constexpr float error_gain = 0.04f; // λ: a time constant of 25 blocks
constexpr float wrong_start = 60;   // |e|² over a tap's noise, at n = 1, that is no accident

// The Doppler loop is wide enough to pull in half a radian per block.
constexpr float doppler_alpha = 0.5f, doppler_beta = 0.2f;
constexpr float pull_in_alpha = 1.8f;                          // over n + 1
constexpr float pull_in_beta = 1.4f, most_pull_in_beta = 0.7f; // the first over n
constexpr float doppler_tap_snr = 60; // from which a tap's phase is good to 0.09 radians RMS
constexpr float most_doppler = 2 * pi * 400 / symbol_rate; // 400 Hz: under π in a usual block

// The carrier and clock loops. The clock drifts far less, so its loop is the narrower.
constexpr double carrier_beta = 0.2, carrier_pull_in_beta = 0.7; // the second over n
constexpr double clock_beta = 0.01;
constexpr double clock_prior_updates = 8;  // what the acquired clock counts for: β starts at 1/9
constexpr float most_delay_samples = 0.3f; // in one update; the fit is only linear in τ

// Phase noise.
constexpr float tolerable_jitter_cycles = 0.008f; // RMS of θ: an error of -26 dB
constexpr float jitter_gain = 0.03f;              // a time constant of 33 updates
constexpr int jitter_updates = 30;                // so about this many measure it
constexpr int pull_in_updates = 2;                // whose θ is the acquisition's error, not jitter
constexpr float phase_noise_snr = 40;             // 16 dB; under it, noise alone explains a failure

// A static channel.
constexpr int static_updates = 8;             // before the filters' errors are compared
constexpr double static_phase_cycles = 0.004; // the most θ, and its RMS: an error of -32 dB
constexpr float static_error_ratio = 1.05f;   // the long average's m over the slow tracker's

// The noise's level, a mean over many bands, can be followed faster than its shape.
constexpr float noise_level_gain = 0.3f, noise_shape_gain = 0.1f;
constexpr float noise_pull_in_gain = 0.5f; // over n
constexpr float most_noise_ratio = 4;      // ±6 dB, so that a few bands cannot move the level
constexpr float least_noise_share = 1e-5f; // of the signal: bounds the equaliser's weights
constexpr float least_noise = 1e-12f;

float blocks_in(int symbols) { return std::min(symbols / usual_block, most_blocks); }

} // namespace

channel_tracker::channel_tracker(const channel_state& start) : d_state(start)
{
    const tap_array zero = tap_array::Zero(channel_taps, start.taps.cols());
    for (const auto& [alpha, beta] : {std::pair(average_alpha, 0.f),
                                      {slow_alpha, slow_beta},
                                      {fast_alpha, fast_beta},
                                      {doppler_alpha, 0.f}})
        d_filters.push_back({alpha, beta, start.taps, zero, zero.real()});
    d_doppler = zero.real();
}

void channel_tracker::advance(int symbols)
{
    d_elapsed += symbols;
    for (filter& each : d_filters)
        if (each.beta > 0)
            each.taps += each.rate * float(symbols);
    for (Eigen::Index i = 0; i < d_doppler.size(); i++)
        if (d_doppler(i) != 0)
            d_filters[doppler_loop].taps(i) *= std::polar(1.f, d_doppler(i) * symbols);
    select_predictions();
}

void channel_tracker::select_predictions()
{
    Eigen::ArrayXXf least = d_filters[long_average].error;
    d_state.taps = d_filters[long_average].taps;
    for (size_t k = slow_tracker; k < d_filters.size(); k++) {
        const filter& each = d_filters[k];
        for (Eigen::Index i = 0; i < least.size(); i++)
            if (each.error(i) < least(i)) {
                least(i) = each.error(i);
                d_state.taps(i) = each.taps(i);
            }
    }
}

channel_tracker::correction channel_tracker::update(const tap_array& measured,
                                                    const channel_error& error)
{
    const int symbols = std::max<int>(std::exchange(d_elapsed, 0), usual_block / 2);
    const alignment common = align(measured, error.variance);
    d_updates = std::min(d_updates + 1, most_updates);
    update_doppler(common.taps, error.variance, symbols);
    update_filters(common.taps, error.variance, symbols);
    select_predictions();
    const float noise_passed = alpha_of(d_filters[long_average], blocks_in(symbols)) / 2;
    d_error = noise_passed * channel_taps * error.variance.sum() / d_state.taps.abs2().sum();
    update_noise(error.noise);
    return update_loops(common, symbols);
}

//! θ and τ by least squares, with each antenna weighted by the inverse of its noise.
channel_tracker::alignment channel_tracker::align(const tap_array& measured,
                                                  const Eigen::ArrayXf& variance)
{
    const int antennas = measured.cols();
    const tap_array& predicted = d_state.taps;
    gr_complex correlation = 0;
    for (int a = 0; a < antennas; a++)
        correlation += (predicted.col(a).conjugate() * measured.col(a)).sum() / variance[a];
    const float phase = std::arg(correlation);
    tap_array aligned = measured * std::polar(1.f, -phase);

    // A delay also rotates a channel whose power lies off the centre. That much is already in the
    // phase, so the derivative is made orthogonal to a rotation.
    tap_array derivative(channel_taps, antennas);
    float phase_per_delay = 0, energy = 1e-20f;
    for (int a = 0; a < antennas; a++) {
        derivative.col(a) = d_converter.delay_derivative(predicted.col(a));
        phase_per_delay +=
            (predicted.col(a).conjugate() * derivative.col(a)).sum().imag() / variance[a];
        energy += predicted.col(a).abs2().sum() / variance[a];
    }
    phase_per_delay /= energy;
    derivative -= predicted * gr_complex(0, phase_per_delay);

    float projection = 0, derivative_energy = 1e-20f;
    for (int a = 0; a < antennas; a++) {
        projection +=
            (derivative.col(a).conjugate() * (aligned.col(a) - predicted.col(a))).sum().real() /
            variance[a];
        derivative_energy += derivative.col(a).abs2().sum() / variance[a];
    }
    const float delay =
        std::clamp(projection / derivative_energy, -most_delay_samples, most_delay_samples);
    aligned -= derivative * delay;

    // No symbol shows the taps beyond the band, where the filters' errors would grow unchecked.
    for (int a = 0; a < antennas; a++)
        aligned.col(a) = d_converter.in_band(aligned.col(a));
    return {std::move(aligned), (phase - phase_per_delay * delay) / (2 * pi), delay};
}

void channel_tracker::update_doppler(const tap_array& measured, const Eigen::ArrayXf& variance,
                                     int symbols)
{
    const float beta =
        std::max(doppler_beta, std::min(pull_in_beta / d_updates, most_pull_in_beta));
    const tap_array& predicted = d_filters[doppler_loop].taps;
    for (int a = 0; a < measured.cols(); a++)
        for (int tap = 0; tap < channel_taps; tap++) {
            float& doppler = d_doppler(tap, a);
            if (!(std::norm(predicted(tap, a)) > doppler_tap_snr * variance[a])) {
                doppler = 0;
                continue;
            }
            const float phase_error = std::arg(measured(tap, a) * std::conj(predicted(tap, a)));
            doppler =
                std::clamp(doppler + beta * phase_error / symbols, -most_doppler, most_doppler);
        }
}

//! 1 - (1 - α)^blocks keeps the time constant; 1 / (n + 2) is a running mean that counts the
//! starting taps as two measurements.
float channel_tracker::alpha_of(const filter& which, float blocks) const
{
    if (&which == &d_filters[doppler_loop])
        return std::max(which.alpha, pull_in_alpha / (d_updates + 1));
    return std::max(1 - std::pow(1 - which.alpha, blocks), 1.f / (d_updates + 2));
}

void channel_tracker::update_filters(const tap_array& measured, const Eigen::ArrayXf& variance,
                                     int symbols)
{
    const float blocks = blocks_in(symbols);
    for (filter& each : d_filters) {
        const tap_array innovation = measured - each.taps;
        const float alpha = alpha_of(each, blocks);
        each.error +=
            (innovation.abs2() - each.error) * std::max(error_gain * blocks, 1.f / d_updates);
        // The first innovations are all alike: give a tap that started wrong to a quick filter.
        if (d_updates == 1)
            each.error *= (each.error.rowwise() / variance.transpose() > wrong_start)
                              .select(1 - alpha, 1 + 0 * each.error);
        each.taps += innovation * alpha;
        each.rate += innovation * (std::min(each.beta * blocks, most_beta) / symbols);
    }
}

void channel_tracker::update_noise(const Eigen::ArrayXXf& measured)
{
    const int antennas = measured.cols();
    for (int a = 0; a < antennas; a++) {
        auto noise = d_state.noise.col(a);
        const auto ratio =
            (measured.col(a) / noise).min(most_noise_ratio).max(1 / most_noise_ratio);
        noise *= 1 + noise_level_gain * (ratio.segment(first_inner_band, inner_bands).mean() - 1);
        noise +=
            (measured.col(a) - noise) * std::max(noise_shape_gain, noise_pull_in_gain / d_updates);
        noise = noise.max(least_noise_share * symbol_energy * d_state.taps.abs2().sum() / antennas +
                          least_noise);
    }
}

channel_tracker::correction channel_tracker::update_loops(const alignment& common, int symbols)
{
    const double cycles = common.phase_cycles, delay = common.delay_samples * symbols_per_sample;
    d_jitter += (cycles * cycles - d_jitter) * jitter_gain * (d_updates > pull_in_updates);
    const bool is_static = d_updates > static_updates && std::abs(cycles) < static_phase_cycles &&
                           has_steady_phase() &&
                           d_filters[long_average].error.sum() <
                               static_error_ratio * d_filters[slow_tracker].error.sum();
    const double carrier_gain = std::max(carrier_beta, carrier_pull_in_beta / d_updates);
    const double clock_gain =
        std::max(clock_beta, std::max(blocks_in(symbols), 1.f) / (d_updates + clock_prior_updates));
    return {cycles, cycles / symbols * carrier_gain, delay, delay / symbols * clock_gain,
            is_static};
}

bool channel_tracker::has_phase_noise() const
{
    return d_jitter > tolerable_jitter_cycles * tolerable_jitter_cycles;
}

bool channel_tracker::may_have_phase_noise() const
{
    return d_updates < jitter_updates ? snr() > phase_noise_snr : !has_steady_phase();
}

// Under phase noise, a single θ is often small by chance. Their mean began at 0.
bool channel_tracker::has_steady_phase() const
{
    const double counted = 1 - std::pow(1 - jitter_gain, d_updates - pull_in_updates);
    return d_jitter < counted * static_phase_cycles * static_phase_cycles;
}

float channel_tracker::mean_square_doppler() const
{
    const Eigen::ArrayXXf power = d_state.taps.abs2();
    // Only where the loop predicts 3 dB better than the average is its frequency more than noise.
    const auto rotates = d_filters[doppler_loop].error < d_filters[long_average].error / 2;
    return rotates.select(power * d_doppler.square(), 0).sum() / power.sum();
}

void channel_tracker::mix_beams(const Eigen::MatrixXcf& mixing, const Eigen::ArrayXf& before,
                                const Eigen::ArrayXf& after)
{
    // Powers mix as if uncorrelated, which overstates them in a beam that has gained a null.
    const Eigen::MatrixXf shares = mixing.cwiseAbs2();
    const Eigen::ArrayXf uncorrelated = shares.transpose() * before.matrix();
    const Eigen::MatrixXf powers = shares * (after / (uncorrelated + 1e-30f)).matrix().asDiagonal();
    for (filter& each : d_filters) {
        each.taps = (each.taps.matrix() * mixing).array().eval();
        each.rate = (each.rate.matrix() * mixing).array().eval();
        each.error = (each.error.matrix() * powers).array().eval();
    }
    d_doppler = (d_doppler.matrix() * shares).array().eval();
    d_state.noise = (d_state.noise.matrix() * powers).array().max(least_noise).eval();
    select_predictions();
}

void channel_tracker::shift(int taps)
{
    const auto move = [taps](auto& values) {
        const int kept = channel_taps - std::abs(taps);
        const auto copy = values.middleRows(std::max(taps, 0), kept).eval();
        values.setZero();
        values.middleRows(std::max(-taps, 0), kept) = copy;
    };
    for (filter& each : d_filters) {
        move(each.taps);
        move(each.rate);
        move(each.error);
    }
    move(d_doppler);
    select_predictions();
}

float channel_tracker::snr() const
{
    constexpr int edge_bands = 2; // left out, since a neighbouring channel may reach them
    constexpr int each_side = int(noise_bands * band_edge * symbols_per_sample) - edge_bands;
    const float noise = d_state.noise.middleRows(noise_bands / 2 - each_side, 2 * each_side).mean();
    const float signal =
        symbol_energy * symbols_per_sample * d_state.taps.abs2().sum() / d_state.taps.cols();
    return signal / (noise * 2 * band_edge * symbols_per_sample);
}

} // namespace gr::chanest::kernel::atsc
