#include "records.h"

#include <gnuradio/chanest/stream_block.h>

#include <condition_variable>
#include <deque>
#include <future>
#include <thread>

using namespace gr::chanest;

namespace
{

constexpr size_t most_batches = 12;       // in hand: enough to ride out the kernel's longest step
constexpr size_t estimates_a_batch = 400; // published at least; a backlog holds only 1,024

//! Runs jobs in order, on a thread of its own.
class worker
{
public:
    worker() : d_thread([this] { run(); }) {}

    ~worker()
    {
        submit({});
        d_thread.join();
    }

    void submit(std::function<void()> job)
    {
        const std::lock_guard lock(d_mutex);
        d_jobs.push_back(std::move(job));
        d_changed.notify_one();
    }

private:
    void run()
    {
        for (;;) {
            std::unique_lock lock(d_mutex);
            d_changed.wait(lock, [&] { return !d_jobs.empty(); });
            const auto job = std::move(d_jobs.front());
            d_jobs.pop_front();
            lock.unlock();
            if (!job)
                return;
            job();
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<std::function<void()>> d_jobs;
    std::thread d_thread;
};

/*!
 * \brief Keeps every block's promises for a kernel that is written in Python.
 *
 * The kernel has a thread of its own, so that the block's can gather and publish meanwhile.
 */
class python_sink : public stream_block
{
public:
    /*!
     * \param process given the samples, a row an antenna, whether a run ends with them, and whether
     *        the source is live, it returns arrays of records and the status messages to publish
     * \param batch samples to gather for each call, since a call costs as much as thousands
     */
    python_sink(const std::string& name, int antennas, double sample_rate, size_t batch,
                py::function process)
        : stream_block(name, gr::io_signature::make(antennas, antennas, sizeof(gr_complex)),
                       gr::io_signature::make(0, 0, 0), sample_rate),
          d_process(hold(std::move(process))),
          d_antennas(antennas),
          d_batch(batch),
          d_samples((most_batches + 1) * antennas * batch)
    {
        message_port_register_out(cir_port());
        message_port_register_out(d_status_port);
    }

    bool start() override
    {
        d_worker = std::make_unique<worker>();
        return stream_block::start();
    }

    bool stop() override
    {
        d_worker.reset();
        return stream_block::stop();
    }

private:
    struct results {
        std::vector<cir> estimates;
        std::vector<pmt::pmt_t> statuses;
    };

    void push(const gr_vector_const_void_star& in, size_t count,
              const std::vector<gr::tag_t>&) override
    {
        for (size_t done = 0; done < count;) {
            const size_t taken = std::min(count - done, d_batch - d_held);
            for (size_t antenna = 0; antenna < d_antennas; antenna++)
                std::copy_n(static_cast<const gr_complex*>(in[antenna]) + done, taken,
                            gathering() + antenna * d_batch + d_held);
            done += taken;
            if ((d_held += taken) == d_batch) {
                hand_over(false);
                collect(most_batches);
                publish_waiting(std::max(estimates_a_batch, d_waiting.size() / 4));
            }
        }
    }

    void flush() override
    {
        hand_over(true);
        collect(0);
        publish_waiting(d_waiting.size());
    }

    gr_complex* gathering()
    {
        return &d_samples[d_handed % (most_batches + 1) * d_antennas * d_batch];
    }

    void hand_over(bool last)
    {
        const auto task = std::make_shared<std::packaged_task<results()>>(
            std::bind(&python_sink::process, this, gathering(), d_held, last, is_live()));
        d_running.push_back(task->get_future());
        d_worker->submit([task] { (*task)(); });
        d_handed++;
        d_held = 0;
    }

    results process(const gr_complex* samples, size_t count, bool last, bool live) const
    {
        py::gil_scoped_acquire locked;
        results made;
        try {
            const py::array_t<gr_complex> rows({d_antennas, count},
                                               {d_batch * sizeof(gr_complex), sizeof(gr_complex)},
                                               samples, py::none());
            const py::tuple returned = (*d_process)(rows, last, live);
            for (const py::handle records : returned[0])
                for (cir& estimate : estimates_of(records.cast<py::array>()))
                    made.estimates.push_back(std::move(estimate));
            made.statuses = returned[1].cast<decltype(made.statuses)>();
        } catch (const py::error_already_set& error) { // it would end the whole program
            d_logger->error("{}", error.what());
        }
        return made;
    }

    //! Take the results that are ready, and wait until no more than \p most batches are in hand.
    void collect(size_t most)
    {
        const auto is_ready = [&] {
            return d_running.front().wait_for(std::chrono::seconds(0)) == std::future_status::ready;
        };
        while (d_running.size() > most || (!d_running.empty() && is_ready())) {
            results made = d_running.front().get();
            d_running.pop_front();
            std::move(made.estimates.begin(), made.estimates.end(), std::back_inserter(d_waiting));
            for (const pmt::pmt_t& status : made.statuses)
                publish(d_status_port, status);
        }
    }

    void publish_waiting(size_t most)
    {
        for (; most > 0 && !d_waiting.empty(); most--, d_waiting.pop_front())
            publish(std::move(d_waiting.front()));
    }

    const std::shared_ptr<py::function> d_process;
    const pmt::pmt_t d_status_port = pmt::mp("status");
    const size_t d_antennas, d_batch;
    std::vector<gr_complex> d_samples; //!< a ring of batches
    size_t d_held = 0, d_handed = 0;
    std::deque<std::future<results>> d_running;
    std::deque<cir> d_waiting;
    std::unique_ptr<worker> d_worker; //!< only while the flowgraph runs
};

} // namespace

void bind_sound(py::module_& m)
{
    m.def("estimates_of", estimates_of);
    py::class_<python_sink, stream_block, std::shared_ptr<python_sink>>(m, "python_sink")
        .def(py::init([](const std::string& name, int antennas, double sample_rate, size_t batch,
                         py::function process) {
            return gnuradio::make_block_sptr<python_sink>(name, antennas, sample_rate, batch,
                                                          process);
        }));
}
