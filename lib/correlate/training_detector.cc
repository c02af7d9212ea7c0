// A two-stage preamble detector, around the δ-signed correlator of Balakrishnan, Sethares and
// Johnson. The two stages are our own design.
//
//   push            slices the samples: sgn_δ r, with δ a multiple of λ = E|r|
//   predetect       eq. (4) at every lag, in each bin of a bank of carriers (sign_predetector.h)
//   verify          c = Σ conj(u[k]) r[k] at the lags that pass, and its test (cfar_verifier.h)
//   report          the highest |c| within a hold-off, once for each training
//   delta_estimate  eq. (4) around that peak, as a rough CIR
#include <gnuradio/chanest/kernel/training_detector.h>
#include <gnuradio/chanest/limits.h>

#include "core/numbers.h"
#include "core/require.h"
#include "core/vector_math.h"
#include "correlate/cfar_verifier.h"
#include "correlate/sign_predetector.h"
#include "correlate/slicer.h"

namespace gr::chanest::kernel
{
namespace
{

// Samples by which the pre-detector may miss a flat peak. Empirical; see bench/detection.py.
constexpr int max_climb = 4;

constexpr double bin_spacing_cycles = 0.5;  // of carrier phase over the training
constexpr double scalloping_loss = 1.25;    // in power: 0.9 dB midway between two bins, rounded up
constexpr size_t max_bank_values = 1 << 22; // bins times the training's length, which is 32 MB

// The pre-detector's score under an absolute threshold, which says nothing of the noise. Noise
// alone reaches it at exp(-9) of the lags, about 1 in 10,000.
constexpr double absolute_rule_score = 9;
// corr_est_cc compares the sum of two neighbouring powers with this times -ln(1 - threshold) E.
constexpr double dynamic_factor = 4;
// The rise in power from which a window is a burst, and the samples before it do not give E.
constexpr double burst_rise = 2;

constexpr double min_false_alarm = 1e-30, max_false_alarm = 0.1; // beyond real use on both sides

// Of the largest symbol: about 100 times single precision's rounding.
constexpr float max_rounding_residue = 1e-5f;

// Rounding leaves parts such as the 1e-16 in exp(jπ), whose signs would count as much as any.
std::vector<gr_complex> without_rounding_residue(std::vector<gr_complex> training)
{
    float largest = 0;
    for (const gr_complex& symbol : training) {
        require(std::isfinite(std::norm(symbol)), "training must be finite");
        largest = std::max(largest, std::abs(symbol));
    }
    require(training.empty() || largest > 0, "training is all zeros");
    const auto clean = [&](float part) {
        return std::abs(part) > max_rounding_residue * largest ? part : 0;
    };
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
// So the hold-off is 3/4 of that, and always less than all of it, for trainings sent back to back.
int64_t holdoff_samples(const detector_settings& settings, int64_t span)
{
    constexpr int most = limits::taps * limits::sps;
    const int64_t before = in_range("precursors", settings.precursors, 0, most);
    const int64_t after = in_range("postcursors", settings.postcursors, 0, most);
    return std::min(std::max({span * 3 / 4, before, after}), span - 1);
}

} // namespace

//! One carrier of those that are searched.
struct training_detector::frequency_bin {
    double carrier;                   //!< in cycles per sample
    std::vector<gr_complex> training; //!< shifted to that carrier
    std::optional<sign_predetector> predetector;
};

training_detector::training_detector(const detector_settings& settings, int64_t first_sample)
    : d_settings(settings),
      d_tap_correlator(without_rounding_residue(settings.training), settings.sps,
                       settings.complex_samples),
      d_training(normalised(without_rounding_residue(settings.training))),
      d_scale(std::sqrt(energy(settings.training.data(), d_training.size()) / d_training.size())),
      d_holdoff(holdoff_samples(settings, span())),
      d_verifier(new cfar_verifier(d_training, settings.sps))
{
    make_bank();
    set_delta(settings.delta);
    set_threshold(settings.rule == threshold_rule::false_alarm ? settings.false_alarm
                                                               : settings.threshold);
    restart(first_sample);
}

training_detector::verifier_ptr::verifier_ptr(const verifier_ptr& other)
    : unique_ptr(std::make_unique<cfar_verifier>(*other))
{
}

training_detector::training_detector(const training_detector&) = default;
training_detector::training_detector(training_detector&&) = default;
training_detector& training_detector::operator=(training_detector&&) = default;
training_detector::~training_detector() = default;

void training_detector::make_bank()
{
    const size_t count = d_training.size();
    const double widest =
        in_range("max_offset, in cycles per sample,", d_settings.max_offset, 0., 0.5);
    require(widest == 0 || d_settings.complex_samples, "max_offset must be 0 for real samples");
    const double step = bin_spacing_cycles / span();
    const size_t sides = std::lround(widest / step);
    require((2 * sides + 1) * count <= max_bank_values, "max_offset must be less: it needs ",
            2 * sides + 1, " correlators, and a training this long allows ",
            max_bank_values / count);
    for (size_t i = 0; i <= 2 * sides; i++) {
        const double carrier = step * (double(i) - sides);
        std::vector<gr_complex> shifted = d_training;
        if (i != sides)
            mix(shifted.data(), count, 0, carrier * d_settings.sps, shifted.data());
        d_bank.push_back({carrier, std::move(shifted), {}});
    }
}

void training_detector::make_predetectors(double score)
{
    for (frequency_bin& each : d_bank)
        each.predetector.emplace(without_rounding_residue(each.training), d_settings.sps,
                                 d_settings.complex_samples, score);
}

void training_detector::set_delta(float delta)
{
    require(delta >= 0 && std::isfinite(delta), "delta must be 0 or more, not ", delta);
    d_settings.delta = delta;
}

void training_detector::set_false_alarm(double probability)
{
    in_range("the false-alarm probability", probability, min_false_alarm, max_false_alarm);
    d_settings.rule = threshold_rule::false_alarm;
    d_settings.false_alarm = probability;
    d_verifier->set_false_alarm(probability / carrier_trials());
    make_predetectors(-std::log(probability / carrier_trials()));
}

void training_detector::set_threshold(double threshold)
{
    if (d_settings.rule == threshold_rule::false_alarm)
        return set_false_alarm(threshold);
    const bool is_dynamic = d_settings.rule == threshold_rule::dynamic;
    require(threshold > 0 && threshold < (is_dynamic ? 1 : INFINITY), "threshold must be above 0",
            is_dynamic ? " and below 1" : "", ", not ", threshold);
    d_settings.threshold = threshold;
    make_predetectors(is_dynamic ? -dynamic_factor / 2 * std::log1p(-threshold)
                                 : absolute_rule_score);
}

// The independent trials in a search across carriers, by Rice's level-crossing formula.
double training_detector::carrier_trials() const
{
    const double cycles = 2 * d_settings.max_offset * span();
    return 1 + cycles * std::sqrt(-pi / 3 * std::log(d_settings.false_alarm));
}

double training_detector::least_false_alarm() const
{
    return std::min(d_verifier->least_false_alarm() * carrier_trials(), 1.0);
}

void training_detector::push(const float* samples, size_t count)
{
    const size_t parts = 1 + d_settings.complex_samples;
    while (count > 0) {
        const size_t waiting = d_samples.end() - d_signs_i.end();
        const size_t cells = std::min(count, tile_lags) / slicer_cell;
        const bool is_whole = waiting == 0 && cells > 0;
        const size_t taken =
            is_whole ? cells * slicer_cell : std::min(count, slicer_cell - waiting);
        if (is_whole && parts == 2) {
            d_samples.extend(taken);
            d_borrowed = {samples + 2 * taken, d_borrowed.count + taken};
            slice_newest(samples);
        } else {
            store(samples, taken);
            if ((waiting + taken) % slicer_cell == 0)
                slice_newest(floats(d_samples.at(d_signs_i.end())));
        }
        samples += taken * parts;
        count -= taken;
        if (searchable() >= int64_t(tile_lags))
            search(tile_lags);
    }
    search(searchable());
    store_borrowed();
}

void training_detector::store(const float* samples, size_t count)
{
    store_borrowed();
    gr_complex* room = d_samples.extend(count);
    if (!d_settings.complex_samples)
        std::copy_n(samples, count, room);
    copy_without_corrupt(d_settings.complex_samples ? samples : floats(room), 2 * count,
                         floats(room));
}

// Most samples are forgotten before anything but the slicer has read them, so they are copied late.
void training_detector::store_borrowed()
{
    const auto [end, borrowed] = std::exchange(d_borrowed, {});
    if (const size_t count = std::min<size_t>(borrowed, d_samples.end() - d_samples.begin()))
        copy_without_corrupt(end - 2 * count, 2 * count,
                             floats(d_samples.at(d_samples.end() - count)));
}

void training_detector::flush()
{
    const int64_t end = d_samples.end();
    slice_newest(floats(d_samples.at(d_signs_i.end())));
    d_samples.append_zeros(margin_after());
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
    d_samples.restart(sample - margin_before());
    d_samples.append_zeros(margin_before());
    d_signs_i.restart(sample);
    d_signs_q.restart(sample);
    for (frequency_bin& each : d_bank)
        each.predetector->restart();
}

int64_t training_detector::margin_before() const
{
    const size_t margin =
        std::max<size_t>(d_settings.precursors, d_verifier->reference_span()) + max_climb + 1;
    return round_up(margin, slicer_cell);
}

int64_t training_detector::margin_after() const { return d_settings.postcursors + max_climb + 1; }

int64_t training_detector::searchable() const
{
    return d_signs_i.end() - int64_t(span() - 1) - margin_after() - d_searched;
}

int64_t training_detector::settled() const
{
    if (!d_found.empty())
        return d_found.front().estimate.sample;
    return std::max((d_peak ? d_peak->lag : d_searched) - max_climb, d_start);
}

std::vector<cir> training_detector::take()
{
    std::vector<cir> estimates;
    for (detection& each : take_detections())
        estimates.push_back(std::move(each.estimate));
    return estimates;
}

// `values` are those of the samples that have no signs yet.
void training_detector::slice_newest(const float* values)
{
    const size_t count = d_samples.end() - d_signs_i.end();
    // The zeros that stand for the Q of real samples halve the mean magnitude.
    const float factor = d_settings.relative && !d_settings.complex_samples ? 2 : 1;
    slice_cells(values, count, d_settings.delta * factor, d_settings.relative,
                d_signs_i.extend(count), d_signs_q.extend(count));
}

void training_detector::search(int64_t lags)
{
    if (lags <= 0)
        return;
    if (observer) {
        const auto& sums =
            d_tap_correlator.sum_aligned(d_signs_i.at(d_searched), d_signs_q.at(d_searched), lags);
        observer(d_searched, sums.real.data(), sums.imag.data(), lags);
    }
    predetect(lags);
    if (!d_candidates.empty())
        store_borrowed();
    for (const auto& [lag, index] : d_candidates)
        verify(d_searched + lag, d_bank[index]);

    d_searched += lags;
    if (d_peak && d_searched > d_peak->lag + d_holdoff)
        report();
    const int64_t oldest = d_peak ? d_peak->lag : d_searched; // whole cells stay aligned in memory
    d_samples.forget_before(oldest - (oldest - d_start) % slicer_cell - margin_before());
    d_signs_i.forget_before(d_searched);
    d_signs_q.forget_before(d_searched);
}

// Fill d_candidates, in order of lag.
void training_detector::predetect(int64_t lags)
{
    const int8_t *signs_i = d_signs_i.at(d_searched), *signs_q = d_signs_q.at(d_searched);
    d_candidates.clear();
    for (size_t index = 0; index < d_bank.size(); index++) {
        d_kept.clear();
        d_bank[index].predetector->detect(signs_i, signs_q, d_searched - d_start, lags, d_kept);
        for (const uint32_t lag : d_kept)
            d_candidates.emplace_back(lag, index);
    }
    if (d_bank.size() > 1)
        std::sort(d_candidates.begin(), d_candidates.end());
}

// Make a candidate the pending peak, if it passes and is higher.
void training_detector::verify(int64_t lag, const frequency_bin& bin)
{
    if (d_peak && lag > d_peak->lag + d_holdoff)
        report();
    d_verifier->load(d_samples.at(lag));
    gr_complex correlation = d_verifier->correlation(bin.training);
    const bool searches_carrier = d_settings.max_offset > 0;
    const double bound =
        std::norm(gr_complexd(correlation)) * (searches_carrier ? scalloping_loss : 1);
    if (!(bound > (d_peak ? d_peak->power : 0)) || !could_pass(bound))
        return;
    double carrier = 0;
    if (searches_carrier) {
        carrier = d_verifier->tune(bin.carrier, bin_spacing_cycles / span());
        correlation = d_verifier->correlation(d_training);
    }
    const double power = std::norm(gr_complexd(correlation));
    if ((!d_peak || power > d_peak->power) && passes(lag, carrier, correlation))
        d_peak = {lag, power, carrier};
}

bool training_detector::could_pass(double power) const
{
    switch (d_settings.rule) {
    case threshold_rule::absolute:
        return power > d_settings.threshold * std::pow(d_verifier->training_energy() * d_scale, 2);
    case threshold_rule::dynamic:
        return 2 * burst_rise * power >
               -dynamic_factor * std::log1p(-d_settings.threshold) * d_verifier->white_power();
    default:
        return d_verifier->could_pass(power);
    }
}

bool training_detector::passes(int64_t lag, double carrier, gr_complex correlation)
{
    const double power = std::norm(gr_complexd(correlation));
    if (d_settings.rule == threshold_rule::false_alarm)
        return d_verifier->passes(correlation,
                                  lag - int64_t(d_verifier->reference_span()) >= d_start);
    if (d_settings.rule == threshold_rule::absolute)
        return could_pass(power);
    const double reference = d_verifier->measure_reference().mean.power,
                 own = d_verifier->white_power();
    const double mean = own > burst_rise * reference ? own : reference;
    const double beside = std::max(power_at(lag - 1, carrier), power_at(lag + 1, carrier));
    return power + beside > -dynamic_factor * std::log1p(-d_settings.threshold) * mean;
}

double training_detector::power_at(int64_t lag, double carrier)
{
    d_verifier->load(d_samples.at(lag));
    if (carrier != 0)
        d_verifier->tune(carrier, 0);
    return std::norm(gr_complexd(d_verifier->correlation(d_training)));
}

int64_t training_detector::climb_to_peak(const peak& start)
{
    auto [lag, power, carrier] = start;
    const int step = power_at(lag + 1, carrier) > power_at(lag - 1, carrier) ? 1 : -1;
    for (int i = 0; i < max_climb && lag + step >= d_start && lag + step + int64_t(span()) <= d_end;
         i++) {
        const double next = power_at(lag + step, carrier);
        if (!(next > power))
            break;
        lag += step;
        power = next;
    }
    return lag;
}

void training_detector::report()
{
    const peak pending = *std::exchange(d_peak, {});
    const int64_t lag = climb_to_peak(pending);
    const double carrier = pending.carrier;

    detection found;
    d_verifier->load(d_samples.at(lag));
    found.estimate = delta_estimate(lag, d_verifier->variance_inflation());
    found.power_before = power_at(lag - 1, carrier) * d_scale * d_scale;
    found.power_after = power_at(lag + 1, carrier) * d_scale * d_scale;
    d_verifier->load(d_samples.at(lag));
    if (d_settings.max_offset > 0)
        found.carrier = d_verifier->tune(carrier, bin_spacing_cycles / span() / 2);
    found.correlation = gr_complexd(d_verifier->correlation(d_training)) * d_scale;
    for (size_t i = 0; i < span(); i++)
        found.peak_power = std::max(found.peak_power, std::norm(*d_samples.at(lag + i)));
    d_found.push_back(std::move(found));
}

// Eq. (4) around a peak, with one λ for the whole training, as the paper has it.
cir training_detector::delta_estimate(int64_t lag, double variance_inflation)
{
    const int before = d_settings.precursors, taps = before + d_settings.postcursors + 1;
    const size_t count = taps + 1 + span();
    const float mean = mean_magnitude(floats(d_samples.at(lag)), 2 * span());
    const float unit = !d_settings.relative ? 1 : d_settings.complex_samples ? mean : 2 * mean;
    d_tap_signs.resize(2 * count);
    int8_t *signs_i = d_tap_signs.data(), *signs_q = signs_i + count;
    slice(floats(d_samples.at(lag - before - 1)), count, d_settings.delta * unit, signs_i, signs_q);
    const auto& sums = d_tap_correlator.sum_aligned(signs_i, signs_q, taps + 2);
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
    const double variance = sums.terms[before + 1] * variance_inflation / (symbols * symbols);
    found.error_db = decibels(taps * variance / energy(found.taps.data(), taps));
    return found;
}

} // namespace gr::chanest::kernel
