#include "gsm/cell_search.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int sch_range_symbols = 60; // each way: twice the uncertainty of a tone's position

// The vote on the orientation is our own, and its constants are empirical: they are for fading,
// with an interferer on the channel, or one beside it that is 10 dB stronger.

// The wrong reading has only half of the band, so on a flat channel the bits explain 0.6 as much
// power in it. Fading can make that a tie, which then goes to the reading with more power in all.
constexpr double tie_ratio = 1.3;
constexpr double fading_scatter = 0.05; // of the two strengths' sum, so that no one vote is final

// A strength counts by its lower bound, since a strong neighbour in one reading makes it uncertain.
constexpr double strength_sigmas = 2;

// One burst is then still wrong in about 150. These are 46 ms apart, so they fade independently.
constexpr int enough_votes = 5;

} // namespace

cell_search::cell_search(const gsm_settings& settings, const sample_store& store,
                         const burst_reader& reader)
    : d_store(store),
      d_reader(reader),
      d_sample_rate(settings.sample_rate),
      d_sps(settings.sample_rate / symbol_rate),
      d_tones(settings.sample_rate, settings.offset),
      d_detector(settings),
      d_sch_training(settings.trainings[sch_training])
{
}

double cell_search::needs(bool to_the_end) const
{
    const double sch_ahead = (frame_symbols + 2 * sch_range_symbols + window) * d_sps;
    return d_tones.needs() + (to_the_end ? 0 : sch_ahead);
}

cell_search::result cell_search::step()
{
    const auto tone = d_tones.step(d_store);
    if (!tone)
        return {};
    // With I and Q swapped, the tone lies a quarter of the symbol rate below the carrier.
    const tuning upright{tone->position, d_sps, 0, tone->frequency};
    const tuning mirrored{tone->position, d_sps, 0, tone->frequency + 0.5 / d_sps, true};
    const auto sync = read_sch(upright, mirrored);
    return {true, sync ? sync : read_sch(mirrored, upright)};
}

// GMSK's mirror image holds the same bits, so the wrong reading may decode, and under interference
// only that one. So the bits are tried in the rival reading too.
std::optional<cell_sync> cell_search::read_sch(const tuning& tone, tuning rival)
{
    const tuning expected = tone.after(frame_symbols);
    const auto at = d_reader.locate(d_store, expected, sch_range_symbols, d_sch_training);
    if (!at)
        return {};
    const auto [samples, power] = d_reader.read(d_store, *at);
    const detection found = d_detector.detect(samples, sch_training);
    const auto message = decode_sch(found.bits());
    if (!message || power == 0)
        return {};
    rival.position = at->position;
    const reading decoded{*at, power, found.fit}, other = read_with(rival, found.symbols);
    const reading &mirrored = at->inverted ? decoded : other,
                  &upright = at->inverted ? other : decoded;
    const reading& chosen = vote_for_mirrored(mirrored, upright) ? mirrored : upright;
    return cell_sync{chosen.at.after(chosen.fit.mean_delay()), *message};
}

//! Counts this burst's vote, and returns the verdict of all so far.
bool cell_search::vote_for_mirrored(const reading& mirrored, const reading& upright)
{
    const auto bound = [](const reading& each) {
        return each.strength() - strength_sigmas * std::sqrt(each.variance());
    };
    const double bonus = mirrored.power > upright.power ? tie_ratio : 1 / tie_ratio;
    const double of_fading =
        std::pow(fading_scatter * (mirrored.strength() + upright.strength()), 2);
    d_mirrored_lead += (bonus * bound(mirrored) - bound(upright)) /
                       std::sqrt(mirrored.variance() + upright.variance() + of_fading);
    d_votes = std::min(d_votes + 1, enough_votes);
    return d_mirrored_lead > 0;
}

bool cell_search::knows_orientation() const { return d_votes == enough_votes; }

cell_search::reading cell_search::read_with(const tuning& at, const burst_symbols& symbols) const
{
    const auto [samples, power] = d_reader.read(d_store, at);
    return {at, power, fit_burst(split_iq(samples), symbols, channel_prior())};
}

// One term is from the signal's product with the noise, and one from the noise that the taps fit.
double cell_search::reading::variance() const
{
    const double noise = std::min(fit.noise.mean(), 1.f);
    return power * power * noise * (2 * (1 - noise) + noise * taps / fit_rows) / fit_rows;
}

} // namespace gr::chanest::kernel::gsm
