// Iterative channel estimation and detection of one burst whose training is given.
//
// The first channel comes from the training alone: by default a-BLUE, eq. (52) of Özen et al.
// Then MLSE (burst_equalizer.h) and least squares on its decisions (burst_fit.h) alternate until
// the bits stay the same, or fit too well to be wrong. That finds only a local optimum, so a poor
// result is tried again from another whitening filter, and the fit of least cost is kept. Those
// restarts are our own heuristic.
#pragma once

#include "gsm/burst_equalizer.h"
#include "gsm/burst_fit.h"

namespace gr::chanest::kernel::gsm
{

struct detection {
    int training;          //!< its index in gsm_settings::trainings
    cir training_estimate; //!< the estimator's own, before any decisions
    burst_symbols symbols;
    burst_fit fit;
    float snr = 0; //!< from refined_snr(), once the detection is final

    std::array<uint8_t, burst_bits> bits() const;
};

class burst_detector
{
public:
    explicit burst_detector(const gsm_settings& settings);

    //! \param samples at unit power. The result depends only on the arguments and on the priors.
    detection detect(const burst_samples& samples, int training);

    //! Take a burst's channel and interference as the priors for the next ones.
    void update_priors(const detection& found);
    void reset_priors();

    const channel_prior& prior() const { return d_prior; }

private:
    void iterate(const real_samples& samples, const whitened_channel& start, detection& found);

    std::vector<window_estimator::sptr> d_estimators;
    std::vector<known_symbols> d_known; //!< for each training
    burst_equalizer d_equalizer;
    channel_prior d_prior;
    whitening_filter
        d_canceller; //!< the last burst's whitening filter; empty if its noise was white
};

} // namespace gr::chanest::kernel::gsm
