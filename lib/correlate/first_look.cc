#include "correlate/first_look.h"

#include "core/numbers.h"
#include "correlate/slicer.h"

#include <algorithm>
#include <utility>

namespace gr::chanest::kernel
{
namespace
{

// The mean score is measured on a fixed grid, so that buffer sizes cannot matter.
constexpr int64_t block = 512, probe_step = 32;
constexpr float colour_trust = 0.7f; // 16 probes read 40% high twice running in one block of 300

constexpr double slicer_fidelity = 0.89; // of Gaussian values with their signs, for δ near 0.8 λ
constexpr double margin = 1.25;    // standard deviations: 11% of those at the threshold are lost
constexpr float sure_share = 0.2f; // of a perfect match's score, which passes whatever the colour
constexpr double usual_colour = 4; // samples to each independent value of filtered noise

// A long training is cut short as far as the second looks stay cheap: here, one lag in 700.
constexpr size_t least_shortened = 256;
constexpr float cheap_threshold = 6.5f;

} // namespace

first_look::first_look(const std::vector<gr_complex>& training, int sps, bool complex_samples,
                       double score)
{
    // Signs lose the power that a peak adds to its window, which counts where the values are few.
    if (training.size() < least_shortened)
        score /= 1 + score * usual_colour / training.size();
    const double total = energy(training.data(), training.size());
    for (int share = training.size() < least_shortened ? 16 : 6; share <= 16; share++) {
        const std::vector<gr_complex> part(training.begin(),
                                           training.begin() + training.size() * share / 16);
        d_correlator.emplace(part, sps, complex_samples);
        const std::vector<gr_complex>& signs = d_correlator->training_signs();
        double fidelity = 0; // how well the sums of signs correlate with those in full precision
        d_highest_threshold = 0;
        for (size_t k = 0; k < signs.size(); k++) {
            fidelity += std::real(std::conj(signs[k]) * part[k]);
            d_highest_threshold += sure_share * (signs[k] != 0.f);
        }
        fidelity *=
            slicer_fidelity / std::sqrt(std::max(energy(signs.data(), signs.size()), 1.) * total);
        const double scatter = std::sqrt((1 - fidelity * fidelity) / 2);
        d_threshold = std::pow(std::max(fidelity * std::sqrt(score) - margin * scatter, 0.0), 2);
        if (d_threshold >= cheap_threshold)
            break;
    }
    restart();
}

void first_look::restart()
{
    d_means = {1, 1};
    d_power = d_terms = 0;
}

void first_look::sift(const int8_t* signs_i, const int8_t* signs_q, int64_t position, size_t lags,
                      std::vector<uint32_t>& kept)
{
    const auto& sums = d_correlator->sum(signs_i, signs_q, lags);
    const int32_t *real = sums.real.data(), *imag = sums.imag.data(), *terms = sums.terms.data();
    for (size_t first = 0, stop; first < lags; first = stop) {
        stop = std::min<size_t>(first + block - (position + first) % block, lags);
        const float colour = std::min(d_means[0], d_means[1]); // above 1 on correlated samples
        const float threshold = d_threshold * std::max(1.f, colour_trust * colour);
        find_scores_above(real, imag, terms, first, stop, std::min(threshold, d_highest_threshold),
                          kept);

        for (size_t i = first + modulo(-position - first, probe_step); i < stop; i += probe_step) {
            d_power += int64_t(real[i]) * real[i] + int64_t(imag[i]) * imag[i];
            d_terms += terms[i];
        }
        if ((position + stop) % block == 0) { // the lesser of two means leaves out a true peak
            const float power = std::exchange(d_power, 0), count = std::exchange(d_terms, 0);
            d_means = {d_means[1], count > 0 ? power / count : 1};
        }
    }
}

} // namespace gr::chanest::kernel
