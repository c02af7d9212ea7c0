// Confirms a field sync by the segment syncs that follow it, and estimates carrier and clock.
//
// The method is our own. The field sync gives a rough channel, and so a matched filter for a
// segment sync. With c[k, τ] its output in segment k at a lag of τ symbols, the outputs are
// integrated coherently for each drift d of the clock and each frequency f:
//
//     P(d, f) = Σ over antennas |Σₖ c[k, d k] exp(-2πj f k)|²
//
// A peak that stands out of the mean confirms the sync. Its place gives carrier and clock to about
// 1 Hz and 0.5 ppm.
#pragma once

#include "atsc/front/front_end.h"

#include <optional>

namespace gr::chanest::kernel::atsc
{

//! Symbols from the strongest path to any other: 56 us.
constexpr int path_reach = 600;

/*!
 * \param at a candidate's first symbol, with the carrier right to half the segment rate (6.5 kHz)
 * \param training the part of a field sync that is the same in both fields
 * \return \p at with its carrier and clock refined; nothing if no segment syncs follow
 */
std::optional<tuning> confirm_by_segment_syncs(const front_end& input, const tuning& at,
                                               const Eigen::VectorXcf& training);

} // namespace gr::chanest::kernel::atsc
