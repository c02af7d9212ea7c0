#include "atsc/acquire/sync_finder.h"

#include "atsc/acquire/pilot_finder.h"
#include "atsc/acquire/segment_sync_search.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::atsc
{
namespace
{

constexpr double comb_spacing_hz = 5e3; // half of it costs the correlation 0.4 dB
constexpr int comb_teeth = most_carrier_offset_hz / comb_spacing_hz; // to each side
constexpr double false_alarm = 3e-6; // about one in a field, which the segment syncs then refuse
constexpr int most_candidates = 3;   // each costs a search of a field's segment syncs

Eigen::VectorXcf common_training(const atsc_settings& settings)
{
    const auto field = [&](int which) {
        return Eigen::VectorXf::Map(settings.field_syncs[which].data(), training_symbols);
    };
    return ((field(0) + field(1)) / 2).cast<gr_complex>();
}

detector_settings detection_of(const Eigen::VectorXcf& training)
{
    detector_settings settings;
    settings.training.assign(training.begin(), training.end());
    settings.false_alarm = false_alarm;
    return settings;
}

/*!
 * A wide notch at 0 Hz, for a pilot that may be half the comb's spacing away. It takes some of the
 * signal too, so once the carrier is known front_end::read_less_tuned_pilot() is used instead.
 */
void notch_mistuned_pilot(Eigen::VectorXcf& symbols)
{
    constexpr int block = 256; // symbols, in which 2.5 kHz rotates by 0.06 cycles
    for (int start = 0; start < symbols.size(); start += block) {
        auto part = symbols.segment(start, std::min<int>(block, symbols.size() - start)).array();
        part -= part.mean();
    }
}

} // namespace

sync_finder::sync_finder(const atsc_settings& settings)
    : d_rate(settings.sample_rate),
      d_nominal{0, d_rate / symbol_rate, 0, settings.offset / d_rate},
      d_training(common_training(settings)),
      d_detector(detection_of(d_training))
{
}

std::optional<tuning> sync_finder::find(const front_end& input, double position,
                                        const std::optional<tuning>& hint, bool thorough)
{
    const auto from_here = [position](tuning at) {
        at.position = position;
        return at;
    };
    std::optional<tuning> found;
    if (hint && (found = try_carriers(input, from_here(*hint), 0)))
        return found;
    const auto by_pilot = tune_to_pilot(input, from_here(d_nominal));
    if (by_pilot && (found = try_carriers(input, *by_pilot, 0)))
        return found;
    tuning centre = from_here(d_nominal);
    for (int side = 0; side < 2 && thorough && !found; side++, centre.inverted = true)
        found = try_carriers(input, centre, comb_teeth);
    return found;
}

std::optional<tuning> sync_finder::tune_to_pilot(const front_end& input, tuning nominal)
{
    const auto pilot_hz = find_pilot(input, nominal);
    d_pilot_hz = pilot_hz.value_or(NAN);
    if (!pilot_hz)
        return {};
    nominal.inverted = *pilot_hz > 0;
    nominal.frequency += (*pilot_hz - std::copysign(symbol_rate / 4, *pilot_hz)) / d_rate;
    return nominal;
}

//! The strongest peaks, on any antenna, at this carrier and \p each_side teeth around it.
std::vector<sync_finder::candidate> sync_finder::detect(const front_end& input,
                                                        const tuning& centre, int each_side)
{
    constexpr int length = field_symbols + 2 * training_symbols;
    std::vector<candidate> candidates;
    for (int antenna = 0; antenna < input.store.antennas(); antenna++) {
        const Eigen::VectorXcf symbols = input.read_symbols(antenna, centre, 0, length);
        Eigen::VectorXcf shifted(length);
        for (int tooth = -each_side; tooth <= each_side; tooth++) {
            const double offset_hz = tooth * comb_spacing_hz;
            mix(symbols.data(), length, 0, -offset_hz / symbol_rate, shifted.data());
            notch_mistuned_pilot(shifted);
            d_detector.push(floats(shifted.data()), length);
            d_detector.flush();
            for (const cir& peak : d_detector.take()) {
                tuning at = centre.after(peak.sample + peak.fraction - d_detected);
                at.frequency += (centre.inverted ? -offset_hz : offset_hz) / d_rate;
                candidates.push_back({at, std::norm(peak.taps[0])});
            }
            d_detected += length;
        }
    }
    std::stable_sort(candidates.begin(), candidates.end(),
                     [](auto& a, auto& b) { return a.strength > b.strength; });
    candidates.resize(std::min<size_t>(candidates.size(), most_candidates));
    return candidates;
}

std::optional<tuning> sync_finder::try_carriers(const front_end& input, const tuning& centre,
                                                int each_side)
{
    const std::vector<candidate> candidates = detect(input, centre, each_side);
    for (const candidate& each : candidates) {
        // Two syncs may be in view, and the earlier one saves a field.
        const tuning earlier = each.at.after(-field_symbols);
        for (const candidate& other : candidates)
            if (std::abs(other.at.position - earlier.position) < path_reach * earlier.step)
                if (const auto found = confirm_by_segment_syncs(input, other.at, d_training))
                    return found;
        if (const auto found = confirm_by_segment_syncs(input, each.at, d_training))
            return found;
    }
    return {};
}

} // namespace gr::chanest::kernel::atsc
