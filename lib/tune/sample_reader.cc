// The interpolator run over stored samples, with a clock and oscillator for each call.
#include <gnuradio/chanest/kernel/sample_reader.h>

#include "core/require.h"
#include "tune/interpolator.h"

namespace gr::chanest::kernel
{

sample_reader::sample_reader(double pass, double stop)
{
    in_range("the passband's edge", pass, 1e-6, 0.5);
    in_range("the stopband's edge", stop, 1.01 * pass, 1);
    d_filter = std::make_shared<interpolator>(interpolator::low_pass(pass, stop));
}

int sample_reader::reach() const { return d_filter->reach(); }

void sample_reader::read(const gr_complex* in, size_t held, double position, double step,
                         oscillator carrier, size_t count, gr_complex* out) const
{
    in_range("the position", position, -1e9, 1e9);
    in_range("the resampling step", step, 1e-3, 1e4);
    d_filter->read(in, 0, held, {position, step, carrier.phase, carrier.frequency}, count, out);
}

} // namespace gr::chanest::kernel
