// Finds a field sync with no equaliser and no need of a pilot.
//
// The δ-signed correlator (Balakrishnan, Sethares and Johnson, eq. (4); see training_detector) runs
// over a field at the last known carrier, then at the one that the pilot suggests, then along a
// comb of others. The strongest peaks go to confirm_by_segment_syncs().
#pragma once

#include "atsc/front/front_end.h"

#include <gnuradio/chanest/kernel/atsc_receiver.h>
#include <gnuradio/chanest/kernel/training_detector.h>

namespace gr::chanest::kernel::atsc
{

class sync_finder
{
public:
    explicit sync_finder(const atsc_settings& settings);

    //! Input wanted after the start of a search: a field to search, one to confirm in, and a
    //! margin.
    static constexpr int needed_symbols = 2 * field_symbols + 8192;

    /*!
     * \brief Look for a field sync that starts within a field of \p position.
     * \param hint a carrier and clock to try first
     * \param thorough whether to try the comb, which takes longer than the samples last
     * \return the tuning at the sync's first symbol on the strongest path
     */
    std::optional<tuning> find(const front_end& input, double position,
                               const std::optional<tuning>& hint, bool thorough);

    //! The pilot that the last search saw, in Hz from the channel's centre, or NaN.
    double pilot_hz() const { return d_pilot_hz; }

private:
    struct candidate {
        tuning at;
        float strength;
    };

    std::optional<tuning> tune_to_pilot(const front_end& input, tuning nominal);
    std::vector<candidate> detect(const front_end& input, const tuning& centre, int each_side);
    std::optional<tuning> try_carriers(const front_end& input, const tuning& centre, int each_side);

    double d_rate;
    tuning d_nominal;
    Eigen::VectorXcf d_training; //!< what the two fields have in common
    training_detector d_detector;
    int64_t d_detected = 0; //!< samples given to the detector so far
    double d_pilot_hz = NAN;
};

} // namespace gr::chanest::kernel::atsc
