// A fractionally spaced linear equaliser: a decimating FIR filter w on each antenna, summed.
//
//     out[m] = Σ over antennas and k of w[k] y[m sps + lookahead - k]
#include <gnuradio/chanest/equalizer_filter.h>
#include <gnuradio/chanest/limits.h>

#include "core/antennas.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest
{
namespace
{
constexpr int64_t history_samples =
    16384; // kept for taps yet to come: half for length, half for latency
}

equalizer_filter::sptr equalizer_filter::make(int antennas, int sps)
{
    return gnuradio::make_block_sptr<equalizer_filter>(antennas, sps);
}

equalizer_filter::equalizer_filter(int antennas, int sps)
    : queued_block("equalizer_filter", antenna_inputs(antennas, limits::antennas)),
      d_sps(in_range("sps", sps, 1, limits::sps)),
      d_samples(antennas),
      d_taps(antennas)
{
    d_taps[0] = 1;
    for (auto& samples : d_samples) {
        samples.restart(-history_samples);
        samples.append_zeros(history_samples);
    }
    set_relative_rate(1, sps);
    message_port_register_out(pmt::mp("ended"));
    message_port_register_in(pmt::mp("taps"));
    set_msg_handler(pmt::mp("taps"), [this](const pmt::pmt_t& message) {
        try {
            set_taps(message);
        } catch (const std::exception& error) {
            d_logger->warn("a message on \"taps\" was ignored: {}", error.what());
        }
    });
}

void equalizer_filter::set_taps(const pmt::pmt_t& message)
{
    const auto entry = [&](const char* key) {
        return pmt::dict_ref(pmt::car(message), pmt::mp(key), pmt::PMT_NIL);
    };
    std::vector<gr_complex> taps = pmt::c32vector_elements(pmt::cdr(message));
    const int64_t antennas = pmt::to_long(entry("antennas")),
                  sample = pmt::to_long(entry("sample"));
    const double fraction = pmt::to_double(entry("fraction"));
    require(antennas == int64_t(d_samples.size()), "it is for ", antennas, " antennas, not ",
            d_samples.size());
    const int64_t length =
        in_range("the number of taps", int64_t(taps.size()) / antennas, 1, history_samples / 2);
    const int64_t latency = in_range("latency", pmt::to_long(entry("latency")),
                                     -history_samples / 2, history_samples / 2);

    taps.resize(antennas * length);
    for (auto first = taps.begin(); first != taps.end(); first += length)
        std::reverse(first, first + length);
    std::transform(taps.begin(), taps.end(), taps.begin(),
                   [](gr_complex tap) { return std::conj(tap); });
    d_taps = std::move(taps);
    const int64_t phase = modulo(sample, d_sps);
    d_lookahead = latency + phase;
    d_output.tag(d_output.items.end(), pmt::mp("origin"),
                 pmt::from_double((sample - phase + fraction) / d_sps));
}

void equalizer_filter::push(const gr_vector_const_void_star& in, size_t count,
                            const std::vector<gr::tag_t>& tags)
{
    for (const gr::tag_t& tag : tags)
        d_output.tag(tag.offset / d_sps, tag);
    for (size_t antenna = 0; antenna < in.size(); antenna++)
        d_samples[antenna].append(static_cast<const gr_complex*>(in[antenna]), count);
    filter((d_samples[0].end() - std::max<int64_t>(d_lookahead, 0) + d_sps - 1) / d_sps);
}

void equalizer_filter::finish()
{
    for (auto& samples : d_samples)
        samples.append_zeros(history_samples);
    filter((position() + d_sps - 1) / d_sps);
}

void equalizer_filter::filter(int64_t symbols)
{
    const size_t length = d_taps.size() / d_samples.size();
    for (int64_t symbol = d_output.items.end(); symbol < symbols; symbol++) {
        const int64_t oldest = symbol * d_sps + d_lookahead - (length - 1);
        gr_complex sum = 0;
        for (size_t antenna = 0; antenna < d_samples.size(); antenna++)
            sum += kernel::inner_product(&d_taps[antenna * length], d_samples[antenna].at(oldest),
                                         length);
        *d_output.items.extend(1) = sum;
    }
    for (auto& samples : d_samples)
        samples.forget_before(d_output.items.end() * d_sps - history_samples);
}

} // namespace gr::chanest
