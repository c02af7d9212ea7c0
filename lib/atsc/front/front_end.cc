#include "atsc/front/front_end.h"

#include "atsc/front/level_control.h"
#include "core/pulses.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

// What lies between the channel's edge and the stop band folds to outside the channel, so it may
// pass.
constexpr double pass_band_hz = 2.95e6, stop_band_hz = 3.72e6;

interpolator matched_filter(double sample_rate)
{
    // In periods of the pulse, which are two symbols.
    constexpr int reach = 20;   // where its tails are under -55 dB
    constexpr int phases = 200; // so the timing is right to 1/200 of a symbol
    const double width = 2 * sample_rate / symbol_rate; // samples; the band is half the symbol rate
    const auto pulse = [width](double time) {
        return root_raised_cosine(time / width, rolloff) / width;
    };
    return {pulse, reach * width, int(std::ceil(phases / width))};
}

} // namespace

front_end::front_end(double sample_rate, double centre, int antennas)
    : store(antennas, sample_rate),
      d_tones(sample_rate, centre),
      d_flat(interpolator::low_pass(pass_band_hz / sample_rate, stop_band_hz / sample_rate)),
      d_matched(matched_filter(sample_rate))
{
    store.treat = [this](gr_complex* samples, size_t count) { d_tones.cancel(samples, count); };
}

void front_end::read_samples(int antenna, const tuning& at, size_t count, gr_complex* out) const
{
    tuning samples = at;
    samples.step *= symbols_per_sample;
    d_flat.read(store, antenna, samples, count, out);
}

Eigen::VectorXcf front_end::read_symbols(int antenna, const tuning& at, int first,
                                         size_t count) const
{
    Eigen::VectorXcf symbols(count);
    d_matched.read(store, antenna, at.after(first), count, symbols.data());
    mix(symbols.data(), count, first / 4.0, 0.25, symbols.data());
    blank_impulses(symbols.data(), count);
    return symbols;
}

Eigen::VectorXcf front_end::read_less_tuned_pilot(int antenna, const tuning& at, int first,
                                                  int count) const
{
    constexpr int averaged = 8192; // symbols, whose own mean is then 28 dB under the pilot
    const Eigen::VectorXcf wide = read_symbols(antenna, at, first, count + averaged);
    return wide.head(count).array() - wide.tail(averaged).mean();
}

} // namespace gr::chanest::kernel::atsc
