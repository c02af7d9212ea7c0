#pragma once

#include <gnuradio/chanest/api.h>
#include <gnuradio/gr_complex.h>

#include <cstddef>

namespace gr::chanest::kernel
{

/*!
 * \brief The Cholesky factor of a banded matrix K that is nearly Toeplitz, in O(size × bands).
 *
 * With Z the shift down, K - Z K Zᴴ must be g0 g0ᴴ + g1 g1ᴴ - g2 g2ᴴ - g3 g3ᴴ.
 *
 * \param generators g0 to g3, \p size values each; overwritten
 * \param bands the diagonals of K, from the main one down, that are not zero
 * \param factor out: each column's \p bands values from its diagonal down, as LAPACK stores them
 * \throws std::invalid_argument if K is not positive definite
 */
CHANEST_API void schur_cholesky(gr_complexd* generators, size_t size, size_t bands,
                                gr_complexd* factor);

} // namespace gr::chanest::kernel
