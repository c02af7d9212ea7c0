// The linear estimators of Özen, Pladdy, Fimoff, Nerayanuru and Zoltowski, as a matrix W that was
// designed in Python: correlation (36), least squares (37) and a-BLUE (52). For each antenna,
//
//     ĥ = W y,    expected error energy = ĥᴴ G ĥ + noise_gain σ².
//
// Joint a-BLUE (49) has a second matrix for the antennas' mean ȳ: ĥ = W_mean ȳ + W (y - ȳ).
#include <gnuradio/chanest/kernel/stored_estimator.h>

#include "core/numbers.h"
#include "core/require.h"

#include <volk/volk.h>

namespace gr::chanest::kernel
{
namespace
{

//! Take the mean of the rows out of each, and return it.
std::vector<gr_complex> remove_mean(std::vector<gr_complex>& values, int rows)
{
    std::vector<gr_complex> mean(values.size() / rows);
    for (size_t i = 0; i < values.size(); i++)
        mean[i % mean.size()] += values[i] / float(rows);
    for (size_t i = 0; i < values.size(); i++)
        values[i] -= mean[i % mean.size()];
    return mean;
}

} // namespace

double channel_energy(double estimated, double error, size_t taps)
{
    // The error's individual energy scatters by error / √taps, and no less than that can be seen.
    return std::isnan(error) ? estimated : std::max(estimated - error, error / std::sqrt(taps));
}

void stored_matrix::apply(const gr_complex* window, size_t length, gr_complex* taps) const
{
    for (size_t tap = 0; tap * length < weights.size(); tap++)
        volk_32fc_x2_dot_prod_32fc_u(taps + tap, &weights[tap * length], window, length);
}

double stored_matrix::leaked(const gr_complex* taps, size_t count) const
{
    double sum = 0;
    for (size_t tap = 0; tap < count; tap++) {
        gr_complex row;
        volk_32fc_x2_dot_prod_32fc_u(&row, &leakage[tap * count], taps, count);
        sum += (std::conj(gr_complexd(taps[tap])) * gr_complexd(row)).real();
    }
    return std::max(sum, 0.0);
}

stored_estimator::stored_estimator(stored_design design)
    : window_estimator(design.training.size(), design.precursors, design.postcursors),
      d_design(std::move(design)),
      d_noise(d_design.training, taps())
{
    const auto fits = [&](const stored_matrix& matrix) {
        return matrix.weights.size() == size_t(taps()) * window() &&
               matrix.leakage.size() == size_t(taps()) * taps();
    };
    require(fits(d_design.each) && (!d_design.mean || fits(*d_design.mean)),
            "the stored matrices do not have the size of the training and the taps");
}

void stored_estimator::apply(const gr_complex* samples, gr_complex* out) const
{
    d_design.each.apply(samples, window(), out);
}

cir stored_estimator::estimate(const gr_complex* windows, int antennas) const
{
    cir result;
    result.antennas = antennas;
    result.method = d_design.method;
    result.first_delay = -precursors();
    result.taps.resize(antennas * taps());

    std::vector<gr_complex> individual(windows, windows + antennas * window()), common(taps());
    double leaked = 0, noise_gain = d_design.each.noise_gain;
    if (const auto& joint = d_design.mean) {
        joint->apply(remove_mean(individual, antennas).data(), window(), common.data());
        leaked = antennas * joint->leaked(common.data(), taps());
        noise_gain += (joint->noise_gain - noise_gain) / antennas;
    }

    double noise = 0;
    for (int antenna = 0; antenna < antennas; antenna++) {
        gr_complex* h = &result.taps[antenna * taps()];
        apply(&individual[antenna * window()], h);
        leaked += d_design.each.leaked(h, taps());
        for (int tap = 0; tap < taps(); tap++)
            h[tap] += common[tap];
        noise += d_noise.measure(windows + antenna * window(), h);
    }
    const double channel = channel_energy(energy(result.taps.data(), result.taps.size()),
                                          noise_gain * noise, result.taps.size());
    result.snr_db = decibels(d_design.symbol_energy * channel / noise);
    result.error_db = decibels((leaked + noise_gain * noise) / channel);
    return result;
}

} // namespace gr::chanest::kernel
