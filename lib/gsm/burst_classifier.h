// Decides what a timeslot holds, and detects it: EDGE, a dummy burst, or a normal burst and its
// training sequence code. The order of the tests is our own.
//
// A dummy burst is known throughout, so a matched subspace detector screens for it: with P the
// projection onto its 13 delays, the statistic is ‖P y‖² / ‖y‖². Close cases, and training codes,
// are settled by a generalised likelihood ratio: the burst is detected under each hypothesis, and
// the costs of burst_fit.h are compared.
#pragma once

#include "gsm/burst_detector.h"
#include "gsm/modulation_test.h"

namespace gr::chanest::kernel::gsm
{

struct classified_burst {
    detection found;
    bool is_8psk; //!< its bits and its channel then mean nothing
};

class burst_classifier
{
public:
    explicit burst_classifier(const gsm_settings& settings);

    //! Start on a cell, with its training sequence code in every timeslot.
    void reset(int training_code);

    //! \param samples at unit power. A GMSK burst also updates the detector's priors.
    classified_burst classify(const burst_samples& samples, int slot, bool is_sch);

private:
    float dummy_share(const burst_samples& samples) const;
    detection detect_dummy_or_normal(const burst_samples& samples, float share, int slot);
    detection with_best_training(const burst_samples& samples, detection expected, int slot);

    burst_detector d_detector; //!< first, since it checks the settings
    modulation_test d_modulation;
    Eigen::MatrixXf d_dummy_basis; //!< orthonormal, over the dummy burst at each delay
    std::array<int, frame_slots> d_training_codes = {};
    float d_last_snr = 0;
};

} // namespace gr::chanest::kernel::gsm
