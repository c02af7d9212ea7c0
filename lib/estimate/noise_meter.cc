// The noise variance from a least-squares residual, in place of the estimate in Algorithm 1 of Özen
// et al. With y the M samples that no data reaches, and A the training's convolution matrix for the
// K strongest taps,
//
//     σ² = ‖y - A (Aᴴ A)⁻¹ Aᴴ y‖² / (M - K).
#include <gnuradio/chanest/kernel/noise_meter.h>

#include "core/cholesky.h"
#include "core/require.h"

#include <Eigen/Cholesky>

#include <algorithm>

namespace gr::chanest::kernel
{
namespace
{

constexpr int max_fitted_taps = 160; // the fit's cost grows as the cube
constexpr int max_rows = 2048;       // enough to measure the noise to 0.1 dB
constexpr double loading = 1e-10;    // a repetitive training leaves the Gram matrix singular

// A fit this small, such as a GSM burst's, is made on the stack: the allocator would take longer.
constexpr int few_taps = 16, few_rows = 160;

template <typename T, int Rows, int Columns = 1>
using up_to = Eigen::Matrix<T, Eigen::Dynamic, Columns == 1 ? 1 : Eigen::Dynamic, 0, Rows, Columns>;

//! K. At least 2/5 of the samples' degrees of freedom are left to measure the noise with.
int fitted_taps(int taps, int rows) { return std::min({taps, rows * 3 / 5, max_fitted_taps}); }

//! The indices of the \p wanted strongest of \p count taps.
template <typename Indices>
Indices strongest(const gr_complex* taps, int count, int wanted)
{
    Indices chosen = Indices::LinSpaced(count, 0, count - 1);
    if (wanted < count)
        std::nth_element(chosen.begin(), chosen.begin() + wanted, chosen.end(),
                         [&](int a, int b) { return std::norm(taps[a]) > std::norm(taps[b]); });
    return chosen.head(wanted);
}

} // namespace

struct noise_meter::tables {
    Eigen::VectorXcd training;
    int taps, rows, fitted;
    Eigen::MatrixXcd gram;
    Eigen::LDLT<Eigen::MatrixXcd> factors; //!< the Gram matrix's factors, if every tap is fitted

    //! A's column for one tap: what reaches the measured samples through it.
    auto column(int tap) const { return training.segment(taps - 1 - tap, rows); }

    //! Moving both columns on by a tap takes one product into the sum and one out of it.
    void fill_gram()
    {
        gram.resize(taps, taps);
        for (int lag = 0; lag < taps; lag++) {
            gr_complexd sum = column(0).dot(column(lag));
            for (int a = 0, b = lag; b < taps; a++, b++) {
                if (a > 0)
                    sum += std::conj(column(a)[0]) * column(b)[0] -
                           std::conj(column(a - 1)[rows - 1]) * column(b - 1)[rows - 1];
                gram(a, b) = sum;
                gram(b, a) = std::conj(sum);
            }
        }
    }

    //! σ², with room for so many taps and rows, or Eigen::Dynamic.
    template <int Taps, int Rows>
    double variance(const gr_complex* window, const gr_complex* estimate) const
    {
        const auto chosen = strongest<up_to<int, Taps>>(estimate, taps, fitted);
        up_to<gr_complexd, Rows> residual =
            Eigen::VectorXcf::Map(window + taps - 1, rows).cast<gr_complexd>();
        up_to<gr_complexd, Taps> fit(fitted);
        for (int i = 0; i < fitted; i++)
            fit[i] = column(chosen[i]).dot(residual);
        if (fitted == taps)
            fit = factors.solve(fit).eval();
        else
            fit = solve(up_to<gr_complexd, Taps, Taps>(gram(chosen, chosen)), fit);
        for (int i = 0; i < fitted; i++)
            residual -= fit[i] * column(chosen[i]);
        return residual.squaredNorm() / (rows - fitted);
    }
};

noise_meter::noise_meter(const std::vector<gr_complex>& training, int taps)
{
    in_range("the number of taps", taps, 1, int(training.size()));
    auto made = std::make_shared<tables>();
    tables& t = *made;
    t.training =
        Eigen::Map<const Eigen::VectorXcf>(training.data(), training.size()).cast<gr_complexd>();
    t.taps = taps;
    t.rows = std::min<int>(training.size() - taps + 1, max_rows);
    t.fitted = fitted_taps(taps, t.rows);

    t.fill_gram();
    t.gram.diagonal() *= 1 + loading;
    if (t.fitted == taps)
        t.factors.compute(t.gram);
    d_tables = std::move(made);
}

int noise_meter::taps() const { return d_tables->taps; }

int noise_meter::window() const { return d_tables->training.size() + taps() - 1; }

double noise_meter::measure(const gr_complex* window, const gr_complex* taps) const
{
    const tables& t = *d_tables;
    if (t.fitted == 0)
        return NAN;
    return t.taps <= few_taps && t.rows <= few_rows
               ? t.variance<few_taps, few_rows>(window, taps)
               : t.variance<Eigen::Dynamic, Eigen::Dynamic>(window, taps);
}

} // namespace gr::chanest::kernel
