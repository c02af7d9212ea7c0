#pragma once

#include <gnuradio/chanest/kernel/sign_correlator.h>
#include <gnuradio/gr_complex.h>
#include <volk/volk_alloc.hh>

#include <optional>
#include <tuple>

namespace gr::chanest::kernel
{

//! The δ-signed correlator, eq. (4) of Balakrishnan, Sethares and Johnson, real or complex.
class CHANEST_API delta_correlator
{
public:
    delta_correlator(const std::vector<gr_complex>& training, int sps, bool complex_samples);

    size_t symbols() const { return d_signs.size(); }
    size_t span() const { return (symbols() - 1) * d_sps + 1; }
    bool complex_output() const { return d_complex_samples || d_imag; }
    const std::vector<gr_complex>& training_signs() const { return d_signs; }

    //! Eq. (4) at the count - span() + 1 lags where the training fits. Complex values interleave.
    void correlate(const float* samples, size_t count, float delta, float* out);

    //! N times eq. (4), in real and imaginary parts, and the count of its non-zero terms.
    struct sums {
        std::vector<int32_t> real, imag, terms;
    };
    template <typename Sum>
    struct aligned_sums {
        volk::vector<Sum> real, imag, terms;
    };

    //! The most terms that one sum can have.
    size_t max_terms() const { return symbols() * (1 + d_complex_samples) * (1 + bool(d_imag)); }

    /*!
     * \brief The sums from signs already taken, valid until the next call. Real samples have no Q.
     * \tparam Sum int32_t, or int16_t, which is quicker and must hold max_terms()
     */
    template <typename Sum = int32_t>
    const aligned_sums<Sum>& sum_aligned(const int8_t* signs_i, const int8_t* signs_q, size_t lags);

    //! The same, copied into standard vectors.
    const sums& sum(const int8_t* signs_i, const int8_t* signs_q, size_t lags);

private:
    int d_sps;
    bool d_complex_samples;
    std::vector<gr_complex> d_signs;
    std::optional<sign_correlator> d_real, d_imag; //!< of the training's two parts
    std::tuple<aligned_sums<int16_t>, aligned_sums<int32_t>> d_sums, d_part;
    sums d_copied;
    std::vector<int8_t> d_signs_i, d_signs_q;
};

} // namespace gr::chanest::kernel
