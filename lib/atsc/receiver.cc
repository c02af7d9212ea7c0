#include <gnuradio/chanest/kernel/atsc_receiver.h>

#include "atsc/acquire/sync_finder.h"
#include "atsc/decode/packet_decoder.h"
#include "atsc/field_demodulator.h"
#include "atsc/track/sync_tracker.h"
#include "core/level.h"
#include "core/numbers.h"
#include "core/require.h"

#include <chrono>

namespace gr::chanest::kernel
{

using namespace atsc;

namespace
{

constexpr int thorough_every = 8,
              hurried_every = 64; // searches; the others follow the pilot alone, to keep up
// The taps lie behind the matched filter, whose raised cosine loses a quarter of its roll-off.
constexpr double power_of_unit_taps = (symbol_energy + pilot * pilot) / (1 - rolloff / 4);

// A signal that gives no packet is only measured. Decoding is tried again after a wait that
// doubles, or as soon as the SNR has risen.
constexpr int failures_borne = 2, longest_wait = 32; // fields
constexpr float clear_rise = 1.5f;                   // 1.8 dB; one sync gives the SNR to 0.5 dB

// Seconds by which the work may fall behind a radio before it is cut, and the most that is counted.
constexpr double tolerable_lag = 0.1, longest_lag = 1;
constexpr double usable_time = 0.85; // of the signal's; the rest is for the source and the sinks

//! Only the usual span of an estimate that has the whole.
void crop(cir& estimate)
{
    constexpr int first = atsc_whole_precursors - atsc_precursors,
                  count = atsc_precursors + atsc_postcursors + 1;
    const auto cut = [](auto& values, size_t rows) {
        const size_t width = values.size() / rows;
        for (size_t row = 0; row < rows; row++)
            std::copy_n(&values[row * width + first], count, &values[row * count]);
        values.resize(rows * count);
    };
    cut(estimate.taps, estimate.antennas);
    if (!estimate.variance.empty())
        cut(estimate.variance, 1);
    estimate.first_delay = -atsc_precursors;
}

const atsc_settings& checked(const atsc_settings& settings)
{
    in_range("sample_rate", settings.sample_rate, 6e6, 64e6);
    const double room = (settings.sample_rate - 6e6) / 2;
    in_range("offset", settings.offset, -room, room);
    in_range("antennas", settings.antennas, 1, 4);
    for (int field = 0; field < 2; field++) {
        const auto& estimator = settings.estimators[field];
        require(settings.field_syncs[field].size() == training_symbols && estimator &&
                    estimator->symbols() == training_symbols &&
                    estimator->precursors() == atsc_precursors &&
                    estimator->postcursors() == atsc_postcursors,
                "the ATSC receiver needs each field's sync, and an estimator that fits it");
    }
    return settings;
}

} // namespace

class atsc_receiver::impl
{
public:
    explicit impl(const atsc_settings& given)
        : settings(checked(given)),
          d_input(settings.sample_rate, settings.offset, settings.antennas),
          d_finder(settings),
          d_estimator(settings),
          d_demodulator(settings),
          d_step(settings.sample_rate / symbol_rate)
    {
    }

    void push(const gr_complex* const* antennas, size_t count)
    {
        const auto start = std::chrono::steady_clock::now();
        d_input.store.push(antennas, count);
        run(false);
        const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
        d_lag += took.count() - usable_time * count / settings.sample_rate;
        d_lag = is_live ? std::clamp(d_lag, 0.0, longest_lag) : 0;
    }

    void flush()
    {
        d_input.store.flush();
        run(true);
        d_input.store.restart();
        d_packets.restart();
        d_search = d_input.store.end();
        d_searches = d_poor_fields = d_failures = 0;
        d_syncs.reset();
        status.decoding = false;
        d_expected.reset();
        if (std::exchange(status.locked, false))
            output.reports.push_back(status);
    }

    const atsc_settings settings;
    results output;
    atsc_status status;
    bool is_live = false;

private:
    //! The symbols that the store holds from this sample on.
    double held_after(double position) const
    {
        return (d_input.store.end() - d_input.reach() - position) / d_step;
    }

