#include "gsm/cell_tracker.h"

#include "core/numbers.h"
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

// One further off shows a slip, if fading and coasting cannot explain it by this many deviations.
constexpr double slip_sigmas = 4;

// After a slip, a burst now and then seems reliable at the wrong timing, but never a whole frame.
constexpr int steady_bursts = frame_slots;

constexpr double most_blank_share = 0.01; // of a burst's samples: its level is then 0.09 dB low

//! The clock when it has coasted to the slot nearest to an SCH burst.
slot_clock near_sync(slot_clock clock, const cell_sync& sync)
{
    const tuning at = clock.at();
    clock.advance(std::lround((sync.at.position - at.position) / at.step / slot_symbols));
    return clock;
}

bool is_reliable(const received_burst& burst)
{
    return !burst.is_8psk && burst.found.fit.whitened.sinr() > reliable_sinr;
}

slip_detector::channel channel_of(const received_burst& burst)
{
    slip_detector::channel channel = burst.found.fit.channel.cast<gr_complexd>();
    for (int tap = 0; tap < taps; tap++)
        channel.row(tap) *= std::sqrt(burst.power) * gr_complexd(quarter_turns(tap));
    return channel;
}

} // namespace

cell_tracker::cell_tracker(const gsm_settings& settings, const sample_store& store,
                           const burst_reader& reader)
    : d_store(store),
      d_reader(reader),
      d_sample_rate(settings.sample_rate),
      d_sps(settings.sample_rate / symbol_rate),
      d_classifier(settings),
      d_slip_detector(d_sps)
{
}

bool cell_tracker::needs_search() const
{
    return !locked() || d_unreliable_slots >= search_after_slots ||
           d_sch_failures >= search_after_sch_failures;
}

bool cell_tracker::has_timed_out() const { return d_unreliable_slots >= coast_slots; }

bool cell_tracker::is_steady() const { return d_good_bursts >= steady_bursts; }

void cell_tracker::advance(int slots)
{
    d_clock->advance(slots);
    d_slip_detector.advance(slots);
}

bool cell_tracker::predicts(const cell_sync& sync) const
{
    if (!locked())
        return false;
    const slot_clock ahead = near_sync(*d_clock, sync);
    const tuning at = ahead.at();
    return ahead.frame() == sync.message.frame && ahead.slot() == 0 &&
           std::abs(at.position - sync.at.position) < timing_tolerance_symbols * d_sps &&
           std::abs(at.frequency - sync.at.frequency) * d_sample_rate < frequency_tolerance_hz;
}

// It is the same cell on the same carrier, but not when the clock expects it.
bool cell_tracker::is_slip(const cell_sync& sync) const
{
    if (!locked() || sync.message.bsic != d_bsic ||
        std::abs(d_steady_clock->at().frequency - sync.at.frequency) * d_sample_rate >
            frequency_tolerance_hz)
        return false;
    const slot_clock ahead = near_sync(*d_steady_clock, sync);
    const double late = (sync.at.position - ahead.at().position) / d_sps;
    return ahead.frame() != sync.message.frame || ahead.slot() != 0 ||
           late * late > slip_sigmas * slip_sigmas * ahead.delay_variance();
}

void cell_tracker::lock(const cell_sync& sync, double oldest)
{
    const int64_t slot = frame_slots * sync.message.frame;
    if (is_slip(sync)) {
        d_slips++;
        d_clock = d_steady_clock;
        d_clock->jump_to(sync.at.position, slot);
    } else {
        d_clock.emplace(sync.at, slot);
    }
    d_classifier.reset(sync.message.training_code());
    d_slip_detector = slip_detector(d_sps);
    d_bsic = sync.message.bsic;
    d_sch_failures = d_good_bursts = 0;
    const uint32_t slips = d_slips; // one that rewinding passes is met again on the way forward
    rewind(oldest);
    d_slips = slips;
    d_steady_clock = d_clock;
}

// The bursts are tracked backwards and thrown away, so that the clock is right when it gets there.
void cell_tracker::rewind(double oldest)
{
    d_unreliable_slots = 0;
    slot_clock earliest = *d_clock;
    while (d_clock->at().after(-slot_symbols).position >= oldest &&
           d_unreliable_slots < rewind_slots) {
        advance(-1);
        receive();
        if (d_unreliable_slots == 0)
            earliest = *d_clock;
    }
    if (d_unreliable_slots >= rewind_slots)
        d_clock = earliest;
    d_unreliable_slots = 0;
}

std::optional<received_burst> cell_tracker::read(const tuning& at)
{
    const auto [samples, power] = d_reader.read(d_store, at);
    if (power == 0)
        return {};
    received_burst burst{d_classifier.classify(samples, d_clock->slot(), d_clock->is_sch()), power,
                         at};
    burst.is_whole =
        d_store.blank_share(at.position, at.after(burst_bits).position) <= most_blank_share;
    if (is_reliable(burst))
        burst.frequency_error =
            residual_frequency(samples, burst.found.symbols, burst.found.fit.channel);
    return burst;
}

std::optional<received_burst> cell_tracker::receive()
{
    if (d_clock->is_fcch())
        return {};
    std::optional<received_burst> burst = read(d_clock->at());
    if (burst && burst->is_8psk)
        return burst;
    if (!burst || !is_reliable(*burst)) {
        d_unreliable_slots++;
        d_good_bursts = 0;
        return burst;
    }
    d_unreliable_slots = 0;
    if (is_on_axis(*burst))
        d_clock->correct(burst->found.fit.mean_delay(), burst->frequency_error);
    if (is_steady())
        d_steady_clock = d_clock;
    return burst;
}

// False for the first outlier. At the second, the burst is replaced if a slip is bridged.
bool cell_tracker::is_on_axis(received_burst& burst)
{
    slip_detector::channel channel = channel_of(burst);
    double delay = d_slip_detector.delay(channel);
    if (d_slip_detector.is_outlier(channel, delay)) {
        if (!d_slip_detector.has_suspect()) {
            d_slip_detector.suspect();
            d_good_bursts = 0;
            return false;
        }
        bridge(burst, delay);
        channel = channel_of(burst);
        delay = d_slip_detector.delay(channel);
    }
    d_slip_detector.learn(channel, delay);
    d_good_bursts = std::min(d_good_bursts + 1, steady_bursts);
    return true;
}

// Taps a symbol apart give a delay only roughly, so it is measured again once it is nearly gone.
void cell_tracker::bridge(received_burst& burst, double delay)
{
    const auto rough = read(burst.at.after(delay));
    if (!rough)
        return;
    const double samples = (delay + d_slip_detector.delay(channel_of(*rough))) * burst.at.step;
    const double symbols = std::round(samples) / burst.at.step;
    auto moved = symbols != 0 ? read(burst.at.after(symbols)) : std::nullopt;
    if (!moved || !is_reliable(*moved) ||
        !d_slip_detector.confirms(channel_of(*moved), channel_of(burst)))
        return;
    d_clock->jump(symbols, d_slip_detector.variance(channel_of(*moved)));
    d_slips++;
    burst = std::move(*moved);
}

bool cell_tracker::check_sch(const std::array<uint8_t, burst_bits>& bits)
{
    const auto message = decode_sch(bits);
    const bool good = message && message->frame == d_clock->frame();
    d_sch_failures = good ? 0 : d_sch_failures + 1;
    return good;
}

} // namespace gr::chanest::kernel::gsm
