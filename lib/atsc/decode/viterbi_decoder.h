// The Viterbi algorithm on the twelve four-state trellis codes, in 16-bit arithmetic. It gives only
// hard decisions, at a tenth of the cost of trellis_decoder's soft ones.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::chanest::kernel::atsc
{

//! In: rows of twelve noisy levels, one column for each code. Out: the likeliest levels.
class viterbi_decoder
{
public:
    void decode(const float* levels, size_t rows, float* decisions);

private:
    std::vector<int16_t> d_lanes, d_choices;
};

} // namespace gr::chanest::kernel::atsc
