// Windows of stored samples, with the DC removed and the carrier derotated. With x such a window of
// two periods P, folding is a weighted overlap-add under a triangular (Bartlett) window:
//
//     y[n] = w[n] x[n] + (1 - w[n]) x[n + P],    w[n] = (n + ½) / P
#include <gnuradio/chanest/kernel/window_cutter.h>

#include "core/numbers.h"
#include "core/vector_math.h"

#include <algorithm>
#include <vector>

namespace gr::chanest::kernel
{

void window_cutter::cut(int64_t start, int64_t length, oscillator carrier, gr_complex* out) const
{
    const int64_t from = std::clamp(-start, int64_t(0), length);
    const int64_t to = std::clamp(count - start, from, length);
    std::fill(out, out + from, 0);
    std::fill(out + to, out + length, 0);
    if (to == from)
        return;
    const gr_complex* in = samples + (start + from);
    gr_complex* kept = out + from;
    if (dc_frequency == 0) {
        std::transform(in, in + (to - from), kept,
                       [offset = dc](gr_complex x) { return x - offset; });
    } else {
        std::fill(kept, out + to, dc);
        mix(kept, to - from, dc_frequency * (start + from), dc_frequency, kept);
        std::transform(in, in + (to - from), kept, kept, std::minus());
    }
    mix(kept, to - from, -carrier.phase - carrier.frequency * from, -carrier.frequency, kept);
}

void window_cutter::fold(int64_t start, int64_t period, oscillator carrier, gr_complex* out) const
{
    const auto period_rotation = gr_complex(std::polar(1.0, -2 * pi * carrier.frequency * period));
    if (dc_frequency == 0 && start >= 0 && start + 2 * period <= count) {
        cross_fade(samples + start, period, dc, period_rotation, out);
    } else {
        std::vector<gr_complex> both(2 * period);
        cut(start, 2 * period, {0, 0}, both.data());
        cross_fade(both.data(), period, 0, period_rotation, out);
    }
    mix(out, period, -carrier.phase, -carrier.frequency, out);
}

} // namespace gr::chanest::kernel
