#include "atsc/field_demodulator.h"

#include "atsc/front/beams.h"
#include "core/numbers.h"

#include <future>

namespace gr::chanest::kernel::atsc
{
namespace
{

// A limit with no derivation here is empirical. A change shows in bench/atsc_thresholds.py or
// bench/atsc_impairments.py.

struct block_format {
    int symbols, guard;
    constexpr int useful() const { return symbols - 2 * guard; }
};

// Short blocks track a moving channel best. A strong, long echo needs long guards.
constexpr block_format formats[] = {
    {8192, 1120}, {16384, 1120}, {16384, 2368}, {32768, 6400}, {65536, 16128}};
constexpr size_t short_format = 0, usual_format = 1;
constexpr float tolerable_leakage = 0.015f; // across a guard: -18 dB

// Short blocks are used for a while after the paths rotate by this much in a usual block, RMS,
// which leaves an error of -29 dB; or after a block fails with this much SNR to spare.
constexpr float tolerable_radians = 0.12f, spare_snr = 2;
constexpr int short_blocks_held = 400; // about 8 fields
constexpr int first_short_blocks = 12; // while nothing is known of the Doppler shifts

// Limits on a block's posterior variance and noise, in squared levels.
constexpr float measurable_variance = 0.25f; // from 1.5 dB under the threshold, false paths grow
constexpr float reliable_variance = 0.6f, reliable_noise = 1.6f; // beyond these, lock may be lost
constexpr float trackable_noise = 2.5f; // beyond this, decisions mislead the tracker

// Unreliable blocks in a row: that show a weak signal, on which retries only cost time; and that
// make a field's end unreliable.
constexpr int weak_blocks = 2, lost_blocks = 3;
constexpr int usual_tries = 4, weak_tries = 2; // of one block, each with a corrected channel

// Blocks for each update of a static channel: two for each thread, or one if they do not converge.
constexpr int largest_batch = 4, unconverged_batch = 2;

constexpr float spur_db = -45; // what moving paths and blanked impulses leave in the other taps
constexpr int covariance_memory = 8; // blocks: the time constant of the beams' covariance

auto samples_in(turbo_equalizer& equalizer, int antenna)
{
    return Eigen::VectorXcf::Map(equalizer.samples(antenna), samples_of(equalizer.symbols()));
}

} // namespace

field_demodulator::field_demodulator(const atsc_settings& settings)
    : d_settings(settings), d_equalizers(largest_batch * std::size(formats))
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
    d_short_blocks_left = std::max(d_short_blocks_left, first_short_blocks);
    d_predicted_symbol = d_unreliable_blocks = 0;
    d_batch_blocks = 1;
}

field_demodulator::summary field_demodulator::demodulate(const front_end& input, int segments,
                                                         const segment_handler& handler)
{
    const size_t fitting = format_for_echoes();
    tally sums;
    bool tracked = false;
    for (int from = 0; from < segments;) {
        const bool is_short = fitting == usual_format && d_short_blocks_left > 0 && !d_hurry;
        auto batch = plan_batch(input, is_short ? short_format : fitting, from, segments);
        run_batch(input, batch, handler);
        for (const block& each : batch)
            assess(each, sums);
        tracked = track(batch.back());
        const float rms_doppler = std::sqrt(d_tracker->mean_square_doppler());
        if (rms_doppler * formats[usual_format].useful() > tolerable_radians)
            d_short_blocks_left = short_blocks_held;
        if (from == 0)
            store_estimate();
        from = batch.back().to;
    }
    d_at = d_at.after(field_symbols);
    d_predicted_symbol -= field_symbols;
    d_field ^= 1;
    recentre();
    const float mer = symbol_energy / std::exp(sums.log_dfe_noise / sums.blocks) - 1; // unbiased
    return {mer, 2 * sums.measurable > sums.blocks, d_unreliable_blocks < lost_blocks, tracked};
}

turbo_equalizer& field_demodulator::equalizer(size_t format, int slot)
{
    auto& made = d_equalizers[largest_batch * format + slot];
    if (!made)
        made = std::make_unique<turbo_equalizer>(formats[format].symbols, formats[format].guard,
                                                 d_settings.antennas, d_settings.field_syncs);
    return *made;
}

//! The first from the usual one on whose guards are long enough.
size_t field_demodulator::format_for_echoes()
{
    size_t chosen = usual_format;
    while (chosen + 1 < std::size(formats) &&
           !(equalizer(chosen, 0).guard_leakage(d_tracker->state()) < tolerable_leakage))
        chosen++;
    return chosen;
}

