// A digital down-converter: an oscillator, then a polyphase arbitrary resampler. Output m is
//
//     y[m] = Σ x[n] exp(-2πj (phase + frequency (n - position))) p(position + m step - n),
//
// with the pulse p taken from the nearest of a table's phases. The low-pass filters are designed
// by Kaiser's window method (1974).
#pragma once

#include "core/fourier.h"
#include "tune/sample_store.h"

#include <functional>

namespace gr::chanest::kernel
{

//! Where and how to read a stream: a clock and a local oscillator. Times are in input samples.
struct tuning {
    double position = 0;   //!< of the first output
    double step = 1;       //!< between outputs
    double phase = 0;      //!< of the carrier at `position`, in cycles
    double frequency = 0;  //!< of the carrier, in cycles per input sample
    bool inverted = false; //!< conjugate the output

    //! The same clock and oscillator, \p outputs further on.
    tuning after(double outputs) const;
};

//! Mixes a stream down, filters it, and samples it at any times.
class interpolator
{
public:
    /*!
     * \param pulse the filter's response at a time in input samples
     * \param reach the time beyond which it is zero
     * \param phases the polyphase branches: how finely a sample is divided
     */
    interpolator(const std::function<double(double)>& pulse, double reach, int phases);

    //! Of gain 1, flat to \p pass and 60 dB down from \p stop (cycles per sample).
    static interpolator low_pass(double pass, double stop);

    //! The same, 80 dB down and as exact in its timing, with 40% more taps.
    static interpolator precise_low_pass(double pass, double stop);

    //! The input samples that an output needs on each side.
    int reach() const { return d_taps / 2 + 1; }

    //! \p in holds the samples from \p begin to \p end. All others count as zero.
    void read(const gr_complex* in, int64_t begin, int64_t end, const tuning& at, size_t count,
              gr_complex* out) const;

    void read(const sample_store& store, int antenna, const tuning& at, size_t count,
              gr_complex* out) const
    {
        read(store.at(antenna, store.begin()), store.begin(), store.end(), at, count, out);
    }

private:
    int d_taps, d_phases;
    aligned<float> d_table; //!< by phase; each tap stands twice, for I and for Q
};

} // namespace gr::chanest::kernel
