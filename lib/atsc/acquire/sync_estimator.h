// The first estimate of the channel, from one field sync.
//
// Plain correlation tells which field it is, and places the span. The chosen window_estimator
// (a-BLUE by default; Özen et al.) gives a power profile, which weights fit_paths(). With several
// antennas, the fit is repeated on the eigenbeams of its residual.
#pragma once

#include "atsc/channel.h"
#include "atsc/front/front_end.h"

#include <gnuradio/chanest/kernel/atsc_receiver.h>

namespace gr::chanest::kernel::atsc
{

//! Tunings are at the field sync's first symbol.
class sync_estimator
{
public:
    explicit sync_estimator(const atsc_settings& settings);

    struct start {
        tuning at; //!< moved, if need be, so that the paths lie within the reported span
        int field;
        std::string method;     //!< of the first estimate
        float gain;             //!< that brings the samples to unit power
        channel_state channel;  //!< behind that gain, of each beam
        Eigen::MatrixXcf beams; //!< antennas by beams
    };

    //! Everything needed to begin receiving, given the strongest path.
    start begin(const front_end& input, const tuning& strongest);

    //! The chosen estimator's own CIR, in symbols.
    cir estimate(const front_end& input, const tuning& at, int field) const;

    //! Whether this field sync has come through about this channel.
    bool is_present(const front_end& input, const tuning& at, int field, const tap_array& taps);

private:
    Eigen::MatrixXcf fit_channel(const Eigen::MatrixXcf& samples,
                                 const Eigen::MatrixXcf& rough_taps, int field,
                                 channel_state& channel);
    Eigen::ArrayXXcf correlate(const front_end& input, const tuning& at, int field, int first,
                               int count) const;

    atsc_settings d_settings;
    tap_converter d_converter;
};

} // namespace gr::chanest::kernel::atsc
