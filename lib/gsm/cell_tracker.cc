#include "gsm/cell_tracker.h"

#include "gsm/burst_metrics.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr float reliable_sinr = 7; // behind the whitening filter; deciding on noise gives less

// The search costs time but leaves the clock running, so it may start early.
constexpr int search_after_slots = 2 * frame_slots; // with no reliable burst
constexpr int search_after_sch_failures = 3;

// With no reliable burst for this long, a fade is taken for the signal's start or its end.
constexpr int rewind_slots = 200;              // 0.12 s
constexpr int coast_slots = 650 * frame_slots; // 3 s

// An SCH burst this near to the clock's is the same one, and tracking removes the difference.
constexpr int timing_tolerance_symbols = gsm_reach / 2;
constexpr double frequency_tolerance_hz = 500; // a quarter of a cycle over a burst

} // namespace

cell_tracker::cell_tracker(const gsm_settings& settings, const sample_store& store,
                           const burst_reader& reader)
    : d_store(store),
      d_reader(reader),
      d_sample_rate(settings.sample_rate),
      d_sps(settings.sample_rate / symbol_rate),
      d_classifier(settings)
{
}

bool cell_tracker::needs_search() const
{
    return !locked() || d_unreliable_slots >= search_after_slots ||
           d_sch_failures >= search_after_sch_failures;
}

bool cell_tracker::has_timed_out() const { return d_unreliable_slots >= coast_slots; }

bool cell_tracker::predicts(const cell_sync& sync) const
{
    if (!locked())
        return false;
    slot_clock ahead = *d_clock;
    ahead.advance(std::lround((sync.at.position - ahead.at().position) / d_sps / slot_symbols));
    const tuning at = ahead.at();
    return ahead.frame() == sync.message.frame && ahead.slot() == 0 &&
           std::abs(at.position - sync.at.position) < timing_tolerance_symbols * d_sps &&
           std::abs(at.frequency - sync.at.frequency) * d_sample_rate < frequency_tolerance_hz;
}

void cell_tracker::lock(const cell_sync& sync, double oldest)
{
    d_clock.emplace(sync.at, frame_slots * sync.message.frame);
    d_classifier.reset(sync.message.training_code());
    d_sch_failures = 0;
    rewind(oldest);
}

// The bursts are tracked backwards and thrown away, so that the clock is right when it gets there.
void cell_tracker::rewind(double oldest)
{
    d_unreliable_slots = 0;
    slot_clock earliest = *d_clock;
    while (d_clock->at().after(-slot_symbols).position >= oldest &&
           d_unreliable_slots < rewind_slots) {
        d_clock->advance(-1);
        receive();
        if (d_unreliable_slots == 0)
            earliest = *d_clock;
    }
    if (d_unreliable_slots >= rewind_slots)
        d_clock = earliest;
    d_unreliable_slots = 0;
}

std::optional<received_burst> cell_tracker::receive()
{
    if (d_clock->is_fcch())
        return {};
    const tuning at = d_clock->at();
    const auto [samples, power] = d_reader.read(d_store, at);
    if (power == 0) {
        d_unreliable_slots++;
        return {};
    }

    received_burst burst{d_classifier.classify(samples, d_clock->slot(), d_clock->is_sch()), power,
                         at};
    if (burst.is_8psk)
        return burst;
    const burst_fit& fit = burst.found.fit;
    if (fit.whitened.sinr() > reliable_sinr) {
        d_unreliable_slots = 0;
        d_clock->correct(fit.mean_delay(),
                         residual_frequency(samples, burst.found.symbols, fit.channel));
    } else {
        d_unreliable_slots++;
    }
    return burst;
}

bool cell_tracker::check_sch(const std::array<uint8_t, burst_bits>& bits)
{
    const auto message = decode_sch(bits);
    const bool good = message && message->frame == d_clock->frame();
    d_sch_failures = good ? 0 : d_sch_failures + 1;
    return good;
}

} // namespace gr::chanest::kernel::gsm
