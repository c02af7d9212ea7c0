#include <gnuradio/chanest/kernel/triggered_estimator.h>
#include <gnuradio/chanest/limits.h>

#include "core/numbers.h"
#include "core/require.h"

namespace gr::chanest::kernel
{

triggered_estimator::triggered_estimator(std::vector<window_estimator::sptr> estimators,
                                         int antennas, int sps, int lookback)
    : d_estimators(std::move(estimators)),
      d_sps(in_range("sps", sps, 1, limits::sps)),
      d_lookback(lookback),
      d_samples(in_range("antennas", antennas, 1, limits::antennas))
{
    require(!d_estimators.empty(), "there is no estimator");
    for (const auto& each : d_estimators)
        require(each && each->symbols() == d_estimators[0]->symbols() &&
                    each->precursors() == d_estimators[0]->precursors() &&
                    each->taps() == d_estimators[0]->taps(),
                "alternative estimators must have the same training length and taps");
}

void triggered_estimator::trigger(int64_t sample) { d_triggers.insert(sample); }

void triggered_estimator::push(const gr_complex* const* antennas, size_t count)
{
    for (auto& samples : d_samples)
        samples.append(*antennas++, count);
    serve();
}

void triggered_estimator::flush()
{
    serve();
    const int64_t end = d_samples[0].end();
    d_triggers.erase(d_triggers.begin(), d_triggers.lower_bound(end));
    for (auto& samples : d_samples)
        samples.restart(end);
}

void triggered_estimator::serve()
{
    const window_estimator& shape = *d_estimators[0];
    const int64_t before = int64_t(shape.precursors()) * d_sps;
    const int64_t after = int64_t(shape.window()) * d_sps - before, end = d_samples[0].end();
    while (!d_triggers.empty() && *d_triggers.begin() + after <= end) {
        const int64_t sample = d_triggers.extract(d_triggers.begin()).value();
        if (sample - before >= d_samples[0].begin())
            estimate_at(sample);
    }
    const int64_t next = d_triggers.empty() ? end : *d_triggers.begin();
    for (auto& samples : d_samples)
        samples.forget_before(std::min(next, end - d_lookback) - before);
}

void triggered_estimator::estimate_at(int64_t sample)
{
    const window_estimator& shape = *d_estimators[0];
    const int antennas = d_samples.size(), taps = shape.taps();
    std::vector<gr_complex> windows; // by sampling phase, then by antenna
    for (int phase = 0; phase < d_sps; phase++)
        for (const auto& samples : d_samples)
            for (int n = 0; n < shape.window(); n++)
                windows.push_back(*samples.at(sample + phase + (n - shape.precursors()) * d_sps));
    const double received = energy(windows.data(), windows.size());
    if (!(received > 0 && received < 1e30))
        return;

    std::optional<cir> best;
    for (const auto& estimator : d_estimators) {
        cir whole;
        whole.taps.resize(antennas * taps * d_sps);
        double channel = 0, noise = 0, error = 0;
        for (int phase = 0; phase < d_sps; phase++) {
            const cir part =
                estimator->estimate(&windows[phase * antennas * shape.window()], antennas);
            for (int i = 0; i < antennas * taps; i++)
                whole.taps[i * d_sps + phase] = part.taps[i];
            whole.method = part.method;
            if (const double share = energy(part.taps.data(), part.taps.size()); share > 0) {
                channel += share;
                noise += share * std::pow(10, -part.snr_db / 10);
                error += share * std::pow(10, part.error_db / 10);
            }
        }
        whole.snr_db = decibels(channel / noise);
        whole.error_db = decibels(error / channel);
        if (!best || whole.snr_db > best->snr_db)
            best = std::move(whole);
    }
    best->antennas = antennas;
    best->sample = sample;
    best->first_delay = -shape.precursors() * d_sps;
    d_estimates.push_back(std::move(*best));
}

} // namespace gr::chanest::kernel
