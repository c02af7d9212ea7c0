#include <gnuradio/chanest/kernel/atsc_receiver.h>

#include "atsc/field_demodulator.h"
#include "atsc/packet_decoder.h"
#include "atsc/sync_finder.h"
#include "core/level.h"
#include "core/numbers.h"
#include "core/require.h"

namespace gr::chanest::kernel
{

using namespace atsc;

namespace
{

constexpr int thorough_every = 8; // searches; the others follow the pilot alone, to keep up
// The taps lie behind the matched filter, whose raised cosine loses a quarter of its roll-off.
constexpr double power_of_unit_taps = (symbol_energy + pilot * pilot) / (1 - rolloff / 4);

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
          d_input(settings.sample_rate, settings.antennas),
          d_finder(settings),
          d_estimator(settings),
          d_demodulator(settings),
          d_step(settings.sample_rate / symbol_rate)
    {
    }

    void push(const gr_complex* const* antennas, size_t count)
    {
        d_input.store.push(antennas, count);
        run(false);
    }

    void flush()
    {
        d_input.store.flush();
        run(true);
        d_input.store.restart();
        d_packets.restart();
        d_search = d_input.store.end();
        d_searches = d_poor_fields = 0;
        d_expected.reset();
        if (std::exchange(status.locked, false))
            output.reports.push_back(status);
    }

    const atsc_settings settings;
    results output;
    atsc_status status;

private:
    //! The symbols that the store holds from this sample on.
    double held_after(double position) const
    {
        return (d_input.store.end() - d_input.reach() - position) / d_step;
    }

    void run(bool to_the_end)
    {
        constexpr int least = 8 * segment_symbols;
        while (true) {
            const double position = status.locked ? d_demodulator.at().position : d_search;
            const int needs = status.locked ? field_demodulator::needs : sync_finder::needs + 8192;
            if (held_after(position) < (to_the_end ? least : needs))
                break;
            status.locked ? receive_field() : search();
        }
        // After a cut in the samples the next sync comes early, so a field is kept to look in.
        const double oldest =
            status.locked ? d_demodulator.at().after(-field_symbols).position : d_search;
        d_input.store.forget_before(oldest - 2 * field_demodulator::lead * d_step);
    }

    void search()
    {
        const auto found =
            d_finder.find(d_input, d_search, d_hint, d_searches++ % thorough_every == 0);
        if (!found) {
            if (!std::isnan(d_finder.pilot_hz()))
                status.pilot_hz = d_finder.pilot_hz();
            d_search += field_symbols * d_step;
            output.reports.push_back(status);
            return;
        }
        const auto start = d_estimator.begin(d_input, *found);
        d_demodulator.start(start);
        d_hint = start.at;
        d_method = start.method;
        d_searches = 0;
        d_verified = status.locked = true;
        if (!d_expected || std::abs(start.at.position - *d_expected) > segment_symbols * d_step)
            status.acquisitions++;
    }

    void receive_field()
    {
        const tuning at = d_demodulator.at();
        const int field = d_demodulator.field();
        if (!std::exchange(d_verified, false) &&
            !d_estimator.is_present(d_input, at, field, d_demodulator.tracker().state().taps)) {
            search_from(at.after(2 * segment_symbols - field_symbols).position);
            return;
        }

        // At the end of a run, the codes can make up for a little of the last segment.
        const int segments = std::min<double>(
            (d_input.store.end() - at.position) / at.step / segment_symbols + 0.25, field_segments);
        const auto summary = d_demodulator.demodulate(
            d_input, segments, [&](int number, const float* levels, const float* likeliest) {
                d_packets.push(likeliest, field, number, output.packets);
                if (settings.segments) {
                    output.segments.push_back({{}, field == 1, number});
                    std::copy_n(levels, segment_symbols, output.segments.back().symbols.begin());
                }
            });
        report_field(at, field, summary.mer);
        d_expected = d_demodulator.at().position;
        // A fresh start may mend poor decisions. If two have not, the signal is just too weak.
        d_poor_fields = summary.sound ? 0 : d_poor_fields + 1;
        if (summary.sound || (summary.followed && d_poor_fields > 2 && d_poor_fields % 4))
            d_hint = d_demodulator.at();
        else
            search_from(at.after(2 * segment_symbols).position);
    }

    void search_from(double position)
    {
        status.locked = false;
        d_search = position;
    }

    void report_field(const tuning& at, int field, float mer)
    {
        cir estimate = settings.refine ? d_demodulator.take_estimate()
                                       : d_estimator.estimate(d_input, at, field);
        if (settings.refine)
            estimate.method = d_method + "+data";
        estimate.set_rate(symbol_rate);
        estimate.pulse = "rc:0.1152";
        estimate.bandwidth = symbol_rate / 2;
        estimate.band_centre = symbol_rate / 4;
        estimate.level_dbfs = level_dbfs(estimate, power_of_unit_taps);
        estimate.place(at.position, settings.sample_rate);
        output.estimates.push_back(std::move(estimate));

        const tuning& now = d_demodulator.at();
        status.fields++;
        status.inverted = now.inverted;
        status.mer_db = decibels(mer);
        status.snr_db = decibels(d_demodulator.tracker().snr());
        status.carrier_offset_hz = now.frequency * settings.sample_rate - settings.offset;
        status.clock_ppm = (now.step / d_step - 1) * 1e6;
        status.pilot_hz = status.carrier_offset_hz +
                          (now.inverted ? 1 : -1) * settings.sample_rate / now.step / 4;
        status.packets_good = d_packets.good();
        status.packets_bad = d_packets.bad();
        output.reports.push_back(status);
    }

    front_end d_input;
    sync_finder d_finder;
    sync_estimator d_estimator;
    field_demodulator d_demodulator;
    packet_decoder d_packets;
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
void atsc_receiver::flush() { d_impl->flush(); }
atsc_receiver::results atsc_receiver::take() { return std::exchange(d_impl->output, {}); }
atsc_status atsc_receiver::status() const { return d_impl->status; }

} // namespace gr::chanest::kernel
