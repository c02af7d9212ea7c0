#include <gnuradio/chanest/delta_corr_est.h>

#include <gnuradio/block_detail.h>

#include "core/numbers.h"
#include "core/require.h"
#include "correlate/false_alarm_warning.h"

namespace gr::chanest
{
namespace
{

gr::io_signature::sptr streams(int max_streams, const kernel::detector_settings& settings)
{
    return gr::io_signature::make(1, max_streams, sizeof(float) * (1 + settings.complex_samples));
}

} // namespace

delta_corr_est::sptr delta_corr_est::make(const kernel::detector_settings& settings, int mark_delay)
{
    return gnuradio::make_block_sptr<delta_corr_est>(settings, mark_delay);
}

delta_corr_est::delta_corr_est(const kernel::detector_settings& settings, int mark_delay)
    : stream_block("delta_corr_est", streams(1, settings), streams(2, settings), 0),
      d_detector(settings),
      d_floats_per_item(1 + settings.complex_samples)
{
    adopt_detector();
    set_mark_delay(mark_delay);
}

void delta_corr_est::adopt_detector()
{
    d_length = d_detector.settings().training.size() * d_detector.settings().sps;
    if (position() == 0) {
        d_delay = d_length;
        d_samples.restart(0);
        d_samples.append_zeros(d_delay * d_floats_per_item);
    }
    warn_if_false_alarm_unattainable(d_detector, *d_logger);
}

void delta_corr_est::set_delta(float delta)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_detector.set_delta(delta);
}

double delta_corr_est::threshold()
{
    gr::thread::scoped_lock lock(d_setlock);
    const kernel::detector_settings& settings = d_detector.settings();
    if (settings.rule == kernel::threshold_rule::false_alarm)
        return settings.false_alarm;
    const double peak = energy(settings.training.data(), settings.training.size());
    return settings.threshold *
           (settings.rule == kernel::threshold_rule::absolute ? peak * peak : 1);
}

void delta_corr_est::set_threshold(double threshold)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_detector.set_threshold(threshold);
    warn_if_false_alarm_unattainable(d_detector, *d_logger);
}

int delta_corr_est::mark_delay()
{
    gr::thread::scoped_lock lock(d_setlock);
    return std::min(d_mark_delay, d_length);
}

void delta_corr_est::set_mark_delay(int mark_delay)
{
    gr::thread::scoped_lock lock(d_setlock);
    const bool is_corr_est_rule = d_detector.settings().rule != kernel::threshold_rule::false_alarm;
    if (is_corr_est_rule && mark_delay >= d_length) { // corr_est_cc does not refuse it either
        d_logger->warn("mark_delay {} lies beyond the symbols; using {}", mark_delay, d_length - 1);
        mark_delay = d_length - 1;
    }
    d_mark_delay = in_range("mark_delay", mark_delay, 0, d_length);
}

std::vector<gr_complex> delta_corr_est::symbols()
{
    gr::thread::scoped_lock lock(d_setlock);
    return d_detector.settings().training;
}

void delta_corr_est::set_symbols(const std::vector<gr_complex>& symbols)
{
    gr::thread::scoped_lock lock(d_setlock);
    kernel::detector_settings settings = d_detector.settings();
    settings.training = symbols;
    kernel::training_detector next(settings, position());
    if (position() > 0)
        flush();
    d_detector = std::move(next);
    adopt_detector();
}

void delta_corr_est::push(const gr_vector_const_void_star& in, size_t count,
                          const std::vector<gr::tag_t>& tags)
{
    for (const gr::tag_t& tag : tags)
        for (const size_t port : {0, 1})
            d_tags.insert({int64_t(tag.offset) + d_delay, {port, tag}});
    d_detector.observer = nullptr;
    if (detail()->noutputs() > 1)
        d_detector.observer = [this](auto... sums) { store_sums(sums...); };
    d_samples.append(static_cast<const float*>(in[0]), count * d_floats_per_item);
    d_detector.push(static_cast<const float*>(in[0]), count);
    tag_detections();
}

void delta_corr_est::flush()
{
    d_detector.flush();
    tag_detections();
}

void delta_corr_est::finish() { d_releasable = d_samples.end() / d_floats_per_item; }

void delta_corr_est::store_sums(int64_t lag, const int32_t* real, const int32_t* imag, size_t count)
{
    const int64_t first = (lag + d_delay - 1) * d_floats_per_item;
    d_sums.append_zeros(std::max<int64_t>(first + count * d_floats_per_item - d_sums.end(), 0));
    float* out = d_sums.at(first);
    for (size_t i = 0; i < count; i++) {
        *out++ = real[i];
        if (d_floats_per_item == 2)
            *out++ = imag[i];
    }
}

void delta_corr_est::tag_detections()
{
    for (const kernel::detection& found : d_detector.take_detections())
        tag_detection(found);
    d_releasable = std::max<int64_t>(d_releasable, d_detector.settled() + d_delay - 1);
}

void delta_corr_est::tag_detection(const kernel::detection& found)
{
    const double before = found.power_before, after = found.power_after;
    const double peak = std::norm(found.correlation), radians_per_sample = 2 * pi * found.carrier;
    const int64_t item = found.estimate.sample + d_delay - 1;
    const auto add = [&](size_t port, int64_t at, const char* key, double value) {
        gr::tag_t tag;
        tag.key = pmt::mp(key);
        tag.value = pmt::from_double(value);
        tag.srcid = alias_pmt();
        d_tags.insert({at, {port, tag}});
    };
    add(0, item, "corr_start", peak);
    for (const auto& [port, lag] : {std::pair(0, std::min(d_mark_delay, d_length)), {1, 0}}) {
        const int64_t at = item + lag;
        add(port, at, "phase_est",
            std::arg(found.correlation * std::polar(1., radians_per_sample * (lag - 1))));
        add(port, at, "time_est", (after - before) / (before + peak + after)); // the centroid
        add(port, at, "corr_est", peak);
        add(port, at, "amp_est", 1 / std::sqrt(found.peak_power));
        if (d_detector.settings().max_offset > 0)
            add(port, at, "freq_est", radians_per_sample);
    }
}

void delta_corr_est::pull(gr_vector_void_star& out, size_t count)
{
    const int64_t first = d_written * d_floats_per_item, stop = first + count * d_floats_per_item;
    std::copy(d_samples.at(first), d_samples.at(stop), static_cast<float*>(out[0]));
    d_samples.forget_before(stop);
    if (out.size() > 1) {
        d_sums.append_zeros(std::max<int64_t>(stop - d_sums.end(), 0));
        std::copy(d_sums.at(first), d_sums.at(stop), static_cast<float*>(out[1]));
        d_sums.forget_before(stop);
    }

    const auto later = d_tags.lower_bound(d_written + count);
    for (auto entry = d_tags.begin(); entry != later; ++entry) {
        auto& [port, tag] = entry->second;
        if (port >= out.size())
            continue;
        tag.offset = nitems_written(port) + std::max<int64_t>(entry->first - d_written, 0);
        add_item_tag(port, tag);
    }
    d_tags.erase(d_tags.begin(), later);
    d_written += count;
}

} // namespace gr::chanest
