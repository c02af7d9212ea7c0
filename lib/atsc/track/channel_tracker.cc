#include "atsc/track/channel_tracker.h"

#include "core/numbers.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr float clear_tap = 7;    // times the noise in a tap's error; noise alone seldom gets there
constexpr float clear_error = 60; // the same for all clear taps together
constexpr float usual_block = 11648; // symbols; the gains below are for blocks of this length

// Cycles RMS by which the carrier's phase may miss its prediction: an error of -26 dB.
constexpr float tolerable_jitter = 0.008f, jitter_gain = 0.03f;

// Until that is measured it may explain a failure, unless the SNR is low enough to do so.
constexpr int jitter_updates = 30;
constexpr float pilot_phase_snr = 40; // 16 dB

// The loop that follows a rotating path. It is wide enough to pull in half a radian a block.
constexpr float loop_gain = 0.5f, loop_frequency_gain = 0.2f;
constexpr float rotating_tap = 60; // times the noise in a tap, from which its phase can be followed
constexpr float fastest_doppler = 2 * pi * 400 / symbol_rate;

} // namespace

channel_tracker::channel_tracker(const channel_state& start) : d_state(start)
{
    const tap_array still = tap_array::Zero(channel_taps, start.taps.cols());
    for (const auto& [gain, rate_gain] :
         {std::pair(0.02f, 0.f), {0.25f, 0.03f}, {0.8f, 0.4f}, {loop_gain, 0.f}})
        d_filters.push_back({gain, rate_gain, start.taps, still, still.real()});
    d_doppler = still.real();
}

void channel_tracker::advance(int symbols)
{
    d_elapsed += symbols;
    for (filter& each : d_filters)
        if (each.rate_gain > 0)
            each.taps += each.rate * float(symbols);
    for (Eigen::Index i = 0; i < d_doppler.size(); i++)
        if (d_doppler(i) != 0)
            d_filters.back().taps(i) *= std::polar(1.f, d_doppler(i) * symbols);
    choose();
}

void channel_tracker::choose()
{
    Eigen::ArrayXXf least = d_filters[0].miss;
    d_state.taps = d_filters[0].taps;
    for (size_t k = 1; k < d_filters.size(); k++) {
        const filter& each = d_filters[k];
        for (Eigen::Index i = 0; i < least.size(); i++)
            if (each.miss(i) < least(i)) {
                least(i) = each.miss(i);
                d_state.taps(i) = each.taps(i);
            }
    }
}

std::optional<tap_array> channel_tracker::clear_part(const channel_error& error)
{
    const Eigen::ArrayXXf size = error.taps.abs2().rowwise() / error.variance.transpose();
    const Eigen::ArrayXXf kept = (size > clear_tap).select(1 - 2 / size, 0);
    if ((size * kept).sum() < clear_error * error.taps.cols())
        return {};
    return error.taps * kept;
}

