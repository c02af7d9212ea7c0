#pragma once

#include "gsm/burst_fit.h"
#include "tune/interpolator.h"

namespace gr::chanest::kernel::gsm
{

//! Counts timeslots, and follows their timing and carrier. With no corrections it coasts.
class slot_clock
{
public:
    //! \param at the first bit of the burst in \p slot, counted from frame 0
    slot_clock(const tuning& at, int64_t slot);

    tuning at() const { return d_at.after(d_whole_symbols ? lateness() : 0); }
    int64_t frame() const { return d_slot / 8; }
    int slot() const { return d_slot % 8; }
    double ppm() const { return (d_at.step / d_nominal_step - 1) * 1e6; }

    void advance(int slots);

    //! Keep the channel's centre on the centre tap. \p turning is in turns a symbol.
    void correct(const burst_fit& fit, float turning);

private:
    //! Of this slot in symbols, if slots last 157, 156, 156 and 156 symbols and not 156.25.
    double lateness() const { return (-d_slot & 3) / 4.0; }
    void test_slot_lengths(double late);

    tuning d_at;
    double d_nominal_step;
    int64_t d_slot;
    Eigen::Matrix2d d_doubt; //!< of the timing (symbols) and of its drift (symbols a slot)
    double d_spread = 1;     //!< mean square distance of the channel's centre, in symbols²
    double d_frequency_weight = 10;
    bool d_whole_symbols = false;
    double d_last_late = 0, d_last_lateness = 0; //!< of the last burst, as measured and as above
    double d_covariance = 0, d_variance;         //!< of their steps from burst to burst
};

} // namespace gr::chanest::kernel::gsm
