#pragma once

#include <gnuradio/chanest/api.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::chanest::kernel
{

/*!
 * \brief The δ-signed correlator's sum, eq. (4), for one real training and one stream of signs.
 *
 * In: signs, each -1, 0 or 1. Out, for each lag i: the sum over k of training[k] signs[i + k sps],
 * and how many of its terms are not zero.
 */
class CHANEST_API sign_correlator
{
public:
    //! \param training signs, each -1, 0 or 1
    sign_correlator(const std::vector<int8_t>& training, int sps);

    //! The samples from the training's first symbol to its last.
    size_t span() const { return d_span; }

    //! Reads lags + span() - 1 signs, and writes \p lags values to \p sums and to \p terms.
    void correlate(const int8_t* signs, size_t lags, int32_t* sums, int32_t* terms);

    //! The same in int32_t, or in int16_t, which is quicker if the count of symbols fits.
    template <typename Sum>
    void correlate_as(const int8_t* signs, size_t lags, Sum* sums, Sum* terms);

    //! Where symbols read the bit planes, by the weight that a set bit has there.
    struct plane_lists {
        std::vector<uint32_t> ones, twos;
    };

private:
    size_t d_symbols, d_sps, d_span, d_plane_bytes;
    plane_lists d_agreeing, d_unused;
    std::vector<int8_t> d_tile;
    std::vector<uint8_t> d_planes, d_counts, d_scratch;
};

} // namespace gr::chanest::kernel
