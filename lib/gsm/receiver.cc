#include <gnuradio/chanest/kernel/gsm_receiver.h>

#include "core/level.h"
#include "core/numbers.h"
#include "core/require.h"
#include "gsm/burst_reader.h"
#include "gsm/modulation_test.h"
#include "gsm/sch.h"
#include "gsm/slot_clock.h"
#include "gsm/tone_finder.h"

namespace gr::chanest::kernel
{

using namespace gsm;

namespace
{

constexpr int sch_range = 60;         // symbols around where the tone says that it is
constexpr int doubt_slots = 16;       // without a clear burst, before searching again
constexpr int retrace_slots = 200;    // without one, before going back no further
constexpr int coast_slots = 8 * 650;  // without one (3 s), before giving the cell up
constexpr double backlog_seconds = 1; // kept while searching
constexpr double backlog_samples = 4e6;
constexpr int report_slots = 8 * 51;
constexpr float free_bits_cost = 1.1f; // 114 unknown bits, in the units of burst_fit::cost
constexpr float possible_dummy = 0.17f, sure_dummy = 0.6f; // of the samples that it explains
constexpr float clear_sinr = 7; // deciding bits on noise alone gives less

const gsm_settings& checked(const gsm_settings& settings)
{
    in_range("sample_rate", settings.sample_rate, 270833, 25e6);
    in_range("offset", settings.offset, -settings.sample_rate / 2, settings.sample_rate / 2);
    in_range("antennas", settings.antennas, 1, 4);
    return settings;
}

bool is_clear(const detection& found)
{
    return found.fit.whitened.response.squaredNorm() > clear_sinr;
}

gsm_burst burst_of(const detection& found, double power)
{
    gsm_burst burst;
    burst.kind = found.training == sch_training     ? gsm_burst::synchronisation
                 : found.training == dummy_training ? gsm_burst::dummy
                                                    : gsm_burst::normal;
    burst.bits = found.bits();
    burst.power_db = decibels(power);
    burst.snr_db = decibels(found.snr);
    return burst;
}

cir estimate_of(const detection& found, double power, const tuning& at_training,
                const gsm_settings& settings)
{
    cir estimate = found.first;
    if (settings.refine) {
        std::copy_n(found.fit.channel.data(), estimate.taps.size(), estimate.taps.begin());
        estimate.method += "+data";
        estimate.snr_db = decibels(found.snr);
        estimate.error_db = decibels(found.fit.error());
    }
    for (size_t i = 0; i < estimate.taps.size(); i++) // with the receiver's turning back undone
        estimate.taps[i] *= float(std::sqrt(power)) * quarter_turns(i % taps - gsm_reach);
    estimate.set_rate(symbol_rate);
    estimate.pulse = "gmsk:0.3";
    estimate.bandwidth = symbol_rate;
    estimate.band_centre = 0;
    estimate.level_dbfs = level_dbfs(estimate, 1);
    estimate.place(at_training.position, settings.sample_rate);
    return estimate;
}

} // namespace

class gsm_receiver::impl
{
public:
    explicit impl(const gsm_settings& given)
        : settings(checked(given)),
          d_store(settings.antennas, settings.sample_rate),
          d_tones(settings.sample_rate, settings.offset),
          d_reader(settings),
          d_detector(settings),
          d_modulation(settings),
          d_step(settings.sample_rate / symbol_rate)
    {
    }

    void push(const gr_complex* const* antennas, size_t count)
    {
        d_store.push(antennas, count);
        run(false);
    }

    void flush()
    {
        d_store.flush();
        run(true);
        if (d_clock)
            lose_cell();
        d_store.restart();
        d_tones.restart(d_store.end());
        d_done_until = d_store.end();
    }

    void set_offset(double offset)
    {
        in_range("offset", offset, -settings.sample_rate / 2, settings.sample_rate / 2);
        flush();
        settings.offset = offset;
        d_tones = tone_finder(settings.sample_rate, offset);
        d_tones.restart(d_store.end());
    }

    gsm_settings settings;
    results output;
    gsm_status status;

private:
    struct reception {
        detection found;
        double power;
        tuning at;
        bool is_8psk; //!< its bits and its channel then mean nothing
    };

    bool searching() const { return !d_clock || d_unclear >= doubt_slots || d_sch_missed >= 3; }

    //! Receive and search in the order of the samples, so that buffer sizes cannot matter.
    void run(bool to_the_end)
    {
        const double end = d_store.end();
        const double sch_ahead = (frame_symbols + 2 * sch_range + window) * d_step;
        while (true) {
            if (searching() && (!d_clock || d_tones.position() < d_clock->at().position)) {
                if (d_tones.needs() + (to_the_end ? 0 : sch_ahead) > end)
                    break;
                search();
            } else if (to_the_end ? d_clock->at().after(burst_bits - 1).position <= end
                                  : d_reader.needs(d_clock->at()) <= end) {
                receive_next();
            } else {
                break;
            }
        }
        d_store.forget_before(oldest_wanted() - window * d_step);
    }

