// Finds slips of a few symbols: samples that were lost or repeated with no tag to say so.
//
// At a slip every path jumps at once. So each burst's channel h is compared with that of an earlier
// burst, g, by the delay d that aligns them best, whatever their phases:
//
//     d = argmax |Σ h(τ + d) g*(τ)|,    z = d² E,    E = min(‖h‖², ‖g‖²).
//
// Noise and fading move d too, with a variance that goes as 1 / E and grows with the square of the
// time between the bursts. So z is a scaled χ² of one degree of freedom, whose mean is learnt from
// the bursts before. A slip is an outlier of z in two bursts in a row, since the first may be torn
// in two, after which a burst that is read d later has the channel g again. The test is our own.
#pragma once

#include "gsm/burst_model.h"

namespace gr::chanest::kernel::gsm
{

class slip_detector
{
public:
    //! A burst's taps at their true level, with no derotation: taps by antennas.
    using channel = columns_of<gr_complexd, taps, most_antennas>;

    //! \param sps input samples per symbol; a slip is at least one of them
    explicit slip_detector(double sps) : d_sps(sps) {}

    void advance(int slots) { d_slot += slots; }

    //! Whether the last burst was an outlier, which the next will confirm or not.
    bool has_suspect() const { return d_has_suspect; }

    //! Whether \p late, this burst's delay(), is an outlier.
    bool is_outlier(const channel& now, double late) const;

    //! Note an outlier, which is not learnt.
    void suspect() { d_has_suspect = true; }

    //! d, in symbols. It is 0 until two bursts have been learnt.
    double delay(const channel& now) const;

    //! Whether \p moved, a burst read at a new timing, is the old channel and \p unmoved is not.
    bool confirms(const channel& moved, const channel& unmoved) const;

    //! The variance of d for this burst, in symbols².
    double variance(const channel& now) const;

    //! Take in a burst that lies on the delay axis, with its delay().
    void learn(const channel& now, double late);

private:
    struct past_burst {
        channel response;
        int64_t slot = 0;
    };

    //! Not the last, which a slip may have torn near its end without making it an outlier.
    const past_burst& reference() const { return d_before_last; }
    double growth() const; //!< of the channel's change since reference(), over that in two slots
    double energy(const channel& now) const;   //!< E
    double distance(const channel& now) const; //!< the least ‖h - g exp(jθ)‖²

    double d_sps;
    int64_t d_slot = 0;
    past_burst d_last, d_before_last;
    bool d_has_suspect = false;
    int d_bursts = 0;
    double d_mean_z = 0, d_mean_distance = 0;
};

} // namespace gr::chanest::kernel::gsm
