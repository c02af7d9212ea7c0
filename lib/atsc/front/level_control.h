// Gain control and impulse blanking for one antenna's block of samples.
//
// A step of the radio's gain is the maximum-likelihood change point of a Gaussian's variance. With
// mean powers P₁ over the first k of n samples, P₂ over the rest and P over all, k maximises
//
//     log-likelihood ratio = -k log(P₁ / P) - (n - k) log(P₂ / P),
//
// and each side is scaled to the usual power. Impulses are blanked: the few symbols that go with
// them are spread by the interleaver, and Reed-Solomon corrects them.
#pragma once

#include <gnuradio/gr_complex.h>

namespace gr::chanest::kernel::atsc
{

struct antenna_level {
    float gain = 1;              //!< that the samples are multiplied by
    float power = 0;             //!< that they usually have then; 0 until it is known
    bool is_provisional = false; //!< the gain comes from only part of a block
};

//! Only the blanking, for samples whose usual power is not known.
void blank_impulses(gr_complex* samples, int count);

/*!
 * \brief Apply the gain, and update it and the power to those at the block's end.
 * \param follows_steps false keeps the gain as it is
 * \return whether the gain changed
 */
bool level_block(gr_complex* samples, int count, bool follows_steps, antenna_level& level);

} // namespace gr::chanest::kernel::atsc
