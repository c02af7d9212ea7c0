#pragma once

#include "atsc/equalize/turbo_equalizer.h"

#include <optional>

namespace gr::chanest::kernel::atsc
{

/*!
 * \brief Follows the channel, the carrier and the clock from block to block.
 *
 * What all taps have in common, a turn and a delay, goes to the carrier and the clock, so a still
 * path stays on its tap. Each tap then follows whichever filter has predicted it best: a long
 * average, one of two α-β trackers, or a phase-locked loop for a path with a steady Doppler shift.
 */
class channel_tracker
{
public:
    explicit channel_tracker(const channel_state& start);

    const channel_state& state() const { return d_state; }

    //! Move the prediction on by this many symbols.
    void advance(int symbols);

    //! What stands out of an error's noise, to try a block again with; nothing if none does.
    static std::optional<tap_array> clear_part(const channel_error& error);

    struct correction {
        double phase, frequency; //!< turns, and turns a symbol
        double delay, stretch;   //!< symbols, and symbols a symbol
        bool calm;               //!< whether the long average has been predicting well
    };

    //! Take a measurement of the taps, made at the time of the prediction.
    correction update(const tap_array& measured, const channel_error& error);

    //! The channel's centre has wandered: call this many taps later the same as before.
    void shift(int taps);

    //! The beams have been mixed by this matrix, and now have these powers of disturbance.
    void mix_beams(const Eigen::MatrixXcf& mixing, const Eigen::ArrayXf& before,
                   const Eigen::ArrayXf& after);

    //! The mean square of the paths' Doppler shifts, weighted by power, in radians a symbol.
    float motion() const;

    //! Whether the carrier's phase has lately been hard to predict.
    bool has_phase_noise() const;
    bool may_have_phase_noise() const; //!< it is too early to tell

    float snr() const;
    float error() const { return d_error; } //!< expected, over the channel's energy

private:
    struct filter {
        float gain, rate_gain;
        tap_array taps, rate; //!< the rate is for each symbol
        Eigen::ArrayXXf miss; //!< mean square error of its predictions
    };

    void choose();
    void follow_doppler(const tap_array& measured, const channel_error& error, int symbols);

    channel_state d_state;
    std::vector<filter> d_filters;
    Eigen::ArrayXXf d_doppler; //!< of each tap of the last filter, in radians a symbol
    tap_converter d_converter;
    int d_updates = 0;
    int d_elapsed = 0;  //!< symbols since the last update
    float d_jitter = 0; //!< the mean square of the phase's misses, in cycles
    float d_error = NAN;
};

} // namespace gr::chanest::kernel::atsc
