#pragma once

#include "core/fourier.h"

namespace gr::chanest::kernel::atsc
{

/*!
 * \brief Soft decisions on the twelve interleaved four-state trellis codes (the BCJR algorithm).
 *
 * In: rows of twelve noisy levels, one column a code. Out, for each: the mean of the level given
 * all the rows, and the likeliest level.
 */
class trellis_decoder
{
public:
    //! \param doubts out: for each row, the sum of the variances that are left in its levels
    void decode(const float* levels, size_t rows, float noise, float* means, float* likeliest,
                float* doubts);

private:
    aligned<float> d_levels, d_means, d_likeliest, d_variances, d_scratch;
};

} // namespace gr::chanest::kernel::atsc
