#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::chanest::kernel::atsc
{

//! What a symbol may be. Values 0 to 11 are data, on that trellis.
enum symbol_role : uint8_t { any_level = 12, two_levels, known_high, known_low };

//! Symbols that a decision waits for; feedback must have at least this many taps.
constexpr int search_depth = 48;

/*!
 * \brief Decision feedback that keeps several candidate sequences, each with its own feedback.
 *
 * Sequences pay for their distance from the samples, and for each time they break the trellis code.
 * Those close to the best are kept, so an easy stretch costs little more than a plain DFE.
 *
 * \param samples behind the MMSE feedforward filter: the symbols through 1 + feedback, plus noise
 * \param reversed the feedback taps, from the longest delay down to a delay of 1
 * \param decided on entry a guess of the levels, which stands wherever the search loses its way
 */
void search_with_feedback(const float* samples, const uint8_t* roles, size_t count,
                          const float* reversed, size_t taps, float noise, float* decided);

} // namespace gr::chanest::kernel::atsc
