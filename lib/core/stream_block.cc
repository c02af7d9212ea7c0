#include <gnuradio/chanest/stream_block.h>

#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <boost/thread/thread.hpp>

#include <algorithm>
#include <chrono>

namespace gr::chanest
{
namespace
{

constexpr size_t max_backlog = 1024;

// A subscriber that takes nothing for this long has stopped, or has no handler.
constexpr auto patience = std::chrono::seconds(5);

bool has_key(const gr::tag_t& tag, const char* key)
{
    return pmt::is_symbol(tag.key) && pmt::symbol_to_string(tag.key) == key;
}

std::optional<timestamp> time_in(const gr::tag_t& tag)
{
    if (!has_key(tag, "rx_time") || !pmt::is_tuple(tag.value) || pmt::length(tag.value) != 2)
        return {};
    const pmt::pmt_t whole = pmt::tuple_ref(tag.value, 0), part = pmt::tuple_ref(tag.value, 1);
    const bool counts =
        pmt::is_uint64(whole) || (pmt::is_integer(whole) && pmt::to_long(whole) >= 0);
    if (!counts || !pmt::is_real(part) || !std::isfinite(pmt::to_double(part)))
        return {};
    return timestamp(pmt::to_uint64(whole), pmt::to_double(part));
}

} // namespace

stream_block::stream_block(const std::string& name, gr::io_signature::sptr input,
                           gr::io_signature::sptr output, double sample_rate)
    : gr::block(name, input, output), d_sample_rate(sample_rate)
{
    set_tag_propagation_policy(TPP_DONT);
}

const pmt::pmt_t& stream_block::cir_port()
{
    static const pmt::pmt_t port = pmt::mp("cir");
    return port;
}

bool stream_block::start()
{
    d_ended = false;
    return gr::block::start();
}

// The scheduler does not call a block whose input is both empty and done. So one item stays in
// each input buffer until the end, which earns the call in which to flush.
void stream_block::forecast(int, gr_vector_int& required)
{
    for (size_t i = 0; i < required.size(); i++) {
        const bool can_act = ready() > 0 || (detail() && detail()->input(i)->done());
        required[i] = can_act ? 1 : d_seen + 1;
    }
}

int stream_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                               gr_vector_const_void_star& input_items,
                               gr_vector_void_star& output_items)
{
    gr::thread::scoped_lock lock(d_setlock);
    if (ready() == 0 && !d_ended) {
        const size_t available = *std::min_element(ninput_items.begin(), ninput_items.end());
        feed(input_items, available - d_seen);
        d_ended = input_ends_at(available);
        if (d_ended) {
            flush();
            finish();
        }
        consume_each(available - 1);
        d_seen = 1;
    }

    const size_t produced = std::min<size_t>(ready(), noutput_items);
    if (produced > 0)
        pull(output_items, produced);
    if (!d_ended || produced > 0)
        return produced;

    // A subscriber may handle the scheduler's "done" before messages that are still in its queue.
    const pmt::pmt_t ports = message_ports_out();
    for (size_t i = 0; i < pmt::length(ports); i++)
        wait_for_subscribers(pmt::vector_ref(ports, i), 0, true);
    consume_each(1);
    d_seen = 0;
    return WORK_DONE;
}

void stream_block::feed(gr_vector_const_void_star in, size_t count)
{
    const auto skip = [&](size_t items) {
        for (size_t i = 0; i < in.size(); i++)
            in[i] =
                static_cast<const char*>(in[i]) + items * input_signature()->sizeof_stream_item(i);
    };
    std::vector<gr::tag_t> tags, run_tags;
    const auto push_until = [&](int64_t stop) {
        if (stop == d_position)
            return;
        const auto later = std::find_if(run_tags.begin(), run_tags.end(), [&](const auto& tag) {
            return int64_t(tag.offset) >= stop;
        });
        push(in, stop - d_position, {run_tags.begin(), later});
        run_tags.erase(run_tags.begin(), later);
        skip(stop - d_position);
        d_position = stop;
    };

    skip(d_seen);
    const uint64_t first = nitems_read(0) + d_seen;
    const int64_t start = d_position;
    get_tags_in_range(tags, 0, first, first + count);
    std::stable_sort(tags.begin(), tags.end(),
                     [](const auto& a, const auto& b) { return a.offset < b.offset; });
    for (gr::tag_t& tag : tags) {
        tag.offset += start - first;
        if (breaks_run(tag)) {
            push_until(tag.offset);
            flush();
            d_gaps += has_key(tag, "rx_time");
        }
        remember(tag);
        run_tags.push_back(tag);
    }
    push_until(start + count);
}

