// The BCJR algorithm (Bahl, Cocke, Jelinek and Raviv 1974) on the twelve four-state trellis codes.
//
// With γ = exp(-(z - a)² / 2σ²) for a branch from state s to s' whose nearer level is a:
//
//     α'(s') = Σ α(s) γ,     β(s) = Σ γ β'(s'),     P(branch) ∝ α(s) γ β'(s').
#pragma once

#include "core/fourier.h"

namespace gr::chanest::kernel::atsc
{

//! In: rows of twelve noisy levels, one column for each code. Out: the posterior mean of each
//! level, and a hard decision.
class trellis_decoder
{
public:
    //! \param row_variances out: for each row, the sum of its posterior variances
    void decode(const float* levels, size_t rows, float noise, float* means, float* hard_decisions,
                float* row_variances);

private:
    aligned<float> d_levels, d_means, d_hard_decisions, d_variances, d_scratch;
};

} // namespace gr::chanest::kernel::atsc