channel_tracker::correction channel_tracker::update(const tap_array& measured,
                                                    const channel_error& error)
{
    const int symbols = std::max<int>(std::exchange(d_elapsed, 0), usual_block / 2);

    // The turn and the delay that best explain the change, with the antennas weighed by noise.
    const int antennas = measured.cols();
    tap_array slope(channel_taps, antennas);
    gr_complex turn = 0;
    for (int a = 0; a < antennas; a++)
        turn += (d_state.taps.col(a).conjugate() * measured.col(a)).sum() / error.variance[a];
    tap_array aligned = measured * std::polar(1.f, -std::arg(turn));
    float along = 0, steepness = 1e-20f, skew = 0, energy = 1e-20f;
    for (int a = 0; a < antennas; a++) {
        slope.col(a) = d_converter.delay_slope(d_state.taps.col(a));
        skew += (d_state.taps.col(a).conjugate() * slope.col(a)).sum().imag() / error.variance[a];
        energy += d_state.taps.col(a).abs2().sum() / error.variance[a];
    }
    skew /= energy; // a delay also turns a channel whose power lies off the centre
    slope -= d_state.taps * gr_complex(0, skew);
    for (int a = 0; a < antennas; a++) {
        along += (slope.col(a).conjugate() * (aligned.col(a) - d_state.taps.col(a))).sum().real() /
                 error.variance[a];
        steepness += slope.col(a).abs2().sum() / error.variance[a];
    }
    const float delay = std::clamp(along / steepness, -0.3f, 0.3f);
    aligned -= slope * delay;
    // No symbol shows the taps beyond the band, where the filters' errors would grow unchecked.
    for (int a = 0; a < antennas; a++)
        aligned.col(a) = d_converter.in_band(aligned.col(a));

    d_updates = std::min(d_updates + 1, 1000);
    const float pace = std::min(symbols / usual_block, 4.f);
    float noise_passed = 0;
    follow_doppler(aligned, error, symbols);
    for (filter& each : d_filters) {
        const tap_array miss = aligned - each.taps;
        each.miss += (miss.abs2() - each.miss) * std::max(0.04f * pace, 1.f / d_updates);
        const bool is_loop = &each == &d_filters.back(); // it starts wide, to pull in
        const float gain = is_loop
                               ? std::max(loop_gain, 1.8f / (d_updates + 1))
                               : std::max(1 - std::pow(1 - each.gain, pace), 1.f / (d_updates + 2));
        if (d_updates ==
            1) // all have missed alike, so a tap that was clearly off goes to a quick one
            each.miss *= (each.miss.rowwise() / error.variance.transpose() > clear_error)
                             .select(1 - gain, 1 + 0 * each.miss);
        each.taps += miss * gain;
        each.rate += miss * (std::min(each.rate_gain * pace, 0.6f) / symbols);
        if (&each == &d_filters.front())
            noise_passed = gain / 2;
    }
    choose();
    d_error = noise_passed * channel_taps * error.variance.sum() / d_state.taps.abs2().sum();

    // The noise's level is followed closely, and its shape more slowly.
    for (int a = 0; a < antennas; a++) {
        auto noise = d_state.noise.col(a);
        const auto ratio = (error.noise.col(a) / noise).min(4).max(0.25f);
        noise *= 1 + 0.3f * (ratio.segment(noise_bands / 8, 3 * noise_bands / 4).mean() - 1);
        noise += (error.noise.col(a) - noise) * std::max(0.1f, 0.5f / d_updates);
        noise = noise.max(1e-5f * symbol_energy * d_state.taps.abs2().sum() / antennas + 1e-12f);
    }

    const double turns = (std::arg(turn) - skew * delay) / (2 * pi),
                 late = delay * symbols_a_sample;
    d_jitter += (turns * turns - d_jitter) * jitter_gain * (d_updates > 2);
    const bool calm = d_updates > 8 && std::abs(turns) < 0.004 && !has_phase_noise() &&
                      d_filters[0].miss.sum() < 1.05f * d_filters[1].miss.sum();
    return {turns, turns / symbols * std::max(0.2, 0.7 / d_updates), late,
            late / symbols * std::max(0.01, std::max(pace, 1.f) / (d_updates + 8.0)), calm};
}

void channel_tracker::follow_doppler(const tap_array& measured, const channel_error& error,
                                     int symbols)
{
    const float gain = std::max(loop_frequency_gain, std::min(1.4f / d_updates, 0.7f));
    const tap_array& predicted = d_filters.back().taps;
    for (int a = 0; a < measured.cols(); a++)
        for (int tap = 0; tap < channel_taps; tap++) {
            float& doppler = d_doppler(tap, a);
            if (!(std::norm(predicted(tap, a)) > rotating_tap * error.variance[a])) {
                doppler = 0;
                continue;
            }
            const float lead = std::arg(measured(tap, a) * std::conj(predicted(tap, a)));
            doppler =
                std::clamp(doppler + gain * lead / symbols, -fastest_doppler, fastest_doppler);
        }
}

bool channel_tracker::has_phase_noise() const
{
    return d_jitter > tolerable_jitter * tolerable_jitter;
}

bool channel_tracker::may_have_phase_noise() const
{
    return d_updates < jitter_updates && snr() > pilot_phase_snr;
}

float channel_tracker::motion() const
{
    const Eigen::ArrayXXf power = d_state.taps.abs2();
    const auto rotates = d_filters.back().miss < d_filters.front().miss / 2;
    return rotates.select(power * d_doppler.square(), 0).sum() / power.sum();
}

void channel_tracker::mix_beams(const Eigen::MatrixXcf& mixing, const Eigen::ArrayXf& before,
                                const Eigen::ArrayXf& after)
{
    // Powers mix as if unrelated, which overstates them in a beam that has gained a null.
    const Eigen::MatrixXf shares = mixing.cwiseAbs2();
    const Eigen::ArrayXf unrelated = shares.transpose() * before.matrix();
    const Eigen::MatrixXf powers = shares * (after / (unrelated + 1e-30f)).matrix().asDiagonal();
    for (filter& each : d_filters) {
        each.taps = (each.taps.matrix() * mixing).array().eval();
        each.rate = (each.rate.matrix() * mixing).array().eval();
        each.miss = (each.miss.matrix() * powers).array().eval();
    }
    d_doppler = (d_doppler.matrix() * shares).array().eval();
    d_state.noise = (d_state.noise.matrix() * powers).array().max(1e-12f).eval();
    choose();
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
        move(each.miss);
    }
    move(d_doppler);
    choose();
}

float channel_tracker::snr() const
{
    const int inside = noise_bands * band_edge * symbols_a_sample;
    const float noise =
        d_state.noise.middleRows(noise_bands / 2 - inside + 2, 2 * inside - 4).mean();
    const float signal =
        symbol_energy * symbols_a_sample * d_state.taps.abs2().sum() / d_state.taps.cols();
    return signal / (noise * 2 * band_edge * symbols_a_sample);
}

} // namespace gr::chanest::kernel::atsc
