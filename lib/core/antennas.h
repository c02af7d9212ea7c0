// Ports for blocks that take one complex stream per antenna.
#pragma once

#include "core/require.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/types.h>

namespace gr::chanest
{

inline gr::io_signature::sptr antenna_inputs(int antennas, int max_antennas)
{
    in_range("antennas", antennas, 1, max_antennas);
    return gr::io_signature::make(antennas, antennas, sizeof(gr_complex));
}

inline std::vector<const gr_complex*> complex_streams(const gr_vector_const_void_star& in)
{
    std::vector<const gr_complex*> streams;
    for (const void* stream : in)
        streams.push_back(static_cast<const gr_complex*>(stream));
    return streams;
}

} // namespace gr::chanest
