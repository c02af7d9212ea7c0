#pragma once

#include <gnuradio/chanest/kernel/output_queue.h>
#include <gnuradio/chanest/stream_block.h>

namespace gr::chanest
{

//! A stream_block with one output, which a subclass fills by adding to `d_output`.
template <typename T>
class queued_block : public stream_block
{
protected:
    queued_block(const std::string& name, gr::io_signature::sptr input)
        : stream_block(name, input, gr::io_signature::make(1, 1, sizeof(T)), 0)
    {
    }

    kernel::output_queue<T> d_output;

private:
    // These blocks only count items, so a gap ends nothing.
    void flush() override {}
    size_t ready() const override { return d_output.size(); }

    void pull(gr_vector_void_star& out, size_t count) override
    {
        for (const gr::tag_t& tag : d_output.pop(count, out[0], nitems_written(0)))
            add_item_tag(0, tag);
    }
};

} // namespace gr::chanest
