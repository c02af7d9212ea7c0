#include <gnuradio/chanest/delta_corr_est.h>

#include <gnuradio/block_detail.h>

#include "core/require.h"

namespace gr::chanest
{
namespace
{

constexpr int climb = 4; // samples by which the plain correlation's peak may differ

gr::io_signature::sptr streams(int most, const kernel::detector_settings& settings)
{
    return gr::io_signature::make(1, most, sizeof(float) * (1 + settings.complex_samples));
}

} // namespace

delta_corr_est::sptr delta_corr_est::make(const kernel::detector_settings& settings, int mark_delay)
{
    return gnuradio::make_block_sptr<delta_corr_est>(settings, mark_delay);
}

delta_corr_est::delta_corr_est(const kernel::detector_settings& settings, int mark_delay)
    : stream_block("delta_corr_est", streams(1, settings), streams(2, settings), 0),
      d_detector(settings),
      d_training(settings.training),
      d_sps(settings.sps),
      d_parts(1 + settings.complex_samples),
      d_delay(d_training.size() * d_sps)
{
    set_mark_delay(mark_delay);
    d_samples.append_zeros(d_delay * d_parts);
    d_detector.observer = [this](auto... sums) { store_sums(sums...); };
}

void delta_corr_est::set_delta(float delta)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_detector.set_delta(delta);
}

void delta_corr_est::set_threshold(double false_alarm)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_detector.set_false_alarm(false_alarm);
}

void delta_corr_est::set_mark_delay(int mark_delay)
{
    gr::thread::scoped_lock lock(d_setlock);
    d_mark_delay = in_range("mark_delay", mark_delay, 0, d_delay);
}

void delta_corr_est::push(const gr_vector_const_void_star& in, size_t count,
                          const std::vector<gr::tag_t>& tags)
{
    for (const gr::tag_t& tag : tags)
        d_tags.insert({int64_t(tag.offset) + d_delay, {0, tag}});
    d_samples.append(static_cast<const float*>(in[0]), count * d_parts);
    d_detector.push(static_cast<const float*>(in[0]), count);
    tag_detections();
}

void delta_corr_est::flush()
{
    d_detector.flush();
    tag_detections();
}

void delta_corr_est::finish() { d_releasable = d_samples.end() / d_parts; }

void delta_corr_est::store_sums(int64_t lag, const int32_t* real, const int32_t* imag, size_t count)
{
    if (detail()->noutputs() < 2)
        return;
    const int64_t first = (lag + d_delay - 1) * d_parts;
    d_sums.append_zeros(std::max<int64_t>(first + count * d_parts - d_sums.end(), 0));
    float* out = d_sums.at(first);
    for (size_t i = 0; i < count; i++) {
        *out++ = real[i];
        if (d_parts == 2)
            *out++ = imag[i];
    }
}

gr_complex delta_corr_est::sample(int64_t index) const
{
    const int64_t at = (index + d_delay) * d_parts;
    if (at < d_samples.begin() || at >= d_samples.end())
        return 0;
    const gr_complex value(*d_samples.at(at), d_parts == 2 ? *d_samples.at(at + 1) : 0);
    return std::isfinite(value.real() + value.imag()) ? value : 0;
}

gr_complexd delta_corr_est::plain_correlation(int64_t start) const
{
    gr_complexd sum = 0;
    for (size_t k = 0; k < d_training.size(); k++)
        sum += gr_complexd(std::conj(d_training[k])) * gr_complexd(sample(start + k * d_sps));
    return sum;
}

void delta_corr_est::tag_detections()
{
    for (const cir& found : d_detector.take()) {
        const auto power = [&](int64_t at) { return std::norm(plain_correlation(at)); };
        // Signs flatten the peak of an oversampled signal, so the plain correlation places it.
        int64_t start = found.sample;
        const int step = power(start + 1) > power(start) ? 1 : -1;
        for (int i = 0; i < climb && start + step >= 0 && power(start + step) > power(start); i++)
            start += step;

        float largest = 0;
        for (size_t i = 0; i < d_detector.span(); i++)
            largest = std::max(largest, std::abs(sample(start + i)));
        const double before = power(start - 1), peak = power(start), after = power(start + 1);
        const int64_t item = start + d_delay - 1;
        const auto add = [&](size_t port, int64_t at, const char* key, double value) {
            gr::tag_t tag;
            tag.key = pmt::mp(key);
            tag.value = pmt::from_double(value);
            tag.srcid = alias_pmt();
            d_tags.insert({at, {port, tag}});
        };
        add(0, item, "corr_start", peak);
        for (const auto& [port, at] : {std::pair(0, item + d_mark_delay), std::pair(1, item)}) {
            add(port, at, "phase_est", std::arg(plain_correlation(start)));
            add(port, at, "time_est", (after - before) / (before + peak + after));
            add(port, at, "corr_est", peak);
            add(port, at, "amp_est", 1 / largest);
        }
    }
    d_releasable = std::max<int64_t>(d_releasable, d_detector.settled() + d_delay - 1 - climb);
}

void delta_corr_est::pull(gr_vector_void_star& out, size_t count)
{
    const int64_t first = d_written * d_parts, stop = first + count * d_parts;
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
