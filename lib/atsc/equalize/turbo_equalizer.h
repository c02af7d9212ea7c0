#pragma once

#include "atsc/channel.h"
#include "atsc/equalize/feedback_equalizer.h"
#include "atsc/equalize/symbol_decider.h"

namespace gr::chanest::kernel::atsc
{

//! What a block's decisions say of the channel that they were made with.
struct channel_error {
    tap_array taps;                   //!< to add to the channel's
    Eigen::ArrayXf variance;          //!< of each of those, by antenna
    Eigen::ArrayXXf noise;            //!< as in channel_state
    Eigen::ArrayXf phase;             //!< by which each stretch of the block leads, in radians
    float phase_variance = 0;         //!< of each of those
    Eigen::MatrixXcf covariance = {}; //!< of the antennas' residuals, if there are several
};

/*!
 * \brief Equalises one block of 8-VSB in the frequency domain, in turns with the trellis decoder.
 *
 * Each turn cancels the interference of the symbols as they are believed to be, and applies the
 * MMSE filter for the doubt that is left; what the two sides tell each other follows expectation
 * propagation. The first turn is the linear equaliser, which is all that an easy channel needs.
 * Where deep nulls stall the turns, decision feedback gives them a new start.
 * The block is treated as a circle, so a guard at each end is not to be trusted.
 */
class turbo_equalizer
{
public:
    turbo_equalizer(int symbols, int guard, int antennas,
                    const std::array<std::vector<float>, 2>& field_syncs);

    int symbols() const { return d_symbols; }
    int guard() const { return d_guard; }

    //! Where to put an antenna's samples_of(symbols()) samples before load().
    gr_complex* samples(int antenna) { return d_antennas[antenna].samples.data(); }

    //! Take the samples, and believe nothing yet of the symbols.
    void load(const block_place& place);

    //! By how much the pilot leads the channel's in each stretch, in radians; empty if it has
    //! faded.
    Eigen::ArrayXf pilot_phase(const channel_state& channel);

    //! Turn the samples back by the phases that were measured, keeping the beliefs.
    void straighten(const Eigen::ArrayXf& phase);

    void set_channel(const channel_state& channel);

    struct outcome {
        float noise;     //!< in levels(), as measured
        float doubt;     //!< the variance that is left in a decided symbol
        float ideal = 0; //!< the noise that ideal decision feedback would leave
        bool sure;       //!< whether the packets will be right with room to spare
    };

    //! Decide the symbols, going on from the present beliefs.
    //! In a \p hurry, with few iterations and no decision feedback.
    outcome equalise(bool hurry);

    channel_error measure();

    //! The share of a linear equaliser's response that reaches across a guard.
    float edge_error(const channel_state& channel);

    const float* levels() const { return d_levels.data(); }
    const float* likeliest() const { return d_likeliest.data(); }

private:
    struct antenna {
        aligned<gr_complex> samples, received, gain;
        aligned<float> weight;
    };

    void transform_samples();
    outcome iterate_with_feedback(float linear, float ideal);
    outcome take_turns(int most, bool wary);
    float expected_noise(float variance);
    float filter();
    float inner_mean_square(const aligned<float>& a, const aligned<float>& b);
    void spread_belief();
    void level_lines(float usual);
    size_t sample_bin(int k) const { return k < 0 ? k + d_samples : k; }

    const int d_symbols, d_samples, d_guard;
    const int d_edge; //!< bins from the channel's centre to its edge
    fourier d_sample_fourier;
    real_fourier d_symbol_fourier;
    symbol_decider d_decider;
    feedback_equalizer d_feedback;
    block_place d_place = {};
    std::vector<antenna> d_antennas;
    aligned<gr_complex> d_matched, d_bins, d_sent, d_work, d_work_bins;
    Eigen::MatrixXcf d_residuals; //!< the middle of the band, by antennas
    aligned<float> d_power, d_filter, d_believed, d_levels, d_means, d_likeliest, d_difference;
    float d_variance = symbol_energy; //!< of the symbols about d_believed
};

} // namespace gr::chanest::kernel::atsc