    double oldest_wanted() const
    {
        if (d_clock)
            return d_clock->at().position - 2 * slot_symbols * d_step;
        const double backlog = std::min(backlog_seconds * settings.sample_rate, backlog_samples);
        return std::max(d_tones.position() - backlog, d_done_until);
    }

    void search()
    {
        if (!d_clock && ++d_unreported >= 4 * report_slots) // a step is about a quarter of a slot
            report();
        const auto tone = d_tones.step(d_store);
        if (!tone)
            return;
        status.tones++;
        const tuning expected =
            tuning{tone->position, d_step, 0, tone->frequency}.after(frame_symbols);
        const auto at =
            d_reader.locate(d_store, expected, sch_range, settings.trainings[sch_training]);
        if (!at)
            return;
        burst_detector fresh = d_detector;
        fresh.forget();
        const auto [samples, power] = d_reader.read(d_store, *at);
        const detection found = fresh.detect(samples, sch_training);
        if (const auto message = decode_sch(found.bits());
            message && power > 0 && !agrees(*at, *message))
            acquire(at->after(found.fit.centre()), *message);
    }

    //! Whether a synchronisation burst is one that the running clock will come to.
    bool agrees(const tuning& at, const sch_message& message) const
    {
        if (!d_clock)
            return false;
        slot_clock ahead = *d_clock;
        ahead.advance(std::lround((at.position - ahead.at().position) / d_step / slot_symbols));
        return ahead.frame() == message.frame && ahead.slot() == 0 &&
               std::abs(ahead.at().position - at.position) < 3 * d_step &&
               std::abs(ahead.at().frequency - at.frequency) * settings.sample_rate < 500;
    }

    void acquire(const tuning& at, const sch_message& message)
    {
        const double oldest = std::max(oldest_wanted(), d_done_until) - d_step;
        d_clock.emplace(at, 8 * message.frame);
        d_detector.forget();
        d_trainings.fill(message.bsic & 7);
        d_unclear = d_sch_missed = 0;

        // Follow the signal back to where it begins, so that no burst is lost to the search.
        slot_clock earliest = *d_clock;
        while (d_clock->at().after(-slot_symbols).position >= oldest && d_unclear < retrace_slots) {
            d_clock->advance(-1);
            receive();
            if (d_unclear == 0)
                earliest = *d_clock;
        }
        if (d_unclear >= retrace_slots)
            d_clock = earliest;
        d_unclear = 0;
        status.locked = true;
        status.bsic = message.bsic;
        status.acquisitions++;
        note_clock();
        report();
    }

    void lose_cell()
    {
        d_clock.reset();
        status.locked = false;
        report();
    }

    bool at_fcch() const { return d_clock->slot() == 0 && carries_fcch(d_clock->frame()); }

    //! Detect the burst at the clock, and correct the clock by it. Nothing for a tone or silence.
    std::optional<reception> receive()
    {
        if (at_fcch())
            return {};
        const tuning at = d_clock->at();
        const auto [samples, power] = d_reader.read(d_store, at);
        d_unclear++;
        if (power == 0)
            return {};

        const bool sch = d_clock->slot() == 0 && carries_sch(d_clock->frame());
        const int training = d_trainings[d_clock->slot()];
        if (!sch && d_modulation.is_8psk(samples, training, d_detector.usual()) &&
            d_detector.dummy_share(samples) < sure_dummy) {
            d_unclear--;
            return reception{d_detector.detect(samples, training), power, at, true};
        }
        detection found = sch ? d_detector.detect(samples, sch_training) : detect_any(samples);
        found.snr = refined_snr(samples, found.symbols, found.fit);
        d_detector.learn(found);
        d_last_snr = found.fit.snr();
        if (is_clear(found)) {
            d_unclear = 0;
            d_clock->correct(found.fit,
                             residual_frequency(samples, found.symbols, found.fit.channel));
        }
        return reception{std::move(found), power, at, false};
    }

    //! Under interference a dummy burst is a small share of the samples, so both are tried.
    detection detect_any(const burst_samples& samples)
    {
        const float share = d_detector.dummy_share(samples);
        if (share > possible_dummy) {
            detection dummy = d_detector.detect(samples, dummy_training);
            if (share > sure_dummy ||
                dummy.fit.cost - free_bits_cost <
                    d_detector.detect(samples, d_trainings[d_clock->slot()]).fit.cost)
                return dummy;
        }
        return detect_normal(samples);
    }

    //! A timeslot need not use the cell's training. A sudden poor fit makes us try the others.
    detection detect_normal(const burst_samples& samples)
    {
        int& training = d_trainings[d_clock->slot()];
        detection best = d_detector.detect(samples, training);
        if (best.fit.snr() > 10 || best.fit.snr() > d_last_snr / 3)
            return best;
        float cost = best.fit.cost - std::log(2.f) * 2 * settings.antennas; // half of the noise
        for (int other = 0; other < 8; other++)
            if (other != training)
                if (detection found = d_detector.detect(samples, other); found.fit.cost < cost) {
                    cost = found.fit.cost;
                    best = std::move(found);
                }
        training = best.training;
        return best;
    }

