// The triggered estimator's block: tags trigger it, and its estimates leave as messages.
#include <gnuradio/chanest/channel_estimator.h>
#include <gnuradio/chanest/limits.h>

#include "core/antennas.h"

namespace gr::chanest
{

channel_estimator::sptr channel_estimator::make(const settings& settings)
{
    return gnuradio::make_block_sptr<channel_estimator>(settings);
}

channel_estimator::channel_estimator(const settings& settings)
    : stream_block("channel_estimator", antenna_inputs(settings.antennas, limits::antennas),
                   gr::io_signature::make(0, 0, 0), positive("sample_rate", settings.sample_rate)),
      d_estimator(settings.estimators, settings.antennas, settings.sps,
                  std::max(0, -in_range("tag_lead", settings.tag_lead, -(1 << 24), 1 << 24))),
      d_tag(pmt::mp(settings.tag)),
      d_tag_lead(settings.tag_lead),
      d_pulse(settings.pulse),
      d_bandwidth(settings.bandwidth * settings.sample_rate / settings.sps),
      d_band_centre(settings.band_centre * settings.sample_rate / settings.sps)
{
    message_port_register_out(cir_port());
}

void channel_estimator::push(const gr_vector_const_void_star& in, size_t count,
                             const std::vector<gr::tag_t>& tags)
{
    for (const gr::tag_t& tag : tags)
        if (pmt::eq(tag.key, d_tag))
            d_estimator.trigger(tag.offset + d_tag_lead);
    d_estimator.push(complex_streams(in).data(), count);
    deliver();
}

void channel_estimator::flush()
{
    d_estimator.flush();
    deliver();
}

void channel_estimator::deliver()
{
    for (cir& estimate : d_estimator.take()) {
        estimate.set_rate(sample_rate());
        estimate.pulse = d_pulse;
        estimate.bandwidth = d_bandwidth;
        estimate.band_centre = d_band_centre;
        publish(std::move(estimate));
    }
}

} // namespace gr::chanest