//! The segments that are left are shared evenly among the fewest blocks that hold them.
std::vector<field_demodulator::block>
field_demodulator::plan_batch(const front_end& input, size_t format, int from, int segments)
{
    const int longest = formats[format].useful() / segment_symbols;
    std::vector<block> batch;
    for (int slot = 0; slot < d_batch_blocks && from < segments; slot++) {
        const int left = segments - from, blocks = (left + longest - 1) / longest;
        batch.push_back(plan_block(input, equalizer(format, slot), from, from + left / blocks));
        from = batch.back().to;
    }
    return batch;
}

//! Centres the block on its segments, or as early as the guard allows if the input ends in it.
field_demodulator::block field_demodulator::plan_block(const front_end& input,
                                                       turbo_equalizer& equalizer, int from, int to)
{
    const auto runs_out = [&](int first) {
        return d_at.after(first + equalizer.symbols()).position > input.store.end();
    };
    int first = ((from + to) * segment_symbols - equalizer.symbols()) / 2;
    const int spare = first + equalizer.symbols() - equalizer.guard() - to * segment_symbols;
    if (runs_out(first))
        first -= spare / grid_symbols * grid_symbols;
    const int middle = first + equalizer.symbols() / 2;
    d_tracker->advance(middle - std::exchange(d_predicted_symbol, middle));
    return {equalizer, from, to, first, runs_out(first), d_tracker->state(), {}, {}, {}};
}

//! The first half of a batch runs in a thread of its own. Only the last block is measured.
void field_demodulator::run_batch(const front_end& input, std::vector<block>& batch,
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
                handler(segment - 1, made.levels() + at, made.hard_decisions() + at);
            }
    };
    auto first_half = std::async(half ? std::launch::async : std::launch::deferred, [&] {
        equalise_all(0, half);
        hand_over(0, half);
    });
    equalise_all(half, batch.size());
    first_half.get();
    hand_over(half, batch.size());
}

// A block that fails is tried with the phase that the pilot shows, and without a change of gain:
// a change of power need not be one. If that is no better, the first way is run again.
void field_demodulator::equalise(const front_end& input, block& job, bool for_tracker) const
{
    const tap_array predicted = job.channel.taps;
    bool by_pilot = d_tracker->has_phase_noise();
    const auto attempt = [&](bool follows_steps) {
        job.channel.taps = predicted;
        const bool changed = load(input, job, follows_steps);
        if (by_pilot)
            derotate_by_pilot(job);
        decide(job, for_tracker);
        return changed;
    };
    const bool has_steps = attempt(true);
    if (!job.outcome.converged && !by_pilot && !d_hurry && d_tracker->may_have_phase_noise()) {
        const float noise_without_pilot = job.outcome.noise;
        by_pilot = true;
        attempt(true);
        if (!(job.outcome.noise < noise_without_pilot)) {
            by_pilot = false;
            attempt(true);
        }
    }
    if (!has_steps || job.outcome.converged || is_weak() || d_hurry)
        return;
    const float noise_with_steps = job.outcome.noise;
    attempt(false);
    if (job.outcome.noise > noise_with_steps)
        attempt(true);
}

//! Returns whether a gain was changed.
bool field_demodulator::load(const front_end& input, block& job, bool follows_steps) const
{
    // Beside a much stronger neighbour, the samples' power says nothing of this channel.
    constexpr float most_noise_to_signal = 2;
    const float signal = symbol_energy * symbols_per_sample * job.channel.taps.abs2().sum();
    const bool can_level =
        job.channel.noise.colwise().mean().sum() < most_noise_to_signal * signal && !job.truncated;

    turbo_equalizer& equalizer = job.equalizer;
    const int samples = samples_of(equalizer.symbols());
    bool changed = false;
    job.levels = d_levels;
    for (int antenna = 0; antenna < d_settings.antennas; antenna++) {
        input.read_samples(antenna, d_at.after(job.first), samples, equalizer.samples(antenna));
        if (can_level)
            changed |= level_block(equalizer.samples(antenna), samples, follows_steps,
                                   job.levels[antenna]);
        else
            samples_in(equalizer, antenna) *= job.levels[antenna].gain;
    }
    if (!d_beams.isIdentity())
        form_beams(equalizer);
    equalizer.load({job.first, equalizer.symbols(), equalizer.guard(), d_field});
    return changed;
}

void field_demodulator::form_beams(turbo_equalizer& equalizer) const
{
    const int antennas = d_settings.antennas;
    Eigen::MatrixXcf beams = Eigen::MatrixXcf::Zero(samples_of(equalizer.symbols()), antennas);
    for (int antenna = 0; antenna < antennas; antenna++)
        beams.noalias() += samples_in(equalizer, antenna) * d_beams.row(antenna);
    for (int beam = 0; beam < antennas; beam++)
        samples_in(equalizer, beam) = beams.col(beam);
}