bool stream_block::breaks_run(const gr::tag_t& tag) const
{
    if (tag.offset == 0)
        return false;
    if (has_key(tag, "rx_freq"))
        return !pmt::equal(tag.value, d_frequency);
    if (!has_key(tag, "rx_time"))
        return false;
    const auto stated = time_in(tag), counted = time_of(tag.offset);
    if (!stated || !counted)
        return true;
    const double late = int64_t(stated->first - counted->first) + stated->second - counted->second;
    return std::abs(late) * d_sample_rate > 0.5;
}

void stream_block::remember(const gr::tag_t& tag)
{
    if (has_key(tag, "rx_freq"))
        d_frequency = tag.value;
    if (const auto time = time_in(tag)) {
        d_time = time;
        d_time_sample = tag.offset;
        if (!d_live)
            d_live = !source_is_stored();
    }
}

std::optional<timestamp> stream_block::time_of(int64_t sample) const
{
    if (!d_time || d_sample_rate == 0)
        return {};
    const double seconds = d_time->second + (sample - d_time_sample) / d_sample_rate;
    const double whole = std::floor(seconds);
    if (!(whole >= -double(d_time->first) && whole < 1e15))
        return {};
    return timestamp(d_time->first + int64_t(whole), seconds - whole);
}

bool stream_block::input_ends_at(size_t available)
{
    for (int i = 0; i < detail()->ninputs(); i++) {
        const auto reader = detail()->input(i);
        gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done() && size_t(reader->items_available()) == available)
            return true;
    }
    return false;
}

bool stream_block::source_is_stored()
{
    gr::block_sptr source = cast_to_block_sptr(shared_from_this());
    while (source->detail() && source->detail()->ninputs() > 0)
        source = source->detail()->input(0)->buffer()->link();
    for (const char* word : {"file", "vector", "recording"})
        if (source->name().find(word) != std::string::npos)
            return true;
    return false;
}

void stream_block::publish(const pmt::pmt_t& port, const pmt::pmt_t& message)
{
    const bool live = is_live();
    if (wait_for_subscribers(port, max_backlog - 1, !live) || !live)
        message_port_pub(port, message);
    else if (d_dropped++ == 0)
        d_logger->warn("a subscriber is too slow for the radio, so messages are being dropped");
}

void stream_block::publish(cir estimate)
{
    if (pmt::is_null(message_subscribers(cir_port())))
        return;
    estimate.time = time_of(estimate.sample);
    publish(cir_port(), estimate.to_pdu());
}

// Whether every subscriber's queue is down to `backlog`, after waiting for that if patient.
bool stream_block::wait_for_subscribers(const pmt::pmt_t& port, size_t backlog, bool patient)
{
    using clock = std::chrono::steady_clock;
    for (pmt::pmt_t rest = message_subscribers(port); pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const auto subscriber = global_block_registry.block_lookup(pmt::caar(rest));
        const auto queued = [&, in = pmt::cdar(rest)] { return subscriber->nmsgs(in); };
        const auto stopped = [&] {
            const auto block = cast_to_block_sptr(subscriber);
            return !block || !block->detail() || block->detail()->done() || block->finished();
        };
        auto deadline = clock::now() + patience;
        for (size_t now = queued(), before = now; now > backlog; before = now, now = queued()) {
            if (now < before)
                deadline = clock::now() + patience;
            if (!patient || stopped() || clock::now() > deadline)
                return false;
            boost::this_thread::sleep(boost::posix_time::microseconds(500)); // stop() interrupts it
        }
    }
    return true;
}

} // namespace gr::chanest
