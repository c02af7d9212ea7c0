#include <gnuradio/chanest/kernel/noise_meter.h>

#include "core/require.h"

#include <Eigen/Cholesky>

#include <algorithm>
#include <numeric>

namespace gr::chanest::kernel
{
namespace
{
constexpr int most_fitted = 160; // taps; the fit's cost grows as the cube
constexpr int most_rows = 2048;
} // namespace

struct noise_meter::tables {
    Eigen::VectorXcd training;
    int taps, rows, fitted;
    Eigen::MatrixXcd gram;
    Eigen::LDLT<Eigen::MatrixXcd> whole; //!< the Gram matrix's factors, if every tap is fitted

    //! What reaches the measured samples through one tap.
    auto column(int tap) const { return training.segment(taps - 1 - tap, rows); }
};

noise_meter::noise_meter(const std::vector<gr_complex>& training, int taps)
{
    in_range("the number of taps", taps, 1, int(training.size()));
    auto made = std::make_shared<tables>();
    tables& t = *made;
    t.training =
        Eigen::Map<const Eigen::VectorXcf>(training.data(), training.size()).cast<gr_complexd>();
    t.taps = taps;
    t.rows = std::min<int>(training.size() - taps + 1, most_rows);
    t.fitted = std::min({taps, t.rows * 3 / 5, most_fitted});

    // Moving both columns on by a tap takes one product into the sum and one out of it.
    t.gram.resize(taps, taps);
    for (int lag = 0; lag < taps; lag++) {
        gr_complexd sum = t.column(0).dot(t.column(lag));
        for (int a = 0, b = lag; b < taps; a++, b++) {
            if (a > 0)
                sum += std::conj(t.column(a)[0]) * t.column(b)[0] -
                       std::conj(t.column(a - 1)[t.rows - 1]) * t.column(b - 1)[t.rows - 1];
            t.gram(a, b) = sum;
            t.gram(b, a) = std::conj(sum);
        }
    }
    t.gram.diagonal() *= 1 + 1e-10; // a repetitive training leaves it singular
    if (t.fitted == taps)
        t.whole.compute(t.gram);
    d_tables = std::move(made);
}

int noise_meter::taps() const { return d_tables->taps; }

int noise_meter::window() const { return d_tables->training.size() + taps() - 1; }

double noise_meter::measure(const gr_complex* window, const gr_complex* taps) const
{
    const tables& t = *d_tables;
    if (t.fitted == 0)
        return NAN;
    std::vector<int> chosen(t.taps);
    std::iota(chosen.begin(), chosen.end(), 0);
    if (t.fitted < t.taps) {
        std::nth_element(chosen.begin(), chosen.begin() + t.fitted, chosen.end(),
                         [&](int a, int b) { return std::norm(taps[a]) > std::norm(taps[b]); });
        chosen.resize(t.fitted);
    }

    Eigen::VectorXcd residual =
        Eigen::Map<const Eigen::VectorXcf>(window + t.taps - 1, t.rows).cast<gr_complexd>();
    Eigen::VectorXcd fit(t.fitted);
    for (int i = 0; i < t.fitted; i++)
        fit[i] = t.column(chosen[i]).dot(residual);
    if (t.fitted < t.taps)
        fit = Eigen::MatrixXcd(t.gram(chosen, chosen)).llt().solve(fit).eval();
    else
        fit = t.whole.solve(fit).eval();
    for (int i = 0; i < t.fitted; i++)
        residual -= fit[i] * t.column(chosen[i]);
    return residual.squaredNorm() / (t.rows - t.fitted);
}

} // namespace gr::chanest::kernel
