#pragma once

#include "core/fourier.h"

#include <vector>

namespace gr::chanest::kernel::atsc
{

/*!
 * \brief The MMSE decision-feedback equaliser of one block, for channels with deep, wide nulls.
 *
 * There a linear equaliser's error is a narrow band of noise, which the trellis decoder takes for
 * symbols. Feedback makes the error white.
 */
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
    const int d_symbols, d_bins;
    real_fourier d_fourier;
    aligned<gr_complex> d_spectrum, d_factor;
    aligned<float> d_time, d_feedback;
};

} // namespace gr::chanest::kernel::atsc
