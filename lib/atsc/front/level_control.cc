#include "atsc/front/level_control.h"

#include "atsc/spectrum_math.h"
#include "core/numbers.h"

#include <Eigen/Core>

#include <algorithm>
#include <numeric>

namespace gr::chanest::kernel::atsc
{
namespace
{

// bench/atsc_impairments.py checks these, with gain steps and bursts of noise.
constexpr int cell = 32, chunk = 16; // samples, and cells that share a median
constexpr int least_cells = 8;       // on each side of a step; nearer the end it is in the guard
constexpr float step_threshold = 45; // log-likelihood ratio; behind deep nulls, chance gives 30
constexpr float least_step = 1.1f;   // in power: a smaller one leaves an error under -26 dB
constexpr float power_gain = 0.25f;  // of the usual power: a time constant of 4 blocks
constexpr float most_step = 1e4f;    // in power; beyond it the signal has come or gone

// Times the usual power: a cell that is examined, a part of it that starts a blanking, and one that
// extends it. Gaussian samples reach the second in one part of 50 million.
constexpr float suspect_cell = 2.2f, impulse = 6.5f, impulse_edge = 2.5f;
constexpr int part = 4; // samples

float power_of(const gr_complex* samples, int count)
{
    return Eigen::ArrayXf::Map(floats(samples), 2 * count).square().sum() / count;
}

Eigen::ArrayXf cell_powers(const gr_complex* samples, int count)
{
    using cells = Eigen::Array<float, 2 * cell, Eigen::Dynamic>;
    return cells::Map(floats(samples), 2 * cell, count / cell).square().colwise().sum() / cell;
}

Eigen::ArrayXf chunk_medians(const Eigen::ArrayXf& powers)
{
    Eigen::ArrayXf medians(powers.size() / chunk);
    for (int i = 0; i < medians.size(); i++) {
        Eigen::Array<float, chunk, 1> some = powers.segment<chunk>(i * chunk);
        std::nth_element(some.begin(), some.begin() + chunk / 2, some.end());
        medians[i] = some[chunk / 2];
    }
    return medians;
}

//! With each impulse lowered to the median around it.
Eigen::ArrayXf without_impulses(Eigen::ArrayXf powers)
{
    const Eigen::ArrayXf medians = chunk_medians(powers);
    const int chunks = medians.size();
    for (int i = 0; i < chunks; i++) {
        const float around = std::max(
            {medians[std::max(i - 1, 0)], medians[i], medians[std::min(i + 1, chunks - 1)]});
        auto some = powers.segment<chunk>(i * chunk);
        some = (some > suspect_cell * around).select(medians[i], some);
    }
    return powers;
}

//! The cell at which the power changes, or 0 if it does not.
int change_point(const Eigen::ArrayXf& powers)
{
    const int count = powers.size();
    Eigen::ArrayXf before(count);
    std::partial_sum(powers.begin(), powers.end(), before.begin());
    const float total = before[count - 1];
    const int places = count - 2 * least_cells;
    const Eigen::ArrayXf early =
        Eigen::ArrayXf::LinSpaced(places, least_cells, least_cells + places - 1);
    const Eigen::ArrayXf share = before.segment(least_cells - 1, places) / total,
                         late = count - early;
    const Eigen::ArrayXf ratios = -early * (share * count / early + 1e-20f).log() -
                                  late * ((1 - share).max(0) * count / late + 1e-20f).log();
    int best;
    return ratios.maxCoeff(&best) * cell > step_threshold ? best + least_cells : 0;
}

//! The sample, within a few cells of this one, at which the power goes from one to the other.
int exact_change(const gr_complex* samples, int near, float before, float after)
{
    float sum = 0, most = 0;
    int best = near - 2 * cell;
    for (int i = best; i < near + 2 * cell; i++) {
        sum += std::norm(samples[i]) * (1 / after - 1 / before) + std::log(after / before);
        if (sum > most) {
            most = sum;
            best = i + 1;
        }
    }
    return best;
}

void scale(gr_complex* samples, int count, float gain)
{
    weighted_sum(gain, floats(samples), 0, floats(samples), 2 * count, floats(samples));
}

void blank_above(gr_complex* samples, int count, const Eigen::ArrayXf& powers, float usual)
{
    const auto exceeds = [&](int at, float factor) {
        return at >= 0 && at + part <= count && power_of(samples + at, part) > factor * usual;
    };
    for (int index = 0; index < powers.size(); index++) {
        if (!(powers[index] > suspect_cell * usual))
            continue;
        for (int at = index * cell; at < (index + 1) * cell; at += part) {
            if (!exceeds(at, impulse))
                continue;
            int first = at, stop = at + part;
            while (exceeds(first - part, impulse_edge))
                first -= part;
            while (exceeds(stop, impulse_edge))
                stop += part;
            std::fill(samples + first, samples + stop, 0);
        }
    }
}

} // namespace

void blank_impulses(gr_complex* samples, int count)
{
    const Eigen::ArrayXf powers = cell_powers(samples, count);
    // The highest median is the usual power, so that a step up of the gain is not taken for one.
    if (const Eigen::ArrayXf medians = chunk_medians(powers);
        medians.size() && medians.maxCoeff() > 0)
        blank_above(samples, count, powers, medians.maxCoeff());
}

bool level_block(gr_complex* samples, int count, bool follows_steps, antenna_level& level)
{
    scale(samples, count, level.gain);
    Eigen::ArrayXf powers = cell_powers(samples, count);
    const Eigen::ArrayXf steady = without_impulses(powers);
    const float mean = steady.mean(), usual = level.power;
    if (!(mean > 0 && mean < 1e30f))
        return false;

    const int split = follows_steps && usual > 0 ? change_point(steady) : 0;
    const float before = split ? steady.head(split).mean() : mean;
    const float after = steady.tail(steady.size() - split).mean();
    const auto gain_for = [&](float power) {
        const float ratio = std::max(power / usual, usual / power);
        const bool is_step = ratio > (level.is_provisional ? 1 : least_step) && ratio < most_step;
        return follows_steps && is_step ? std::sqrt(usual / power) : 1;
    };
    const float early = gain_for(before), late = gain_for(after);
    const bool changes = early != 1 || late != 1;
    level.is_provisional = changes && split;
    if (changes) {
        const int at = split ? exact_change(samples, split * cell, before, after) : 0;
        scale(samples, at, early);
        scale(samples + at, count - at, late);
        powers = cell_powers(samples, count);
        level.gain *= late;
    } else {
        level.power += (mean - usual) * (usual > 0 && follows_steps ? power_gain : 1);
    }
    blank_above(samples, count, powers, changes ? usual : std::max({before, after, usual}));
    return changes;
}

} // namespace gr::chanest::kernel::atsc
