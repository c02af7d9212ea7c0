#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/gr_complex.h>

#include <cstdint>

namespace gr::chanest::kernel
{

//! exp 2πj (phase + frequency n): in cycles, and cycles per sample.
struct oscillator {
    double phase = 0, frequency = 0;
};

/*!
 * \brief Cuts windows from a buffer of samples, without the radio's DC and without the carrier.
 *
 * Samples beyond the buffer count as zero.
 */
struct CHANEST_API window_cutter {
    const gr_complex* samples;
    int64_t count;
    gr_complex dc = 0;       //!< at samples[0]
    double dc_frequency = 0; //!< where tuning has moved it to, in cycles per sample

    //! \param carrier its n counts from \p start
    void cut(int64_t start, int64_t length, oscillator carrier, gr_complex* out) const;

    /*!
     * \brief Two periods of a periodic signal, overlapped and added under a triangular window.
     *
     * Each sample is thereby interpolated to the instant between the two, so that to first order
     * Doppler and the clock's error leave one period of a static channel.
     */
    void fold(int64_t start, int64_t period, oscillator carrier, gr_complex* out) const;
};

} // namespace gr::chanest::kernel
