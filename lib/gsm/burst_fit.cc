#include "gsm/burst_fit.h"

#include "core/cholesky.h"
#include "core/vector_math.h"

namespace gr::chanest::kernel::gsm
{
namespace
{

constexpr int arx_taps = taps + ar_order;
static_assert(fit_start + gsm_reach - (arx_taps - 1) >= -guard);
static_assert(fit_start + fit_rows - 1 + gsm_reach < burst_bits + guard);

constexpr float min_noise = 1e-4f; // of a burst's power: 40 dB down, below the model's own error
constexpr float loading = 1e-2f;   // of the symbols' Gram matrix: decisions in silence may be alike
constexpr float clean_snr = 60;    // 18 dB: above it, there is nothing worth cancelling
constexpr float parameter_cost = 3.5f; // between Akaike's 2 and Schwarz's ln N

constexpr int most_columns = arx_taps + (ar_order + 1) * most_dims;
using product_matrix = bounded<float, most_columns, most_columns>;

//! Inner products of the symbols at each tap, the samples' past, and the samples, in that order.
product_matrix regression_products(const real_samples& samples, const burst_symbols& symbols)
{
    struct column {
        const float* values;
        int newer; //!< the column that this one is a delayed copy of, or -1
    };
    const int dims = samples.cols(), size = arx_taps + (ar_order + 1) * dims, present = size - dims;
    std::array<column, most_columns> columns;
    for (int tap = 0; tap < arx_taps; tap++)
        columns[tap] = {&symbols[guard + fit_start + gsm_reach - tap], tap - 1};
    for (int i = 0; i < (ar_order + 1) * dims; i++) {
        const int lag = (i / dims + 1) % (ar_order + 1), dim = i % dims;
        const int newer = lag == 0 ? -1 : lag == 1 ? present + dim : arx_taps + i - dims;
        columns[arx_taps + i] = {&samples(margin + fit_start - lag, dim), newer};
    }

    product_matrix products(size, size);
    for (int i = 0; i < size; i++) {
        if (columns[i].newer >= 0)
            continue;
        dots(columns[i].values, columns[0].values, -1, arx_taps, fit_rows, &products(0, i));
        for (int j = arx_taps; j < size; j += dims)
            dots(columns[i].values, columns[j].values, window, dims, fit_rows, &products(j, i));
        for (int j = 0; j < size; j++)
            products(i, j) = products(j, i);
    }
    // Delaying both columns by a sample takes one product into the sum and one out of it.
    for (int i = 0; i < present; i++)
        for (int j = 1; j <= i; j++) {
            const auto& [a, newer_a] = columns[i];
            const auto& [b, newer_b] = columns[j];
            products(i, j) = products(j, i) =
                products(newer_a, newer_b) + a[0] * b[0] - a[fit_rows] * b[fit_rows];
        }
    return products;
}

void fit_white_noise(const product_matrix& products, int antennas, const channel_prior& prior,
                     burst_fit& fit)
{
    Eigen::Matrix<float, taps, taps> gram = products.topLeftCorner<taps, taps>();
    gram.diagonal().array() += loading;
    const columns_of<float, taps, most_dims> matched = products.topRightCorner(taps, 2 * antennas);
    const auto parts = solve(gram, matched);
    const Eigen::Matrix<float, Eigen::Dynamic, 1, 0, most_dims> residual =
        products.diagonal().tail(2 * antennas) -
        parts.cwiseProduct(matched).colwise().sum().transpose();

    channel_taps channel(taps, antennas);
    channel.real() = parts.leftCols(antennas);
    channel.imag() = parts.rightCols(antennas);
    fit.noise = ((residual.head(antennas) + residual.tail(antennas)) / (fit_rows - taps))
                    .cwiseMax(min_noise);
    fit.channel = prior.smooth(channel, fit.noise.mean() / fit_rows);
    fit.whitened = whitened_channel::behind(white_noise_filter(fit.noise), fit.channel);
    fit.cost = 2 * (fit.noise.array() * (0.5f * (fit_rows - taps) / fit_rows)).log().sum();
    fit.coloured = false;
}

//! Fit the ARX model, and adopt its whitening filter if it costs less than white noise does.
void try_interference_model(product_matrix& products, int dims, burst_fit& fit)
{
    const int regressors = products.rows() - dims;
    products.diagonal().array() += min_noise * fit_rows / 2;
    if (!factorise(products))
        return;
    const auto innovation = products.bottomRightCorner(dims, dims);
    const int extra_parameters = ar_order * dims * (dims + 1) + dims * dims / 2;
    const float cost = (innovation.diagonal().array().square() / fit_rows).log().sum() +
                       parameter_cost * extra_parameters / fit_rows;
    if (!(cost < fit.cost))
        return;

    // The last columns of the factor's inverse transpose give the whitened prediction errors.
    bounded<float, most_columns, most_dims> weights;
    weights.setZero(products.rows(), dims);
    weights.bottomRows(dims).diagonal().setConstant(std::sqrt(fit_rows - regressors));
    substitute_back(products, weights);
    fit.whitened.response = -weights.topRows(arx_taps);
    fit.whitened.filter.resize((ar_order + 1) * dims, dims);
    fit.whitened.filter << weights.bottomRows(dims), weights.middleRows(arx_taps, ar_order * dims);
    fit.cost = cost;
    fit.coloured = true;
}

} // namespace

float burst_fit::mean_delay() const
{
    const Eigen::Array<float, taps, 1> power = channel.rowwise().squaredNorm();
    return (power * tap_powers::LinSpaced(-gsm_reach, gsm_reach).array()).sum() / power.sum();
}

float burst_fit::error() const { return float(taps) / fit_rows / snr(); }

burst_fit fit_burst(const real_samples& samples, const burst_symbols& symbols,
                    const channel_prior& prior)
{
    product_matrix products = regression_products(samples, symbols);
    burst_fit fit;
    fit_white_noise(products, samples.cols() / 2, prior, fit);
    if (fit.snr() < clean_snr)
        try_interference_model(products, samples.cols(), fit);
    return fit;
}

} // namespace gr::chanest::kernel::gsm
