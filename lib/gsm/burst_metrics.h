// Data-aided measurements of a burst that has been decided: its SNR and its carrier's error.
#pragma once

#include "gsm/burst_fit.h"

namespace gr::chanest::kernel::gsm
{

/*!
 * \brief The SNR, from the residual of a least-squares fit that models more of the signal.
 *
 * Beside each delayed a[n] it fits what the linear model takes for noise: Laurent's second pulse,
 * 24 dB down, with a[n + 1] a[n] a[n - 1]; the channel's change over the burst, with n a[n]; and
 * the trainings' own line at 0 Hz, which the DC blocker removed, with jⁿ.
 */
float refined_snr(const burst_samples& samples, const burst_symbols& symbols, const burst_fit& fit);

/*!
 * \brief The carrier's error in cycles per symbol, as the least-squares slope of the phase.
 *
 * With ŷ the symbols through the channel, and t counted from the burst's middle, it is
 * Σ t Im(y ŷ*) / (2π Σ t² |ŷ|²).
 */
float residual_frequency(const burst_samples& samples, const burst_symbols& symbols,
                         const channel_taps& channel);

} // namespace gr::chanest::kernel::gsm
