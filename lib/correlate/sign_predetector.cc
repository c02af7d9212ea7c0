#include "correlate/sign_predetector.h"

#include "core/numbers.h"
#include "correlate/slicer.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::kernel
{
namespace
{

// bench/detection.py shows a change of these in sensitivity, and bench/speed.py in cost.

constexpr double slicer_correlation = 0.89; // of Gaussian values with their signs, for δ near 0.8 λ
constexpr double margin_sigmas = 1.25;      // m: 11% of the lags at the threshold are lost

// The mean of z is sampled on a fixed grid of lags, so that buffer sizes cannot matter.
constexpr int64_t block_lags = 512, probe_step = 32;
// On that mean, whose 16 probes read 40% high twice running in one block of 300.
constexpr float mean_score_discount = 0.7f;
// Of the non-zero symbols' count, a perfect match's z. More passes whatever the colour. Empirical.
constexpr float max_threshold_fraction = 0.2f;

constexpr size_t min_long_training = 256;  // symbols. Empirical.
constexpr double assumed_oversampling = 4; // samples per independent value of filtered noise

// Of a long training, only the first few sixteenths are used: as few as leave T high enough for the
// verifier to stay cheap. exp(-6.5) is one lag of noise in 700.
constexpr int sixteenths = 16, min_sixteenths = 6;
constexpr float cheap_threshold = 6.5f;

} // namespace

sign_predetector::sign_predetector(const std::vector<gr_complex>& training, int sps,
                                   bool complex_samples, double score)
{
    const bool is_short = training.size() < min_long_training;
    // Signs lose the power that a peak adds to its window, which counts where the values are few.
    if (is_short)
        score /= 1 + score * assumed_oversampling / training.size();
    for (int used = is_short ? sixteenths : min_sixteenths; used <= sixteenths; used++) {
        const std::vector<gr_complex> part(training.begin(),
                                           training.begin() + training.size() * used / sixteenths);
        d_correlator.emplace(part, sps, complex_samples);
        set_thresholds(training, score);
        if (d_threshold >= cheap_threshold)
            break;
    }
    restart();
}

// For the part of `training` that d_correlator holds.
void sign_predetector::set_thresholds(const std::vector<gr_complex>& training, double score)
{
    const std::vector<gr_complex>& signs = d_correlator->training_signs();
    double rho = 0;
    d_max_threshold = 0;
    for (size_t k = 0; k < signs.size(); k++) {
        rho += std::real(std::conj(signs[k]) * training[k]);
        d_max_threshold += max_threshold_fraction * (signs[k] != 0.f);
    }
    const double sign_energy = std::max(energy(signs.data(), signs.size()), 1.);
    rho *= slicer_correlation / std::sqrt(sign_energy * energy(training.data(), training.size()));
    const double sigma = std::sqrt((1 - rho * rho) / 2);
    d_threshold = std::pow(std::max(rho * std::sqrt(score) - margin_sigmas * sigma, 0.0), 2);
}

void sign_predetector::restart()
{
    d_mean_scores = {1, 1};
    d_power = d_terms = 0;
}

void sign_predetector::detect(const int8_t* signs_i, const int8_t* signs_q, int64_t position,
                              size_t lags, std::vector<uint32_t>& kept)
{
    if (d_correlator->max_terms() <= INT16_MAX)
        test(d_correlator->sum_aligned<int16_t>(signs_i, signs_q, lags), position, lags, kept);
    else
        test(d_correlator->sum_aligned<int32_t>(signs_i, signs_q, lags), position, lags, kept);
}

template <typename Sum>
void sign_predetector::test(const delta_correlator::aligned_sums<Sum>& sums, int64_t position,
                            size_t lags, std::vector<uint32_t>& kept)
{
    const Sum *real = sums.real.data(), *imag = sums.imag.data(), *terms = sums.terms.data();
    for (size_t first = 0, stop; first < lags; first = stop) {
        stop = std::min<size_t>(first + block_lags - (position + first) % block_lags, lags);
        // The lesser of two means leaves out a true peak. It is above 1 on coloured noise.
        const float mean_score = std::min(d_mean_scores[0], d_mean_scores[1]);
        const float threshold = d_threshold * std::max(1.f, mean_score_discount * mean_score);
        find_scores_above(real, imag, terms, first, stop, std::min(threshold, d_max_threshold),
                          kept);

        for (size_t i = first + modulo(-position - first, probe_step); i < stop; i += probe_step) {
            d_power += int64_t(real[i]) * real[i] + int64_t(imag[i]) * imag[i];
            d_terms += terms[i];
        }
        if ((position + stop) % block_lags == 0) {
            const float power = std::exchange(d_power, 0), count = std::exchange(d_terms, 0);
            d_mean_scores = {d_mean_scores[1], count > 0 ? power / count : 1};
        }
    }
}

} // namespace gr::chanest::kernel
