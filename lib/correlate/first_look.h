// The δ-signed correlator as a sieve: it names the few lags that deserve a full correlation.
#pragma once

#include <gnuradio/chanest/kernel/delta_correlator.h>

#include <array>

namespace gr::chanest::kernel
{

//! At one carrier. Its score is |Σ|² over the count of non-zero terms, which is 1 on white noise.
class first_look
{
public:
    //! It keeps nearly all lags that would reach \p score in full precision.
    first_look(const std::vector<gr_complex>& training, int sps, bool complex_samples,
               double score);

    void restart();

    /*!
     * \brief Add the lags that pass to \p kept, counted from the first of these.
     * \param position of that first lag within its run, which must follow on from the last call's
     */
    void sift(const int8_t* signs_i, const int8_t* signs_q, int64_t position, size_t lags,
              std::vector<uint32_t>& kept);

private:
    std::optional<delta_correlator> d_correlator;
    float d_threshold = 0, d_highest_threshold = 0;
    std::array<float, 2> d_means;     //!< of the scores in the last two blocks
    int64_t d_power = 0, d_terms = 0; //!< so far in this block
};

} // namespace gr::chanest::kernel
