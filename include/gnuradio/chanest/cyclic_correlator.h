#pragma once

#include <gnuradio/chanest/kernel/cyclic_correlator.h>
#include <gnuradio/chanest/stream_block.h>

namespace gr::chanest
{

//! Stream in; on port "correlations", a PDU for each segment: for each cycle, its lags.
class CHANEST_API cyclic_correlator : public stream_block
{
public:
    using sptr = std::shared_ptr<cyclic_correlator>;
    static sptr make(const kernel::cyclic_settings& settings);
    explicit cyclic_correlator(const kernel::cyclic_settings& settings);

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>& tags) override;
    void flush() override;
    void deliver();

    kernel::cyclic_correlator d_correlator;
    const pmt::pmt_t d_port = pmt::mp("correlations");
    pmt::pmt_t d_layout;
};

} // namespace gr::chanest
