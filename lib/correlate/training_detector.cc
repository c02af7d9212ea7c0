#include <gnuradio/chanest/kernel/training_detector.h>
#include <gnuradio/chanest/limits.h>

#include "core/numbers.h"
#include "core/require.h"
#include "correlate/slicer.h"

namespace gr::chanest::kernel
{
namespace
{

// λ and the noise's colour are measured on a fixed grid, so that buffer sizes cannot matter.
constexpr size_t block = 512;
constexpr size_t batch = 8 * block;
constexpr int colour_memory = 64; // blocks

// The chance that |c|² exceeds `score` times its mean, for Gaussian c with |E c²| / E|c|² given.
double exceedance(double score, double improperness)
{
    constexpr int steps = 64;
    double sum = 0;
    for (int i = 0; i < steps; i++)
        sum += std::exp(-score / (1 + improperness * std::cos(pi * (i + 0.5) / steps)));
    return sum / steps;
}

// Rounding leaves parts such as the 1e-16 in exp(jπ), whose signs would count as much as any.
std::vector<gr_complex> without_dust(std::vector<gr_complex> training)
{
    float largest = 0;
    for (const gr_complex& symbol : training) {
        require(std::isfinite(std::norm(symbol)), "training must be finite");
        largest = std::max(largest, std::abs(symbol));
    }
    require(training.empty() || largest > 0, "training is all zeros");
    const auto clean = [&](float part) { return std::abs(part) > 1e-5f * largest ? part : 0; };
    for (gr_complex& symbol : training)
        symbol = {clean(symbol.real()), clean(symbol.imag())};
    return training;
}

int64_t hold_for(const detector_settings& settings, int64_t span)
{
    constexpr int most = limits::taps * limits::sps;
    const int64_t before = in_range("precursors", settings.precursors, 0, most);
    const int64_t after = in_range("postcursors", settings.postcursors, 0, most);
    return std::min(std::max({span / 2, before, after}), span - 1);
}

} // namespace

training_detector::training_detector(const detector_settings& settings)
    : d_settings(settings),
      d_correlator(without_dust(settings.training), settings.sps, settings.complex_samples),
      d_tap_correlator(d_correlator),
      d_hold(hold_for(settings, span())),
      d_scores(block)
{
    set_delta(settings.delta);
    set_false_alarm(settings.false_alarm);
    restart(0);
}

void training_detector::set_delta(float delta)
{
    require(delta >= 0 && std::isfinite(delta), "delta must be 0 or more, not ", delta);
    d_settings.delta = delta;
}

void training_detector::set_false_alarm(double probability)
{
    in_range("the false-alarm probability", probability, 1e-30, 0.1);
    const double least =
        std::exp2(-double(d_correlator.symbols()) * (1 + d_settings.complex_samples));
    require(probability >= least, "noise matches a training of ", d_correlator.symbols(),
            " symbols perfectly with a chance of ", least,
            ", so the false-alarm probability cannot be ", probability);
    for (size_t i = 0; i < d_thresholds.size(); i++) {
        double low = 0, high = 200;
        while (high - low > 1e-3) {
            const double middle = (low + high) / 2;
            const double chance = exceedance(middle, double(i) / (d_thresholds.size() - 1));
            (chance > probability ? low : high) = middle;
        }
        d_thresholds[i] = high;
    }
}

void training_detector::push(const float* samples, size_t count)
{
    const size_t parts = 1 + d_settings.complex_samples;
    while (count > 0) {
        const size_t taken = std::min(count, block - d_unsliced.size() / parts);
        if (taken == block) {
            slice_block(samples, block);
        } else {
            d_unsliced.insert(d_unsliced.end(), samples, samples + taken * parts);
            if (d_unsliced.size() == block * parts) {
                slice_block(d_unsliced.data(), block);
                d_unsliced.clear();
            }
        }
        samples += taken * parts;
        count -= taken;
        if (d_sliced - d_searched >= int64_t(batch + span()))
            search(false);
    }
    search(false);
}

void training_detector::flush()
{
    slice_block(d_unsliced.data(), d_unsliced.size() / (1 + d_settings.complex_samples));
    d_unsliced.clear();
    d_signs_i.append_zeros(d_settings.postcursors + 1);
    d_signs_q.append_zeros(d_settings.postcursors + 1);
    search(true);
    if (d_peak)
        report();
    restart(d_sliced);
}

void training_detector::restart(int64_t sample)
{
    const int lead = d_settings.precursors + 1;
    for (auto* signs : {&d_signs_i, &d_signs_q}) {
        signs->restart(sample - lead);
        signs->append_zeros(lead);
    }
    d_sliced = d_searched = sample;
    d_colour = 1;
    d_colour_blocks = 0;
}

int64_t training_detector::settled() const
{
    return !d_found.empty() ? d_found.front().sample : d_peak ? d_peak->lag : d_searched;
}

void training_detector::slice_block(const float* samples, size_t count)
{
    const bool complex = d_settings.complex_samples;
    const float unit = d_settings.relative ? mean_magnitude(samples, count * (1 + complex)) : 1;
    int8_t* signs_q = d_signs_q.extend(count); // stays zero for real samples
    slice(samples, count, d_settings.delta * unit, d_signs_i.extend(count),
          complex ? signs_q : nullptr);
    d_sliced += count;
}

void training_detector::search(bool to_the_end)
{
    // A peak can be reported once its last postcursor has been sliced too.
    const int64_t ahead = to_the_end ? 0 : d_settings.postcursors + 1;
    int64_t lags = d_sliced - int64_t(span() - 1) - ahead - d_searched;
    if (!to_the_end)
        lags -= lags % int64_t(block);
    if (lags <= 0)
        return;

    const auto& sums = d_correlator.sum(d_signs_i.at(d_searched), d_signs_q.at(d_searched), lags);
    if (observer)
        observer(d_searched, sums.real.data(), sums.imag.data(), lags);
    for (int64_t first = 0; first < lags; first += block) {
        const size_t count = std::min<size_t>(block, lags - first);
        search_block(sums, first, count);
        d_searched += count;
        if (d_peak && d_searched > d_peak->lag + d_hold)
            report();
    }
    const int64_t oldest = (d_peak ? d_peak->lag : d_searched) - d_settings.precursors - 1;
    d_signs_i.forget_before(oldest);
    d_signs_q.forget_before(oldest);
}

void training_detector::search_block(const delta_correlator::sums& sums, size_t first, size_t count)
{
    // Correlated noise raises the scores' mean above 1. Clipping keeps true peaks out of the mean.
    float highest = 0;
    const auto mean_score = [&](float expected) {
        const auto summary = score_sums(&sums.real[first], &sums.imag[first], &sums.terms[first],
                                        count, expected, 10 * expected, d_scores.data());
        highest = summary.highest;
        return (summary.clipped_sum + (block - count) * expected) / block;
    };
    float mean = mean_score(std::max(d_colour, 1.f));
    if (mean > 2 * std::max(d_colour, 1.f))
        mean = mean_score(mean);
    d_colour_blocks = std::min(d_colour_blocks + 1, colour_memory);
    d_colour += (mean - d_colour) / d_colour_blocks;

    const float colour = std::max({1.f, d_colour, 0.6f * mean});
    const float least = colour * d_thresholds[0] / 1.5f; // passes() raises a score by half at most
    if (highest < least)
        return;
    for (size_t i = 0; i < count; i++) {
        if (d_scores[i] < least || sums.terms[first + i] == 0)
            continue;
        const int64_t lag = d_searched + i;
        const double power = double(d_scores[i]) * sums.terms[first + i];
        if (d_peak && lag > d_peak->lag + d_hold)
            report();
        if ((!d_peak || power > d_peak->power) && passes(lag, d_scores[i] / colour))
            d_peak = {lag, power};
    }
}

// Given which samples are not zero, the sum is circular on radio noise but lies along one line on
// real samples and on BPSK data. Its tail, and so the threshold, depends on which.
bool training_detector::passes(int64_t lag, float score) const
{
    const int8_t *signs_i = d_signs_i.at(lag), *signs_q = d_signs_q.at(lag);
    gr_complex pseudo_variance = 0, previous = 0, likeness = 0;
    float variance = 0, values = 0;
    size_t at = 0;
    for (const gr_complex& symbol : d_correlator.training_signs()) {
        const gr_complex sign(signs_i[at], signs_q[at]), term = std::conj(symbol) * sign;
        pseudo_variance += term * term;
        variance += std::norm(term);
        values += std::norm(sign);
        likeness += sign * std::conj(std::exchange(previous, sign));
        at += d_settings.sps;
    }
    const float improperness = std::min(std::abs(pseudo_variance) / variance, 0.9999f);
    const float place = improperness * (d_thresholds.size() - 1);
    const size_t below = place;
    const float threshold =
        d_thresholds[below] + (place - below) * (d_thresholds[below + 1] - d_thresholds[below]);

    // A sum of few signs has lighter tails than a Gaussian: the next term of the binomial exponent.
    // Signs that are like their neighbours count as fewer.
    const float alike = std::min(std::norm(likeness / values), 0.9f);
    const float independent = values * (1 - alike) / (1 + 2 * alike);
    const float lighter = (0.5f - improperness / 3) * std::min(score / independent, 1.f);
    return score * (1 + lighter) > threshold;
}

void training_detector::report()
{
    const int before = d_settings.precursors, taps = before + d_settings.postcursors + 1;
    const int64_t first = d_peak->lag - before - 1;
    const auto& sums = d_tap_correlator.sum(d_signs_i.at(first), d_signs_q.at(first), taps + 2);
    const float symbols = d_correlator.symbols();
    const auto tap = [&](int i) {
        return gr_complex(sums.real[i + 1], sums.imag[i + 1]) / symbols;
    };

    cir found;
    found.method = "delta";
    found.sample = d_peak->lag;
    found.fraction =
        peak_offset(std::abs(tap(before - 1)), std::abs(tap(before)), std::abs(tap(before + 1)));
    found.first_delay = -before;
    for (int i = 0; i < taps; i++)
        found.taps.push_back(tap(i));
    const double variance = sums.terms[before + 1] * std::max(d_colour, 1.f) / (symbols * symbols);
    found.error_db = decibels(taps * variance / energy(found.taps.data(), taps));
    d_found.push_back(std::move(found));
    d_peak.reset();
}

} // namespace gr::chanest::kernel
