#include "correlate/second_look.h"

#include "core/numbers.h"
#include "core/vector_math.h"

#include <algorithm>

namespace gr::chanest::kernel
{
namespace
{

// An x² that always passes. More would refuse a true training with an echo 6 dB down.
constexpr double sure_match = 0.8;

constexpr double main_lobe = 0.25;      // of the training's autocorrelation, where the window ends
constexpr size_t most_lags = 256;       // of that window
constexpr double audible = 0.0025;      // of the training's peak power: a value that counts
constexpr double context_symbols = 384; // measuring v from these costs 0.2 dB at a rate of 1e-5
constexpr double window_efficiency = 0.7; // degrees of freedom a symbol, with a lag window
constexpr double likeness = 2.5;   // standard deviations by which a residual may exceed the context
constexpr double steadiness = 1.5; // over the values in a segment; noise gives 0.5, or 1 if real
constexpr double narrowest = 8;    // times narrower than the training, that noise is taken to be

double binomial_exponent(double x)
{
    return ((1 + x) * std::log1p(x) + (1 - x) * std::log1p(-x)) / 2;
}

//! The tail of a real Gaussian's square, over that of a circular one's, at the same exponent.
double real_tail(double evidence) { return std::min(1 / std::sqrt(pi * evidence), 1.0); }

} // namespace

double second_look::moments::along(gr_complex direction) const
{
    const gr_complexd unit = gr_complexd(direction) / std::abs(gr_complexd(direction));
    return (power + std::real(pseudo * std::conj(unit * unit))) / 2;
}

second_look::second_look(const std::vector<gr_complex>& training, int stride)
    : d_training(training),
      d_stride(stride),
      d_energy(energy(training.data(), training.size())),
      d_gathered(training.size()),
      d_segment(training.size()),
      d_terms(training.size()),
      d_conjugates(training.size())
{
    const size_t count = training.size();
    double width = 1; // samples a symbol, in effect
    d_own = {autocorrelations(training, 0)};
    for (size_t lag = 1; lag < std::min(count / 2, most_lags); lag++) {
        const auto both = autocorrelations(training, lag);
        const double alike = std::abs(both.first) / d_energy;
        if (alike < main_lobe)
            break;
        d_own.push_back(both);
        d_lags = lag;
        width += 2 * alike * alike;
    }
    float peak = 0;
    for (const gr_complex& value : training)
        peak = std::max(peak, std::norm(value));
    const auto counts = [&](gr_complex value) { return std::norm(value) > audible * peak; };
    d_symbols = std::max(std::count_if(training.begin(), training.end(), counts) / width, 1.0);
    d_segments = std::ceil(context_symbols / d_symbols);
}

double second_look::least_false_alarm() const
{
    const double evidence = d_symbols * binomial_exponent(std::sqrt(sure_match));
    return std::exp(-evidence) * real_tail(evidence);
}

const gr_complex* second_look::gather(const gr_complex* first, std::vector<gr_complex>& room) const
{
    if (d_stride == 1)
        return first;
    for (size_t k = 0; k < room.size(); k++)
        room[k] = first[k * d_stride];
    return room.data();
}

void second_look::load(const gr_complex* first)
{
    d_first = first;
    d_window = gather(first, d_gathered);
    d_carrier = 0;
}

gr_complex second_look::correlation(const std::vector<gr_complex>& training) const
{
    return inner_product(training.data(), d_window, training.size());
}

double second_look::tune(double guess, double reach)
{
    const size_t count = d_training.size();
    const auto height = [&](double carrier) {
        mix(d_window, count, 0, -carrier * d_stride, d_terms.data());
        return std::abs(inner_product(d_training.data(), d_terms.data(), count));
    };
    d_carrier = guess;
    for (const double step : {reach, reach / 2, reach / 8}) // parabolas, each nearer the peak
        if (step > 0)
            d_carrier += step * peak_offset(height(d_carrier - step), height(d_carrier),
                                            height(d_carrier + step));
    mix(d_window, count, 0, -d_carrier * d_stride, d_gathered.data());
    d_window = d_gathered.data();
    return d_carrier;
}

double second_look::white_power() const
{
    const size_t count = d_training.size();
    return d_energy * dot(floats(d_window), floats(d_window), 2 * count) / count;
}

bool second_look::is_promising(double power) const
{
    const double count = d_training.size(), white = white_power();
    const double residual = white - power / count;
    return power > std::min(d_evidence * residual / 2, sure_match / 3 * count * white);
}

// Of the correlation with `samples`, less `gain` times the training. `white` gets Σ|term|².
second_look::moments second_look::measure(const gr_complex* samples, gr_complex gain, double& white)
{
    const size_t count = d_training.size();
    for (size_t k = 0; k < count; k++)
        d_terms[k] = std::conj(d_training[k]) * (samples[k] - gain * d_training[k]);
    moments spread;
    for (size_t lag = 0; lag <= d_lags; lag++) {
        const auto [plain, pseudo] = autocorrelations(d_terms, lag);
        spread.power += (lag ? 2 : 1) * plain.real();
        spread.pseudo += (lag ? 2.0 : 1.0) * pseudo;
        white = lag ? white : spread.power;
    }
    return spread;
}

// The same for the window, from the autocorrelations of its residual and of the training. It does
// not see a burst's edge or a rotating constellation, but scatters less.
second_look::moments second_look::stationary(gr_complex gain)
{
    const size_t count = d_training.size();
    for (size_t k = 0; k < count; k++)
        d_terms[k] = d_window[k] - gain * d_training[k];
    moments spread;
    for (size_t lag = 0; lag <= d_lags; lag++) {
        const auto [plain, pseudo] = autocorrelations(d_terms, lag);
        const double weight = (lag ? 2.0 : 1.0) / (count - lag);
        spread.power += weight * std::real(std::conj(d_own[lag].first) * plain);
        spread.pseudo += weight * std::conj(d_own[lag].second) * pseudo;
    }
    return spread;
}

// Σ conj(x[k]) x[k + lag] and Σ x[k] x[k + lag]. The lags must be asked for from 0 up.
std::pair<gr_complexd, gr_complexd>
second_look::autocorrelations(const std::vector<gr_complex>& values, size_t lag)
{
    if (lag == 0)
        std::transform(values.begin(), values.end(), d_conjugates.begin(),
                       [](gr_complex x) { return std::conj(x); });
    const size_t count = values.size() - lag;
    return {inner_product(values.data(), values.data() + lag, count),
            inner_product(d_conjugates.data(), values.data() + lag, count)};
}

double second_look::colour()
{
    double white = 0;
    const gr_complex gain = correlation(d_training) / float(d_energy);
    const double power = measure(d_window, gain, white).power;
    return power > white ? power / white : 1;
}

second_look::surroundings second_look::background()
{
    const size_t count = d_training.size();
    moments mean;
    double level = 0, log_level = 0;
    gr_complexd neighbours = 0;
    for (size_t segment = 1; segment <= d_segments; segment++) {
        const gr_complex* samples = gather(d_first - segment * count * d_stride, d_segment);
        const double power = dot(floats(samples), floats(samples), 2 * count);
        level += power / d_segments;
        neighbours +=
            gr_complexd(inner_product(samples, samples + 1, count - 1)) / double(d_segments);
        log_level += std::log(power) / d_segments;
        if (d_carrier != 0) {
            mix(samples, count, d_carrier * d_stride * segment * count, -d_carrier * d_stride,
                d_segment.data());
            samples = d_segment.data();
        }
        double white = 0;
        const moments spread = measure(samples, 0, white);
        mean.power += spread.power / d_segments;
        mean.pseudo += spread.pseudo / double(d_segments);
    }
    // The samples to each independent value, were their autocorrelation a Gaussian curve.
    const double width = std::sqrt(-pi / 2 / std::log(std::abs(neighbours) / level));
    const double values = std::clamp(count / width, d_symbols / narrowest, d_symbols);
    return {mean, values, std::log(level) - log_level < steadiness / values};
}

// A sum that lies along one line has a lighter tail. Noise across that line doubles it.
bool second_look::suffices(double evidence, const moments& spread, gr_complex direction) const
{
    const double across = 1 - spread.along(direction) / spread.power;
    const double lines = across < 1e-3 ? 1 : 2;
    const double tail = across < 0.2 ? std::min(lines * real_tail(evidence), 1.0) : 1;
    return evidence - std::log(tail) > d_evidence;
}

bool second_look::passes(gr_complex correlation, bool has_context)
{
    const double power = std::norm(gr_complexd(correlation));
    const gr_complex gain = correlation / float(d_energy);
    double white = 0;
    const moments own = measure(d_window, gain, white);
    const double variance = std::max(own.along(correlation), white / 2);
    const auto is_unlike_data = [&](double along) {
        const double match = power / (power + d_symbols * std::max(along, 0.0));
        return match > sure_match ||
               suffices(d_symbols * binomial_exponent(std::sqrt(match)), own, correlation);
    };
    if (is_unlike_data(variance) &&
        (d_lags == 0 || is_unlike_data(stationary(gain).along(correlation))))
        return true;
    if (!has_context || d_segments < 2)
        return false;

    const auto [before, independent, is_steady] = background();
    const double efficiency = d_lags ? window_efficiency : 1;
    const double usual = before.along(correlation), freedom = efficiency * independent;
    if (!is_steady || !(variance < usual * (1 + likeness * std::sqrt(2 / freedom))))
        return false;
    // Student's t, in its exponent. Narrow noise has few values for E|c|², but not for E c².
    const double values = efficiency * std::sqrt(independent * d_symbols) * d_segments;
    return suffices(values / 2 * std::log1p(power / usual / values), before, correlation);
}

} // namespace gr::chanest::kernel
