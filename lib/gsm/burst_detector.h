#pragma once

#include "gsm/burst_fit.h"

#include <gnuradio/chanest/kernel/viterbi_equalizer.h>

namespace gr::chanest::kernel::gsm
{

struct detection {
    int training;
    cir first; //!< the estimator's own
    burst_symbols symbols;
    burst_fit fit;
    float snr = 0; //!< refined, once the detection is final

    std::array<uint8_t, burst_bits> bits() const;
};

//! From one burst's samples, at unit power, to its bits: estimate, equalise, refit, and again.
class burst_detector
{
public:
    explicit burst_detector(const gsm_settings& settings);

    detection detect(const burst_samples& samples, int training);

    //! How much of the samples the dummy burst explains. Any other bits give about a tenth.
    float dummy_share(const burst_samples& samples) const;

    //! Take a burst's channel and interference as a guide to the next ones.
    void learn(const detection& found);
    void forget();

    const tap_covariance& usual() const { return d_usual; }

    //! The bit of the burst at which a training starts.
    int start_of(int training) const { return (burst_bits - d_trainings[training].size()) / 2; }

private:
    using known_symbols = std::array<int8_t, burst_symbols::RowsAtCompileTime>;

    burst_symbols equalise(const real_samples& samples, const whitened_channel& channel,
                           int training);
    void converge(const real_samples& samples, const whitened_channel& start, detection& found);

    std::vector<window_estimator::sptr> d_estimators;
    std::vector<std::vector<int8_t>> d_trainings;
    std::vector<known_symbols> d_known;
    Eigen::MatrixXf d_dummy_basis; //!< orthonormal, over the dummy burst at each delay
    viterbi_equalizer d_viterbi;
    tap_covariance d_lasting, d_recent; //!< of past channels, each at unit energy
    tap_covariance d_usual;             //!< their blend: what the next channel will be like
    int d_learned = 0;
    Eigen::MatrixXf d_canceller; //!< the last burst's; empty if it had none
};

} // namespace gr::chanest::kernel::gsm
