#pragma once

#include "atsc/front/front_end.h"

#include <gnuradio/chanest/kernel/atsc_receiver.h>
#include <gnuradio/chanest/kernel/training_detector.h>

namespace gr::chanest::kernel::atsc
{

/*!
 * \brief Finds a field sync, the carrier and the clock, with no equaliser and no need of a pilot.
 *
 * The δ-signed correlator tries the carrier that the pilot suggests, and then a comb of others.
 * The segment syncs that follow a candidate, seen through its own rough channel, confirm it and
 * give carrier and clock to about 1 Hz and 0.5 ppm.
 */
class sync_finder
{
public:
    explicit sync_finder(const atsc_settings& settings);

    //! Symbols of input wanted after the start of a search.
    static constexpr int needs = 2 * field_symbols + 8192;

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

    std::optional<tuning> find_pilot(const front_end& input, const tuning& nominal);
    std::optional<tuning> try_carriers(const front_end& input, const tuning& centre, int each_side);
    std::optional<tuning> confirm(const front_end& input, const tuning& at);
    Eigen::VectorXcf rough_channel(const Eigen::VectorXcf& samples) const;

    double d_rate;
    tuning d_nominal;
    Eigen::VectorXcf d_training; //!< what the two fields have in common
    training_detector d_detector;
    int64_t d_detected = 0; //!< samples given to the detector so far
    double d_pilot_hz = NAN;
};

} // namespace gr::chanest::kernel::atsc
