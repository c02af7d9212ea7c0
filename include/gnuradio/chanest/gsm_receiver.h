#pragma once

#include <gnuradio/chanest/kernel/gsm_receiver.h>
#include <gnuradio/chanest/stream_block.h>

namespace gr::chanest
{

//! One stream per antenna in. Out: bursts on "C0" as gr-gsm sends them, "cir", "status".
class CHANEST_API gsm_receiver : public stream_block
{
public:
    using sptr = std::shared_ptr<gsm_receiver>;

    //! \param arfcn the channel number to write in the bursts' headers
    static sptr make(const kernel::gsm_settings& settings, int arfcn);
    gsm_receiver(const kernel::gsm_settings& settings, int arfcn);

    //! Move to another channel within the stream. The cell is searched for anew.
    void set_offset(double offset);

    void set_arfcn(int arfcn);

    //! The latest status message.
    pmt::pmt_t status();

    static pmt::pmt_t status_message(const kernel::gsm_status& status);

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>& tags) override;
    void flush() override;
    void deliver();

    kernel::gsm_receiver d_receiver;
    int d_arfcn;
    const pmt::pmt_t d_burst_port = pmt::mp("C0");
};

} // namespace gr::chanest
