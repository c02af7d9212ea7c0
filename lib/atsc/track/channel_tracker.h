// A bank of α-β trackers (Benedict and Bordner 1962) on each tap of the channel.
//
// Each block gives a measurement z of the taps, T symbols after the last. The phase θ and delay τ
// that all taps share are fitted first, z ≈ e^jθ (h + τ ∂h/∂τ), and taken out of z, so that a still
// path stays on its tap. They drive two second-order loops, each an α-β tracker with α = 1:
//
//     carrier phase += θ,  frequency += β θ / T;     clock delay += τ,  rate += β τ / T.
//
// Then, for each tap and each filter of the bank:
//
//     innovation  e = z - h                 mean square   m += λ (|e|² - m)
//     update      h += α e,  v += β e / T   prediction    h += v T
//
// The filters are a long average (β = 0), a slow and a fast tracker, and a phase-locked loop for a
// path with a steady Doppler shift, which has ω += β arg(z h*) / T and predicts h e^jωT. Each tap
// takes the prediction of the filter with the least m. That rule is our own, as are the gains, most
// of which start high and fall as 1/n, like a growing-memory filter's.
#pragma once

#include "atsc/equalize/channel_error.h"

#include <optional>
#include <vector>

namespace gr::chanest::kernel::atsc
{

//! Tracks the channel, the carrier and the clock from block to block.
class channel_tracker
{
public:
    explicit channel_tracker(const channel_state& start);

    const channel_state& state() const { return d_state; }

    //! Move the prediction on by this many symbols.
    void advance(int symbols);

    //! To be added to the tuning.
    struct correction {
        double phase_cycles;
        double frequency; //!< cycles per symbol
        double delay_symbols;
        double clock_error; //!< of the symbol period, as a fraction
        bool is_static;     //!< whether the long average has been predicting well
    };

    //! Take a measurement of the taps, made at the time of the prediction.
    correction update(const tap_array& measured, const channel_error& error);

    //! Move delay 0 this many taps later.
    void shift(int taps);

    //! The beams have been mixed by this matrix, which took their disturbances' powers from
    //! \p before to \p after.
    void mix_beams(const Eigen::MatrixXcf& mixing, const Eigen::ArrayXf& before,
                   const Eigen::ArrayXf& after);

    //! Of the paths, weighted by power, in (radians per symbol)².
    float mean_square_doppler() const;

    //! Whether the carrier's phase has lately been hard to predict.
    bool has_phase_noise() const;
    bool may_have_phase_noise() const; //!< it is too early to tell, or there is a little

    float snr() const;
    float error() const { return d_error; } //!< expected, over the channel's energy

private:
    struct filter {
        float alpha, beta;     //!< for a block of the usual length, once settled
        tap_array taps, rate;  //!< h; and v, per symbol
        Eigen::ArrayXXf error; //!< m
    };

    struct alignment {
        tap_array taps; //!< the measurement without the common phase and delay
        double phase_cycles;
        float delay_samples;
    };

    alignment align(const tap_array& measured, const Eigen::ArrayXf& variance);
    void update_doppler(const tap_array& measured, const Eigen::ArrayXf& variance, int symbols);
    void update_filters(const tap_array& measured, const Eigen::ArrayXf& variance, int symbols);
    void update_noise(const Eigen::ArrayXXf& measured);
    correction update_loops(const alignment& common, int symbols);
    bool has_steady_phase() const;
    float alpha_of(const filter& which, float blocks) const;
    void select_predictions();

    channel_state d_state;
    std::vector<filter> d_filters;
    Eigen::ArrayXXf d_doppler; //!< ω of each tap, in radians per symbol
    tap_converter d_converter;
    int d_updates = 0;
    int d_elapsed = 0;  //!< symbols since the last update
    float d_jitter = 0; //!< the mean of θ², in cycles²
    float d_error = NAN;
};

} // namespace gr::chanest::kernel::atsc
