#include "bindings.h"

#include <gnuradio/chanest/stream_block.h>

using namespace gr::chanest;

namespace
{

//! Keeps every block's promises for a kernel that is written in Python.
class python_sink : public stream_block
{
public:
    /*!
     * \param process given the samples, a row an antenna, and whether a run ends with them, it
     *        returns the estimates and the status messages to publish
     * \param batch samples to gather for each call, since a call costs as much as thousands
     */
    python_sink(const std::string& name, int antennas, double sample_rate, size_t batch,
                py::function process)
        : stream_block(name, gr::io_signature::make(antennas, antennas, sizeof(gr_complex)),
                       gr::io_signature::make(0, 0, 0), sample_rate),
          d_process(hold(std::move(process))),
          d_antennas(antennas),
          d_batch(batch),
          d_samples(antennas * batch)
    {
        message_port_register_out(cir_port());
        message_port_register_out(d_status_port);
    }

private:
    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>&) override
    {
        for (size_t done = 0; done < count;) {
            const size_t taken = std::min(count - done, d_batch - d_held);
            for (size_t antenna = 0; antenna < d_antennas; antenna++)
                std::copy_n(static_cast<const gr_complex*>(in[antenna]) + done, taken,
                            &d_samples[antenna * d_batch + d_held]);
            done += taken;
            if ((d_held += taken) == d_batch)
                process(false);
        }
    }

    void flush() override { process(true); }

    void process(bool last)
    {
        std::pair<std::vector<cir>, std::vector<pmt::pmt_t>> results;
        {
            py::gil_scoped_acquire locked;
            try {
                const py::array_t<gr_complex> rows(
                    {d_antennas, std::exchange(d_held, 0)},
                    {d_batch * sizeof(gr_complex), sizeof(gr_complex)}, d_samples.data(),
                    py::none());
                results = (*d_process)(rows, last).cast<decltype(results)>();
            } catch (const py::error_already_set& error) { // it would end the whole program
                d_logger->error("{}", error.what());
            }
        }
        for (cir& estimate : results.first)
            publish(std::move(estimate));
        for (const pmt::pmt_t& status : results.second)
            publish(d_status_port, status);
    }

    const std::shared_ptr<py::function> d_process;
    const pmt::pmt_t d_status_port = pmt::mp("status");
    const size_t d_antennas, d_batch;
    std::vector<gr_complex> d_samples;
    size_t d_held = 0;
};

} // namespace

void bind_sound(py::module_& m)
{
    py::class_<python_sink, stream_block, std::shared_ptr<python_sink>>(m, "python_sink")
        .def(py::init([](const std::string& name, int antennas, double sample_rate, size_t batch,
                         py::function process) {
            return gnuradio::make_block_sptr<python_sink>(name, antennas, sample_rate, batch,
                                                          process);
        }));
}
