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

constexpr int most_sequences = 16;

// Costs, in nats.
constexpr float widest = 8; // behind the best sequence
constexpr float broken_code = 9;
constexpr float usual_cost = 0.3f, alarming_excess = 25;

struct sequence {
    float recent[search_depth]; //!< oldest first
    float cost;
    uint32_t states; //!< two bits for each trellis: the last Z0, and the Z0 to come
};

struct branch {
    float cost, level;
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

//! Offer the levels that are worth trying for a symbol that looks like \p wanted.
template <typename Offer>
HWY_INLINE void offer_levels(float wanted, int role, uint32_t states, Offer offer)
{
    const auto below = [wanted](int lowest, int spacing, int gaps) {
        return lowest + spacing * int(std::min(std::max((wanted - lowest) * (1.f / spacing), 0.f),
                                               gaps - 1.f));
    };
    if (role < trellises) {
        const int z0 = states >> 2 * role & 1, allowed = below(2 * z0 - 7, 4, 3);
        offer(allowed, 0);
        offer(allowed + 4, 0);
        offer(allowed + 2, broken_code);
    } else if (role == any_level) {
        offer(below(-7, 2, 7), 0);
        offer(below(-7, 2, 7) + 2, 0);
    } else {
        if (role != known_low)
            offer(5, 0);
        if (role != known_high)
            offer(-5, 0);
    }
}

HWY_INLINE uint32_t next_states(uint32_t states, int role, float level)
{
    if (role >= trellises)
        return states;
    const uint32_t bits = int(level + 7) >> 1, last = states >> (2 * role + 1);
    const uint32_t state = (bits & 1) << 1 | ((last ^ bits >> 1) & 1);
    return (states & ~(3u << 2 * role)) | state << 2 * role;
}

HWY_INLINE void extend(const sequence& from, float level, int role, float cost, sequence& to)
{
    hwy::CopyBytes<(search_depth - 1) * sizeof(float)>(from.recent + 1, to.recent);
    to.recent[search_depth - 1] = level;
    to.cost = cost;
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

void search(const float* samples, const uint8_t* roles, size_t count, const float* reversed,
            size_t taps, float noise, float* decided)
{
    const std::vector<float> guess(decided, decided + count);
    std::vector<sequence> storage(2 * most_sequences);
    sequence *now = storage.data(), *next = now + most_sequences;
    branch branches[3 * most_sequences];
    int alive;
    const auto start_from_guess = [&](size_t n) {
        const size_t from = n - search_depth;
        std::copy_n(&guess[from], search_depth, now->recent);
        now->states = states_after(&guess[from], roles + from, search_depth);
        now->cost = 0;
        alive = 1;
    };
    start_from_guess(taps);
    const float sharpness = 0.5f / noise;
    const size_t older = taps - search_depth;
    size_t sound_until = taps;
    float excess = 0; // of the cost over what noise explains, since it was last 0

    for (size_t n = taps; n < count; n++) {
        const float sample = samples[n] - dot_whole_vectors(decided + n - taps, reversed, older);
        int offered = 0;
        float least = 1e30f;
        for (int i = 0; i < alive; i++) {
            const float wanted =
                sample - dot_whole_vectors(now[i].recent, reversed + older, search_depth);
            offer_levels(wanted, roles[n], now[i].states, [&](float level, float penalty) {
                // The last term takes out the Gaussian prior that the MMSE filter has built in.
                const float cost = now[i].cost + penalty +
                                   sharpness * (wanted - level) * (wanted - level) -
                                   level * level * (0.5f / symbol_energy);
                branches[offered++] = {cost, level, i};
                least = std::min(least, cost);
            });
        }
        int best = 0;
        for (int i = 0; i < offered; i++)
            best = branches[i].cost == least ? i : best;
        const float settled = decided[n - search_depth] = now[branches[best].parent].recent[0];
        const branch first = branches[best];
        int kept = 0;
        for (int i = 0; i < offered; i++) {
            branches[kept] = branches[i];
            kept += (branches[i].cost < least + widest) &
                    (now[branches[i].parent].recent[0] == settled);
        }
        if (kept == 0) // the costs are not numbers
            branches[kept++] = first;
        if (kept > most_sequences) {
            std::nth_element(branches, branches + most_sequences, branches + kept,
                             [](const branch& a, const branch& b) { return a.cost < b.cost; });
            kept = most_sequences;
        }
        for (int i = 0; i < kept; i++)
            extend(now[branches[i].parent], branches[i].level, roles[n], branches[i].cost - least,
                   next[i]);
        std::swap(now, next);
        alive = kept;

        // Wrong feedback can keep itself going. If it does, the guess stands for that stretch.
        excess = std::max(excess + least - usual_cost, 0.f);
        if (excess == 0)
            sound_until = n;
        if (excess > alarming_excess) {
            const size_t from = std::max(sound_until, taps) - search_depth;
            std::copy(&guess[from], &guess[n] + 1, decided + from);
            start_from_guess(n + 1);
            excess = 0;
        }
    }
    const auto* best =
        std::min_element(now, now + alive, [](auto& a, auto& b) { return a.cost < b.cost; });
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
