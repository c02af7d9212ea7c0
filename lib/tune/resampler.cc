// The interpolator run over a stream, with a fixed clock and oscillator.
#include <gnuradio/chanest/kernel/resampler.h>

#include "core/require.h"
#include "tune/interpolator.h"

#include <cmath>

namespace gr::chanest::kernel
{

struct resampler::state {
    tuning origin;
    interpolator filter;
    history<gr_complex> samples = {};
    int64_t produced = 0;
};

resampler::resampler(double step, double frequency, double passband)
{
    in_range("passband", passband, 0.1, 0.99);
    const double band = 0.5 / std::max(in_range("the resampling step", step, 1e-3, 1e4), 1.0);
    d_state.reset(new state{{0, step, 0, frequency},
                            interpolator::low_pass(passband * band, (2 - passband) * band)});
}

resampler::resampler(double step, double frequency, double pass, double stop)
{
    in_range("the resampling step", step, 1e-3, 1e4);
    in_range("the passband's edge", pass, 1e-6, 0.5);
    in_range("the stopband's edge", stop, 1.01 * pass, 1);
    d_state.reset(new state{{0, step, 0, frequency}, interpolator::precise_low_pass(pass, stop)});
}

resampler::~resampler() = default;

std::vector<gr_complex> resampler::process(const gr_complex* in, size_t count, bool last)
{
    auto& [origin, filter, samples, produced] = *d_state;
    samples.append(in, count);
    const int64_t due = std::ceil((samples.end() - (last ? 0 : filter.reach())) / origin.step);
    std::vector<gr_complex> out(std::max<int64_t>(due - produced, 0));
    filter.read(samples.at(samples.begin()), samples.begin(), samples.end(), origin.after(produced),
                out.size(), out.data());
    produced += out.size();
    samples.forget_before(produced * origin.step - filter.reach());
    return out;
}

} // namespace gr::chanest::kernel
