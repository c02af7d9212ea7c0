// Coarse carrier estimation: the peak of a periodogram, interpolated by a parabola.
//
// The pilot lies a quarter of the symbol rate below the channel's centre, or above it if the
// spectrum is inverted. Both places are searched.
#pragma once

#include "atsc/front/front_end.h"

#include <optional>

namespace gr::chanest::kernel::atsc
{

//! The pilot's frequency in Hz from that of \p nominal, if a line stands out where it may be.
std::optional<double> find_pilot(const front_end& input, const tuning& nominal);

} // namespace gr::chanest::kernel::atsc
