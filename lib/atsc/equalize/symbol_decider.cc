#include "atsc/equalize/symbol_decider.h"

#include "atsc/equalize/feedback_search.h"
#include "core/numbers.h"

#include <algorithm>
#include <cstring>
#include <numeric>

namespace gr::chanest::kernel::atsc
{
namespace
{

//! Copy rows, moving each value cyclically by \p rotation columns, a multiple of 4.
void copy_rotated(const float* from, int rows, int rotation, float* to)
{
    const int second = (rotation + 4) % trellises, third = (rotation + 8) % trellises;
    for (int row = 0; row < rows; row++, from += trellises, to += trellises) {
        std::memcpy(to + rotation, from, 4 * sizeof(float));
        std::memcpy(to + second, from + 4, 4 * sizeof(float));
        std::memcpy(to + third, from + 8, 4 * sizeof(float));
    }
}

//! The posterior mean of a symbol with levels from -top to top. Adds to \p variance.
float slice_softly(float level, float noise, int top, int spacing, float& variance)
{
    const float below =
        std::clamp<float>(std::floor((level + top) / spacing) * spacing - top, -top, top - spacing);
    const float half = spacing / 2.f, t = std::tanh(half * (level - below - half) / noise);
    variance += half * half * (1 - t * t);
    return below + half * (1 + t);
}

} // namespace

symbol_decider::symbol_decider(const std::array<std::vector<float>, 2>& field_syncs)
    : d_field_syncs(field_syncs)
{
}

std::vector<uint8_t> symbol_decider::roles(const block_place& place) const
{
    const auto known = [](float level) { return level > 0 ? known_high : known_low; };
    std::vector<uint8_t> result(place.length);
    for (int at = 0; at < place.length; at++) {
        const int symbol = place.first + at, in_field = modulo(symbol, field_symbols);
        const int segment = in_field / segment_symbols, within = in_field % segment_symbols;
        if (within < sync_symbols)
            result[at] = known(segment_sync[within]);
        else if (segment > 0)
            result[at] = (within - sync_symbols + first_trellis(segment - 1)) % trellises;
        else if (within < training_symbols)
            result[at] = known(d_field_syncs[place.field ^ (symbol != in_field)][within]);
        else
            result[at] = within < training_symbols + reserved_symbols ? two_levels : any_level;
    }
    return result;
}

float symbol_decider::missing_mean(const block_place& place, const float* levels, float noise)
{
    constexpr float threshold = 12; // times the variance of the sum: 3.5 σ
    float sum = 0, count = 0;
    for (int at = place.guard + modulo(-place.first - place.guard, segment_symbols);
         at < place.length - place.guard; at += segment_symbols, count += sync_symbols)
        sum += std::accumulate(levels + at, levels + at + sync_symbols, 0.f);
    return sum * sum > threshold * noise * count ? -sum / count : 0;
}

float symbol_decider::decide_sync(int field, int first, int count, const float* levels, float noise,
                                  float* means) const
{
    float variance = 0;
    for (int i = 0, place = first; i < count; i++, place++)
        means[i] = place < training_symbols ? d_field_syncs[field][place]
                   : place < training_symbols + reserved_symbols
                       ? slice_softly(levels[i], noise, sync_level, 2 * sync_level, variance)
                       : slice_softly(levels[i], noise, top_level, 2, variance);
    return variance;
}

//! Decides what the trellis decoder cannot, and lists the rest in d_runs. Returns the sum of the
//! variances between the guards.
float symbol_decider::decide_uncoded(const block_place& place, const float* levels, float noise,
                                     float* means)
{
    float variance = 0, ignored = 0;
    d_runs.clear();
    for (int at = 0; at < place.length;) {
        const int symbol = place.first + at, in_field = modulo(symbol, field_symbols);
        const int segment = in_field / segment_symbols, within = in_field % segment_symbols;
        const int left = std::min(segment_symbols - within, place.length - at);
        int count = 1;
        if (segment == 0) {
            count = left;
            (place.is_between_guards(at) ? variance : ignored) += decide_sync(
                place.field ^ (symbol != in_field), within, count, levels + at, noise, means + at);
        } else if (within < sync_symbols) {
            means[at] = segment_sync[within];
        } else if ((within - sync_symbols) % trellises == 0 && left >= trellises) {
            d_runs.push_back({at, left / trellises, first_trellis(segment - 1)});
            count = d_runs.back().rows * trellises;
        } else { // a row that the block's edge cuts
            means[at] = slice_softly(levels[at], noise, top_level, 2, ignored);
        }
        at += count;
    }
    return variance;
}

//! Puts the runs into d_levels, with a column for each trellis. Returns the number of rows.
int symbol_decider::gather_rows(const block_place& place, const float* levels)
{
    for (auto* buffer : {&d_levels, &d_means, &d_hard_decisions, &d_row_variances})
        buffer->resize(place.length);
    int row = 0;
    for (const run& each : d_runs) {
        copy_rotated(levels + each.at, each.rows, each.rotation, &d_levels[row * trellises]);
        row += each.rows;
    }
    return row;
}

void symbol_decider::scatter_rows(const aligned<float>& rows, float* symbols) const
{
    const float* from = rows.data();
    for (const run& each : d_runs) {
        copy_rotated(from, each.rows, (trellises - each.rotation) % trellises, symbols + each.at);
        from += each.rows * trellises;
    }
}

float symbol_decider::decide(const block_place& place, const float* levels, float noise,
                             float* means, float* hard_decisions)
{
    float variance = decide_uncoded(place, levels, noise, means);
    const int rows = gather_rows(place, levels);
    d_trellis.decode(d_levels.data(), rows, noise, d_means.data(), d_hard_decisions.data(),
                     d_row_variances.data());
    scatter_rows(d_means, means);
    scatter_rows(d_hard_decisions, hard_decisions);
    int row = 0;
    for (const run& each : d_runs)
        for (int i = 0; i < each.rows; i++, row++)
            variance += place.is_between_guards(each.at + i * trellises) ? d_row_variances[row] : 0;
    return std::max(variance, 0.f) / (place.length - 2 * place.guard);
}

float symbol_decider::decide_hard(const block_place& place, const float* levels, float noise,
                                  float* means, float* hard_decisions)
{
    const float variance = decide_uncoded(place, levels, noise, means);
    const int rows = gather_rows(place, levels);
    d_viterbi.decode(d_levels.data(), rows, d_hard_decisions.data());
    scatter_rows(d_hard_decisions, means);
    std::copy_n(means, place.length, hard_decisions);
    return variance / (place.length - 2 * place.guard);
}

} // namespace gr::chanest::kernel::atsc
