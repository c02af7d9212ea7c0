// The 8-VSB receiver's state machine. A sample passes through the folders in this order:
//
//   front/     is stored, has tones cancelled, and is read out at the tracked carrier and clock
//   acquire/   until lock: pilot, field sync, segment syncs, then a first channel estimate
//   equalize/  in blocks, levelled and beamformed by front/: turbo equalisation, which iterates
//              with decode/trellis_decoder
//   track/     the decisions update the channel, the carrier and the clock for the next block
//   decode/    hard decisions become transport packets
//
// Each step of run() takes one field, in one of three states:
//
//   search()          no lock: acquire/
//   receive_field()   field_demodulator drives equalize/ and track/channel_tracker; then decode/
//   measure_field()   locked, but too weak to decode: track/sync_tracker gives the CIR alone
#include <gnuradio/chanest/kernel/atsc_receiver.h>

#include "atsc/acquire/sync_finder.h"
#include "atsc/decode/packet_decoder.h"
#include "atsc/field_demodulator.h"
#include "atsc/track/slip_counter.h"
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

// One search in this many tries the comb of carriers. The others use the pilot alone, to keep up.
constexpr int thorough_every = 8, hurried_thorough_every = 64;

constexpr int least_symbols = 8 * segment_symbols; // worth working on at the end of a run
constexpr int search_margin_symbols = 8192;        // beyond what the finder itself needs
constexpr int skip_symbols = 2 * segment_symbols;  // to start a search clear of a measured sync
constexpr double missing_segment_share = 0.25;     // that the codes can make up for, at a run's end

// The taps lie behind the matched filter, whose raised cosine loses a quarter of its roll-off.
constexpr double power_of_unit_taps = (symbol_energy + pilot * pilot) / (1 - rolloff / 4);

// A signal that gives no packet is only measured. Decoding is tried again after a wait that
// doubles, or as soon as the SNR has risen.
constexpr int tolerated_failures = 2, most_doublings = 5; // fields; so the longest wait is 32
constexpr float significant_rise = 1.5f; // 1.8 dB; one sync gives the SNR to 0.5 dB

// A new acquisition may mend unreliable decisions. If this many in a row have not, the signal is
// just too weak, and one is tried only every few fields.
constexpr int prompt_reacquisitions = 2, reacquire_every = 4;

// A slip is a whole sample. At a high rate that is less than fading moves the timing.
constexpr double least_slip_samples = 0.6, least_slip_symbols = 0.5;

