#include "gsm/channel_prior.h"

#include "core/cholesky.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

// All empirical; the fading cases of bench/gsm_errors.py show a change.
constexpr int slow_bursts = 100;     // the slow average's time constant
constexpr float full_weight_snr = 3; // a weaker burst counts in proportion to its SNR

// Shares of R's trace. The loading lets a path appear where none has been.
constexpr float fast_share = 0.69f, slow_share = 0.3f, loading = 0.01f;

constexpr float min_channel_share = 0.3f; // of an estimate's energy, so that ρ stays bounded

} // namespace

void channel_prior::update(const channel_taps& channel, float snr)
{
    const tap_covariance outer =
        channel.lazyProduct(channel.adjoint()) / (channel.squaredNorm() + 1e-12f);
    const float weight = std::min(1.f, snr / full_weight_snr);
    d_bursts = std::min(d_bursts + 1, slow_bursts);
    d_slow += (outer - d_slow) * (weight / (d_bursts + 2)); // the flat start counts as two bursts
    d_fast += (outer - d_fast) * weight;
    d_covariance = fast_share * d_fast + slow_share * d_slow;
    d_covariance.diagonal().array() += loading / taps;
}

channel_taps channel_prior::smooth(const channel_taps& estimate, float variance) const
{
    const float energy = estimate.squaredNorm() / estimate.cols();
    const float rho =
        variance / std::max(energy - taps * variance, min_channel_share * energy + 1e-12f);
    const tap_covariance total = d_covariance + rho * tap_covariance::Identity();
    return estimate - rho * solve(total, estimate);
}

} // namespace gr::chanest::kernel::gsm
