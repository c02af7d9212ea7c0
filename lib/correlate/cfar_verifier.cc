#include "correlate/cfar_verifier.h"

#include "core/numbers.h"
#include "core/vector_math.h"

#include <algorithm>

namespace gr::chanest::kernel
{
namespace
{

// The false-alarm tests in tests/correlate check these, and bench/detection.py the sensitivity.

// An x² that always passes. More would refuse a true training with an echo 6 dB down.
constexpr double accepted_match = 0.8;

// The lag window ends where the training's autocorrelation falls to this share of its peak.
constexpr double main_lobe_edge = 0.25;
constexpr size_t max_window_lags = 256;       // bounds the cost for a very narrow training
constexpr double lag_window_efficiency = 0.7; // degrees of freedom per symbol. Empirical.
// Of the training's peak power, -26 dB. Weaker values, such as a pulse's tails, add nothing to D.
constexpr double min_symbol_power = 0.0025;

constexpr double reference_symbols = 384; // a CFAR loss of 0.2 dB at a Pfa of 1e-5
// Standard deviations by which the residual's variance may exceed that of the reference cells.
constexpr double max_excess_sigmas = 2.5;
// On ln(arithmetic / geometric mean) of the cells' powers, as in Bartlett's test, times the
// independent values in a cell. Noise gives 0.5, or 1 if it is real.
constexpr double max_heterogeneity = 1.5;
// The training's bandwidth over the noise's. It keeps a tone from leaving no degrees of freedom.
constexpr double max_bandwidth_ratio = 8;

// Shares of the correlation's variance that lie in quadrature with it. Empirical.
constexpr double real_quadrature_share = 1e-3;    // under this the sum is real
constexpr double circular_quadrature_share = 0.2; // from this it is circular, which would give 0.5

// Factors of power by which could_pass() is more lenient than the tests. They trade the lags that
// are lost against those that are tested in full.
constexpr double exponent_slack = 2, match_slack = 3;

//! K(x)
double binomial_exponent(double x)
{
    return ((1 + x) * std::log1p(x) + (1 - x) * std::log1p(-x)) / 2;
}

//! The tail of a real Gaussian's square, over that of a circular one's, at the same exponent.
double real_tail(double exponent) { return std::min(1 / std::sqrt(pi * exponent), 1.0); }

size_t count_significant_values(const std::vector<gr_complex>& training)
{
    float peak = 0;
    for (const gr_complex& value : training)
        peak = std::max(peak, std::norm(value));
    return std::count_if(training.begin(), training.end(), [&](gr_complex value) {
        return std::norm(value) > min_symbol_power * peak;
    });
}

} // namespace

double cfar_verifier::moments::along(gr_complex direction) const
{
    const gr_complexd unit = gr_complexd(direction) / std::abs(gr_complexd(direction));
    return (power + std::real(pseudo * std::conj(unit * unit))) / 2;
}

cfar_verifier::cfar_verifier(const std::vector<gr_complex>& training, int stride)
    : d_training(training),
      d_stride(stride),
      d_energy(energy(training.data(), training.size())),
      d_gathered(training.size()),
      d_cell(training.size()),
      d_terms(training.size()),
      d_conjugates(training.size())
{
    const double samples_per_symbol = choose_lag_window();
    d_symbols = std::max(count_significant_values(training) / samples_per_symbol, 1.0);
    d_cells = std::ceil(reference_symbols / d_symbols);
}

// Returns Σ ρ² over the window, ρ being the training's normalised autocorrelation. That is the
// count of its values to each independent one.
double cfar_verifier::choose_lag_window()
{
    double width = 1;
    d_training_autocorrelations = {autocorrelations(d_training, 0)};
    for (size_t lag = 1; lag < std::min(d_training.size() / 2, max_window_lags); lag++) {
        const lag_products products = autocorrelations(d_training, lag);
        const double rho = std::abs(products.first) / d_energy;
        if (rho < main_lobe_edge)
            break;
        d_training_autocorrelations.push_back(products);
        d_lags = lag;
        width += 2 * rho * rho;
    }
    return width;
}

double cfar_verifier::least_false_alarm() const
{
    const double exponent = d_symbols * binomial_exponent(std::sqrt(accepted_match));
    return std::exp(-exponent) * real_tail(exponent);
}

const gr_complex* cfar_verifier::gather(const gr_complex* first,
                                        std::vector<gr_complex>& room) const
{
    if (d_stride == 1)
        return first;
    for (size_t k = 0; k < room.size(); k++)
        room[k] = first[k * d_stride];
    return room.data();
}

void cfar_verifier::load(const gr_complex* first)
{
    d_first = first;
    d_window = gather(first, d_gathered);
    d_carrier = 0;
}

gr_complex cfar_verifier::correlation(const std::vector<gr_complex>& training) const
{
    return inner_product(training.data(), d_window, training.size());
}

double cfar_verifier::tune(double guess, double range)
{
    const size_t count = d_training.size();
    const auto magnitude = [&](double carrier) {
        mix(d_window, count, 0, -carrier * d_stride, d_terms.data());
        return std::abs(inner_product(d_training.data(), d_terms.data(), count));
    };
    d_carrier = guess;
    // Successive parabolic interpolation. A shorter step has less bias, but must hold the peak.
    for (const double step : {range, range / 2, range / 8})
        if (step > 0)
            d_carrier += step * peak_offset(magnitude(d_carrier - step), magnitude(d_carrier),
                                            magnitude(d_carrier + step));
    mix(d_window, count, 0, -d_carrier * d_stride, d_gathered.data());
    d_window = d_gathered.data();
    return d_carrier;
}

double cfar_verifier::white_power() const
{
    const size_t count = d_training.size();
    return d_energy * dot(floats(d_window), floats(d_window), 2 * count) / count;
}

bool cfar_verifier::could_pass(double power) const
{
    const double count = d_training.size(), white = white_power();
    const double residual = white - power / count;
    return power > std::min(d_min_exponent * residual / exponent_slack,
                            accepted_match / match_slack * count * white);
}

// Of the correlation with `samples`, less `gain` times the training. `white` gets Σ|term|².
cfar_verifier::moments cfar_verifier::hac_moments(const gr_complex* samples, gr_complex gain,
                                                  double& white)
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
cfar_verifier::moments cfar_verifier::stationary_moments(gr_complex gain)
{
    const size_t count = d_training.size();
    for (size_t k = 0; k < count; k++)
        d_terms[k] = d_window[k] - gain * d_training[k];
    moments spread;
    for (size_t lag = 0; lag <= d_lags; lag++) {
        const auto [plain, pseudo] = autocorrelations(d_terms, lag);
        const double weight = (lag ? 2.0 : 1.0) / (count - lag);
        spread.power +=
            weight * std::real(std::conj(d_training_autocorrelations[lag].first) * plain);
        spread.pseudo += weight * std::conj(d_training_autocorrelations[lag].second) * pseudo;
    }
    return spread;
}

// The lags must be asked for from 0 up.
cfar_verifier::lag_products cfar_verifier::autocorrelations(const std::vector<gr_complex>& values,
                                                            size_t lag)
{
    if (lag == 0)
        std::transform(values.begin(), values.end(), d_conjugates.begin(),
                       [](gr_complex x) { return std::conj(x); });
    const size_t count = values.size() - lag;
    return {inner_product(values.data(), values.data() + lag, count),
            inner_product(d_conjugates.data(), values.data() + lag, count)};
}

double cfar_verifier::variance_inflation()
{
    double white = 0;
    const gr_complex gain = correlation(d_training) / float(d_energy);
    const double power = hac_moments(d_window, gain, white).power;
    return power > white ? power / white : 1;
}

cfar_verifier::reference_cells cfar_verifier::measure_reference()
{
    const size_t count = d_training.size();
    moments mean;
    double level = 0, log_level = 0;
    gr_complexd lag_one = 0;
    for (size_t cell = 1; cell <= d_cells; cell++) {
        const gr_complex* samples = gather(d_first - cell * count * d_stride, d_cell);
        const double power = dot(floats(samples), floats(samples), 2 * count);
        level += power / d_cells;
        lag_one += gr_complexd(inner_product(samples, samples + 1, count - 1)) / double(d_cells);
        log_level += std::log(power) / d_cells;
        if (d_carrier != 0) {
            mix(samples, count, d_carrier * d_stride * cell * count, -d_carrier * d_stride,
                d_cell.data());
            samples = d_cell.data();
        }
        double white = 0;
        const moments spread = hac_moments(samples, 0, white);
        mean.power += spread.power / d_cells;
        mean.pseudo += spread.pseudo / double(d_cells);
    }
    // Σ ρ², the samples per independent value, were their autocorrelation ρ a Gaussian curve.
    const double width = std::sqrt(-pi / 2 / std::log(std::abs(lag_one) / level));
    const double values = std::clamp(count / width, d_symbols / max_bandwidth_ratio, d_symbols);
    return {mean, values, std::log(level) - log_level < max_heterogeneity / values};
}

// A sum that lies along one line has a lighter tail. Noise across that line doubles it.
bool cfar_verifier::is_significant(double exponent, const moments& spread,
                                   gr_complex direction) const
{
    const double across = 1 - spread.along(direction) / spread.power;
    const double lines = across < real_quadrature_share ? 1 : 2;
    const double tail =
        across < circular_quadrature_share ? std::min(lines * real_tail(exponent), 1.0) : 1;
    return exponent - std::log(tail) > d_min_exponent;
}

bool cfar_verifier::passes(gr_complex correlation, bool has_reference)
{
    const gr_complex gain = correlation / float(d_energy);
    double white = 0;
    const moments residual = hac_moments(d_window, gain, white);
    const double variance = std::max(residual.along(correlation), white / 2);
    const auto passes_with = [&](double v) {
        return passes_self_normalised(correlation, v, residual);
    };
    if (passes_with(variance) &&
        (d_lags == 0 || passes_with(stationary_moments(gain).along(correlation))))
        return true;
    return has_reference && d_cells >= 2 && passes_cell_averaging(correlation, variance);
}

bool cfar_verifier::passes_self_normalised(gr_complex correlation, double variance,
                                           const moments& spread) const
{
    const double power = std::norm(gr_complexd(correlation));
    const double match = power / (power + d_symbols * std::max(variance, 0.0)); // x²
    return match > accepted_match ||
           is_significant(d_symbols * binomial_exponent(std::sqrt(match)), spread, correlation);
}

bool cfar_verifier::passes_cell_averaging(gr_complex correlation, double residual_variance)
{
    const auto [mean, independent, is_stationary] = measure_reference();
    const double efficiency = d_lags ? lag_window_efficiency : 1;
    const double variance = mean.along(correlation), cell_freedom = efficiency * independent;
    const double limit = variance * (1 + max_excess_sigmas * std::sqrt(2 / cell_freedom));
    if (!is_stationary || !(residual_variance < limit))
        return false;
    // ν. Narrow noise has few independent values for E|c|², but not for E c².
    const double freedom = efficiency * std::sqrt(independent * d_symbols) * d_cells;
    const double power = std::norm(gr_complexd(correlation));
    return is_significant(freedom / 2 * std::log1p(power / variance / freedom), mean, correlation);
}

} // namespace gr::chanest::kernel
