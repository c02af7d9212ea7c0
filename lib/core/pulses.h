#pragma once

#include "core/numbers.h"

namespace gr::chanest
{

//! The root raised cosine whose spectrum is 1 at 0 Hz, at a time in symbols. It has no 0 / 0.
inline double root_raised_cosine(double time, double rolloff)
{
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); };
    const double edges = std::cos(pi * (time + 0.25)) * sinc(rolloff * time + 0.25) +
                         std::cos(pi * (time - 0.25)) * sinc(rolloff * time - 0.25);
    return (1 - rolloff) * sinc((1 - rolloff) * time) + rolloff * edges;
}

} // namespace gr::chanest