    const tuning& next_field() const
    {
        return status.decoding ? d_demodulator.at() : d_syncs->at();
    }
    bool is_behind() const { return d_lag > tolerable_lag; }

    void run(bool to_the_end)
    {
        constexpr int least = 8 * segment_symbols;
        while (true) {
            const double position = status.locked ? next_field().position : d_search;
            const int needs = status.locked ? field_demodulator::needs : sync_finder::needs + 8192;
            if (held_after(position) < (to_the_end ? least : needs))
                break;
            !status.locked ? search() : status.decoding ? receive_field() : measure_field();
        }
        // After a cut in the samples the next sync comes early, so a field is kept to look in.
        const double oldest =
            status.locked ? next_field().after(-field_symbols).position : d_search;
        d_input.store.forget_before(oldest - 2 * field_demodulator::lead * d_step);
    }

    void search()
    {
        const auto found =
            d_finder.find(d_input, d_search, d_hint,
                          d_searches++ % (is_behind() ? hurried_every : thorough_every) == 0);
        if (!found) {
            if (!std::isnan(d_finder.pilot_hz()))
                status.pilot_hz = d_finder.pilot_hz();
            d_search += field_symbols * d_step;
            output.reports.push_back(status);
            return;
        }
        d_searches = 0;
        status.locked = true;
        start_decoding(*found);
        if (!d_expected || std::abs(d_hint->position - *d_expected) > segment_symbols * d_step) {
            status.acquisitions++;
            d_failures = 0;
        }
    }

    void start_decoding(const tuning& at)
    {
        const auto start = d_estimator.begin(d_input, at);
        d_demodulator.start(start);
        d_hint = start.at;
        d_method = start.method;
        d_verified = status.decoding = true;
    }

    void receive_field()
    {
        const tuning at = d_demodulator.at();
        const int field = d_demodulator.field();
        if (!std::exchange(d_verified, false) &&
            !d_estimator.is_present(d_input, at, field, d_demodulator.taps())) {
            search_from(at.after(2 * segment_symbols - field_symbols).position);
            return;
        }

        // At the end of a run, the codes can make up for a little of the last segment.
        const int segments = std::min<double>(
            (d_input.store.end() - at.position) / at.step / segment_symbols + 0.25, field_segments);
        const uint64_t good = d_packets.good();
        d_demodulator.set_hurry(is_behind());
        status.hurried_fields += is_behind();
        const auto summary = d_demodulator.demodulate(
            d_input, segments, [&](int number, const float* levels, const float* likeliest) {
                d_packets.push(likeliest, field, number, output.packets);
                if (settings.segments) {
                    output.segments.push_back({{}, field == 1, number});
                    std::copy_n(levels, segment_symbols, output.segments.back().symbols.begin());
                }
            });
        d_expected = d_demodulator.at().position;
        const bool is_kept_up =
            d_syncs && d_syncs->field() == field &&
            std::abs(d_syncs->at().position - at.position) < segment_symbols * d_step;
        if (summary.trusted)
            d_syncs.reset();
        else if (!is_kept_up)
            d_syncs.emplace(settings, at, field);
        const auto known = d_syncs ? d_syncs->measure(d_input) : std::nullopt;
        if (summary.trusted) {
            cir estimate = d_demodulator.take_estimate();
            estimate.method = d_method + "+data";
            report(std::move(estimate), at, field, d_demodulator.tracker().snr(), summary.mer);
        } else if (known) {
            report(known->estimate, known->at, field, known->snr, known->mer);
        } else {
            d_syncs.reset();
        }
        status.packets_good = d_packets.good();
        status.packets_bad = d_packets.bad() + d_skipped_packets;

        d_failures = d_packets.good() > good || summary.trusted ? 0 : d_failures + 1;
        if (d_failures >= failures_borne && known) {
            d_wait = std::min(1 << std::min(d_failures - failures_borne, 8), longest_wait);
            d_failing_snr = known->snr;
            status.decoding = false;
            d_packets.restart();
            return;
        }
        // A fresh start may mend poor decisions. If two have not, the signal is just too weak.
        d_poor_fields = summary.sound ? 0 : d_poor_fields + 1;
        if (summary.sound || (summary.followed && d_poor_fields > 2 && d_poor_fields % 4))
            d_hint = d_demodulator.at();
        else
            search_from(at.after(2 * segment_symbols).position);
    }

