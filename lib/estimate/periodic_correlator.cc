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

#include <hwy/cache_control.h>

#include <algorithm>
#include <cmath>

namespace gr::chanest::kernel
{
namespace
{

//! The length of the sections for a transform of this size. Each starts where one can be taken.
size_t section_length(size_t period, size_t lags, size_t size)
{
    return size == period || size >= period + lags - 1
               ? period
               : (size + 1 - std::min(lags, size + 1)) / fourier::alignment * fourier::alignment;
}

//! Of FFTW's quickest sizes, 2ⁿ and 5 × 2ⁿ, the one at which all the sections cost least.
size_t best_size(size_t period, size_t lags)
{
    constexpr double other_work = 2; // adding a section's product, in FFT stages
    if ((period & (period - 1)) == 0)
        return period;
    std::pair<double, size_t> best(INFINITY, 0);
    for (size_t size : {2, 5})
        for (; size < 4 * period; size *= 2)
            if (const size_t section = section_length(period, lags, size)) {
                const size_t sections = (period + section - 1) / section;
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

    //! Of the period at the start of `samples`. Meanwhile, \p count values at \p next are fetched.
    void correlate(gr_complex* out, const gr_complex* next = nullptr, size_t count = 0)
    {
        constexpr size_t cache_line = 8; // values
        std::copy_n(samples.begin(), std::min(lags - 1, samples.size() - period),
                    samples.begin() + period);
        for (size_t part = 0, fetched = 0; part < weights.size(); part++) {
            for (; fetched < count * (part + 1) / weights.size(); fetched += cache_line)
                hwy::Prefetch(next + fetched);
            transform.forward(samples, bins, part * section);
            add_products(bins.data(), weights[part].data(), transform.size(),
                         part ? sum.data() : nullptr, sum.data());
        }
        transform.inverse(sum, bins);
        std::copy_n(bins.begin(), lags, out);
    }
};

periodic_correlator::periodic_correlator(const std::vector<gr_complex>& reference, size_t lags)
{
    const size_t period = reference.size();
    in_range("the number of lags", lags, 1u, period);
    const size_t size = best_size(period, lags), section = section_length(period, lags, size);
    const aligned<gr_complex> zeros(size), extended((period - 1) / section * section + size);
    d_state.reset(new state{period, lags, section, fourier(size), extended, zeros, zeros, {}});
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
    for (size_t row = 0; row < count; row++) {
        std::copy_n(periods + row * period(), period(), d_state->samples.begin());
        d_state->correlate(out + row * lags());
    }
}

void periodic_correlator::correlate_folded(const window_cutter& cutter, int64_t start,
                                           oscillator carrier, gr_complex* out)
{
    cutter.fold(start, period(), carrier, d_state->samples.data());
    // The next fold is likely to begin one period later.
    const int64_t next = std::clamp<int64_t>(start + 2 * period(), 0, cutter.count);
    d_state->correlate(out, cutter.samples + next, std::min<size_t>(period(), cutter.count - next));
}

} // namespace gr::chanest::kernel
