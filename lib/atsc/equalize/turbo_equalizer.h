// Turbo equalisation (Douillard et al. 1995) with an MMSE filter in the frequency domain. Filter
// and trellis decoder exchange Gaussian messages by expectation propagation (Minka 2001).
//
// In each bin the antennas' spectra Y, gains G and noises N are combined by maximal ratio:
// M = Σ G* Y / N and P = Σ |G|² / N. From extrinsic means x = 0 and their variance v = Es, an
// iteration is
//
//     MMSE filter       W = 1 / (1 + v P),   σ² = 1 / mean(W P) - v
//     soft cancelling   z = x + (σ² + v) IDFT(W (M - P DFT(x)))           z is levels()
//     decoder           posterior means m and their mean variance p, from z and σ²
//     extrinsic         ρ = p / σ²,   x = (m - ρ z) / (1 - ρ),   v = σ² ρ / (1 - ρ)
//
// The first is the linear MMSE equaliser. On an easy channel, that and hard decisions are enough.
// Where deep nulls stall the iterations, decision feedback restarts them; that is our own addition.
// The DFT makes the convolution circular, so a guard at each end of the block is discarded, as in
// overlap-save.
#pragma once

#include "atsc/equalize/channel_error.h"
#include "atsc/equalize/feedback_equalizer.h"
#include "atsc/equalize/symbol_decider.h"

namespace gr::chanest::kernel::atsc
{

//! Equalises one block of 8-VSB. Noises and variances are in squared levels, of which Es is 21.
class turbo_equalizer
{
public:
    turbo_equalizer(int symbols, int guard, int antennas,
                    const std::array<std::vector<float>, 2>& field_syncs);

    int symbols() const { return d_symbols; }
    int guard() const { return d_guard; }

    //! Where to put an antenna's samples_of(symbols()) samples before load().
    gr_complex* samples(int antenna) { return d_antennas[antenna].samples.data(); }

    //! Take the samples, and reset the extrinsic means.
    void load(const block_place& place);

    //! Take out a phase, given in radians for each phase_interval. The extrinsic means stay.
    void derotate(const Eigen::ArrayXf& phase);

    void set_channel(const channel_state& channel);

    struct outcome {
        float noise;              //!< in levels(), as measured: mean (z - m)² + p
        float posterior_variance; //!< p
        float dfe_noise = 0;      //!< what ideal decision feedback would leave
        bool converged;           //!< whether the packets will be right with room to spare
    };

    //! Decide the symbols, going on from the present extrinsic means.
    //! In a \p hurry, with few iterations and no decision feedback.
    outcome equalise(bool hurry);

    //! In place of set_channel() and equalise(), with the last channel and by hard decisions.
    //! Empty unless \p channel is nearly that one, and the block has margin to spare.
    //! It leaves no extrinsic means to measure with.
    std::optional<outcome> equalise_easily(const channel_state& channel);

    const float* levels() const { return d_levels.data(); }
    const float* hard_decisions() const { return d_hard_decisions.data(); }

    // These three are in turbo_measurements.cc.

    //! The pilot's phase against the channel's for each phase_interval, in radians.
    //! Empty if the pilot has faded.
    Eigen::ArrayXf pilot_phase(const channel_state& channel);

    //! To be called after equalise().
    channel_error measure_error();

    //! The share of the energy of the MMSE filter's response that reaches across a guard.
    float guard_leakage(const channel_state& channel);

private:
    struct antenna {
        aligned<gr_complex> samples, received, gain; //!< y, Y and G
        aligned<float> weight;                       //!< 1 / N
    };

    struct band_powers {
        float disturbance; //!< of the residual, weighted by the channel's power gain
        float gain;        //!< that power gain, summed over the bands
    };

    void transform_samples();
    void combine_antennas();
    bool is_nearly_last(const channel_state& channel) const;
    void fold_band_edges(const gr_complex* matched, const float* power);
    float design_mmse(float variance);
    float cancel_interference();
    void update_extrinsic(float posterior_variance, float noise);
    outcome iterate(int most_iterations, bool damped);
    outcome iterate_with_feedback();
    float mean_square_error();

    void remodulate();
    void form_residual(const antenna& from, int skipped);
    void keep_residual(int index);
    band_powers measure_noise(int index, int kept, Eigen::ArrayXXf& noise) const;
    void attenuate_spectral_lines(float usual_power);
    Eigen::MatrixXcf residual_covariance(int kept) const;

    size_t sample_bin(int k) const { return k < 0 ? k + d_samples : k; }
    int band_bins() const { return d_samples / noise_bands; }
    int first_bin(int band) const { return (band + noise_bands / 2) % noise_bands * band_bins(); }

    const int d_symbols, d_samples, d_guard;
    const int d_edge; //!< bins from the channel's centre to its edge
    fourier d_sample_fourier;
    real_fourier d_symbol_fourier;
    symbol_decider d_decider;
    feedback_equalizer d_feedback;
    block_place d_place = {};
    std::vector<antenna> d_antennas;
    channel_state d_channel;                                 //!< that G and N were last made from
    float d_linear_noise = INFINITY, d_dfe_noise = INFINITY; //!< that it leaves in z
    aligned<gr_complex> d_matched;                           //!< M
    aligned<float> d_power, d_filter;                        //!< P and W
    aligned<float> d_extrinsic_means, d_levels, d_posterior_means, d_hard_decisions;
    float d_extrinsic_variance = symbol_energy;
    aligned<gr_complex> d_remodulated; //!< DFT(x), on the bins of the samples
    Eigen::MatrixXcf d_residuals;      //!< the middle of the band, by antennas
    aligned<gr_complex> d_bins, d_work, d_work_bins;
    aligned<float> d_real_work;
};

} // namespace gr::chanest::kernel::atsc