//! The mean phase goes into the taps, where the carrier loop will see it.
void field_demodulator::derotate_by_pilot(block& job)
{
    const Eigen::ArrayXf phase = job.equalizer.pilot_phase(job.channel);
    if (phase.size() == 0)
        return;
    job.channel.taps *= std::polar(1.f, phase.mean());
    job.equalizer.derotate(smoothed(phase) - phase.mean());
}

//! Equalises, and until that converges corrects the channel and the phase from the decisions.
void field_demodulator::decide(block& job, bool for_tracker) const
{
    turbo_equalizer& equalizer = job.equalizer;
    if (const auto easy = for_tracker ? std::nullopt : equalizer.equalise_easily(job.channel)) {
        job.outcome = *easy;
        return;
    }
    for (int attempt = 1;; attempt++) {
        equalizer.set_channel(job.channel);
        job.outcome = equalizer.equalise(d_hurry);
        if (job.truncated || (job.outcome.converged && !for_tracker))
            return;
        job.error = equalizer.measure_error();
        if (job.outcome.converged || d_hurry || attempt == (is_weak() ? weak_tries : usual_tries) ||
            !job.error.is_plausible_for(job.channel))
            return;
        const auto tap_error = job.error.significant_taps();
        const auto phase_noise = job.error.significant_phase_noise();
        if (!tap_error && !phase_noise)
            return;
        if (tap_error)
            job.channel.taps += *tap_error;
        if (phase_noise)
            equalizer.derotate(*phase_noise);
    }
}

bool field_demodulator::is_weak() const { return d_unreliable_blocks >= weak_blocks; }

void field_demodulator::assess(const block& job, tally& sums)
{
    const auto& [noise, variance, dfe_noise, converged] = job.outcome;
    // Behind a wrong channel, decision feedback can settle on symbols that only look reliable.
    const bool is_refuted =
        !converged && !job.truncated && !job.error.is_plausible_for(job.channel);
    const bool reliable = variance < reliable_variance && noise < reliable_noise && !is_refuted;
    d_unreliable_blocks = reliable ? 0 : d_unreliable_blocks + !job.truncated;
    const bool failed_despite_snr =
        !converged && !job.truncated && dfe_noise * spare_snr < threshold_noise;
    d_short_blocks_left =
        failed_despite_snr ? short_blocks_held : std::max(d_short_blocks_left - 1, 0);
    if (job.from == 0 || !job.truncated) {
        sums.log_dfe_noise += std::log(dfe_noise);
        sums.measurable += reliable && variance < measurable_variance;
        sums.blocks++;
    }
}

bool field_demodulator::track(const block& job)
{
    d_batch_blocks = 1;
    d_levels = job.levels;
    if (job.truncated || !(job.outcome.noise < trackable_noise) ||
        !job.error.is_plausible_for(job.channel))
        return false;
    const auto correction = d_tracker->update(job.channel.taps + job.error.taps, job.error);
    if (d_settings.antennas > 1)
        update_beams(job.error.covariance);
    if (correction.is_static)
        d_batch_blocks = job.outcome.converged || d_hurry ? largest_batch : unconverged_batch;
    retune(correction);
    return true;
}

//! The correction holds at the block's middle, and the tuning is kept for the field's start.
void field_demodulator::retune(const channel_tracker::correction& by)
{
    const double sign = d_at.inverted ? -1 : 1;
    tuning at_middle = d_at.after(d_predicted_symbol + by.delay_symbols);
    at_middle.phase += sign * by.phase_cycles;
    at_middle.frequency += sign * by.frequency / d_at.step;
    at_middle.step *= 1 + by.clock_error;
    d_at = at_middle.after(-d_predicted_symbol);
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

void field_demodulator::store_estimate()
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

// Two close paths that rotate against each other pass for a drift of the clock. This keeps the
// channel's centroid within the reported span.
void field_demodulator::recentre()
{
    const Eigen::ArrayXf power = d_tracker->state().taps.abs2().rowwise().sum();
    const float centroid =
        (power * Eigen::ArrayXf::LinSpaced(channel_taps, 0, channel_taps - 1)).sum() / power.sum();
    const float delay = (centroid - early_taps) * symbols_per_sample;
    const int symbols = delay < grid_symbols - atsc_precursors    ? -grid_symbols
                        : delay > atsc_postcursors - grid_symbols ? grid_symbols
                                                                  : 0;
    if (symbols) {
        d_tracker->shift(samples_of(symbols));
        d_at = d_at.after(symbols);
    }
}

} // namespace gr::chanest::kernel::atsc
