#pragma once

#include "tune/interpolator.h"

#include <optional>

namespace gr::chanest::kernel::gsm
{

//! Looks for the tone of a frequency-correction burst, wherever a poor crystal may have put it.
class tone_finder
{
public:
    tone_finder(double sample_rate, double offset);

    struct tone {
        double position;  //!< of the burst's start, in input samples, to within 30 symbols
        double frequency; //!< of the carrier, in turns an input sample
    };

    //! Look at one more stretch of samples, if the store has them up to needs().
    std::optional<tone> step(const sample_store& store);

    double position() const { return d_at.position; }
    double needs() const;
    void restart(double position);

private:
    interpolator d_filter;
    tuning d_at;
    fourier d_fourier;
    aligned<gr_complex> d_samples, d_spectrum;
    std::vector<float> d_power, d_usual, d_below;
    int d_steps = 0;
    std::optional<tone> d_best;
    float d_best_share = 0;
};

} // namespace gr::chanest::kernel::gsm
