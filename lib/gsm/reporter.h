// Makes the receiver's outputs from what it detected: bursts, CIRs and status reports.
#pragma once

#include "gsm/cell_tracker.h"

#include <utility>

namespace gr::chanest::kernel::gsm
{

//! With no frame or slot number yet.
gsm_burst burst_of(const received_burst& received);

cir estimate_of(const received_burst& received, const gsm_settings& settings);

class reporter
{
public:
    explicit reporter(const gsm_settings& settings) : d_settings(settings) {}

    //! Put out the burst of the slot that \p clock is at, and its CIR if it has one.
    const gsm_burst& add_slot(const slot_clock& clock,
                              const std::optional<received_burst>& received);

    void count_tone() { d_status.tones++; }
    void count_sch(bool good) { (good ? d_status.sch_good : d_status.sch_bad)++; }

    void report_lock(const slot_clock& clock, int bsic);
    void report_loss();

    // Time passes by slots under a lock, and else by steps of the search. Either may report.
    void tick_slot();
    void tick_search();

    gsm_receiver::results take() { return std::exchange(d_results, {}); }
    const gsm_status& status() const { return d_status; }

private:
    void add_estimate(const received_burst& received);
    void count(const gsm_burst& burst);
    void read_clock(const slot_clock& clock);
    void report();

    const gsm_settings& d_settings; //!< the receiver's, whose offset may change
    gsm_receiver::results d_results;
    gsm_status d_status;
    std::vector<gr_complex> d_last_taps;
    int d_ticks = 0; //!< since the last report
    int d_snr_count = 0;
    float d_mean_snr = 0, d_last_power_db = 0;
};

} // namespace gr::chanest::kernel::gsm
