#include <gnuradio/chanest/kernel/training_detector.h>
#include <gnuradio/chanest/limits.h>

#include "core/numbers.h"
#include "core/require.h"
#include "core/vector_math.h"
#include "correlate/first_look.h"
#include "correlate/second_look.h"
#include "correlate/slicer.h"

namespace gr::chanest::kernel
{
namespace
{

constexpr size_t batch = 4096; // lags: one tile of the correlator
constexpr int climb = 4;       // samples by which the first look may miss a flat peak

constexpr double carrier_step = 0.5; // cycles over the training: at worst 0.9 dB off the peak
constexpr size_t most_bank_values = 1 << 22; // carriers times the training's length

// An absolute threshold says nothing of the noise. Lower scores would be 1 sample in 10,000.
constexpr double least_useful_score = 9;
// corr_est_cc compares the sum of two neighbouring powers with this times -ln(1 - threshold) E.
constexpr double dynamic_factor = 4;
constexpr double burst_rise =
    2; // in power, from which the samples before a window no longer give E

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

//! The training with a mean power of 1, so that no sum can leave single precision's range.
std::vector<gr_complex> normalised(std::vector<gr_complex> training)
{
    const float level = std::sqrt(energy(training.data(), training.size()) / training.size());
    for (gr_complex& symbol : training)
        symbol /= level;
    return training;
}

// A training that repeats itself in part, as GSM's does, has sidelobes beyond half of its length.
int64_t hold_for(const detector_settings& settings, int64_t span)
{
    constexpr int most = limits::taps * limits::sps;
    const int64_t before = in_range("precursors", settings.precursors, 0, most);
    const int64_t after = in_range("postcursors", settings.postcursors, 0, most);
    return std::min(std::max({span * 3 / 4, before, after}), span - 1);
}

} // namespace

//! One carrier of those that are searched.
struct training_detector::channel {
    double carrier;
    std::vector<gr_complex> training;
    std::optional<first_look> look;
};

training_detector::training_detector(const detector_settings& settings, int64_t first_sample)
    : d_settings(settings),
      d_tap_correlator(without_dust(settings.training), settings.sps, settings.complex_samples),
      d_training(normalised(without_dust(settings.training))),
      d_scale(std::sqrt(energy(settings.training.data(), d_training.size()) / d_training.size())),
      d_hold(hold_for(settings, span())),
      d_second(std::make_unique<second_look>(d_training, settings.sps))
{
    make_bank();
    set_delta(settings.delta);
    set_threshold(settings.rule == threshold_rule::false_alarm ? settings.false_alarm
                                                               : settings.threshold);
    restart(first_sample);
}

training_detector::training_detector(training_detector&&) = default;
training_detector& training_detector::operator=(training_detector&&) = default;
training_detector::~training_detector() = default;

void training_detector::make_bank()
{
    const size_t count = d_training.size();
    const double widest =
        in_range("max_offset, in cycles a sample,", d_settings.max_offset, 0., 0.5);
    require(widest == 0 || d_settings.complex_samples, "max_offset must be 0 for real samples");
    const double step = carrier_step / span();
    const size_t sides = std::lround(widest / step);
    require((2 * sides + 1) * count <= most_bank_values, "max_offset must be less: it needs ",
            2 * sides + 1, " correlators, and a training this long allows ",
            most_bank_values / count);
    for (size_t i = 0; i <= 2 * sides; i++) {
        const double carrier = step * (double(i) - sides);
        std::vector<gr_complex> shifted = d_training;
        if (i != sides)
            mix(shifted.data(), count, 0, carrier * d_settings.sps, shifted.data());
        d_bank.push_back({carrier, std::move(shifted), {}});
    }
}

void training_detector::aim_at(double score)
{
    for (channel& each : d_bank)
        each.look.emplace(without_dust(each.training), d_settings.sps, d_settings.complex_samples,
                          score);
}

void training_detector::set_delta(float delta)
{
    require(delta >= 0 && std::isfinite(delta), "delta must be 0 or more, not ", delta);
    d_settings.delta = delta;
}

void training_detector::set_false_alarm(double probability)
{
    in_range("the false-alarm probability", probability, 1e-30, 0.1);
    d_settings.rule = threshold_rule::false_alarm;
    d_settings.false_alarm = probability;
    d_second->set_false_alarm(probability / carrier_trials());
    aim_at(-std::log(probability / carrier_trials()));
}

void training_detector::set_threshold(double threshold)
{
    if (d_settings.rule == threshold_rule::false_alarm)
        return set_false_alarm(threshold);
    const bool is_dynamic = d_settings.rule == threshold_rule::dynamic;
    require(threshold > 0 && threshold < (is_dynamic ? 1 : INFINITY), "threshold must be above 0",
            is_dynamic ? " and below 1" : "", ", not ", threshold);
    d_settings.threshold = threshold;
    aim_at(is_dynamic ? -dynamic_factor / 2 * std::log1p(-threshold) : least_useful_score);
}

// Rice's count of the peaks that noise makes across the carriers searched.
double training_detector::carrier_trials() const
{
    const double cycles = 2 * d_settings.max_offset * span();
    return 1 + cycles * std::sqrt(-pi / 3 * std::log(d_settings.false_alarm));
}

double training_detector::least_false_alarm() const
{
    return std::min(d_second->least_false_alarm() * carrier_trials(), 1.0);
}

void training_detector::push(const float* samples, size_t count)
{
    const size_t parts = 1 + d_settings.complex_samples;
    while (count > 0) {
        const size_t waiting = d_samples.end() - d_signs_i.end();
        const size_t cells = std::min(count, batch) / slicer_cell;
        const bool is_whole = waiting == 0 && cells > 0;
        const size_t taken =
            is_whole ? cells * slicer_cell : std::min(count, slicer_cell - waiting);
        gr_complex* room = d_samples.extend(taken);
        if (parts == 1)
            std::copy_n(samples, taken, room);
        else if (!is_whole)
            std::copy_n(samples, 2 * taken, floats(room));
        if ((waiting + taken) % slicer_cell == 0)
            slice_newest(is_whole && parts == 2 ? samples : nullptr);
        samples += taken * parts;
        count -= taken;
        if (searchable() >= int64_t(batch))
            search(batch);
    }
    search(searchable());
}

void training_detector::flush()
{
    const int64_t end = d_samples.end();
    slice_newest(nullptr);
    d_samples.append_zeros(reach_after());
    d_end = end;
    search(end - int64_t(span() - 1) - d_searched);
    if (d_peak)
        report();
    restart(end);
}

void training_detector::restart(int64_t sample)
{
    d_start = d_searched = sample;
    d_end = INT64_MAX;
    d_samples.restart(sample - reach_before());
    d_samples.append_zeros(reach_before());
    d_signs_i.restart(sample);
    d_signs_q.restart(sample);
    for (channel& each : d_bank)
        each.look->restart();
}

int64_t training_detector::reach_before() const
{
    const size_t reach = std::max<size_t>(d_settings.precursors, d_second->context()) + climb + 1;
    return round_up(reach, slicer_cell);
}

int64_t training_detector::reach_after() const { return d_settings.postcursors + climb + 1; }

int64_t training_detector::searchable() const
{
    return d_signs_i.end() - int64_t(span() - 1) - reach_after() - d_searched;
}

int64_t training_detector::settled() const
{
    if (!d_found.empty())
        return d_found.front().estimate.sample;
    return std::max((d_peak ? d_peak->lag : d_searched) - climb, d_start);
}

std::vector<cir> training_detector::take()
{
    std::vector<cir> estimates;
    for (detection& each : take_detections())
        estimates.push_back(std::move(each.estimate));
    return estimates;
}

// `unstored` has the values of the samples without signs, if room alone has been made for them
void training_detector::slice_newest(const float* unstored)
{
    const size_t count = d_samples.end() - d_signs_i.end();
    float* stored = floats(d_samples.at(d_signs_i.end()));
    // The zeros that stand for the Q of real samples halve the mean magnitude.
    const float factor = d_settings.relative && !d_settings.complex_samples ? 2 : 1;
    slice_cells(unstored ? unstored : stored, count, d_settings.delta * factor, d_settings.relative,
                stored, d_signs_i.extend(count), d_signs_q.extend(count));
}

void training_detector::search(int64_t lags)
{
    if (lags <= 0)
        return;
    const int8_t *signs_i = d_signs_i.at(d_searched), *signs_q = d_signs_q.at(d_searched);
    if (observer) {
        const auto& sums = d_tap_correlator.sum(signs_i, signs_q, lags);
        observer(d_searched, sums.real.data(), sums.imag.data(), lags);
    }
    d_candidates.clear();
    for (size_t index = 0; index < d_bank.size(); index++) {
        d_kept.clear();
        d_bank[index].look->sift(signs_i, signs_q, d_searched - d_start, lags, d_kept);
        for (const uint32_t lag : d_kept)
            d_candidates.emplace_back(lag, index);
    }
    if (d_bank.size() > 1)
        std::sort(d_candidates.begin(), d_candidates.end());
    for (const auto& [lag, index] : d_candidates)
        examine(d_searched + lag, d_bank[index]);

    d_searched += lags;
    if (d_peak && d_searched > d_peak->lag + d_hold)
        report();
    const int64_t oldest = d_peak ? d_peak->lag : d_searched; // whole cells stay aligned in memory
    d_samples.forget_before(oldest - (oldest - d_start) % slicer_cell - reach_before());
    d_signs_i.forget_before(d_searched);
    d_signs_q.forget_before(d_searched);
}

void training_detector::examine(int64_t lag, const channel& at)
{
    if (d_peak && lag > d_peak->lag + d_hold)
        report();
    d_second->load(d_samples.at(lag));
    gr_complex correlation = d_second->correlation(at.training);
    const bool tunes = d_settings.max_offset > 0;
    const double most = std::norm(gr_complexd(correlation)) * (tunes ? 1.25 : 1); // if off the peak
    if (!(most > (d_peak ? d_peak->power : 0)) || !is_promising(most))
        return;
    double carrier = 0;
    if (tunes) {
        carrier = d_second->tune(at.carrier, carrier_step / span());
        correlation = d_second->correlation(d_training);
    }
    const double power = std::norm(gr_complexd(correlation));
    if ((!d_peak || power > d_peak->power) && passes(lag, carrier, correlation))
        d_peak = {lag, power, carrier};
}

bool training_detector::is_promising(double power) const
{
    switch (d_settings.rule) {
    case threshold_rule::absolute:
        return power > d_settings.threshold * std::pow(d_second->training_energy() * d_scale, 2);
    case threshold_rule::dynamic:
        return 2 * burst_rise * power >
               -dynamic_factor * std::log1p(-d_settings.threshold) * d_second->white_power();
    default:
        return d_second->is_promising(power);
    }
}

bool training_detector::passes(int64_t lag, double carrier, gr_complex correlation)
{
    const double power = std::norm(gr_complexd(correlation));
    if (d_settings.rule == threshold_rule::false_alarm)
        return d_second->passes(correlation, lag - int64_t(d_second->context()) >= d_start);
    if (d_settings.rule == threshold_rule::absolute)
        return is_promising(power);
    const double usual = d_second->background().mean.power, own = d_second->white_power();
    const double mean = own > burst_rise * usual ? own : usual;
    const double beside = std::max(power_at(lag - 1, carrier), power_at(lag + 1, carrier));
    return power + beside > -dynamic_factor * std::log1p(-d_settings.threshold) * mean;
}

double training_detector::power_at(int64_t lag, double carrier)
{
    d_second->load(d_samples.at(lag));
    if (carrier != 0)
        d_second->tune(carrier, 0);
    return std::norm(gr_complexd(d_second->correlation(d_training)));
}

void training_detector::report()
{
    auto [lag, power, carrier] = *std::exchange(d_peak, {});
    const int step = power_at(lag + 1, carrier) > power_at(lag - 1, carrier) ? 1 : -1;
    for (int i = 0; i < climb && lag + step >= d_start && lag + step + int64_t(span()) <= d_end;
         i++) {
        const double next = power_at(lag + step, carrier);
        if (!(next > power))
            break;
        lag += step;
        power = next;
    }

    detection found;
    d_second->load(d_samples.at(lag));
    found.estimate = rough_estimate(lag, d_second->colour());
    found.power_before = power_at(lag - 1, carrier) * d_scale * d_scale;
    found.power_after = power_at(lag + 1, carrier) * d_scale * d_scale;
    d_second->load(d_samples.at(lag));
    if (d_settings.max_offset > 0)
        found.carrier = d_second->tune(carrier, carrier_step / span() / 2);
    found.correlation = gr_complexd(d_second->correlation(d_training)) * d_scale;
    for (size_t i = 0; i < span(); i++)
        found.peak_power = std::max(found.peak_power, std::norm(*d_samples.at(lag + i)));
    d_found.push_back(std::move(found));
}

// Eq. (4) around a peak, with one λ for the whole training, as the paper has it.
cir training_detector::rough_estimate(int64_t lag, double colour)
{
    const int before = d_settings.precursors, taps = before + d_settings.postcursors + 1;
    const size_t count = taps + 1 + span();
    const float mean = mean_magnitude(floats(d_samples.at(lag)), 2 * span());
    const float unit = !d_settings.relative ? 1 : d_settings.complex_samples ? mean : 2 * mean;
    d_tap_signs.resize(2 * count);
    int8_t *signs_i = d_tap_signs.data(), *signs_q = signs_i + count;
    slice(floats(d_samples.at(lag - before - 1)), count, d_settings.delta * unit, signs_i, signs_q);
    const auto& sums = d_tap_correlator.sum(signs_i, signs_q, taps + 2);
    const float symbols = d_tap_correlator.symbols();
    const auto tap = [&](int i) {
        return gr_complex(sums.real[i + 1], sums.imag[i + 1]) / symbols;
    };

    cir found;
    found.method = "delta";
    found.sample = lag;
    found.fraction =
        peak_offset(std::abs(tap(before - 1)), std::abs(tap(before)), std::abs(tap(before + 1)));
    found.first_delay = -before;
    for (int i = 0; i < taps; i++)
        found.taps.push_back(tap(i));
    const double variance = sums.terms[before + 1] * colour / (symbols * symbols);
    found.error_db = decibels(taps * variance / energy(found.taps.data(), taps));
    return found;
}

} // namespace gr::chanest::kernel
