// Maximum-likelihood sequence estimation by the Viterbi algorithm, with Ungerboeck's metric (1974):
//
//     J[n] = J[n - 1] + a[n] (z[n] - Σ s[k] a[n - k]),    k = 1 ... memory
//
// A state holds the latest symbols, newest in its top bit, with 1 for +1. Each step leaves a bit
// for each state, which is the oldest symbol of the state that its best path came from.
#include <gnuradio/chanest/kernel/viterbi_equalizer.h>

#include "core/require.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "equalize/viterbi_equalizer.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

//! Every second lane of two vectors, from the first or from the second on.
template <int First, class D>
HWY_INLINE hn::Vec<D> every_second([[maybe_unused]] D d, hn::Vec<D> low, hn::Vec<D> high)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (hn::MaxLanes(D()) > 1)
        return First ? hn::ConcatOdd(d, high, low) : hn::ConcatEven(d, high, low);
#endif
    return First ? high : low;
}

//! Keeps the greater of two metrics, and notes in the bits from \p state on where that is the odd.
template <class D>
HWY_INLINE hn::Vec<D> select(D d, hn::Vec<D> even, hn::Vec<D> odd, size_t state, uint64_t* choices)
{
    uint8_t bits[8];
    hn::StoreMaskBits(d, hn::Gt(odd, even), bits);
    choices[state / 64] |= uint64_t(bits[0]) << state % 64;
    return hn::Max(even, odd);
}

//! The number of states is a constant, so that the metrics of a small trellis stay in registers.
template <size_t States>
HWY_INLINE void run_trellis(const float* matched, const int8_t* known, size_t count,
                            const float* interference, float oldest, uint64_t* choices,
                            float* symbols)
{
    constexpr size_t half = States / 2, words = (States + 63) / 64;
    constexpr float forbidden = -1e30f;
    const hn::CappedTag<float, std::min<size_t>(half, 8)> d;
    constexpr size_t lanes = hn::MaxLanes(decltype(d)()), pairs = half / lanes;
    hn::Vec<decltype(d)> metrics[2 * pairs], next[2 * pairs];
    for (auto& each : metrics)
        each = hn::Zero(d);

    // "Low" and "high" are a new symbol of -1 and +1.
    for (size_t n = 0; n < count; n++) {
        const auto if_low = hn::Set(d, known[n] > 0 ? forbidden : -matched[n]);
        const auto if_high = hn::Set(d, known[n] < 0 ? forbidden : matched[n]);
        const auto last = hn::Set(d, oldest);
        uint64_t chosen[words] = {};
        for (size_t j = 0; j < pairs; j++) {
            const auto even = every_second<0>(d, metrics[2 * j], metrics[2 * j + 1]);
            const auto odd = every_second<1>(d, metrics[2 * j], metrics[2 * j + 1]);
            const auto others = hn::LoadU(d, interference + j * lanes);
            next[j] = hn::Add(select(d, hn::Sub(even, last), hn::Add(odd, last), j * lanes, chosen),
                              hn::Add(if_low, others));
            next[pairs + j] = hn::Add(
                select(d, hn::Add(even, last), hn::Sub(odd, last), half + j * lanes, chosen),
                hn::Sub(if_high, others));
        }
        for (size_t j = 0; j < 2 * pairs; j++)
            metrics[j] = next[j];
        std::copy_n(chosen, words, choices + n * words);
    }

    float finals[States];
    for (size_t j = 0; j < 2 * pairs; j++)
        hn::StoreU(metrics[j], d, finals + j * lanes);
    size_t state = std::max_element(finals, finals + States) - finals;
    for (size_t n = count; n-- > 0;) {
        symbols[n] = 2 * int(state >= half) - 1; // a branch would be wrong half of the time
        const uint64_t chosen = choices[n * words + (words > 1 ? state / 64 : 0)];
        state = 2 * state % States + (chosen >> state % 64 & 1);
    }
}

template <int Most = viterbi_equalizer::max_memory, typename... Arguments>
HWY_INLINE void run_for_memory(int memory, Arguments... arguments)
{
    if (memory == Most)
        run_trellis<size_t(1) << Most>(arguments...);
    else if constexpr (Most > 1)
        run_for_memory<Most - 1>(memory, arguments...);
}

void find_sequence(const float* matched, const int8_t* known, size_t count, int memory,
                   const float* interference, float oldest, uint64_t* choices, float* symbols)
{
    run_for_memory(memory, matched, known, count, interference, oldest, choices, symbols);
}

} // namespace gr::chanest::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel
{

HWY_EXPORT(find_sequence);

namespace
{

//! The intersymbol interference Σ s[k] a[n - k] of each state, without its oldest symbol.
void tabulate_interference(const float* correlation, int memory, std::vector<float>& table)
{
    table.assign(size_t(1) << (memory - 1), 0);
    for (size_t size = 1, lag = memory - 1; size < table.size(); size *= 2, lag--)
        for (size_t j = 0; j < size; j++) {
            table[size + j] = table[j] + correlation[lag - 1];
            table[j] -= correlation[lag - 1];
        }
}

} // namespace

void viterbi_equalizer::detect(const float* matched, const int8_t* known, size_t count,
                               const float* correlation, int memory, float* symbols)
{
    const size_t states = size_t(1) << in_range("memory", memory, 1, max_memory);
    tabulate_interference(correlation, memory, d_interference);
    d_choices.resize(std::max(d_choices.size(), count * ((states + 63) / 64)));
    HWY_DYNAMIC_DISPATCH(find_sequence)(matched, known, count, memory, d_interference.data(),
                                        correlation[memory - 1], d_choices.data(), symbols);
}

} // namespace gr::chanest::kernel
#endif
