// The GSM receiver. This file decides what runs next; a sample passes through the others:
//
//   tune/sample_store      removes the DC offset, and keeps the recent past
//   cell_search            while there is no lock, or it is in question:
//     tone_finder            an FCCH burst gives the carrier
//     sch                    the SCH burst after it gives the frame number and the BSIC
//   cell_tracker           under a lock, for each timeslot:
//     burst_reader           filters, resamples and derotates it, to the form of burst_model.h
//     burst_classifier       tells normal, dummy and (by modulation_test) EDGE bursts apart, with
//       burst_detector         a-BLUE, smoothed by channel_prior, and then iterations of
//         burst_equalizer        the bits, by a whitening filter and MLSE
//         burst_fit              the channel and the whitening filter, by least squares
//     burst_metrics          measures the SNR and the carrier's error
//     slip_detector          finds where samples were lost with no tag
//     slot_clock             tracks the timing and the carrier
//   reporter               makes the bursts, the CIRs and the status
//   receiver_block         publishes them, the bursts in the format of gsmtap.cc
#include <gnuradio/chanest/kernel/gsm_receiver.h>

#include "core/require.h"
#include "gsm/burst_metrics.h"
#include "gsm/cell_search.h"
#include "gsm/cell_tracker.h"
#include "gsm/reporter.h"

namespace gr::chanest::kernel
{

using namespace gsm;

namespace
{

// The past that is kept during a search, to be received once the cell is found.
constexpr double backlog_seconds = 1;
constexpr double max_backlog_samples = 4e6; // 32 MB for each antenna

constexpr int longest_jump =
    2 * taps; // symbols by which a burst may be read again later, at a slip

void check_offset(double offset, double sample_rate)
{
    in_range("offset", offset, -sample_rate / 2, sample_rate / 2);
}

const gsm_settings& checked(const gsm_settings& settings)
{
    in_range("sample_rate", settings.sample_rate, 270833, 25e6);
    check_offset(settings.offset, settings.sample_rate);
    in_range("antennas", settings.antennas, 1, most_antennas);
    return settings;
}

} // namespace

class gsm_receiver::impl
{
public:
    explicit impl(const gsm_settings& given)
        : settings(checked(given)),
          output(settings),
          d_sps(settings.sample_rate / symbol_rate),
          d_store(settings.antennas, settings.sample_rate),
          d_reader(settings),
          d_search(settings, d_store, d_reader),
          d_tracker(settings, d_store, d_reader)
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
        if (d_tracker.locked())
            lose_cell();
        d_store.restart();
        d_search.forget_orientation();
        d_search.restart(d_store.end());
        d_done_until = d_store.end();
    }

    void set_offset(double offset)
    {
        check_offset(offset, settings.sample_rate);
        flush();
        settings.offset = offset;
        d_search.set_offset(offset);
        d_search.restart(d_store.end());
    }

    gsm_settings settings;
    reporter output;

private:
    //! Receive and search in the order of the samples, so that buffer sizes cannot matter.
    void run(bool to_the_end)
    {
        while (true) {
            const bool searching = search_is_next();
            if ((searching ? d_search.needs(to_the_end) : slot_needs(to_the_end)) <= d_store.end())
                searching ? search() : receive_slot();
            else
                break;
        }
        d_store.forget_before(oldest_wanted() - window * d_sps);
    }

    tuning next_slot() const { return d_tracker.clock().at(); }

    bool needs_search() const { return d_tracker.needs_search() || !d_search.knows_orientation(); }

    bool search_is_next() const
    {
        return !d_tracker.locked() ||
               (needs_search() && d_search.position() < next_slot().position);
    }

    //! The input that the next slot uses, up to here. At the stream's end its bits are enough.
    double slot_needs(bool to_the_end) const
    {
        return to_the_end ? next_slot().after(burst_bits - 1).position
                          : d_reader.needs(next_slot().after(longest_jump));
    }

    double oldest_wanted() const
    {
        if (d_tracker.locked())
            return next_slot().position - 2 * slot_symbols * d_sps;
        const double backlog =
            std::min(backlog_seconds * settings.sample_rate, max_backlog_samples);
        return std::max(d_search.position() - backlog, d_done_until);
    }

    void search()
    {
        if (!d_tracker.locked())
            output.tick_search();
        const auto [found_tone, sync] = d_search.step();
        if (found_tone)
            output.count_tone();
        // A sound lock gives way only to a new verdict on the spectrum's orientation.
        if (sync && (d_tracker.needs_search() ? !d_tracker.predicts(*sync)
                                              : sync->at.inverted != next_slot().inverted)) {
            d_tracker.lock(*sync, std::max(oldest_wanted(), d_done_until) - d_sps);
            output.note_slips(d_tracker.slips());
            output.report_lock(d_tracker.clock(), sync->message.bsic);
        }
    }

    void receive_slot()
    {
        const bool was_searching = needs_search();
        const auto received = d_tracker.receive();
        output.note_slips(d_tracker.slips());
        const gsm_burst& burst = output.add_slot(d_tracker.clock(), received);
        output.release_estimates(d_tracker.is_steady());
        if (burst.kind == gsm_burst::synchronisation)
            output.count_sch(d_tracker.check_sch(burst.bits));

        d_done_until = next_slot().after(slot_symbols / 2).position;
        d_tracker.advance();
        if (!was_searching && needs_search())
            d_search.restart(next_slot().position);
        if (d_tracker.has_timed_out())
            lose_cell();
        else
            output.tick_slot();
    }

    void lose_cell()
    {
        d_tracker.unlock();
        output.report_loss();
    }

    const double d_sps; //!< input samples per symbol
    sample_store d_store;
    const burst_reader d_reader;
    cell_search d_search;
    cell_tracker d_tracker;
    double d_done_until = 0; //!< no burst may start before this sample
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
gsm_receiver::results gsm_receiver::take() { return d_impl->output.take(); }
gsm_status gsm_receiver::status() const { return d_impl->output.status(); }

std::pair<gsm_burst, cir> gsm_receiver::demodulate(const gsm_settings& settings, int training,
                                                   const gr_complex* const* antennas, size_t count)
{
    sample_store store(checked(settings).antennas, settings.sample_rate);
    const burst_reader reader(settings);
    burst_detector detector(settings);
    in_range("training", training, 0, training_count - 1);
    store.push(antennas, count);
    store.flush();

    const double sps = settings.sample_rate / symbol_rate;
    const int range = std::max(count / sps - burst_bits, 0.0) / 2 + margin;
    const tuning middle{(count - burst_bits * sps) / 2, sps, 0,
                        settings.offset / settings.sample_rate};
    const auto at = reader.locate(store, middle, range, settings.trainings[training]);
    require(at.has_value(), "nothing in the samples matches that training");
    const auto [samples, power] = reader.read(store, *at);
    detection found = detector.detect(samples, training);
    found.snr = refined_snr(samples, found.symbols, found.fit);
    const received_burst received{{std::move(found), false}, power, *at};
    return {burst_of(received), estimate_of(received, settings)};
}

} // namespace gr::chanest::kernel
