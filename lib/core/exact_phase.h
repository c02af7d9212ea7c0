#pragma once

#include <cmath>
#include <cstdint>

namespace gr::chanest
{

//! The fraction of frequency × sample, in turns, with no loss however large the sample's index.
inline double exact_phase(double frequency, int64_t sample)
{
    const double reduced = std::remainder(frequency, 1);
    const uint64_t step = int64_t(reduced * 0x1p63); // half the frequency, in 2^-64 turns
    return (2 * step * uint64_t(sample)) * 0x1p-64;
}

} // namespace gr::chanest
