#include "atsc/field_demodulator.h"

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
constexpr geometry geometries[] = {{16384, 1120}, {16384, 2368}, {32768, 6400}, {65536, 16128}};
constexpr float tolerable_edge = 0.015f;

constexpr int largest_batch = 4; // blocks
constexpr int most_tries = 4;    // of one block, each with what the last taught of the channel
constexpr float sound_doubt = 0.6f, sound_noise = 1.6f; // beyond these, the lock is in doubt
constexpr float usable_noise = 2.5f; // and beyond this, decisions mislead the tracker

//! An error as large as the channel says only that the decisions were wrong.
bool is_usable(const channel_error& error, const channel_state& channel)
{
    return error.taps.abs2().sum() < channel.taps.abs2().sum() && error.noise.allFinite();
}

//! The part of a block's measured phases that stands out from their noise, if any does.
std::optional<Eigen::ArrayXf> clear_wobble(const channel_error& error)
{
    const int count = error.phase.size();
    Eigen::ArrayXf smooth(count);
    for (int i = 0; i < count; i++)
        smooth[i] = (error.phase[std::max(i - 1, 0)] + 2 * error.phase[i] +
                     error.phase[std::min(i + 1, count - 1)]) /
                    4;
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
    d_gain = from.gain;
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
    size_t chosen = 0;
    while (chosen + 1 < std::size(geometries) &&
           !(equalizer(chosen, 0).edge_error(d_tracker->state()) < tolerable_edge))
        chosen++;
    return chosen;
}

field_demodulator::summary field_demodulator::demodulate(const front_end& input, int segments,
                                                         const segment_handler& handler)
{
    const size_t geometry = choose_geometry();
    const auto [symbols, guard] = geometries[geometry];
    const int longest = (symbols - 2 * guard) / segment_symbols;
    const int blocks = (segments + longest - 1) / longest;
    double noise = 0, measured = 0;
    bool followed = false;
    for (int index = 0; index < blocks;) {
        std::vector<block> batch;
        for (int lane = 0; lane < d_batch && index < blocks; lane++, index++)
            batch.push_back(plan(input, equalizer(geometry, lane), index * segments / blocks,
                                 (index + 1) * segments / blocks));
        run(input, batch, handler);
        for (const block& each : batch) {
            const auto& outcome = each.outcome;
            const bool sound = outcome.doubt < sound_doubt && outcome.noise < sound_noise;
            d_unsound = sound ? 0 : d_unsound + !each.cut;
            if (each.from == 0 || !each.cut) {
                noise += outcome.noise;
                measured++;
            }
        }
        followed = track(batch.back());
        if (batch[0].from == 0)
            note_estimate();
    }
    d_at = d_at.after(field_symbols);
    d_tracked -= field_symbols;
    d_field ^= 1;
    recentre();
    return {float(symbol_energy * measured / noise), d_unsound < 3, followed};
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
    return {equalizer, from, to, first, runs_out(first), d_tracker->state(), {}, {}};
}

void field_demodulator::equalise(const front_end& input, block& job, bool for_tracker) const
{
    turbo_equalizer& equalizer = job.equalizer;
    const int samples = samples_of(equalizer.symbols());
    for (int antenna = 0; antenna < d_settings.antennas; antenna++) {
        float* values = floats(equalizer.samples(antenna));
        input.read_samples(antenna, d_at.after(job.first), samples, equalizer.samples(antenna));
        blend(d_gain, values, 0, values, 2 * samples, values);
    }
    equalizer.load({job.first, equalizer.symbols(), equalizer.guard(), d_field});

    for (int attempt = 1;; attempt++) {
        equalizer.set_channel(job.channel);
        job.outcome = equalizer.equalise();
        if (job.cut || (job.outcome.sure && !for_tracker))
            return;
        job.error = equalizer.measure();
        // When the signal is simply too weak, more tries only cost time.
        if (job.outcome.sure || attempt == (d_unsound < 2 ? most_tries : 2) ||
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
    if (job.cut || !(job.outcome.noise < usable_noise) || !is_usable(job.error, job.channel))
        return false;
    const auto fix = d_tracker->update(job.channel.taps + job.error.taps, job.error);
    if (fix.calm) // a still channel need not be measured in every block
        d_batch = job.outcome.sure ? largest_batch : 2;
    const double sign = d_at.inverted ? -1 : 1;
    tuning at_middle = d_at.after(d_tracked + fix.delay);
    at_middle.phase += sign * fix.phase;
    at_middle.frequency += sign * fix.frequency / d_at.step;
    at_middle.step *= 1 + fix.stretch;
    d_at = at_middle.after(-d_tracked);
    return true;
}

void field_demodulator::note_estimate()
{
    d_estimate = {};
    d_estimate.antennas = d_settings.antennas;
    for (int antenna = 0; antenna < d_settings.antennas; antenna++) {
        const Eigen::ArrayXcf taps =
            d_converter.composite(d_tracker->state().taps.col(antenna) / d_gain, -atsc_precursors,
                                  atsc_precursors + atsc_postcursors + 1);
        d_estimate.taps.insert(d_estimate.taps.end(), taps.begin(), taps.end());
    }
    d_estimate.first_delay = -atsc_precursors;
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
