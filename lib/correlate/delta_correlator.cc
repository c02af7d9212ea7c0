// δ-signed correlation: Balakrishnan, Sethares and Johnson, "Approximate Channel Identification via
// δ-Signed Correlation", eq. (4). For a training u of N symbols and samples r:
//
//   ĥ(i) = (1/N) Σ conj(sgn u[k]) sgn_δ r[i + k sps],   sgn_δ x = sgn x if |x| > δ, else 0
//
// The paper is real-valued. Here I and Q are signed apart, which makes up to four real sums.
#include <gnuradio/chanest/kernel/delta_correlator.h>
#include <gnuradio/chanest/limits.h>

#include "core/numbers.h"
#include "core/require.h"
#include "correlate/slicer.h"

#include <algorithm>
#include <limits>

namespace gr::chanest::kernel
{

delta_correlator::delta_correlator(const std::vector<gr_complex>& training, int sps,
                                   bool complex_samples)
    : d_sps(in_range("sps", sps, 1, limits::sps)), d_complex_samples(complex_samples)
{
    require(!training.empty(), "training is empty");
    in_range("the length of training", training.size(), 1u, size_t(limits::training));
    std::vector<int8_t> real(training.size()), imag(training.size());
    slice(floats(training.data()), training.size(), 0, real.data(), imag.data());
    for (size_t k = 0; k < training.size(); k++)
        d_signs.emplace_back(real[k], imag[k]);
    d_real.emplace(real, sps);
    if (std::any_of(imag.begin(), imag.end(), [](int8_t sign) { return sign; }))
        d_imag.emplace(imag, sps);
}

template <typename Sum>
const delta_correlator::aligned_sums<Sum>&
delta_correlator::sum_aligned(const int8_t* signs_i, const int8_t* signs_q, size_t lags)
{
    require(max_terms() <= std::numeric_limits<Sum>::max(), "a sum of ", max_terms(),
            " terms does not fit ", 8 * sizeof(Sum), " bits");
    auto &total = std::get<aligned_sums<Sum>>(d_sums),
         &partial = std::get<aligned_sums<Sum>>(d_part);
    if (total.real.size() < lags)
        for (auto* values : {&total.real, &total.imag, &total.terms, &partial.real, &partial.terms})
            values->resize(lags);
    Sum *real = total.real.data(), *imag = total.imag.data(), *terms = total.terms.data();
    const auto part = [&](sign_correlator& training, const int8_t* signs, Sum* out) {
        training.correlate_as(signs, lags, out, partial.terms.data());
        accumulate(partial.terms.data(), 1, lags, terms);
        return out;
    };

    // conj(u) r = (u_i r_i + u_q r_q) + j (u_i r_q - u_q r_i)
    d_real->correlate_as(signs_i, lags, real, terms);
    if (d_complex_samples)
        part(*d_real, signs_q, imag);
    else if (d_imag)
        std::fill_n(imag, lags, 0);
    if (d_imag)
        accumulate(part(*d_imag, signs_i, partial.real.data()), -1, lags, imag);
    if (d_imag && d_complex_samples)
        accumulate(part(*d_imag, signs_q, partial.real.data()), 1, lags, real);
    return total;
}

template const delta_correlator::aligned_sums<int16_t>&
delta_correlator::sum_aligned<int16_t>(const int8_t*, const int8_t*, size_t);
template const delta_correlator::aligned_sums<int32_t>&
delta_correlator::sum_aligned<int32_t>(const int8_t*, const int8_t*, size_t);

const delta_correlator::sums& delta_correlator::sum(const int8_t* signs_i, const int8_t* signs_q,
                                                    size_t lags)
{
    const auto& found = sum_aligned(signs_i, signs_q, lags);
    d_copied.real.assign(found.real.begin(), found.real.begin() + lags);
    d_copied.imag.assign(found.imag.begin(), found.imag.begin() + lags);
    d_copied.terms.assign(found.terms.begin(), found.terms.begin() + lags);
    return d_copied;
}

void delta_correlator::correlate(const float* samples, size_t count, float delta, float* out)
{
    require(delta >= 0, "delta must be 0 or more, not ", delta);
    const size_t batch = std::max(tile_lags, span());
    d_signs_i.resize(batch + span());
    d_signs_q.resize(batch + span());
    int8_t* signs_q = d_complex_samples ? d_signs_q.data() : nullptr;
    for (size_t done = 0; done + span() <= count; done += batch) {
        const size_t lags = std::min(batch, count - span() + 1 - done);
        slice(samples + done * (1 + d_complex_samples), lags + span() - 1, delta, d_signs_i.data(),
              signs_q);
        const auto& found = sum_aligned(d_signs_i.data(), signs_q, lags);
        scale_sums(found.real.data(), complex_output() ? found.imag.data() : nullptr, lags,
                   symbols(), out + done * (1 + complex_output()));
    }
}

} // namespace gr::chanest::kernel
