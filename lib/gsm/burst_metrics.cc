#include "gsm/burst_metrics.h"

#include "core/cholesky.h"
#include "core/numbers.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr float refine_snr = 15; // below it, what the first pulse leaves is under 0.3 dB of noise
constexpr float strong_tap = 0.005f; // of the power; what a weaker tap leaves is 45 dB down
constexpr float loading = 1e-3f;     // keeps the Gram matrix definite if regressors coincide
constexpr int inner_start = 7, inner_rows = 134; // clear of the guard symbols, which may be wrong
constexpr int padded_rows = round_up(inner_rows, 8); // with zeros, so that vectors fit
constexpr int most_columns = 3 * taps + 2 + most_dims;
using design_matrix = columns_of<float, padded_rows, most_columns>;

//! The regressors of refined_snr, followed by a column for each real dimension of the samples.
design_matrix augmented_design(const burst_samples& samples, const burst_symbols& symbols,
                               const channel_taps& channel)
{
    const Eigen::Array<float, taps, 1> power = channel.rowwise().squaredNorm();
    const Eigen::Array<bool, taps, 1> is_strong = power > strong_tap * power.sum();
    const int regressors = taps + 2 * is_strong.count() + 2;
    const Eigen::Array<float, inner_rows, 1> time =
        Eigen::Array<float, inner_rows, 1>::LinSpaced(-1, 1);
    design_matrix padded(padded_rows, regressors + 2 * samples.cols());
    padded.bottomRows<padded_rows - inner_rows>().setZero();
    auto design = padded.topRows<inner_rows>();
    for (int tap = 0, column = 0; tap < taps; tap++) {
        const auto delayed = [&](int more) {
            return symbols.segment<inner_rows>(guard + inner_start + gsm_reach - tap - more)
                .array();
        };
        design.col(column++) = delayed(0);
        if (is_strong[tap]) {
            design.col(column++) = delayed(0) * time;
            design.col(column++) = delayed(-1) * delayed(0) * delayed(1);
        }
    }
    for (int row = 0; row < inner_rows; row++) {
        design(row, regressors - 2) = quarter_turns(row).real();
        design(row, regressors - 1) = quarter_turns(row).imag();
    }
    design.rightCols(2 * samples.cols()) =
        split_iq(samples.middleRows<inner_rows>(margin + inner_start));
    return padded;
}

} // namespace

float refined_snr(const burst_samples& samples, const burst_symbols& symbols, const burst_fit& fit)
{
    if (fit.snr() < refine_snr || fit.coloured)
        return fit.snr();
    const design_matrix design = augmented_design(samples, symbols, fit.channel);
    const int dims = 2 * samples.cols(), regressors = design.cols() - dims;
    const int size = design.cols();
    bounded<float, most_columns, most_columns> gram(size, size);
    for (int i = 0; i < size; i++) {
        dots(&design(0, i), &design(0, i), padded_rows, size - i, padded_rows, &gram(i, i));
        gram(i, i) += loading;
    }

    // The Cholesky factor's last block holds the residual's energy.
    if (!factorise(gram))
        return fit.snr();
    const bounded<float, most_dims, most_dims> residual =
        gram.bottomRightCorner(dims, dims).triangularView<Eigen::Lower>();
    return fit.channel.squaredNorm() * (inner_rows - regressors) / residual.squaredNorm();
}

float residual_frequency(const burst_samples& samples, const burst_symbols& symbols,
                         const channel_taps& channel)
{
    using series = Eigen::Array<float, fit_rows, 1>;
    const series time = series::LinSpaced(-(fit_rows - 1) / 2.f, (fit_rows - 1) / 2.f);
    const columns_of<float, taps, most_dims> reversed = split_iq(channel).colwise().reverse();
    float moment = 0, weight = 1e-12f;
    for (int antenna = 0; antenna < channel.cols(); antenna++) {
        series re = series::Zero(), im = series::Zero(); // of ŷ
        const float* oldest = &symbols[guard + fit_start - gsm_reach];
        add_correlation(oldest, &reversed(0, antenna), taps, fit_rows, re.data());
        add_correlation(oldest, &reversed(0, channel.cols() + antenna), taps, fit_rows, im.data());
        const auto received = samples.col(antenna).segment<fit_rows>(margin + fit_start).array();
        moment += (time * (received.imag() * re - received.real() * im)).sum();
        weight += (time.square() * (re.square() + im.square())).sum();
    }
    return moment / weight / (2 * pi);
}

} // namespace gr::chanest::kernel::gsm
