// Checks of parameters, whose errors name the parameter and its range.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace gr::chanest
{

template <typename... Parts>
void require(bool holds, const Parts&... message)
{
    if (holds)
        return;
    std::ostringstream text;
    text.precision(9);
    (text << ... << message);
    throw std::invalid_argument(text.str());
}

//! Returns the value, so that it can stand in a member's initialiser.
template <typename T, typename Low, typename High>
T in_range(const char* name, T value, Low low, High high)
{
    require(value >= low && value <= high, name, " must be from ", low, " to ", high, ", not ",
            value);
    return value;
}

inline double positive(const char* name, double value)
{
    require(value > 0 && value < 1e300, name, " must be above 0 and finite, not ", value);
    return value;
}

} // namespace gr::chanest
