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

// A rate this near the tagged one is the same, but for rounding or a clock's error.
constexpr double rate_tolerance = 2e-4;

std::optional<timestamp> time_in(const pmt::pmt_t& value)
{
    if (!value || !pmt::is_tuple(value) || pmt::length(value) != 2)
        return {};
    const pmt::pmt_t whole = pmt::tuple_ref(value, 0), part = pmt::tuple_ref(value, 1);
    const bool counts =
        pmt::is_uint64(whole) || (pmt::is_integer(whole) && pmt::to_long(whole) >= 0);
    if (!counts || !pmt::is_real(part) || !std::isfinite(pmt::to_double(part)))
        return {};
    return timestamp(pmt::to_uint64(whole), pmt::to_double(part));
}

} // namespace

//! What a source says of one sample. A value that it does not give is null.
struct stream_block::source_tags {
    int64_t sample;
    pmt::pmt_t time, rate, frequency, rate_sender;

    void add(const gr::tag_t& tag)
    {
        static const pmt::pmt_t time_key = pmt::mp("rx_time"), rate_key = pmt::mp("rx_rate"),
                                frequency_key = pmt::mp("rx_freq");
        if (pmt::eq(tag.key, time_key))
            time = tag.value;
        if (pmt::eq(tag.key, frequency_key))
            frequency = tag.value;
        if (pmt::eq(tag.key, rate_key)) {
            rate = tag.value;
            rate_sender = tag.srcid;
        }
    }
};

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
    for (gr::tag_t& tag : tags)
        tag.offset += start - first;
    for (auto tag = tags.begin(); tag != tags.end();) {
        source_tags here{int64_t(tag->offset), {}, {}, {}, {}};
        for (; tag != tags.end() && int64_t(tag->offset) == here.sample; ++tag) {
            here.add(*tag);
            run_tags.push_back(*tag);
        }
        const bool gap = is_gap(here);
        if (here.sample > 0 && (gap || is_retune(here))) {
            push_until(here.sample);
            flush();
            d_gaps += gap;
        }
        remember(here);
    }
    push_until(start + count);
}

bool stream_block::is_gap(const source_tags& tags) const
{
    if (!tags.time) // gr-soapy repeats rx_rate after an overflow, and after a retune
        return tags.rate && pmt::equal(tags.rate, d_source_rate) && !is_retune(tags);
    if (tags.rate && pmt::is_null(d_source_rate) && !d_time) // the first tags, behind a delay
        return false;
    const auto stated = time_in(tags.time), counted = time_of(tags.sample);
    if (!stated || !counted)
        return true;
    const double late = int64_t(stated->first - counted->first) + stated->second - counted->second;
    return std::abs(late) * d_sample_rate > 0.5;
}

bool stream_block::is_retune(const source_tags& tags) const
{
    return (tags.frequency && !pmt::equal(tags.frequency, d_frequency)) ||
           (tags.rate && !pmt::is_null(d_source_rate) && !pmt::equal(tags.rate, d_source_rate));
}

void stream_block::remember(const source_tags& tags)
{
    const auto time = time_in(tags.time);
    if (time || (tags.rate && !pmt::is_null(d_source_rate))) { // an untimed gap ends the old time
        d_time = time;
        d_time_sample = tags.sample;
    }
    if (tags.frequency)
        d_frequency = tags.frequency;
    if (tags.rate && !pmt::equal(tags.rate, d_source_rate)) {
        d_source_rate = tags.rate;
        if (pmt::is_real(tags.rate) || pmt::is_integer(tags.rate))
            check_rate(pmt::to_double(tags.rate), tags.rate_sender);
    }
    if ((time || tags.rate) && !d_live)
        d_live = !source_is_stored();
}

// GNU Radio's resamplers pass rx_rate on as it is.
void stream_block::check_rate(double source_rate, const pmt::pmt_t& sender)
{
    double scaled = source_rate;
    const std::vector<gr::block_sptr> blocks = upstream();
    for (size_t i = 0; i + 1 < blocks.size() && !pmt::eq(blocks[i]->alias_pmt(), sender); i++)
        scaled *= blocks[i]->relative_rate();
    d_tagged_rate = scaled;
    const bool counts_samples = d_sample_rate == 0 || d_sample_rate == 1;
    if (!counts_samples && std::abs(scaled - d_sample_rate) > rate_tolerance * d_sample_rate)
        d_logger->warn("the sample rate is set to {:g}, but rx_rate tags make it {:g}; delays and "
                       "frequencies will be wrong, or nothing will be found",
                       d_sample_rate, scaled);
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

// The blocks on the way to the first input, from the nearest to the source.
std::vector<gr::block_sptr> stream_block::upstream()
{
    std::vector<gr::block_sptr> blocks;
    gr::block_sptr block = cast_to_block_sptr(shared_from_this());
    while (block->detail() && block->detail()->ninputs() > 0)
        blocks.push_back(block = block->detail()->input(0)->buffer()->link());
    return blocks;
}

bool stream_block::source_is_stored()
{
    const gr::block_sptr source = upstream().back();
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
