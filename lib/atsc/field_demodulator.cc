#include "atsc/field_demodulator.h"

#include "atsc/spectrum_math.h"
#include "core/numbers.h"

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

constexpr int most_tries = 4; // of one block, each with what the last taught of the channel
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
    : d_settings(settings), d_equalizers(std::size(geometries))
{
}

void field_demodulator::start(const sync_estimator::start& from)
{
    d_tracker.emplace(from.channel);
    d_at = from.at;
    d_field = from.field;
    d_gain = from.gain;
    d_tracked = d_unsound = 0;
    d_may_rest = false;
}

turbo_equalizer& field_demodulator::choose_equalizer()
{
    for (size_t i = 0;; i++) {
        if (!d_equalizers[i])
            d_equalizers[i] =
                std::make_unique<turbo_equalizer>(geometries[i].symbols, geometries[i].guard,
                                                  d_settings.antennas, d_settings.field_syncs);
        if (i + 1 == d_equalizers.size() ||
            d_equalizers[i]->edge_error(d_tracker->state()) < tolerable_edge)
            return *d_equalizers[i];
    }
}

field_demodulator::summary field_demodulator::demodulate(front_end& input, int segments,
                                                         const segment_handler& handler)
{
    turbo_equalizer& equalizer = choose_equalizer();
    const int longest = (equalizer.symbols() - 2 * equalizer.guard()) / segment_symbols;
    const int blocks = (segments + longest - 1) / longest;
    double noise = 0, measured = 0;
    for (int block = 0; block < blocks; block++) {
        const int from = block * segments / blocks, to = (block + 1) * segments / blocks;
        int first = ((from + to) * segment_symbols - equalizer.symbols()) / 2;
        const int spare = first + equalizer.symbols() - equalizer.guard() - to * segment_symbols;
        if (runs_out(input, equalizer, first))
            first -= spare / 8 * 8;
        const auto outcome = demodulate_block(input, equalizer, first);
        for (int segment = std::max(from, 1); segment < to; segment++) {
            const int at = segment * segment_symbols - first;
            handler(segment - 1, equalizer.levels() + at, equalizer.likeliest() + at);
        }
        if (block == 0)
            note_estimate();
        if (block == 0 || !runs_out(input, equalizer, first)) {
            noise += outcome.noise;
            measured++;
        }
    }
    d_at = d_at.after(field_symbols);
    d_tracked -= field_symbols;
    d_field ^= 1;
    recentre();
    return {float(symbol_energy * measured / noise), d_unsound < 3};
}

bool field_demodulator::runs_out(const front_end& input, const turbo_equalizer& equalizer,
                                 int first) const
{
    return d_at.after(first + equalizer.symbols()).position > input.store.end();
}

turbo_equalizer::outcome field_demodulator::demodulate_block(front_end& input,
                                                             turbo_equalizer& equalizer, int first)
{
    const int middle = first + equalizer.symbols() / 2, samples = samples_of(equalizer.symbols());
    d_tracker->advance(middle - std::exchange(d_tracked, middle));
    for (int antenna = 0; antenna < d_settings.antennas; antenna++) {
        float* values = floats(equalizer.samples(antenna));
        input.read_samples(antenna, d_at.after(first), samples, equalizer.samples(antenna));
        blend(d_gain, values, 0, values, 2 * samples, values);
    }
    equalizer.load({first, equalizer.symbols(), equalizer.guard(), d_field});

    channel_state channel = d_tracker->state();
    turbo_equalizer::outcome outcome;
    channel_error error;
    for (int attempt = 1;; attempt++) {
        equalizer.set_channel(channel);
        outcome = equalizer.equalise();
        // Samples missing at the end of a run would pass for a change in the channel.
        if (runs_out(input, equalizer, first) ||
            (outcome.sure && attempt == 1 && std::exchange(d_may_rest, false)))
            return outcome;
        error = equalizer.measure();
        // When the signal is simply too weak, more tries only cost time.
        if (outcome.sure || attempt == (d_unsound < 2 ? most_tries : 2) ||
            !is_usable(error, channel))
            break;
        const auto clear = channel_tracker::clear_part(error);
        const auto wobble = clear_wobble(error);
        if (!clear && !wobble)
            break;
        if (clear)
            channel.taps += *clear;
        if (wobble)
            equalizer.straighten(*wobble);
    }

    d_unsound = outcome.doubt < sound_doubt && outcome.noise < sound_noise ? 0 : d_unsound + 1;
    if (!(outcome.noise < usable_noise) || !is_usable(error, channel))
        return outcome;

    const auto fix = d_tracker->update(channel.taps + error.taps, error);
    d_may_rest = outcome.sure && fix.calm;
    const double sign = d_at.inverted ? -1 : 1;
    tuning at_middle = d_at.after(middle + fix.delay);
    at_middle.phase += sign * fix.phase;
    at_middle.frequency += sign * fix.frequency / d_at.step;
    at_middle.step *= 1 + fix.stretch;
    d_at = at_middle.after(-middle);
    return outcome;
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