// Seconds by which the work may fall behind a radio before it is cut, and the most that is counted.
constexpr double tolerable_lag_s = 0.1, longest_lag_s = 1;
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
          d_step(settings.sample_rate / symbol_rate),
          d_slips(field_symbols * d_step, std::max(least_slip_samples, least_slip_symbols * d_step))
    {
    }

    void push(const gr_complex* const* antennas, size_t count)
    {
        const auto start = std::chrono::steady_clock::now();
        d_input.store.push(antennas, count);
        run(false);
        const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
        d_lag_s += took.count() - usable_time * count / settings.sample_rate;
        d_lag_s = is_live ? std::clamp(d_lag_s, 0.0, longest_lag_s) : 0;
    }

    void flush()
    {
        d_input.store.flush();
        run(true);
        d_input.store.restart();
        d_packets.restart();
        d_search = d_input.store.end();
        d_searches = d_unreliable_fields = d_failures = 0;
        d_sync_tracker.reset();
        status.decoding = false;
        d_expected.reset();
        d_slips.restart();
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
        return status.decoding ? d_demodulator.at() : d_sync_tracker->at();
    }
    bool is_behind() const { return d_lag_s > tolerable_lag_s; }

    void run(bool to_the_end)
    {
        while (true) {
            const double position = status.locked ? next_field().position : d_search;
            const int needed = status.locked ? field_demodulator::needed_symbols
                                             : sync_finder::needed_symbols + search_margin_symbols;
            if (held_after(position) < (to_the_end ? least_symbols : needed))
                break;
            if (!status.locked)
                search();
            else if (status.decoding)
                receive_field();
            else
                measure_field();
        }
        // After a cut in the samples the next sync comes early, so a field is kept to look in.
        const double oldest =
            status.locked ? next_field().after(-field_symbols).position : d_search;
        d_input.store.forget_before(oldest - 2 * field_demodulator::margin_symbols * d_step);
    }

    void search()
    {
        const auto found = d_finder.find(
            d_input, d_search, d_hint,
            d_searches++ % (is_behind() ? hurried_thorough_every : thorough_every) == 0);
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
            search_from(at.after(skip_symbols - field_symbols).position);
            return;
        }
        const uint64_t good_before = d_packets.good();
        const auto summary = demodulate(at, field);
        d_expected = d_demodulator.at().position;
        const auto sync_snr = report_field(summary, at, field);
        count_packets();

        d_failures = d_packets.good() > good_before || summary.measurable ? 0 : d_failures + 1;
        if (d_failures >= tolerated_failures && sync_snr)
            return suspend_decoding(*sync_snr);
        d_unreliable_fields = summary.reliable ? 0 : d_unreliable_fields + 1;
        const bool is_just_weak = summary.tracked && d_unreliable_fields > prompt_reacquisitions &&
                                  d_unreliable_fields % reacquire_every != 0;
        if (summary.reliable || is_just_weak)
            d_hint = d_demodulator.at();
        else
            search_from(at.after(skip_symbols).position);
    }

    field_demodulator::summary demodulate(const tuning& at, int field)
    {
        const double held_segments =
            (d_input.store.end() - at.position) / at.step / segment_symbols;
        const int segments =
            std::min<double>(held_segments + missing_segment_share, field_segments);
        d_demodulator.set_hurry(is_behind());
        status.hurried_fields += is_behind();
        return d_demodulator.demodulate(
            d_input, segments, [&](int number, const float* levels, const float* hard_decisions) {
                d_packets.push(hard_decisions, number, output.packets);
                if (settings.segments) {
                    output.segments.push_back({{}, field == 1, number});
                    std::copy_n(levels, segment_symbols, output.segments.back().symbols.begin());
                }
            });
    }

    //! Reports the CIR from the decisions, or failing that from the field sync, whose SNR it then
    //! returns.
    std::optional<float> report_field(const field_demodulator::summary& summary, const tuning& at,
                                      int field)
    {
        if (summary.measurable) {
            d_sync_tracker.reset();
            cir estimate = d_demodulator.take_estimate();
            estimate.method = d_method + "+data";
            const bool is_new =
                std::exchange(d_timed_acquisition, status.acquisitions) != status.acquisitions;
            d_slips.note(at.position, is_new * atsc_postcursors * d_step);
            report(std::move(estimate), at, field, d_demodulator.tracker().snr(), summary.mer);
            return {};
        }
        const bool is_in_step =
            d_sync_tracker && d_sync_tracker->field() == field &&
            std::abs(d_sync_tracker->at().position - at.position) < segment_symbols * d_step;
        if (!is_in_step)
            d_sync_tracker.emplace(settings, at, field);
        const auto measured = d_sync_tracker->measure(d_input);
        if (!measured) {
            d_sync_tracker.reset();
            return {};
        }
        report(measured->estimate, measured->at, field, measured->snr, measured->mer);
        return measured->snr;
    }

    void suspend_decoding(float snr)
    {
        d_wait = 1 << std::min(d_failures - tolerated_failures, most_doublings);
        d_failing_snr = snr;
        status.decoding = false;
        d_packets.restart();
    }

    void count_packets()
    {
        status.packets_good = d_packets.good();
        status.packets_bad = d_packets.bad() + d_skipped_packets;
    }

    void measure_field()
    {
        const tuning at = d_sync_tracker->at();
        sync_tracker ahead = *d_sync_tracker;
        const auto measured = ahead.measure(d_input);
        if (!measured) {
            d_sync_tracker.reset();
            return search_from(at.after(skip_symbols - field_symbols).position);
        }
        if (d_wait-- == 0 || measured->snr > significant_rise * d_failing_snr)
            return start_decoding(measured->at);
        d_skipped_packets += data_segments;
        const int field = d_sync_tracker->field();
        d_sync_tracker.emplace(std::move(ahead));
        d_hint = d_sync_tracker->at();
        d_expected = d_hint->position;
        report(measured->estimate, measured->at, field, measured->snr, measured->mer);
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
        estimate.clock_ppm = (at.step / d_step - 1) * 1e6;
        estimate.inverted = at.inverted;
        estimate.slips = d_slips.slips();
        estimate.place(at.position, settings.sample_rate);
        output.estimates.push_back(std::move(estimate));
        report_status(snr, mer);
    }

    void report_status(float snr, float mer)
    {
        const tuning& now = d_sync_tracker ? d_sync_tracker->at() : d_demodulator.at();
        status.fields++;
        status.inverted = now.inverted;
        status.mer_db = decibels(mer);
        status.snr_db = decibels(snr);
        status.carrier_offset_hz = now.frequency * settings.sample_rate - settings.offset;
        status.clock_ppm = (now.step / d_step - 1) * 1e6;
        status.pilot_hz = status.carrier_offset_hz +
                          (now.inverted ? 1 : -1) * settings.sample_rate / now.step / 4;
        count_packets();
        output.reports.push_back(status);
    }

    front_end d_input;
    sync_finder d_finder;
    sync_estimator d_estimator;
    field_demodulator d_demodulator;
    packet_decoder d_packets;
    std::optional<sync_tracker> d_sync_tracker; //!< while decisions are too poor to measure with
    int d_failures = 0, d_wait = 0;             //!< fields: decoded in vain, and until the next try
    float d_failing_snr = 0;
    uint64_t d_skipped_packets = 0;
    double d_lag_s = 0;  //!< by which the work is behind a radio
    const double d_step; //!< samples per symbol, with a true clock
    slip_counter d_slips;
    uint64_t d_timed_acquisition = 0; //!< that of the last field which d_slips saw
    double d_search = 0;              //!< where the next search begins
    uint64_t d_searches = 0, d_unreliable_fields = 0;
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
