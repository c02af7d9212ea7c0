// Sequence detection by the M-algorithm (Anderson and Mohan 1984), with decision feedback for each
// survivor. A survivor that takes level a for sample y adds to its path metric
//
//     (y - Σₖ b[k] a[n - k] - a)² / 2σ² - a² / 2Es,
//
// and a penalty if a breaks the trellis code. The second term takes out the Gaussian prior that the
// MMSE filter has built in. Only survivors close to the best are kept, so an easy passage costs
// little more than a plain DFE. A CUSUM test on the best metric detects error propagation.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::chanest::kernel::atsc
{

//! What a symbol may be. Values 0 to 11 are data, on that trellis.
enum symbol_role : uint8_t { any_level = 12, two_levels, known_high, known_low };

//! Symbols that a decision waits for; feedback must have at least this many taps.
constexpr int search_depth = 48;

//! The count of feedback taps must be a multiple of this: two vectors.
constexpr int feedback_multiple = 16;

/*!
 * \param samples behind the MMSE feedforward filter: the symbols through 1 + feedback, plus noise
 * \param reversed the feedback taps, from the longest delay down to a delay of 1
 * \param decided on entry a guess of the levels, which stands wherever errors propagate
 */
void search_with_feedback(const float* samples, const uint8_t* roles, size_t count,
                          const float* reversed, size_t taps, float noise, float* decided);

} // namespace gr::chanest::kernel::atsc