    void measure_field()
    {
        const tuning at = d_syncs->at();
        sync_tracker ahead = *d_syncs;
        const auto known = ahead.measure(d_input);
        if (!known) {
            d_syncs.reset();
            return search_from(at.after(2 * segment_symbols - field_symbols).position);
        }
        if (d_wait-- == 0 || known->snr > clear_rise * d_failing_snr)
            return start_decoding(known->at);
        d_skipped_packets += data_segments;
        const int field = d_syncs->field();
        d_syncs.emplace(std::move(ahead));
        d_hint = d_syncs->at();
        d_expected = d_hint->position;
        report(known->estimate, known->at, field, known->snr, known->mer);
    }

    void search_from(double position)
    {
        status.locked = status.decoding = false;
        d_search = position;
    }

    void report(cir estimate, const tuning& at, int field, float snr, float mer)
    {
        const float level = level_dbfs(estimate, power_of_unit_taps);
        if (!settings.refine)
            estimate = d_estimator.estimate(d_input, at, field);
        else if (!settings.whole_span)
            crop(estimate);
        estimate.set_rate(symbol_rate);
        estimate.pulse = "rc:0.1152";
        estimate.bandwidth = symbol_rate / 2;
        estimate.band_centre = symbol_rate / 4;
        estimate.level_dbfs = level;
        estimate.place(at.position, settings.sample_rate);
        output.estimates.push_back(std::move(estimate));

        const tuning& now = d_syncs ? d_syncs->at() : d_demodulator.at();
        status.fields++;
        status.inverted = now.inverted;
        status.mer_db = decibels(mer);
        status.snr_db = decibels(snr);
        status.carrier_offset_hz = now.frequency * settings.sample_rate - settings.offset;
        status.clock_ppm = (now.step / d_step - 1) * 1e6;
        status.pilot_hz = status.carrier_offset_hz +
                          (now.inverted ? 1 : -1) * settings.sample_rate / now.step / 4;
        status.packets_good = d_packets.good();
        status.packets_bad = d_packets.bad() + d_skipped_packets;
        output.reports.push_back(status);
    }

    front_end d_input;
    sync_finder d_finder;
    sync_estimator d_estimator;
    field_demodulator d_demodulator;
    packet_decoder d_packets;
    std::optional<sync_tracker> d_syncs; //!< while decisions cannot be trusted
    int d_failures = 0, d_wait = 0;      //!< fields: decoded in vain, and until the next try
    float d_failing_snr = 0;
    uint64_t d_skipped_packets = 0;
    double d_lag = 0;    //!< seconds by which the work is behind a radio
    const double d_step; //!< samples a symbol, with a true clock
    double d_search = 0; //!< where the next search begins
    uint64_t d_searches = 0, d_poor_fields = 0;
    std::optional<tuning> d_hint;
    std::optional<double> d_expected; //!< where the next field would start had nothing been lost
    bool d_verified = false;          //!< the field to come was found by a search
    std::string d_method;
};

atsc_receiver::atsc_receiver(const atsc_settings& settings) : d_impl(new impl(settings)) {}
atsc_receiver::~atsc_receiver() = default;

int atsc_receiver::antennas() const { return d_impl->settings.antennas; }
void atsc_receiver::push(const gr_complex* const* antennas, size_t count)
{
    d_impl->push(antennas, count);
}
void atsc_receiver::set_live(bool live) { d_impl->is_live = live; }
void atsc_receiver::flush() { d_impl->flush(); }
atsc_receiver::results atsc_receiver::take() { return std::exchange(d_impl->output, {}); }
atsc_status atsc_receiver::status() const { return d_impl->status; }

} // namespace gr::chanest::kernel
