// The training detector's first stage: a sign-correlation pre-detector, at one carrier.
//
// From the δ-signed correlator, eq. (4) of Balakrishnan, Sethares and Johnson, it takes
//
//   z = |Σ conj(sgn u[k]) sgn_δ r[k]|² / (the count of non-zero terms),
//
// whose mean is 1 on white noise, and passes the lags where z > T to the CFAR verifier. The
// threshold is our own rule. Let ρ be the correlation coefficient between this sum and the one in
// full precision. At a lag where the latter scores s, √z is near ρ √s, with σ² = (1 - ρ²) / 2. So
//
//   T = (ρ √s - m σ)²
//
// keeps all but Q(m) of such lags. On coloured noise T is scaled up by the measured mean of z.
//
// Of a long training, only the first part is correlated at every lag. Where that passes, the rest
// is added, and the whole sum is tested in the same way.
#pragma once

#include <gnuradio/chanest/kernel/delta_correlator.h>

#include "correlate/score_test.h"

#include <array>

namespace gr::chanest::kernel
{

class sign_predetector
{
public:
    //! \param score s: the |correlation|² that the verifier needs, over its mean on noise
    sign_predetector(const std::vector<gr_complex>& training, int sps, bool complex_samples,
                     double score);

    void restart();

    /*!
     * \brief Add the lags that pass to \p kept, counted from the first of these.
     * \param position of that first lag within its run, which must follow on from the last call's
     */
    void detect(const int8_t* signs_i, const int8_t* signs_q, int64_t position, size_t lags,
                std::vector<uint32_t>& kept);

private:
    //! T for the first few symbols of a training.
    struct threshold {
        float white = 0, most = 0; //!< on white noise, and the most that it is scaled up to
        float terms = 0;           //!< the most that those symbols' sum has, for real samples

        threshold() = default;
        threshold(const std::vector<gr_complex>& training, size_t symbols, double score,
                  double margin);
        float at(float mean_score) const;
    };

    void keep_rest(const std::vector<gr_complex>& training, int sps);
    template <typename Sum>
    void test(const delta_correlator::aligned_sums<Sum>& sums, const int8_t* signs_i,
              const int8_t* signs_q, int64_t position, size_t lags, std::vector<uint32_t>& kept);
    gr_complex rest_at(const int8_t* signs_i, const int8_t* signs_q, size_t lag) const;

    std::optional<delta_correlator> d_correlator; //!< of the first part
    threshold d_of_part, d_of_whole;
    sign_pattern d_rest_real, d_rest_imag;
    size_t d_rest_start = 0;            //!< in samples; 0 if the first part is all of the training
    std::array<float, 2> d_mean_scores; //!< of z in the last two blocks
    int64_t d_power = 0, d_terms = 0;   //!< so far in this block
};

} // namespace gr::chanest::kernel
