#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/gr_complex.h>

#include <cstddef>

namespace gr::chanest::kernel
{

//! Decides symbols of unit mean power: a rectangular grid, or 8-PSK if it has no levels.
class CHANEST_API symbol_slicer
{
public:
    //! \param i_levels, q_levels how many the grid has on each axis; 2 and 1 make BPSK
    symbol_slicer(int i_levels, int q_levels);

    gr_complex nearest(gr_complex value) const;

private:
    int d_i_levels, d_q_levels;
    float d_spacing;
};

/*!
 * \brief A decision-directed carrier loop of second order, and a gain loop of first.
 *
 * With y = z exp(-g - jθ), its decision d and e = y - d, each symbol makes
 *
 *     ω += ωn² Im(e y*),    θ += ω + 2ζ ωn Im(e y*),    g += ωn Re(e d*) / 2.
 *
 * ζ is 1/√2, and each error is clipped to ±1. Below an ωn of 0.02, the errors of 8 symbols are
 * applied together.
 */
struct CHANEST_API decision_loop {
    symbol_slicer slicer;
    bool is_real = false;         //!< only Re y is a symbol, as in OQPSK, and Im y is left out
    double natural_frequency = 0; //!< ωn, in radians per symbol; 0 holds the loops open
    double frequency = 0;         //!< ω at the start, in radians per symbol; θ and g start at 0

    //! \param track takes g + jθ, as it was applied to each symbol
    void run(const gr_complex* z, size_t count, gr_complex* y, gr_complex* decisions,
             gr_complex* track) const;
};

} // namespace gr::chanest::kernel