    void receive_next()
    {
        const bool was_searching = searching();
        gsm_burst burst;
        if (const auto received = receive()) {
            burst = burst_of(received->found, received->power);
            burst.is_8psk = received->is_8psk;
            if (burst.is_8psk)
                burst.snr_db = 0;
            else
                measure(*received);
        } else if (at_fcch()) {
            burst.kind = gsm_burst::frequency_correction;
            burst.power_db = d_power_db;
        }
        count(burst);
        burst.frame = d_clock->frame();
        burst.slot = d_clock->slot();
        output.bursts.push_back(burst);

        note_clock();
        d_done_until = d_clock->at().after(slot_symbols / 2).position;
        d_clock->advance(1);
        if (!was_searching && searching())
            d_tones.restart(d_clock->at().position);
        if (d_unclear >= coast_slots)
            lose_cell();
        else if (++d_unreported >= report_slots)
            report();
    }

    void measure(const reception& received)
    {
        const auto& [found, power, at, is_8psk] = received;
        cir estimate =
            estimate_of(found, power, at.after(d_detector.start_of(found.training)), settings);

        // A burst's phase depends on the guard before it, and would pass for a Doppler shift.
        gr_complexd overlap = 0;
        for (size_t i = 0; i < d_last_taps.size(); i++)
            overlap += gr_complexd(d_last_taps[i]) * std::conj(gr_complexd(estimate.taps[i]));
        for (gr_complex& tap : estimate.taps)
            tap *= std::polar<float>(1, std::arg(overlap));
        d_last_taps = estimate.taps;

        output.estimates.push_back(std::move(estimate));
        d_snr_count = std::min(d_snr_count + 1, report_slots);
        d_snr += (found.snr - d_snr) / d_snr_count;
        d_power_db = decibels(power);
    }

    void count(const gsm_burst& burst)
    {
        status.edge += burst.is_8psk;
        status.normal += burst.kind == gsm_burst::normal;
        status.dummy += burst.kind == gsm_burst::dummy;
        status.frequency_correction += burst.kind == gsm_burst::frequency_correction;
        if (burst.kind != gsm_burst::synchronisation)
            return;
        status.synchronisation++;
        const auto message = decode_sch(burst.bits);
        const bool good = message && message->frame == d_clock->frame();
        (good ? status.sch_good : status.sch_bad)++;
        d_sch_missed = good ? 0 : d_sch_missed + 1;
    }

    void note_clock()
    {
        status.frame = d_clock->frame();
        status.carrier_offset_hz = d_clock->at().frequency * settings.sample_rate - settings.offset;
        status.clock_ppm = d_clock->ppm();
        status.snr_db = d_snr_count ? decibels(d_snr) : NAN;
    }

    void report()
    {
        output.reports.push_back(status);
        d_unreported = 0;
    }

    sample_store d_store;
    tone_finder d_tones;
    burst_reader d_reader;
    burst_detector d_detector;
    modulation_test d_modulation;
    std::vector<gr_complex> d_last_taps;
    const double d_step; //!< samples a symbol
    std::optional<slot_clock> d_clock;
    std::array<int, 8> d_trainings = {};
    double d_done_until = 0; //!< no burst may start before this
    int d_unclear = 0, d_sch_missed = 0, d_unreported = 0, d_snr_count = 0;
    float d_last_snr = 0, d_snr = 0, d_power_db = 0;
};

gsm_receiver::gsm_receiver(const gsm_settings& settings) : d_impl(new impl(settings)) {}
gsm_receiver::~gsm_receiver() = default;

int gsm_receiver::antennas() const { return d_impl->settings.antennas; }
void gsm_receiver::push(const gr_complex* const* antennas, size_t count)
{
    d_impl->push(antennas, count);
}
void gsm_receiver::flush() { d_impl->flush(); }
void gsm_receiver::set_offset(double offset) { d_impl->set_offset(offset); }
gsm_receiver::results gsm_receiver::take() { return std::exchange(d_impl->output, {}); }
gsm_status gsm_receiver::status() const { return d_impl->status; }

std::pair<gsm_burst, cir> gsm_receiver::demodulate(const gsm_settings& settings, int training,
                                                   const gr_complex* const* antennas, size_t count)
{
    sample_store store(checked(settings).antennas, settings.sample_rate);
    burst_reader reader(settings);
    burst_detector detector(settings);
    in_range("training", training, 0, training_count - 1);
    store.push(antennas, count);
    store.flush();

    const double step = settings.sample_rate / symbol_rate;
    const int range = std::max(count / step - burst_bits, 0.0) / 2 + margin;
    const tuning middle{(count - burst_bits * step) / 2, step, 0,
                        settings.offset / settings.sample_rate};
    const auto at = reader.locate(store, middle, range, settings.trainings[training]);
    require(at.has_value(), "nothing in the samples matches that training");
    const auto [samples, power] = reader.read(store, *at);
    detection found = detector.detect(samples, training);
    found.snr = refined_snr(samples, found.symbols, found.fit);
    return {burst_of(found, power),
            estimate_of(found, power, at->after(detector.start_of(training)), settings)};
}

} // namespace gr::chanest::kernel
