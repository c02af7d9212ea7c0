// Follows a cell from slot to slot: reads each burst at the clock, has it classified, corrects the
// clock by it, and keeps the state of the lock.
#pragma once

#include "gsm/burst_classifier.h"
#include "gsm/cell_search.h"
#include "gsm/slot_clock.h"

namespace gr::chanest::kernel::gsm
{

struct received_burst : classified_burst {
    double power; //!< of its samples, over full scale
    tuning at;    //!< where it was read
};

class cell_tracker
{
public:
    cell_tracker(const gsm_settings& settings, const sample_store& store,
                 const burst_reader& reader);

    bool locked() const { return d_clock.has_value(); }
    bool needs_search() const; //!< there is no lock, or it is in question
    bool has_timed_out() const;

    //! Lock, and wind the clock back to where the signal begins, but not before sample \p oldest.
    void lock(const cell_sync& sync, double oldest);
    void unlock() { d_clock.reset(); }

    //! Whether the running clock will come to this SCH burst anyway.
    bool predicts(const cell_sync& sync) const;

    // The rest need a lock.
    const slot_clock& clock() const { return *d_clock; }
    void advance() { d_clock->advance(1); }

    //! Detect the burst at the clock, and correct the clock by it. Nothing for FCCH or silence.
    std::optional<received_burst> receive();

    //! Whether an SCH burst decodes to the clock's frame number. Failures put the lock in question.
    bool check_sch(const std::array<uint8_t, burst_bits>& bits);

private:
    void rewind(double oldest);

    const sample_store& d_store;
    const burst_reader& d_reader;
    const double d_sample_rate, d_sps;
    burst_classifier d_classifier;
    std::optional<slot_clock> d_clock;
    int d_unreliable_slots = 0; //!< since the last reliable burst; FCCH and EDGE do not count
    int d_sch_failures = 0;     //!< in a row
};

} // namespace gr::chanest::kernel::gsm
