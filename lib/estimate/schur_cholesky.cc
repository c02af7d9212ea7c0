// The generalised Schur algorithm for a matrix of low displacement rank (Kailath and Sayed 1995).
// It factors the covariance that BLUE inverts, in eq. (42) of Özen et al.
//
// At each step, Givens rotations clear the top element of g1 into g0, and that of g3 into g2. A
// hyperbolic rotation then clears g2's, with ρ = g2[0] / g0[0]:
//
//     g0 ← (g0 - ρ g2) / √(1 - ρ²),    g2 ← √(1 - ρ²) g2 - ρ g0    (with the new g0)
//
// g0 is then the factor's next column, and is shifted down a row.
#include <gnuradio/chanest/kernel/schur_cholesky.h>

#include "core/require.h"

#include <algorithm>

namespace gr::chanest::kernel
{
namespace
{

//! A Givens rotation of two generators of one sign, so that y[0] becomes 0 and x[0] real.
void rotate_givens(gr_complexd* x, gr_complexd* y, size_t count)
{
    const double length = std::sqrt(std::norm(x[0]) + std::norm(y[0]));
    if (length == 0)
        return;
    const gr_complexd c = x[0] / length, s = y[0] / length;
    if (s == 0.0) { // y may lie beyond the band as yet, and must not be rotated in part
        for (size_t i = 0; i < count; i++)
            x[i] *= std::conj(c);
    } else {
        for (size_t i = 0; i < count; i++) {
            const gr_complexd rotated = std::conj(c) * x[i] + std::conj(s) * y[i];
            y[i] = c * y[i] - s * x[i];
            x[i] = rotated;
        }
    }
    x[0] = length;
}

//! The same for generators of opposite signs, in the mixed form that keeps rounding errors small.
void rotate_hyperbolic(gr_complexd* x, gr_complexd* y, size_t count)
{
    const double rho = y[0].real() / x[0].real();
    require(std::abs(rho) < 1, "the covariance is not positive definite");
    const double shrink = std::sqrt((1 - rho) * (1 + rho)), grow = 1 / shrink;
    for (size_t i = 0; i < count; i++) {
        x[i] = (x[i] - rho * y[i]) * grow;
        y[i] = shrink * y[i] - rho * x[i];
    }
}

} // namespace

void schur_cholesky(gr_complexd* generators, size_t size, size_t bands, gr_complexd* factor)
{
    // g0 moves down a row at each step, so it stays put while the others are read further on.
    gr_complexd* pivot = generators;
    for (size_t step = 0; step < size; step++) {
        const size_t count = std::min(bands + 1, size - step);
        const auto generator = [&](size_t which) { return generators + which * size + step; };
        rotate_givens(pivot, generator(1), count);
        rotate_givens(generator(2), generator(3), count);
        rotate_hyperbolic(pivot, generator(2), count);
        gr_complexd* column = factor + step * bands;
        std::fill(std::copy_n(pivot, std::min(count, bands), column), column + bands, 0);
    }
}

} // namespace gr::chanest::kernel
