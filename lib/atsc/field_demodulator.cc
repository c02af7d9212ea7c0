#include "atsc/field_demodulator.h"

#include "atsc/front/beams.h"
#include "atsc/spectrum_math.h"
#include "core/numbers.h"

#include <future>

namespace gr::chanest::kernel::atsc
{
namespace
{

struct geometry {
    int symbols, guard;
};

// Short blocks follow a moving channel best. A strong, long echo needs long guards.
constexpr geometry geometries[] = {
    {8192, 1120}, {16384, 1120}, {16384, 2368}, {32768, 6400}, {65536, 16128}};
constexpr size_t short_geometry = 0, usual_geometry = 1;
constexpr float tolerable_edge = 0.015f;

// The short one is used for a while after the paths turn by this much in a usual block, RMS, which
// leaves an error of -29 dB; or after a block fails with this much SNR to spare.
constexpr float tolerable_radians = 0.12f, spare_snr = 2;
constexpr int restless_blocks = 400, first_short_blocks = 12; // the latter while nothing is known
constexpr float threshold_noise = 0.75f;                      // 14.5 dB

constexpr float spur_db = -45; // what moving paths and blanked impulses leave in the other taps
constexpr int covariance_memory = 8;   // blocks
constexpr float trusted_doubt = 0.25f; // from about 1.5 dB under the threshold, false paths grow

constexpr int largest_batch = 4; // blocks
constexpr int most_tries = 4;    // of one block, each with what the last taught of the channel
constexpr float sound_doubt = 0.6f, sound_noise = 1.6f; // beyond these, the lock is in doubt
constexpr float usable_noise = 2.5f; // and beyond this, decisions mislead the tracker

//! An error as large as the channel says only that the decisions were wrong.
bool is_usable(const channel_error& error, const channel_state& channel)
{
    return error.taps.abs2().sum() < channel.taps.abs2().sum() && error.noise.allFinite();
}

Eigen::ArrayXf smoothed(const Eigen::ArrayXf& phase)
{
    const int count = phase.size();
    return Eigen::ArrayXf::NullaryExpr(count, [&](int i) {
        return (phase[std::max(i - 1, 0)] + 2 * phase[i] + phase[std::min(i + 1, count - 1)]) / 4;
    });
}

//! The part of a block's measured phases that stands out from their noise, if any does.
std::optional<Eigen::ArrayXf> clear_wobble(const channel_error& error)
{
    Eigen::ArrayXf smooth = smoothed(error.phase);
    smooth -= smooth.mean();
    if (smooth.square().mean() < 1.5f * error.phase_variance)
        return {};
    return smooth;
}

} // namespace

field_demodulator::field_demodulator(const atsc_settings& settings)
    : d_settings(settings), d_equalizers(largest_batch * std::size(geometries))
{
}

void field_demodulator::start(const sync_estimator::start& from)
{
    d_tracker.emplace(from.channel);
    d_at = from.at;
    d_field = from.field;
    d_levels.assign(d_settings.antennas, {from.gain});
    d_beams = from.beams;
    d_covariance = Eigen::MatrixXcf::Zero(d_settings.antennas, d_settings.antennas);
    d_covariance_blocks = 0;
    d_restless = std::max(d_restless, first_short_blocks);
    d_tracked = d_unsound = 0;
    d_batch = 1;
}

turbo_equalizer& field_demodulator::equalizer(size_t geometry, int lane)
{
    auto& made = d_equalizers[largest_batch * geometry + lane];
    if (!made)
        made = std::make_unique<turbo_equalizer>(geometries[geometry].symbols,
                                                 geometries[geometry].guard, d_settings.antennas,
                                                 d_settings.field_syncs);
    return *made;
}

size_t field_demodulator::choose_geometry()
{
    size_t chosen = usual_geometry;
    while (chosen + 1 < std::size(geometries) &&
           !(equalizer(chosen, 0).edge_error(d_tracker->state()) < tolerable_edge))
        chosen++;
    return chosen;
}

field_demodulator::summary field_demodulator::demodulate(const front_end& input, int segments,
                                                         const segment_handler& handler)
{
    const size_t fitting = choose_geometry();
    double noise = 0, measured = 0, trusted = 0;
    bool followed = false;
    for (int from = 0; from < segments;) {
        const size_t geometry =
            fitting == usual_geometry && d_restless > 0 && !d_hurry ? short_geometry : fitting;
        const auto [symbols, guard] = geometries[geometry];
        const int longest = (symbols - 2 * guard) / segment_symbols;
        std::vector<block> batch;
        for (int lane = 0; lane < d_batch && from < segments; lane++) {
            const int left = segments - from, to = from + left / ((left + longest - 1) / longest);
            batch.push_back(plan(input, equalizer(geometry, lane), std::exchange(from, to), to));
        }
        run(input, batch, handler);
        for (const block& each : batch) {
            const auto& outcome = each.outcome;
            const bool sound = outcome.doubt < sound_doubt && outcome.noise < sound_noise;
            d_unsound = sound ? 0 : d_unsound + !each.cut;
            const bool is_surprise =
                !outcome.sure && !each.cut && outcome.ideal * spare_snr < threshold_noise;
            d_restless = is_surprise ? restless_blocks : std::max(d_restless - 1, 0);
            if (each.from == 0 || !each.cut) {
                noise += std::log(outcome.ideal);
                trusted += outcome.doubt < trusted_doubt && outcome.noise < sound_noise;
                measured++;
            }
        }
        followed = track(batch.back());
        const float usual =
            geometries[usual_geometry].symbols - 2 * geometries[usual_geometry].guard;
        if (std::sqrt(d_tracker->motion()) * usual > tolerable_radians)
            d_restless = restless_blocks;
        if (batch[0].from == 0)
            note_estimate();
    }
    d_at = d_at.after(field_symbols);
    d_tracked -= field_symbols;
    d_field ^= 1;
    recentre();
    return {float(symbol_energy / std::exp(noise / measured) - 1), 2 * trusted > measured,
            d_unsound < 3, followed};
}

//! The first half of a batch runs in a thread of its own. Only the last block is measured.
void field_demodulator::run(const front_end& input, std::vector<block>& batch,
                            const segment_handler& handler) const
{
    const size_t half = batch.size() / 2;
    const auto equalise_all = [&](size_t from, size_t to) {
        for (size_t i = from; i < to; i++)
            equalise(input, batch[i], i + 1 == batch.size());
    };
    const auto hand_over = [&](size_t from, size_t to) {
        for (size_t i = from; i < to; i++)
            for (int segment = std::max(batch[i].from, 1); segment < batch[i].to; segment++) {
                const turbo_equalizer& made = batch[i].equalizer;
                const int at = segment * segment_symbols - batch[i].first;
                handler(segment - 1, made.levels() + at, made.likeliest() + at);
            }
    };
    auto beside = std::async(half ? std::launch::async : std::launch::deferred, [&] {
        equalise_all(0, half);
        hand_over(0, half);
    });
    equalise_all(half, batch.size());
    beside.get();
    hand_over(half, batch.size());
}

field_demodulator::block field_demodulator::plan(const front_end& input, turbo_equalizer& equalizer,
                                                 int from, int to)
{
    const auto runs_out = [&](int first) {
        return d_at.after(first + equalizer.symbols()).position > input.store.end();
    };
    int first = ((from + to) * segment_symbols - equalizer.symbols()) / 2;
    const int spare = first + equalizer.symbols() - equalizer.guard() - to * segment_symbols;
    if (runs_out(first))
        first -= spare / 8 * 8;
    const int middle = first + equalizer.symbols() / 2;
    d_tracker->advance(middle - std::exchange(d_tracked, middle));
    return {equalizer, from, to, first, runs_out(first), d_tracker->state(), {}, {}, {}};
}

// Returns whether a gain was changed.
bool field_demodulator::load(const front_end& input, block& job, bool follows_steps) const
{
    turbo_equalizer& equalizer = job.equalizer;
    const int samples = samples_of(equalizer.symbols()), antennas = d_settings.antennas;
    const auto column = [&](int antenna) {
        return Eigen::VectorXcf::Map(equalizer.samples(antenna), samples);
    };
    // Beside a much stronger neighbour, the samples' power says nothing of this channel.
    const float signal = symbol_energy * symbols_a_sample * job.channel.taps.abs2().sum();
    const bool is_own = job.channel.noise.colwise().mean().sum() < 2 * signal && !job.cut;
    bool changed = false;
    job.levels = d_levels;
    for (int antenna = 0; antenna < antennas; antenna++) {
        input.read_samples(antenna, d_at.after(job.first), samples, equalizer.samples(antenna));
        if (is_own)
            changed |= level_block(equalizer.samples(antenna), samples, follows_steps,
                                   job.levels[antenna]);
        else
            column(antenna) *= job.levels[antenna].gain;
    }
    if (!d_beams.isIdentity()) {
        Eigen::MatrixXcf beams = Eigen::MatrixXcf::Zero(samples, antennas);
        for (int antenna = 0; antenna < antennas; antenna++)
            beams.noalias() += column(antenna) * d_beams.row(antenna);
        for (int beam = 0; beam < antennas; beam++)
            column(beam) = beams.col(beam);
    }
    equalizer.load({job.first, equalizer.symbols(), equalizer.guard(), d_field});
    return changed;
}

// A block that fails is tried with the phase that the pilot shows, and without a change of gain:
// a change of power need not be one.
void field_demodulator::equalise(const front_end& input, block& job, bool for_tracker) const
{
    const tap_array predicted = job.channel.taps;
    bool by_pilot = d_tracker->has_phase_noise();
    const auto attempt = [&](bool follows_steps) {
        job.channel.taps = predicted;
        const bool changed = load(input, job, follows_steps);
        decide(job, for_tracker, by_pilot);
        return changed;
    };
    const bool has_steps = attempt(true);
    if (!job.outcome.sure && !by_pilot && !d_hurry && d_tracker->may_have_phase_noise()) {
        const float without = job.outcome.noise;
        by_pilot = true;
        attempt(true);
        if (!(job.outcome.noise < without)) {
            by_pilot = false;
            attempt(true);
        }
    }
    if (!has_steps || job.outcome.sure || d_unsound >= 2 || d_hurry)
        return;
    const float with_steps = job.outcome.noise;
    attempt(false);
    if (job.outcome.noise > with_steps)
        attempt(true);
}

void field_demodulator::decide(block& job, bool for_tracker, bool by_pilot) const
{
    turbo_equalizer& equalizer = job.equalizer;
    if (by_pilot) {
        if (const Eigen::ArrayXf leads = equalizer.pilot_phase(job.channel); leads.size() > 0) {
            job.channel.taps *= std::polar(1.f, leads.mean());
            equalizer.straighten(smoothed(leads) - leads.mean());
        }
    }
    for (int attempt = 1;; attempt++) {
        equalizer.set_channel(job.channel);
        job.outcome = equalizer.equalise(d_hurry);
        if (job.cut || (job.outcome.sure && !for_tracker))
            return;
        job.error = equalizer.measure();
        // When the signal is simply too weak, more tries only cost time.
        if (job.outcome.sure || d_hurry || attempt == (d_unsound < 2 ? most_tries : 2) ||
            !is_usable(job.error, job.channel))
            return;
        const auto clear = channel_tracker::clear_part(job.error);
        const auto wobble = clear_wobble(job.error);
        if (!clear && !wobble)
            return;
        if (clear)
            job.channel.taps += *clear;
        if (wobble)
            equalizer.straighten(*wobble);
    }
}

bool field_demodulator::track(const block& job)
{
    d_batch = 1;
    d_levels = job.levels;
    if (job.cut || !(job.outcome.noise < usable_noise) || !is_usable(job.error, job.channel))
        return false;
    const auto fix = d_tracker->update(job.channel.taps + job.error.taps, job.error);
    if (d_settings.antennas > 1)
        update_beams(job.error.covariance);
    if (fix.calm) // a still channel need not be measured in every block
        d_batch = job.outcome.sure || d_hurry ? largest_batch : 2;
    const double sign = d_at.inverted ? -1 : 1;
    tuning at_middle = d_at.after(d_tracked + fix.delay);
    at_middle.phase += sign * fix.phase;
    at_middle.frequency += sign * fix.frequency / d_at.step;
    at_middle.step *= 1 + fix.stretch;
    d_at = at_middle.after(-d_tracked);
    return true;
}

void field_demodulator::update_beams(const Eigen::MatrixXcf& covariance)
{
    d_covariance_blocks++;
    d_covariance += (covariance - d_covariance) / std::min(d_covariance_blocks, covariance_memory);
    if (const auto mixing = eigenbeams(d_covariance)) {
        const Eigen::ArrayXf before = d_covariance.diagonal().real();
        d_covariance = mixing->adjoint() * d_covariance * *mixing;
        d_beams *= *mixing;
        d_tracker->mix_beams(*mixing, before, d_covariance.diagonal().real().cwiseMax(0));
    }
}

tap_array field_demodulator::taps() const
{
    tap_array taps = d_tracker->state().taps.matrix() * d_beams.adjoint();
    for (int antenna = 0; antenna < taps.cols(); antenna++)
        taps.col(antenna) /= d_levels[antenna].gain;
    return taps;
}

void field_demodulator::note_estimate()
{
    d_estimate = {};
    d_estimate.antennas = d_settings.antennas;
    const tap_array own = taps();
    for (int antenna = 0; antenna < d_settings.antennas; antenna++) {
        const Eigen::ArrayXcf composite =
            d_converter.composite(own.col(antenna), -atsc_whole_precursors,
                                  atsc_whole_precursors + atsc_whole_postcursors + 1);
        d_estimate.taps.insert(d_estimate.taps.end(), composite.begin(), composite.end());
    }
    d_estimate.first_delay = -atsc_whole_precursors;
    d_estimate.spur_db = spur_db;
    d_estimate.snr_db = decibels(d_tracker->snr());
    d_estimate.error_db = decibels(d_tracker->error());
}

// Two close paths that turn against each other pass for a drift of the clock. Keep them in view.
void field_demodulator::recentre()
{
    const Eigen::ArrayXf power = d_tracker->state().taps.abs2().rowwise().sum();
    const float centre =
        (power * Eigen::ArrayXf::LinSpaced(channel_taps, 0, channel_taps - 1)).sum() / power.sum();
    const float delay = (centre - early_taps) * symbols_a_sample;
    const int symbols = delay < 8 - atsc_precursors ? -8 : delay > atsc_postcursors - 8 ? 8 : 0;
    if (symbols) {
        d_tracker->shift(samples_of(symbols));
        d_at = d_at.after(symbols);
    }
}

} // namespace gr::chanest::kernel::atsc
