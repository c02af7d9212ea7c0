#pragma once

#include <gnuradio/chanest/cir.h>

#include <memory>

namespace gr::chanest::kernel
{

//! What every training-based estimator does: from the samples around one training, a CIR.
class CHANEST_API window_estimator
{
public:
    using sptr = std::shared_ptr<window_estimator>;

    window_estimator(int symbols, int precursors, int postcursors);
    virtual ~window_estimator() = default;

    int symbols() const { return d_symbols; }
    int precursors() const { return d_precursors; }
    int postcursors() const { return d_postcursors; }
    int taps() const { return d_precursors + d_postcursors + 1; }
    int window() const { return d_symbols + taps() - 1; }

    /*!
     * \param windows y[-precursors] to y[N + postcursors - 1] of each antenna in turn
     * \return h[-precursors] to h[postcursors] of each, with delays counted in symbols
     */
    virtual cir estimate(const gr_complex* windows, int antennas) const = 0;

private:
    int d_symbols, d_precursors, d_postcursors;
};

} // namespace gr::chanest::kernel
