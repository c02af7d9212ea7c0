#include "atsc/equalize/feedback_search.h"

#include "atsc/standard.h"

#include <algorithm>
#include <cmath>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "atsc/equalize/feedback_search.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

// These are empirical: see the channels with deep nulls in bench/atsc_thresholds.py.
constexpr int most_survivors = 16; // M

// Metrics, in nats.
constexpr float beam_width = 8;     // behind the best survivor: exp(-8) as likely
constexpr float code_penalty = 9;   // just outside the beam: a last resort
constexpr float cusum_drift = 0.3f; // per symbol; right decisions average about 0
constexpr float cusum_threshold = 25;

struct survivor {
    float recent[search_depth]; //!< oldest first
    float metric;
    uint32_t states; //!< two bits for each trellis: the last Z0, and the Z0 to come
};

struct branch {
    float metric, level;
    int parent;
};

HWY_INLINE float dot_whole_vectors(const float* a, const float* b, size_t count)
{
    const hn::CappedTag<float, 8> d;
    auto even = hn::Zero(d), odd = hn::Zero(d);
    for (size_t i = 0; i < count; i += 2 * hn::Lanes(d)) {
        even = hn::MulAdd(hn::LoadU(d, a + i), hn::LoadU(d, b + i), even);
        odd =
            hn::MulAdd(hn::LoadU(d, a + i + hn::Lanes(d)), hn::LoadU(d, b + i + hn::Lanes(d)), odd);
    }
    return hn::GetLane(hn::SumOfLanes(d, hn::Add(even, odd)));
}

//! Offer the levels that are worth trying for a symbol with this equalised value.
template <typename Offer>
HWY_INLINE void offer_levels(float equalised, int role, uint32_t states, Offer offer)
{
    const auto below = [equalised](int lowest, int spacing, int gaps) {
        return lowest +
               spacing *
                   int(std::min(std::max((equalised - lowest) * (1.f / spacing), 0.f), gaps - 1.f));
    };
    if (role < trellises) {
        const int z0 = states >> 2 * role & 1, allowed = below(2 * z0 - top_level, 4, 3);
        offer(allowed, 0);
        offer(allowed + 4, 0);
        offer(allowed + 2, code_penalty);
    } else if (role == any_level) {
        offer(below(-top_level, 2, 7), 0);
        offer(below(-top_level, 2, 7) + 2, 0);
    } else {
        if (role != known_low)
            offer(sync_level, 0);
        if (role != known_high)
            offer(-sync_level, 0);
    }
}

HWY_INLINE uint32_t next_states(uint32_t states, int role, float level)
{
    if (role >= trellises)
        return states;
    const uint32_t bits = int(level + top_level) >> 1, last = states >> (2 * role + 1);
    const uint32_t state = (bits & 1) << 1 | ((last ^ bits >> 1) & 1);
    return (states & ~(3u << 2 * role)) | state << 2 * role;
}

HWY_INLINE void extend(const survivor& from, float level, int role, float metric, survivor& to)
{
    hwy::CopyBytes<(search_depth - 1) * sizeof(float)>(from.recent + 1, to.recent);
    to.recent[search_depth - 1] = level;
    to.metric = metric;
    to.states = next_states(from.states, role, level);
}

//! The trellises' states after these levels, which need not obey the code.
uint32_t states_after(const float* levels, const uint8_t* roles, size_t count)
{
    uint32_t states = 0;
    for (size_t n = 0; n < count; n++)
        states = next_states(states, roles[n], levels[n]);
    return states;
}

//! Decides the oldest symbol as the best branch has it, and moves to the front the best branches
//! that agree. Returns their count.
HWY_INLINE int prune(branch* branches, int offered, float least, const survivor* parents,
                     float& decision)
{
    int best = 0;
    for (int i = 0; i < offered; i++)
        best = branches[i].metric == least ? i : best;
    const branch first = branches[best];
    const float oldest = decision = parents[first.parent].recent[0];
    int kept = 0;
    for (int i = 0; i < offered; i++) {
        branches[kept] = branches[i];
        kept += (branches[i].metric < least + beam_width) &
                (parents[branches[i].parent].recent[0] == oldest);
    }
    if (kept == 0) // the metrics are not numbers
        branches[kept++] = first;
    if (kept > most_survivors)
        std::nth_element(branches, branches + most_survivors, branches + kept,
                         [](const branch& a, const branch& b) { return a.metric < b.metric; });
    return std::min(kept, most_survivors);
}

void search(const float* samples, const uint8_t* roles, size_t count, const float* reversed,
            size_t taps, float noise, float* decided)
{
    const std::vector<float> guess(decided, decided + count);
    std::vector<survivor> storage(2 * most_survivors);
    survivor *now = storage.data(), *next = now + most_survivors;
    branch branches[3 * most_survivors];
    int alive;
    const auto start_from_guess = [&](size_t n) {
        const size_t from = n - search_depth;
        std::copy_n(&guess[from], search_depth, now->recent);
        now->states = states_after(&guess[from], roles + from, search_depth);
        now->metric = 0;
        alive = 1;
    };
    start_from_guess(taps);
    const float metric_scale = 0.5f / noise;
    const size_t older = taps - search_depth;
    size_t reliable_until = taps;
    float cusum = 0; // of the best metric over what noise explains

    for (size_t n = taps; n < count; n++) {
        const float sample = samples[n] - dot_whole_vectors(decided + n - taps, reversed, older);
        int offered = 0;
        float least = 1e30f;
        for (int i = 0; i < alive; i++) {
            const float equalised =
                sample - dot_whole_vectors(now[i].recent, reversed + older, search_depth);
            offer_levels(equalised, roles[n], now[i].states, [&](float level, float penalty) {
                const float metric = now[i].metric + penalty +
                                     metric_scale * (equalised - level) * (equalised - level) -
                                     level * level * (0.5f / symbol_energy);
                branches[offered++] = {metric, level, i};
                least = std::min(least, metric);
            });
        }
        const int kept = prune(branches, offered, least, now, decided[n - search_depth]);
        for (int i = 0; i < kept; i++)
            extend(now[branches[i].parent], branches[i].level, roles[n], branches[i].metric - least,
                   next[i]);
        std::swap(now, next);
        alive = kept;

        // Where errors have propagated, the guess stands.
        cusum = std::max(cusum + least - cusum_drift, 0.f);
        if (cusum == 0)
            reliable_until = n;
        if (cusum > cusum_threshold) {
            const size_t from = std::max(reliable_until, taps) - search_depth;
            std::copy(&guess[from], &guess[n] + 1, decided + from);
            start_from_guess(n + 1);
            cusum = 0;
        }
    }
    const auto* best =
        std::min_element(now, now + alive, [](auto& a, auto& b) { return a.metric < b.metric; });
    std::copy_n(best->recent, search_depth, decided + count - search_depth);
}

} // namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel::atsc
{

HWY_EXPORT(search);

void search_with_feedback(const float* samples, const uint8_t* roles, size_t count,
                          const float* reversed, size_t taps, float noise, float* decided)
{
    HWY_DYNAMIC_DISPATCH(search)(samples, roles, count, reversed, taps, noise, decided);
}

} // namespace gr::chanest::kernel::atsc
#endif
