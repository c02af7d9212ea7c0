#include "gsm/tone_finder.h"

#include "core/numbers.h"
#include "gsm/standard.h"

#include <numeric>

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int sps = 3, length = 140 * sps, hop = 35 * sps, bins = 1024;
constexpr double bin_hz = sps * symbol_rate / bins;
constexpr int tone_bin = bins / sps / 4; // the tone is a quarter of the symbol rate up
constexpr int farthest = 125e3 / bin_hz; // 60 ppm at 1.9 GHz is 114 kHz
constexpr int channel_bins = 100e3 / bin_hz;
constexpr float least_share = 0.2f; // of the channel's power; random bits seldom reach half of it

} // namespace

tone_finder::tone_finder(double sample_rate, double offset)
    : d_filter(interpolator::low_pass(std::min(230e3 / sample_rate, 0.45),
                                      std::min(480e3 / sample_rate, 0.55))),
      d_at{0, sample_rate / (sps * symbol_rate), 0, offset / sample_rate},
      d_fourier(bins),
      d_samples(bins),
      d_spectrum(bins),
      d_power(bins),
      d_usual(bins),
      d_below(bins)
{
}

double tone_finder::needs() const { return d_at.after(length).position + d_filter.reach(); }

void tone_finder::restart(double position)
{
    d_at.position = position;
    d_steps = 0;
    std::fill(d_usual.begin(), d_usual.end(), 0);
    d_best.reset();
}

std::optional<tone_finder::tone> tone_finder::step(const sample_store& store)
{
    std::fill(d_power.begin(), d_power.end(), 0);
    for (int antenna = 0; antenna < store.antennas(); antenna++) {
        d_filter.read(store, antenna, d_at, length, d_samples.data());
        d_fourier.forward(d_samples, d_spectrum);
        for (int bin = 0; bin < bins; bin++)
            d_power[bin] += std::norm(d_spectrum[(bin + bins / 2) % bins]) / bins;
    }
    std::partial_sum(d_power.begin(), d_power.end(), d_below.begin());

    // A spur is always there, and so is part of the usual spectrum.
    int peak = 0;
    float share = 0;
    for (int bin = bins / 2 + tone_bin - farthest; bin <= bins / 2 + tone_bin + farthest; bin++) {
        const float channel =
            d_below[bin - tone_bin + channel_bins] - d_below[bin - tone_bin - channel_bins];
        const float excess = d_power[bin] - 2 * d_usual[bin] * d_below.back();
        if (channel > 1e-3f * d_below.back() && excess * bins / length > share * channel) {
            share = excess * bins / length / channel;
            peak = bin;
        }
    }
    d_steps = std::min(d_steps + 1, 200);
    if (d_below.back() > 0)
        for (int bin = 0; bin < bins; bin++)
            d_usual[bin] += (d_power[bin] / d_below.back() - d_usual[bin]) / std::max(d_steps, 20);

    // The burst is where the share is highest, so it is reported when that has begun to fall.
    std::optional<tone> found;
    if (share > least_share && (!d_best || share > d_best_share)) {
        const double bin =
            peak + peak_offset(std::sqrt(d_power[peak - 1]), std::sqrt(d_power[peak]),
                               std::sqrt(d_power[peak + 1]));
        const double turns_an_output = (bin - bins / 2) / bins - 0.25 / sps;
        d_best = tone{d_at.after(-4 * sps).position, d_at.frequency + turns_an_output / d_at.step};
        d_best_share = share;
    } else {
        std::swap(found, d_best);
    }
    d_at = d_at.after(hop);
    return found;
}

} // namespace gr::chanest::kernel::gsm
