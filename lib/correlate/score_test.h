// The vector loops with which the pre-detector tests the sums of eq. (4) against its thresholds.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::chanest::kernel
{

//! Append each i from \p first up to \p stop at which |sum|² exceeds \p threshold times terms[i].
//! No count of terms may exceed \p most_terms.
template <typename Sum>
void find_scores_above(const Sum* sums_i, const Sum* sums_q, const Sum* terms, size_t first,
                       size_t stop, float threshold, size_t most_terms,
                       std::vector<uint32_t>& found);

//! A real training's signs, in the form that is quickest for the sum of eq. (4) at a single lag.
class sign_pattern
{
public:
    static constexpr size_t multiple = 32; //!< of the length, so that it fills whole vectors

    //! \param signs each -1, 0 or 1
    explicit sign_pattern(const std::vector<int8_t>& signs = {});

    //! Σ pattern[n] signs[n], for the signs of I and for those of Q.
    std::pair<int, int> sums(const int8_t* signs_i, const int8_t* signs_q) const;

private:
    std::vector<uint8_t> d_used, d_negative; //!< masks
    int d_bias = 0;
    bool d_is_zero = true;
};

} // namespace gr::chanest::kernel
