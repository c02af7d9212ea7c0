#include "gsm/reporter.h"

#include "core/level.h"
#include "core/numbers.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int report_slots = multiframe_frames * frame_slots; // also the mean SNR's time constant
constexpr int search_steps_per_slot = 4;                      // roughly

// A long slip is found at the next SCH burst, or if that is torn at the one after: within 22
// frames.
constexpr size_t most_held_estimates = 24 * frame_slots;

//! Rotate \p estimate to the phase at which it best matches \p reference, which may be empty.
void align_phase(std::vector<gr_complex>& estimate, const std::vector<gr_complex>& reference)
{
    gr_complexd overlap = 0;
    for (size_t i = 0; i < reference.size(); i++)
        overlap += gr_complexd(reference[i]) * std::conj(gr_complexd(estimate[i]));
    const gr_complex rotation = std::polar<float>(1, std::arg(overlap));
    for (gr_complex& tap : estimate)
        tap *= rotation;
}

} // namespace

gsm_burst burst_of(const received_burst& received)
{
    const detection& found = received.found;
    gsm_burst burst;
    burst.kind = found.training == sch_training     ? gsm_burst::synchronisation
                 : found.training == dummy_training ? gsm_burst::dummy
                                                    : gsm_burst::normal;
    burst.bits = found.bits();
    burst.power_db = decibels(received.power);
    burst.is_8psk = received.is_8psk;
    burst.snr_db = received.is_8psk ? 0 : decibels(found.snr);
    return burst;
}

cir estimate_of(const received_burst& received, const gsm_settings& settings)
{
    const detection& found = received.found;
    cir estimate = found.training_estimate;
    if (settings.refine) {
        std::copy_n(found.fit.channel.data(), estimate.taps.size(), estimate.taps.begin());
        estimate.method += "+data";
        estimate.snr_db = decibels(found.snr);
        estimate.error_db = decibels(found.fit.error());
    }
    for (size_t i = 0; i < estimate.taps.size(); i++) // undo the reader's scaling and derotation
        estimate.taps[i] *= float(std::sqrt(received.power)) * quarter_turns(i % taps - gsm_reach);
    estimate.set_rate(symbol_rate);
    estimate.pulse = "gmsk:0.3";
    estimate.bandwidth = symbol_rate;
    estimate.band_centre = 0;
    estimate.inverted = received.at.inverted;
    estimate.level_dbfs = level_dbfs(estimate, 1);
    const int start = training_start(settings.trainings[found.training].size());
    estimate.place(received.at.after(start).position, settings.sample_rate);
    return estimate;
}

const gsm_burst& reporter::add_slot(const slot_clock& clock,
                                    const std::optional<received_burst>& received)
{
    gsm_burst burst;
    if (received) {
        burst = burst_of(*received);
        if (!received->is_8psk && received->is_whole)
            hold_estimate(*received, clock);
    } else if (clock.is_fcch()) {
        burst.kind = gsm_burst::frequency_correction;
        burst.power_db = d_last_power_db;
    }
    burst.frame = clock.frame();
    burst.slot = clock.slot();
    count(burst);
    read_clock(clock);
    return d_results.bursts.emplace_back(burst);
}

void reporter::hold_estimate(const received_burst& received, const slot_clock& clock)
{
    cir estimate = estimate_of(received, d_settings);
    estimate.epoch = d_epoch;
    estimate.slips = d_status.slips;
    estimate.clock_ppm = clock.ppm();
    d_held.push_back({std::move(estimate), received.found.snr});
    d_last_power_db = decibels(received.power);
}

void reporter::release_estimates(bool all)
{
    for (; d_held.size() > (all ? 0 : most_held_estimates); d_held.pop_front()) {
        auto& [estimate, snr] = d_held.front();
        // A burst's phase depends on the guard before it, and would pass for a Doppler shift.
        align_phase(estimate.taps, d_last_taps);
        d_last_taps = estimate.taps;
        d_results.estimates.push_back(std::move(estimate));
        d_snr_count = std::min(d_snr_count + 1, report_slots);
        d_mean_snr += (snr - d_mean_snr) / d_snr_count;
    }
    d_status.snr_db = d_snr_count ? decibels(d_mean_snr) : NAN;
}

void reporter::note_slips(uint32_t slips)
{
    if (std::exchange(d_status.slips, slips) != slips)
        d_held.clear();
}

void reporter::count(const gsm_burst& burst)
{
    d_status.edge += burst.is_8psk;
    d_status.normal += burst.kind == gsm_burst::normal;
    d_status.dummy += burst.kind == gsm_burst::dummy;
    d_status.frequency_correction += burst.kind == gsm_burst::frequency_correction;
    d_status.synchronisation += burst.kind == gsm_burst::synchronisation;
}

void reporter::read_clock(const slot_clock& clock)
{
    d_status.frame = clock.frame();
    d_status.carrier_offset_hz = clock.at().frequency * d_settings.sample_rate - d_settings.offset;
    d_status.clock_ppm = clock.ppm();
    d_status.inverted = clock.at().inverted;
}

void reporter::report_lock(const slot_clock& clock, int bsic)
{
    d_epoch +=
        d_status.bsic >= 0 && (bsic != d_status.bsic || clock.at().inverted != d_status.inverted);
    d_status.locked = true;
    d_status.bsic = bsic;
    d_status.acquisitions++;
    read_clock(clock);
    report();
}

void reporter::report_loss()
{
    release_estimates(true);
    d_status.locked = false;
    report();
}

void reporter::tick_slot()
{
    if (++d_ticks >= report_slots)
        report();
}

void reporter::tick_search()
{
    if (++d_ticks >= search_steps_per_slot * report_slots)
        report();
}

void reporter::report()
{
    d_results.reports.push_back(d_status);
    d_ticks = 0;
}

} // namespace gr::chanest::kernel::gsm
