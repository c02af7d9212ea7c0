// The training detector's second stage: a constant-false-alarm-rate (CFAR) test of one lag, in full
// precision. The parts are standard; their combination is our own.
//
// The correlation is c = Σ conj(u[k]) r[k]. Its variance v along its own phase is measured from the
// terms of that sum, with a rectangular lag window as wide as the training's autocorrelation (a HAC
// estimator, after Newey and West 1987). So it holds for coloured noise, for data and at a burst's
// edge. With t² = |c|² / v, a lag passes if either test gives an exponent above -ln Pfa:
//
// - Self-normalised: v is of the window's own residual, r - c u / Σ|u|². By Chernoff's bound,
//   binary data matches D independent symbols this well with a chance of exp(-D K(x)), where
//     x² = t² / (t² + D),   K(x) = ((1 + x) ln(1 + x) + (1 - x) ln(1 - x)) / 2.
// - Cell averaging (CA-CFAR): v is of the reference cells, the samples before the window, if those
//   are stationary and the residual is like them. Student's t with ν degrees of freedom has the
//   exponent (ν / 2) ln(1 + t² / ν). This spares a short training the CFAR loss of so few values.
#pragma once

#include <gnuradio/gr_complex.h>

#include <cmath>
#include <vector>

namespace gr::chanest::kernel
{

class cfar_verifier
{
public:
    //! \param stride samples between the training's values
    cfar_verifier(const std::vector<gr_complex>& training, int stride);

    //! \param probability for each lag and carrier
    void set_false_alarm(double probability) { d_min_exponent = -std::log(probability); }

    //! The least that can be asked for on binary data; a perfect match always passes.
    double least_false_alarm() const;

    //! The samples before a window that measure_reference() reads.
    size_t reference_span() const { return d_cells * d_training.size() * d_stride; }

    double training_energy() const { return d_energy; }

    //! Take the window that starts at this sample. What follows is of that window.
    void load(const gr_complex* first);

    //! With a training of the same length, such as this one at another carrier.
    gr_complex correlation(const std::vector<gr_complex>& training) const;

    /*!
     * \brief Derotate the window by the maximum-likelihood carrier, and return that.
     * \param guess, range where to search, and how far each way, in cycles per sample
     */
    double tune(double guess, double range);

    //! The mean of |c|² if the window were white noise.
    double white_power() const;

    //! Whether a correlation of this power could pass: a quick, lenient bound.
    bool could_pass(double power) const;

    //! \param has_reference whether the samples before the window belong to its run
    bool passes(gr_complex correlation, bool has_reference);

    //! The variance that the residual gives the correlation, over what it would if it were white.
    double variance_inflation();

    //! E|c|² and E c²: the variance and the pseudo-variance.
    struct moments {
        double power = 0;
        gr_complexd pseudo = 0;

        //! The variance of the component that has this phase.
        double along(gr_complex direction) const;
    };

    //! Of the samples before the window, in cells as long as it.
    struct reference_cells {
        moments mean;
        double independent_values; //!< in a cell
        bool is_stationary;
    };
    reference_cells measure_reference();

private:
    //! Σ conj(x[k]) x[k + lag] and Σ x[k] x[k + lag].
    using lag_products = std::pair<gr_complexd, gr_complexd>;

    double choose_lag_window();
    const gr_complex* gather(const gr_complex* first, std::vector<gr_complex>& room) const;
    moments hac_moments(const gr_complex* samples, gr_complex gain, double& white);
    moments stationary_moments(gr_complex gain);
    lag_products autocorrelations(const std::vector<gr_complex>& values, size_t lag);
    bool is_significant(double exponent, const moments& spread, gr_complex direction) const;
    bool passes_self_normalised(gr_complex correlation, double variance,
                                const moments& spread) const;
    bool passes_cell_averaging(gr_complex correlation, double residual_variance);

    const std::vector<gr_complex> d_training;
    const size_t d_stride;
    const double d_energy;
    size_t d_lags = 0; //!< on each side, in the lag window
    double d_symbols;  //!< D
    std::vector<lag_products> d_training_autocorrelations;
    size_t d_cells;
    double d_min_exponent = 0; //!< -ln Pfa
    double d_carrier = 0;      //!< in cycles per sample
    const gr_complex *d_first = nullptr, *d_window = nullptr;
    std::vector<gr_complex> d_gathered, d_cell, d_terms, d_conjugates;
};

} // namespace gr::chanest::kernel
