// Cholesky's factorisation A = L Lᴴ, for matrices of up to some tens of rows. At these sizes
// Eigen's spends more on its condition estimate and its calls than on the arithmetic.
#pragma once

#include <Eigen/Core>

namespace gr::chanest::kernel
{

//! Replace the lower triangle by L. Returns false if the matrix is not positive definite.
template <typename Matrix>
bool factorise(Matrix& matrix)
{
    using Eigen::numext::conj;
    const int size = matrix.rows();
    for (int column = 0; column < size; column++) {
        auto* __restrict own = &matrix(0, column);
        int earlier = 0;
        for (; earlier + 4 <= column; earlier += 4) { // four at a time, since the columns are short
            const auto* __restrict a = &matrix(0, earlier);
            const auto* __restrict b = &matrix(0, earlier + 1);
            const auto* __restrict c = &matrix(0, earlier + 2);
            const auto* __restrict d = &matrix(0, earlier + 3);
            const auto p = conj(a[column]), q = conj(b[column]), r = conj(c[column]),
                       s = conj(d[column]);
            for (int row = column; row < size; row++)
                own[row] -= (p * a[row] + q * b[row]) + (r * c[row] + s * d[row]);
        }
        for (; earlier < column; earlier++) {
            const auto* __restrict other = &matrix(0, earlier);
            const auto weight = conj(other[column]);
            for (int row = column; row < size; row++)
                own[row] -= weight * other[row];
        }
        if (!(std::real(own[column]) > 0))
            return false;
        const auto scale = 1 / std::sqrt(std::real(own[column]));
        for (int row = column; row < size; row++)
            own[row] *= scale;
    }
    return true;
}

//! Replace each of the \p columns x by L⁻ᴴ x.
template <typename Matrix, typename Columns>
void substitute_back(const Matrix& factor, Columns& columns)
{
    for (int row = factor.rows() - 1; row >= 0; row--) {
        const auto scale = 1 / std::real(factor(row, row));
        for (int column = 0; column < columns.cols(); column++) {
            const auto value = columns(row, column) *= scale;
            for (int earlier = 0; earlier < row; earlier++)
                columns(earlier, column) -= Eigen::numext::conj(factor(row, earlier)) * value;
        }
    }
}

//! A⁻¹ times the \p columns, or zeros if A is not positive definite.
template <typename Matrix, typename Columns>
Columns solve(Matrix matrix, Columns columns)
{
    if (!factorise(matrix))
        return columns.setZero();
    for (int row = 0; row < matrix.rows(); row++) {
        const auto scale = 1 / std::real(matrix(row, row));
        for (int column = 0; column < columns.cols(); column++) {
            const auto value = columns(row, column) *= scale;
            for (int later = row + 1; later < matrix.rows(); later++)
                columns(later, column) -= matrix(later, row) * value;
        }
    }
    substitute_back(matrix, columns);
    return columns;
}

} // namespace gr::chanest::kernel
