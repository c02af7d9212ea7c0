#include <gnuradio/chanest/delta_correlator_sink.h>

#include "core/require.h"
#include "correlate/false_alarm_warning.h"

namespace gr::chanest
{

// Each call by the scheduler costs as much as correlating 4,000 samples. It makes the input buffer
// hold twice a block's output multiple, so one is declared until the buffers are made.
constexpr int samples_per_call = 131072;

delta_correlator_sink::sptr delta_correlator_sink::make(const kernel::detector_settings& settings,
                                                        double sample_rate)
{
    return gnuradio::make_block_sptr<delta_correlator_sink>(settings, sample_rate);
}

delta_correlator_sink::delta_correlator_sink(const kernel::detector_settings& settings,
                                             double sample_rate)
    : stream_block("delta_correlator_sink",
                   gr::io_signature::make(1, 1, sizeof(float) * (1 + settings.complex_samples)),
                   gr::io_signature::make(0, 0, 0), positive("sample_rate", sample_rate)),
      d_detector(settings)
{
    message_port_register_out(cir_port());
    set_output_multiple(samples_per_call);
    warn_if_false_alarm_unattainable(d_detector, *d_logger);
}

bool delta_correlator_sink::start()
{
    set_output_multiple(1);
    return stream_block::start();
}

bool delta_correlator_sink::stop()
{
    set_output_multiple(samples_per_call);
    return stream_block::stop();
}

void delta_correlator_sink::set_delta(float delta)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_detector.set_delta(delta);
}

void delta_correlator_sink::set_false_alarm(double probability)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_detector.set_false_alarm(probability);
    warn_if_false_alarm_unattainable(d_detector, *d_logger);
}

void delta_correlator_sink::push(const gr_vector_const_void_star& in, size_t count,
                                 const std::vector<gr::tag_t>&)
{
    d_detector.push(static_cast<const float*>(in[0]), count);
    deliver();
}

void delta_correlator_sink::flush()
{
    d_detector.flush();
    deliver();
}

void delta_correlator_sink::deliver()
{
    for (cir& found : d_detector.take()) {
        found.set_rate(sample_rate());
        publish(std::move(found));
    }
}

} // namespace gr::chanest
