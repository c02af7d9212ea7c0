// The MMSE decision-feedback equaliser (Salz 1973), designed by spectral factorisation.
//
// With M and P as in turbo_equalizer.h, the cepstrum gives 1 + Es P = γ |B|², B causal and monic:
//
//     feedforward output   Es M B / (1 + Es P)
//     feedback taps        B - 1
//     noise at the slicer  Es / γ,     γ = exp(mean log(1 + Es P))
//
// Behind deep, wide nulls a linear equaliser's error is a narrow band of noise, which the trellis
// decoder takes for symbols. Feedback makes the error white.
#pragma once

#include "core/fourier.h"

#include <Eigen/Core>

#include <vector>

namespace gr::chanest::kernel::atsc
{

class feedback_equalizer
{
public:
    explicit feedback_equalizer(int symbols);

    //! The noise at its slicer if its decisions are right. \p power is each bin's gain over noise.
    float ideal_noise(const aligned<float>& power) const;

    //! \param decided on entry a rough guess of the symbols, and on return the decisions
    void equalise(const aligned<gr_complex>& matched, const aligned<float>& power,
                  const std::vector<uint8_t>& roles, aligned<float>& decided);

private:
    float factorise(const Eigen::ArrayXf& whole);
    int significant_taps(float gain) const;

    const int d_symbols, d_bins;
    real_fourier d_fourier;
    aligned<gr_complex> d_spectrum, d_factor;
    aligned<float> d_time, d_feedback;
};

} // namespace gr::chanest::kernel::atsc
