#pragma once

#include <gnuradio/chanest/kernel/noise_meter.h>
#include <gnuradio/chanest/kernel/window_estimator.h>

namespace gr::chanest::kernel
{

//! The channel's energy, from that of an estimate's \p taps and the \p error expected among them.
CHANEST_API double channel_energy(double estimated, double error, size_t taps);

//! A linear estimator, h = W y, and what predicts its error. Matrices are stored by rows.
struct CHANEST_API stored_matrix {
    std::vector<gr_complex> weights; //!< W: taps by window
    std::vector<gr_complex> leakage; //!< G: hᴴ G h is the error energy from data and from bias
    double noise_gain = 0;           //!< the error energy for each unit of noise power

    void apply(const gr_complex* window, size_t length, gr_complex* taps) const;
    double leaked(const gr_complex* taps, size_t count) const;
};

struct stored_design {
    std::vector<gr_complex> training; //!< as sent, with any mean added
    int precursors = 0, postcursors = 0;
    double symbol_energy = 1;
    std::string method;
    stored_matrix each; //!< applied to each antenna

    //! Joint a-BLUE, eq. (49), is this on the antennas' mean plus `each` on what is left of each.
    std::optional<stored_matrix> mean;
};

//! Applies a matrix designed beforehand: correlation (36), LS (37) or a-BLUE (49, 52).
class CHANEST_API stored_estimator : public window_estimator
{
public:
    explicit stored_estimator(stored_design design);

    cir estimate(const gr_complex* windows, int antennas) const override;

    //! One antenna's taps alone, without the cost of SNR and expected error.
    void apply(const gr_complex* window, gr_complex* taps) const;

    const stored_design& design() const { return d_design; }

private:
    stored_design d_design;
    noise_meter d_noise;
};

} // namespace gr::chanest::kernel
