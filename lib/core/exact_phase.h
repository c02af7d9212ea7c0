// The phase of a numerically controlled oscillator (NCO), from a 64-bit phase accumulator.
#pragma once

#include <cmath>
#include <cstdint>

namespace gr::chanest
{

//! (frequency × sample) mod 1, in cycles, with no loss however large the sample's index.
inline double exact_phase(double cycles_per_sample, int64_t sample)
{
    const double reduced = std::remainder(cycles_per_sample, 1);
    const uint64_t step = int64_t(reduced * 0x1p63); // half the frequency, in 2^-64 cycles
    return (2 * step * uint64_t(sample)) * 0x1p-64;
}

} // namespace gr::chanest
