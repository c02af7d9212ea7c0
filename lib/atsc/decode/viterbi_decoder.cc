// State s = 2a + b follows state s / 2, or else state s / 2 + 2. trellis_windows.h has the code.
// The loops over the lanes are written for the compiler to vectorise.
#include "atsc/decode/viterbi_decoder.h"

#include "atsc/decode/trellis_windows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "atsc/decode/viterbi_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
constexpr size_t width = trellis_windows::width;

// Steps in a unit of level. Rounding is then 42 dB under the symbols, and a squared distance is at
// most 56², so that the metrics of the states stay within 16 bits of each other.
constexpr int unit = 8, largest = (top_level + 1) * unit;

HWY_INLINE int16_t squared_distance(int16_t level, int subset)
{
    const int16_t offset = level - (2 * subset - 3) * unit;
    const int16_t distance = std::max<int16_t>(offset, -offset) - 4 * unit;
    return distance * distance;
}

//! Bit s of each choice says whether the best path into state s came from state s / 2 + 2.
HWY_INLINE void run_forward(const int16_t* HWY_RESTRICT levels, size_t steps,
                            int16_t* HWY_RESTRICT choices)
{
    int16_t metrics[4][width] = {}; // less that of state 0
    for (size_t step = 0; step < steps; step++, levels += width, choices += width)
        for (size_t lane = 0; lane < width; lane++) {
            int16_t next[4], chosen = 0;
            for (int state = 0; state < 4; state++) {
                const int b = state / 2, subset = 2 * (state % 2) + b;
                const int16_t low = metrics[b][lane] + squared_distance(levels[lane], subset),
                              high =
                                  metrics[b + 2][lane] + squared_distance(levels[lane], subset ^ 2);
                next[state] = std::min(low, high);
                chosen |= int16_t(high < low) << state;
            }
            choices[lane] = chosen;
            for (int state = 0; state < 4; state++)
                metrics[state][lane] = next[state] - next[0];
        }
}

//! Replaces the levels by the decisions, in whole units.
HWY_INLINE void trace_back(const int16_t* HWY_RESTRICT choices, size_t steps,
                           int16_t* HWY_RESTRICT levels)
{
    int16_t states[width]; // each as 1 << s
    std::fill_n(states, width, 1);
    for (size_t at = steps * width; at > 0;) {
        at -= width;
        for (size_t lane = 0; lane < width; lane++) {
            const int16_t from_high = (choices[at + lane] & states[lane]) != 0;
            const int16_t z0 = states[lane] > 2,
                          z1 = int16_t((states[lane] & 0b1010) != 0) ^ from_high;
            const int16_t centre = 4 * z1 + 2 * z0 - 3;
            levels[at + lane] = centre + (levels[at + lane] > int16_t(centre * unit) ? 4 : -4);
            states[lane] = (1 + z0) * (1 + 3 * from_high);
        }
    }
}

using tag = hn::CappedTag<float, 4>;
using narrow_tag = hn::Rebind<int16_t, tag>;

HWY_INLINE void quantise_row(const float* levels, int16_t* out)
{
    const tag d;
    for (size_t k = 0; k < trellises; k += hn::Lanes(d)) {
        const auto scaled = hn::Mul(hn::LoadU(d, levels + k), hn::Set(d, unit));
        const auto bounded = hn::Clamp(scaled, hn::Set(d, -largest), hn::Set(d, largest));
        hn::StoreU(hn::DemoteTo(narrow_tag(), hn::NearestInt(bounded)), narrow_tag(), out + k);
    }
}

HWY_INLINE void widen_row(const int16_t* decisions, float* out)
{
    const tag d;
    for (size_t k = 0; k < trellises; k += hn::Lanes(d)) {
        const auto wide =
            hn::PromoteTo(hn::RebindToSigned<tag>(), hn::LoadU(narrow_tag(), decisions + k));
        hn::StoreU(hn::ConvertTo(d, wide), d, out + k);
    }
}

void decode_hard(const float* levels, size_t rows, int16_t* lanes, int16_t* choices,
                 float* decisions)
{
    const trellis_windows windows(rows);
    for (size_t window = 0; window < windows.count; window++)
        for (size_t step = 0, row = windows.first_read(window); step < windows.steps();
             step++, row++)
            quantise_row(levels + row * trellises, lanes + windows.place(window, row));
    run_forward(lanes, windows.steps(), choices);
    trace_back(choices, windows.steps(), lanes);
    for (size_t window = 0; window < windows.count; window++)
        for (size_t row = windows.first_decided(window); row < windows.first_decided(window + 1);
             row++)
            widen_row(lanes + windows.place(window, row), decisions + row * trellises);
}

} // namespace gr::chanest::kernel::atsc::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::chanest::kernel::atsc
{

HWY_EXPORT(decode_hard);

void viterbi_decoder::decode(const float* levels, size_t rows, float* decisions)
{
    const size_t size = trellis_windows(rows).steps() * trellis_windows::width;
    for (auto* buffer : {&d_lanes, &d_choices})
        buffer->resize(std::max(buffer->size(), size));
    HWY_DYNAMIC_DISPATCH(decode_hard)(levels, rows, d_lanes.data(), d_choices.data(), decisions);
}

} // namespace gr::chanest::kernel::atsc
#endif
