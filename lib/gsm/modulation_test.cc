#include "gsm/modulation_test.h"

#include "core/numbers.h"

#include <Eigen/QR>

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int training_bits = 26, training_start = (burst_bits - training_bits) / 2;
constexpr int fitted_taps = 8; // what hilly terrain needs
constexpr int rows = training_bits - fitted_taps + 1;

// Of the samples' energy, and of GMSK's residual. Noise alone passes both once in 10,000 bursts.
constexpr float most_left = 0.2f, most_ratio = 0.4f;

} // namespace

modulation_test::modulation_test(const gsm_settings& settings)
{
    for (int code = 0; code < sch_training; code++) {
        Eigen::MatrixXf delayed(rows, fitted_taps);
        for (int tap = 0; tap < fitted_taps; tap++)
            for (int row = 0; row < rows; row++)
                delayed(row, tap) = settings.trainings.at(code).at(row + tap);
        const Eigen::MatrixXf basis =
            delayed.householderQr().householderQ() * Eigen::MatrixXf::Identity(rows, fitted_taps);
        d_bases.push_back(basis.transpose().cast<gr_complex>());
    }
}

bool modulation_test::is_8psk(const burst_samples& samples, int training,
                              const tap_covariance& usual) const
{
    const Eigen::VectorXf power = usual.diagonal().real();
    int first = 0;
    for (int tap = 1; tap + fitted_taps <= taps; tap++)
        if (power.segment<fitted_taps>(tap).sum() > power.segment<fitted_taps>(first).sum())
            first = tap;
    const auto heard =
        samples.middleRows<rows>(margin + training_start + first - gsm_reach + fitted_taps - 1);
    const float whole = heard.squaredNorm();
    const float as_gmsk = whole - d_bases[training].lazyProduct(heard).squaredNorm();
    if (as_gmsk < 0.1f * whole)
        return false;

    static const Eigen::VectorXcf turning =
        Eigen::VectorXcf::NullaryExpr(rows, [](Eigen::Index n) { return phasor(n / 16.0); });
    const Eigen::MatrixXcf turned = turning.asDiagonal() * heard;
    const float as_8psk = whole - d_bases[training].lazyProduct(turned).squaredNorm();
    return as_8psk < most_left * whole && as_8psk < most_ratio * as_gmsk;
}

} // namespace gr::chanest::kernel::gsm
