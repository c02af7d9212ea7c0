// The root-raised-cosine pulse of roll-off β, written with sincs so that no time gives 0 / 0:
//
//   p(t) = (1 - β) sinc((1 - β) t) + β [cos π(t + ¼) sinc(βt + ¼) + cos π(t - ¼) sinc(βt - ¼)]
#pragma once

#include "core/numbers.h"

namespace gr::chanest
{

//! p(t) at a time in symbols. Its spectrum is 1 at 0 Hz.
inline double root_raised_cosine(double time, double rolloff)
{
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); };
    const double edges = std::cos(pi * (time + 0.25)) * sinc(rolloff * time + 0.25) +
                         std::cos(pi * (time - 0.25)) * sinc(rolloff * time - 0.25);
    return (1 - rolloff) * sinc((1 - rolloff) * time) + rolloff * edges;
}

} // namespace gr::chanest
