// The received level that a channel estimate implies.
#pragma once

#include "core/numbers.h"

#include <gnuradio/chanest/cir.h>

namespace gr::chanest
{

//! The signal's power at one antenna, from Σ|h|² / (1 + NMSE), which leaves out the taps' error.
inline float level_dbfs(const cir& estimate, double power_of_unit_taps)
{
    const double error = std::isnan(estimate.error_db) ? 0 : std::pow(10, estimate.error_db / 10);
    const double taps = energy(estimate.taps.data(), estimate.taps.size()) / estimate.antennas;
    return decibels(power_of_unit_taps * taps / (1 + error));
}

} // namespace gr::chanest
