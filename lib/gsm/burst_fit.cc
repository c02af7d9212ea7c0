#include "gsm/burst_fit.h"

#include "core/numbers.h"
#include "core/vector_math.h"

#include <Eigen/Cholesky>

namespace gr::chanest::kernel::gsm
{
namespace
{

// The fit leaves out the samples at each end that guard symbols reach most.
constexpr int first_row = 3, rows = 144;
constexpr int long_taps = taps + order;
static_assert(first_row + gsm_reach - (long_taps - 1) >= -guard);
static_assert(first_row + rows - 1 + gsm_reach < burst_bits + guard);

constexpr float least_noise = 1e-4f; // of a burst's power
constexpr float clean_snr = 60;      // above it, there is nothing worth cancelling
constexpr float plain_snr = 15; // below it, what the first pulse leaves is under 0.3 dB of noise
constexpr float strong_tap = 0.005f;   // of the power; what a weaker tap leaves is 45 dB down
constexpr float parameter_cost = 3.5f; // between Akaike's 2 and Schwarz's log(rows)

//! Inner products of the symbols at each tap, the samples' past, and the samples, in that order.
Eigen::MatrixXf regression_products(const real_samples& samples, const burst_symbols& symbols)
{
    struct column {
        const float* values;
        int newer; //!< the column that this one is a delayed copy of, or -1
    };
    const int dims = samples.cols(), size = long_taps + (order + 1) * dims, present = size - dims;
    std::vector<column> columns;
    for (int tap = 0; tap < long_taps; tap++)
        columns.push_back({&symbols[guard + first_row + gsm_reach - tap], tap - 1});
    for (int i = 0; i < (order + 1) * dims; i++) {
        const int lag = (i / dims + 1) % (order + 1), dim = i % dims;
        const int newer = lag == 0 ? -1 : lag == 1 ? present + dim : long_taps + i - dims;
        columns.push_back({&samples(margin + first_row - lag, dim), newer});
    }

    Eigen::MatrixXf products(size, size);
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            if (columns[i].newer < 0 && (columns[j].newer >= 0 || j <= i))
                products(i, j) = products(j, i) = dot(columns[i].values, columns[j].values, rows);
    for (int i = 0; i < present; i++)
        for (int j = 1; j <= i; j++) {
            const auto& [a, newer_a] = columns[i];
            const auto& [b, newer_b] = columns[j];
            products(i, j) = products(j, i) =
                products(newer_a, newer_b) + a[0] * b[0] - a[rows] * b[rows];
        }
    return products;
}

void fit_white(const Eigen::MatrixXf& products, int antennas, const tap_covariance& usual,
               burst_fit& fit)
{
    Eigen::Matrix<float, taps, taps> gram = products.topLeftCorner<taps, taps>();
    gram.diagonal().array() += 1e-2f; // decisions in silence may all be alike
    const Eigen::MatrixXf matched = products.topRightCorner(taps, 2 * antennas);
    const Eigen::MatrixXf parts = gram.llt().solve(matched);
    const Eigen::VectorXf left = products.diagonal().tail(2 * antennas) -
                                 parts.cwiseProduct(matched).colwise().sum().transpose();

    channel_taps channel(taps, antennas);
    channel.real() = parts.leftCols(antennas);
    channel.imag() = parts.rightCols(antennas);
    fit.noise = ((left.head(antennas) + left.tail(antennas)) / (rows - taps)).cwiseMax(least_noise);
    fit.channel = shrink(channel, fit.noise.mean() / rows, usual);
    fit.whitened = whitened_channel::behind(white_filter(fit.noise), fit.channel);
    fit.cost = 2 * (fit.noise.array() * (0.5f * (rows - taps) / rows)).log().sum();
    fit.coloured = false;
}

//! Regress the samples on the symbols and on their own past, and adopt that if it fits better.
void try_cancelling(Eigen::MatrixXf products, int dims, burst_fit& fit)
{
    const int regressors = products.rows() - dims;
    products.diagonal().array() += least_noise * rows / 2;
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXf>> factors(products);
    const auto innovation = products.bottomRightCorner(dims, dims);
    const int extra = order * dims * (dims + 1) + dims * dims / 2;
    const float cost =
        (innovation.diagonal().array().square() / rows).log().sum() + parameter_cost * extra / rows;
    if (factors.info() != Eigen::Success || !(cost < fit.cost))
        return;

    // The last columns of the factor's inverse transpose give the whitened prediction errors.
    Eigen::MatrixXf weights = Eigen::MatrixXf::Zero(products.rows(), dims);
    weights.bottomRows(dims).diagonal().setConstant(std::sqrt(rows - regressors));
    factors.matrixU().solveInPlace(weights);
    fit.whitened.response = -weights.topRows(long_taps);
    fit.whitened.filter.resize((order + 1) * dims, dims);
    fit.whitened.filter << weights.bottomRows(dims), weights.middleRows(long_taps, order * dims);
    fit.cost = cost;
    fit.coloured = true;
}

} // namespace

Eigen::MatrixXf split_parts(const Eigen::MatrixXcf& columns)
{
    Eigen::MatrixXf parts(columns.rows(), 2 * columns.cols());
    parts << columns.real(), columns.imag();
    return parts;
}

whitened_channel whitened_channel::behind(const Eigen::MatrixXf& filter,
                                          const channel_taps& channel)
{
    const Eigen::MatrixXf parts = split_parts(channel);
    const int dims = filter.cols(), lags = filter.rows() / dims;
    whitened_channel result{filter, Eigen::MatrixXf::Zero(taps + lags - 1, dims)};
    for (int lag = 0; lag < lags; lag++)
        result.response.middleRows(lag, taps) +=
            parts.lazyProduct(filter.middleRows(lag * dims, dims));
    return result;
}

Eigen::MatrixXf white_filter(const Eigen::VectorXf& noise)
{
    return (noise / 2).cwiseSqrt().cwiseInverse().replicate(2, 1).asDiagonal();
}

Eigen::MatrixXf spatial_filter(const real_samples& samples)
{
    constexpr float noise_share = 0.1f; // as the equaliser is to take it
    const auto unit = Eigen::MatrixXf::Identity(samples.cols(), samples.cols());
    const Eigen::MatrixXf covariance = samples.transpose() * samples / window + 0.01f * unit;
    return (noise_share * covariance).llt().matrixU().solve(Eigen::MatrixXf(unit));
}

channel_taps shrink(const channel_taps& rough, float variance, const tap_covariance& usual)
{
    const float energy = rough.squaredNorm() / rough.cols();
    const float ratio = variance / std::max(energy - taps * variance, 0.3f * energy + 1e-12f);
    const tap_covariance total = usual + ratio * tap_covariance::Identity();
    const Eigen::LLT<tap_covariance> factors(total);
    channel_taps result = rough;
    for (int antenna = 0; antenna < rough.cols(); antenna++)
        result.col(antenna) -= ratio * factors.solve(rough.col(antenna));
    return result;
}

float burst_fit::centre() const
{
    const Eigen::ArrayXf power = channel.rowwise().squaredNorm();
    return (power * Eigen::ArrayXf::LinSpaced(taps, -gsm_reach, gsm_reach)).sum() / power.sum();
}

float burst_fit::error() const { return float(taps) / rows / snr(); }

burst_fit fit_burst(const real_samples& samples, const burst_symbols& symbols,
                    const tap_covariance& usual)
{
    const Eigen::MatrixXf products = regression_products(samples, symbols);
    burst_fit fit;
    fit_white(products, samples.cols() / 2, usual, fit);
    if (fit.snr() < clean_snr)
        try_cancelling(products, samples.cols(), fit);
    return fit;
}

float refined_snr(const burst_samples& samples, const burst_symbols& symbols, const burst_fit& fit)
{
    if (fit.snr() < plain_snr || fit.coloured)
        return fit.snr();
    constexpr int inner_row = 7, inner_rows = 134; // clear of the guard symbols, which may be wrong
    const Eigen::Array<float, taps, 1> power = fit.channel.rowwise().squaredNorm();
    const Eigen::Array<bool, taps, 1> matters = power > strong_tap * power.sum();
    const int regressors = taps + 2 * matters.count() + 2;
    const Eigen::Array<float, inner_rows, 1> time =
        Eigen::Array<float, inner_rows, 1>::LinSpaced(-1, 1);
    Eigen::MatrixXf design(inner_rows, regressors + 2 * samples.cols());
    for (int tap = 0, column = 0; tap < taps; tap++) {
        const auto delayed = [&](int more) {
            return symbols.segment<inner_rows>(guard + inner_row + gsm_reach - tap - more).array();
        };
        design.col(column++) = delayed(0);
        if (matters[tap]) {
            design.col(column++) = delayed(0) * time;
            design.col(column++) = delayed(-1) * delayed(0) * delayed(1);
        }
    }
    for (int row = 0; row < inner_rows; row++) {
        design(row, regressors - 2) = quarter_turns(row).real();
        design(row, regressors - 1) = quarter_turns(row).imag();
    }
    design.rightCols(2 * samples.cols()) =
        split_parts(samples.middleRows<inner_rows>(margin + inner_row));
    Eigen::MatrixXf products(design.cols(), design.cols());
    for (int i = 0; i < design.cols(); i++)
        for (int j = 0; j <= i; j++)
            products(i, j) = dot(&design(0, i), &design(0, j), inner_rows) + 1e-3f * (i == j);
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXf>> factors(products);
    const Eigen::MatrixXf left = products.bottomRightCorner(2 * samples.cols(), 2 * samples.cols())
                                     .triangularView<Eigen::Lower>();
    if (factors.info() != Eigen::Success)
        return fit.snr();
    return fit.channel.squaredNorm() * (inner_rows - regressors) / left.squaredNorm();
}

float residual_frequency(const burst_samples& samples, const burst_symbols& symbols,
                         const channel_taps& channel)
{
    using line = Eigen::Array<float, rows, 1>;
    const line time = line::LinSpaced(-(rows - 1) / 2.f, (rows - 1) / 2.f);
    const Eigen::MatrixXf reversed = split_parts(channel).colwise().reverse();
    float turning = 0, weight = 1e-12f;
    for (int antenna = 0; antenna < channel.cols(); antenna++) {
        line re = line::Zero(), im = line::Zero();
        const float* oldest = &symbols[guard + first_row - gsm_reach];
        add_correlation(oldest, &reversed(0, antenna), taps, rows, re.data());
        add_correlation(oldest, &reversed(0, channel.cols() + antenna), taps, rows, im.data());
        const auto received = samples.col(antenna).segment<rows>(margin + first_row).array();
        turning += (time * (received.imag() * re - received.real() * im)).sum();
        weight += (time.square() * (re.square() + im.square())).sum();
    }
    return turning / weight / (2 * pi);
}

} // namespace gr::chanest::kernel::gsm
