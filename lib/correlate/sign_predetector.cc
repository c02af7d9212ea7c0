#include "correlate/sign_predetector.h"

#include "core/numbers.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::kernel
{
namespace
{

// bench/detection.py shows a change of these in sensitivity, and bench/speed.py in cost.

constexpr double slicer_correlation = 0.89; // of Gaussian values with their signs, for δ near 0.8 λ
constexpr double margin_sigmas = 1.25;      // m: 11% of the lags at the threshold are lost
constexpr double whole_margin_sigmas = 2.5; // for the whole of a long training: under 1% more

// The mean of z is sampled on a fixed grid of lags, so that buffer sizes cannot matter.
constexpr int64_t block_lags = 512, probe_step = 32;
// On that mean, whose 16 probes read 40% high twice running in one block of 300.
constexpr float mean_score_discount = 0.7f;
// Of the non-zero symbols' count, a perfect match's z. More passes whatever the colour. Empirical.
constexpr float max_threshold_fraction = 0.2f;

constexpr size_t min_long_training = 256;  // symbols. Empirical.
constexpr double assumed_oversampling = 4; // samples per independent value of filtered noise

// The first part of a long training is a few sixteenths: as few as leave T high enough for the rest
// to be added seldom. exp(-5.5) is one lag of noise in 250.
constexpr int sixteenths = 16, min_sixteenths = 6;
constexpr float cheap_threshold = 5.5f;
constexpr size_t part_multiple = 24; // symbols, which sign_correlator adds as eight groups of three

int8_t sign_of(float value) { return (value > 0) - (value < 0); }

} // namespace

sign_predetector::threshold::threshold(const std::vector<gr_complex>& training, size_t symbols,
                                       double score, double margin)
{
    double rho = 0;
    for (size_t k = 0; k < symbols; k++) {
        const gr_complex sign(sign_of(training[k].real()), sign_of(training[k].imag()));
        rho += std::real(std::conj(sign) * training[k]);
        terms += std::norm(sign);
        most += max_threshold_fraction * (sign != 0.f);
    }
    rho *= slicer_correlation /
           std::sqrt(std::max(terms, 1.f) * energy(training.data(), training.size()));
    const double sigma = std::sqrt((1 - rho * rho) / 2);
    white = std::pow(std::max(rho * std::sqrt(score) - margin * sigma, 0.0), 2);
}

float sign_predetector::threshold::at(float mean_score) const
{
    return std::min(white * std::max(1.f, mean_score_discount * mean_score), most);
}

sign_predetector::sign_predetector(const std::vector<gr_complex>& training, int sps,
                                   bool complex_samples, double score)
{
    const bool is_short = training.size() < min_long_training;
    // Signs lose the power that a peak adds to its window, which counts where the values are few.
    if (is_short)
        score /= 1 + score * assumed_oversampling / training.size();
    size_t symbols = 0;
    for (int used = is_short ? sixteenths : min_sixteenths; used <= sixteenths; used++) {
        symbols =
            std::min(round_up(training.size() * used / sixteenths, part_multiple), training.size());
        d_of_part = threshold(training, symbols, score, margin_sigmas);
        if (d_of_part.white >= cheap_threshold)
            break;
    }
    d_correlator.emplace(std::vector(training.begin(), training.begin() + symbols), sps,
                         complex_samples);
    if (symbols < training.size()) {
        d_of_whole = threshold(training, training.size(), score, whole_margin_sigmas);
        keep_rest(training, sps);
    }
    restart();
}

// The patterns end where the training does, so their padding lies within the first part.
void sign_predetector::keep_rest(const std::vector<gr_complex>& training, int sps)
{
    const size_t first = d_correlator->symbols(), span = (training.size() - 1) * sps + 1;
    std::vector<int8_t> real(round_up(span - first * sps, sign_pattern::multiple)), imag = real;
    d_rest_start = span - real.size();
    for (size_t k = first; k < training.size(); k++) {
        real[k * sps - d_rest_start] = sign_of(training[k].real());
        imag[k * sps - d_rest_start] = sign_of(training[k].imag());
    }
    d_rest_real = sign_pattern(real);
    d_rest_imag = sign_pattern(imag);
}

gr_complex sign_predetector::rest_at(const int8_t* signs_i, const int8_t* signs_q, size_t lag) const
{
    const size_t first = lag + d_rest_start;
    const auto [real_i, real_q] = d_rest_real.sums(signs_i + first, signs_q + first);
    const auto [imag_i, imag_q] = d_rest_imag.sums(signs_i + first, signs_q + first);
    return gr_complex(real_i + imag_q, real_q - imag_i);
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
        test(d_correlator->sum_aligned<int16_t>(signs_i, signs_q, lags), signs_i, signs_q, position,
             lags, kept);
    else
        test(d_correlator->sum_aligned<int32_t>(signs_i, signs_q, lags), signs_i, signs_q, position,
             lags, kept);
}

template <typename Sum>
void sign_predetector::test(const delta_correlator::aligned_sums<Sum>& sums, const int8_t* signs_i,
                            const int8_t* signs_q, int64_t position, size_t lags,
                            std::vector<uint32_t>& kept)
{
    const Sum *real = sums.real.data(), *imag = sums.imag.data(), *terms = sums.terms.data();
    for (size_t first = 0, stop; first < lags; first = stop) {
        stop = std::min<size_t>(first + block_lags - (position + first) % block_lags, lags);
        // The lesser of two means leaves out a true peak. It is above 1 on coloured noise.
        const float mean_score = std::min(d_mean_scores[0], d_mean_scores[1]);
        const size_t before = kept.size();
        find_scores_above(real, imag, terms, first, stop, d_of_part.at(mean_score),
                          d_correlator->max_terms(), kept);
        if (d_rest_start) {
            // The rest is taken to have as large a share of non-zero terms as the first part.
            const float least = d_of_whole.at(mean_score) * d_of_whole.terms / d_of_part.terms;
            const auto fails = [&](uint32_t i) {
                const gr_complex whole =
                    gr_complex(real[i], imag[i]) + rest_at(signs_i, signs_q, i);
                return !(std::norm(whole) > least * terms[i]);
            };
            kept.erase(std::remove_if(kept.begin() + before, kept.end(), fails), kept.end());
        }

        for (size_t i = round_up(position + first, probe_step) - position; i < stop;
             i += probe_step) {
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
