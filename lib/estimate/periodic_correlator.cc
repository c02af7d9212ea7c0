// Circular correlation by partitioned overlap-save, so that any period can use a fast FFT size.
// The reference is cut into sections xₛ. With yₛ the samples from that section's start on, extended
// cyclically, c is the first lags of
//
//     IFFT(Σₛ FFT(yₛ) conj FFT(xₛ)).
#include <gnuradio/chanest/kernel/periodic_correlator.h>

#include "core/fourier.h"
#include "core/numbers.h"
#include "core/require.h"
#include "core/vector_math.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::kernel
{
namespace
{

//! Of FFTW's quickest sizes, 2ⁿ and 5 × 2ⁿ, the one at which all the sections cost least.
size_t best_size(size_t period, size_t lags)
{
    constexpr double other_work = 2; // copying a section and adding its product, in FFT stages
    if ((period & (period - 1)) == 0)
        return period;
    std::pair<double, size_t> best(INFINITY, 0);
    for (size_t size : {2, 5})
        for (; size < 4 * period; size *= 2)
            if (size >= lags) {
                const size_t sections = (period + size - lags) / (size - lags + 1);
                best =
                    std::min(best, {(sections + 1) * size * (std::log2(size) + other_work), size});
            }
    return best.second;
}

} // namespace

struct periodic_correlator::state {
    size_t period, lags, section;
    fourier transform;
    aligned<gr_complex> samples, bins, sum;
    std::vector<aligned<gr_complex>> weights;
};

periodic_correlator::periodic_correlator(const std::vector<gr_complex>& reference, size_t lags)
{
    const size_t period = reference.size();
    in_range("the number of lags", lags, 1u, period);
    const size_t size = best_size(period, lags), section = size == period ? size : size - lags + 1;
    const aligned<gr_complex> zeros(size);
    d_state.reset(new state{period, lags, section, fourier(size), zeros, zeros, zeros, {}});
    for (size_t first = 0; first < period; first += section) {
        aligned<gr_complex> part = zeros;
        std::copy_n(&reference[first], std::min(section, period - first), part.begin());
        aligned<gr_complex>& weights = d_state->weights.emplace_back(size);
        d_state->transform.forward(part, weights);
        for (gr_complex& weight : weights)
            weight = std::conj(weight) / float(size);
    }
}

periodic_correlator::~periodic_correlator() = default;

size_t periodic_correlator::period() const { return d_state->period; }

size_t periodic_correlator::lags() const { return d_state->lags; }

void periodic_correlator::correlate(const gr_complex* periods, size_t count, gr_complex* out)
{
    auto& [period, lags, section, transform, samples, bins, sum, weights] = *d_state;
    const size_t size = transform.size();
    for (size_t row = 0; row < count; row++, periods += period, out += lags) {
        for (size_t part = 0; part < weights.size(); part++) {
            for (size_t done = 0, from = part * section; done < size; from = 0) {
                const size_t run = std::min(size - done, period - from);
                std::copy_n(periods + from, run, &samples[done]);
                done += run;
            }
            transform.forward(samples, bins);
            add_products(bins.data(), weights[part].data(), size, part ? sum.data() : nullptr,
                         sum.data());
        }
        transform.inverse(sum, bins);
        std::copy_n(bins.begin(), lags, out);
    }
}

} // namespace gr::chanest::kernel
