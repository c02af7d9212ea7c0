// A constant-false-alarm-rate test of one lag, in full precision.
//
// The correlation is c = Σ conj(u[k]) r[k]. Its variance v along its own phase is measured from the
// terms of that sum, with a lag window as wide as the training's autocorrelation (Newey and West),
// so it holds for coloured noise, for data and at a burst's edge. With t² = |c|² / v, a lag passes
// in either of two ways:
//
// - v is of the window's own residual, r - c u / Σ|u|². Binary data matches D independent symbols
//   this well with a chance of exp(-D K(x)), where x² = t² / (t² + D), and K is the binomial
//   exponent ((1 + x) ln(1 + x) + (1 - x) ln(1 - x)) / 2.
// - v is of the samples before the window, if those are steady and the residual is like them. This
//   is cell averaging, which spares a short training the cost of measuring v from so few values.
#pragma once

#include <gnuradio/gr_complex.h>

#include <cmath>
#include <vector>

namespace gr::chanest::kernel
{

class second_look
{
public:
    //! \param stride samples between the training's values
    second_look(const std::vector<gr_complex>& training, int stride);

    //! \param probability for each lag and carrier
    void set_false_alarm(double probability) { d_evidence = -std::log(probability); }

    //! The least that can be asked for on binary data; a perfect match always passes.
    double least_false_alarm() const;

    //! The samples before a window that background() reads.
    size_t context() const { return d_segments * d_training.size() * d_stride; }

    double training_energy() const { return d_energy; }

    //! Take the window that starts at this sample. What follows is of that window.
    void load(const gr_complex* first);

    //! With a training of the same length, such as this one at another carrier.
    gr_complex correlation(const std::vector<gr_complex>& training) const;

    //! Mix the window down by the carrier within \p reach of \p guess that matches best; return it.
    double tune(double guess, double reach);

    //! The mean of |c|² if the window were white noise.
    double white_power() const;

    //! Whether a correlation of this power could pass: a quick bound.
    bool is_promising(double power) const;

    //! \param has_context whether the samples before the window belong to its run
    bool passes(gr_complex correlation, bool has_context);

    //! The variance that the residual gives the correlation, over what it would if it were white.
    double colour();

    //! E|c|² and E c².
    struct moments {
        double power = 0;
        gr_complexd pseudo = 0;

        double along(gr_complex direction) const;
    };

    //! Of the samples before the window, in segments as long as it.
    struct surroundings {
        moments mean;
        double values; //!< that are independent, in a segment
        bool is_steady;
    };
    surroundings background();

private:
    const gr_complex* gather(const gr_complex* first, std::vector<gr_complex>& room) const;
    moments measure(const gr_complex* samples, gr_complex gain, double& white);
    moments stationary(gr_complex gain);
    std::pair<gr_complexd, gr_complexd> autocorrelations(const std::vector<gr_complex>& values,
                                                         size_t lag);
    bool suffices(double evidence, const moments& spread, gr_complex direction) const;

    const std::vector<gr_complex> d_training;
    const size_t d_stride;
    const double d_energy;
    size_t d_lags = 0;                                      //!< on each side, in the lag window
    double d_symbols;                                       //!< D
    std::vector<std::pair<gr_complexd, gr_complexd>> d_own; //!< the training's autocorrelations
    size_t d_segments;
    double d_evidence = 0, d_carrier = 0;
    const gr_complex *d_first = nullptr, *d_window = nullptr;
    std::vector<gr_complex> d_gathered, d_segment, d_terms, d_conjugates;
};

} // namespace gr::chanest::kernel
