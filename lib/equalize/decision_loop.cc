#include <gnuradio/chanest/kernel/decision_loop.h>

#include "core/require.h"

#include <algorithm>
#include <cmath>

namespace gr::chanest::kernel
{

namespace
{

constexpr double damping = M_SQRT1_2;
constexpr float largest_error = 1;  // so that an impulse moves the loops no more than a symbol can
constexpr double widest_gain = 1.5; // nepers: a pause must not raise its noise to a signal's level
constexpr size_t exact_every = 32;  // symbols; the corrector is advanced by a series between

//! The nearest of \p levels values, one apart and centred on 0.
float nearest_level(float value, int levels)
{
    const float middle = 0.5f * (levels - 1);
    return int(std::min(std::max(0.0f, value + middle + 0.5f), levels - 0.5f)) - middle;
}

float limited(float error) { return std::min(std::max(-largest_error, error), largest_error); }

} // namespace

symbol_slicer::symbol_slicer(int i_levels, int q_levels)
    : d_i_levels(in_range("i_levels", i_levels, 0, 64)),
      d_q_levels(in_range("q_levels", q_levels, i_levels > 0, i_levels)),
      d_spacing(std::sqrt(12.0f / std::max(i_levels * i_levels + q_levels * q_levels - 2, 1)))
{
}

gr_complex symbol_slicer::nearest(gr_complex value) const
{
    if (d_i_levels > 0) {
        value *= 1 / d_spacing;
        return d_spacing * gr_complex(nearest_level(value.real(), d_i_levels),
                                      nearest_level(value.imag(), d_q_levels));
    }
    constexpr float tan_boundary = M_SQRT2 - 1; // of 22.5°
    const float i = std::abs(value.real()), q = std::abs(value.imag());
    const int has_i = i > tan_boundary * q, has_q = !(q <= tan_boundary * i) || !has_i;
    constexpr float sizes[] = {1, M_SQRT1_2};
    const float size = sizes[has_i & has_q];
    return {std::copysign(has_i * size, value.real()), std::copysign(has_q * size, value.imag())};
}

void decision_loop::run(const gr_complex* z, size_t count, gr_complex* y, gr_complex* decisions,
                        gr_complex* track) const
{
    const float wn = natural_frequency, proportional = 2 * damping * wn, integral = wn * wn;
    double phase = 0, log_gain = 0, omega = frequency;
    gr_complex corrector;
    for (size_t n = 0; n < count; n++) {
        if (n % exact_every == 0) {
            log_gain = std::clamp(log_gain, -widest_gain, widest_gain);
            corrector = std::polar(std::exp(-log_gain), -phase);
        }
        track[n] = gr_complex(log_gain, phase);
        const gr_complex corrected = z[n] * corrector;
        y[n] = is_real ? corrected.real() : corrected;
        decisions[n] = slicer.nearest(y[n]);
        const gr_complex error = y[n] - decisions[n];
        const float phase_error = limited((error * std::conj(corrected)).imag());
        const float gain_step = wn / 2 * limited((error * std::conj(decisions[n])).real());
        const float phase_step = float(omega) + proportional * phase_error;
        omega += integral * phase_error;
        phase += phase_step;
        log_gain += gain_step;

        const float square = phase_step * phase_step;
        corrector *= gr_complex(1 - gain_step - square * (0.5f - square / 24),
                                phase_step * (square * (1.0f / 6 - square / 120) - 1));
    }
}

} // namespace gr::chanest::kernel
