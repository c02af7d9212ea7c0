#include <gnuradio/chanest/cyclic_correlator.h>

#include "core/antennas.h"

namespace gr::chanest
{

cyclic_correlator::sptr cyclic_correlator::make(const kernel::cyclic_settings& settings)
{
    return gnuradio::make_block_sptr<cyclic_correlator>(settings);
}

cyclic_correlator::cyclic_correlator(const kernel::cyclic_settings& settings)
    : stream_block("cyclic_correlator", antenna_inputs(1, 1), gr::io_signature::make(0, 0, 0), 0),
      d_correlator(settings)
{
    message_port_register_out(d_port);
    d_layout =
        pmt::dict_add(pmt::make_dict(), pmt::mp("max_lag"), pmt::from_long(settings.max_lag));
    d_layout = pmt::dict_add(d_layout, pmt::mp("cycles"),
                             pmt::init_f64vector(settings.cycles.size(), settings.cycles));
}

void cyclic_correlator::push(const gr_vector_const_void_star& in, size_t count,
                             const std::vector<gr::tag_t>&)
{
    d_correlator.push(complex_streams(in)[0], count);
    deliver();
}

void cyclic_correlator::flush()
{
    d_correlator.flush();
    deliver();
}

void cyclic_correlator::deliver()
{
    for (const auto& [sample, count, values] : d_correlator.take()) {
        pmt::pmt_t meta = pmt::dict_add(d_layout, pmt::mp("count"), pmt::from_long(count));
        meta = pmt::dict_add(meta, pmt::mp("sample"), pmt::from_long(sample));
        publish(d_port, pmt::cons(meta, pmt::init_c32vector(values.size(), values)));
    }
}

} // namespace gr::chanest
