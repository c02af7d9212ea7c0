"""The noise-subspace factorisation of Chevreuil et al., Section II, after Moulines et al. (1995).

    S(z) = H(z) l*(1/z)      (2.5)
    Π T(H) = 0               (2.7)

S_N is the block Toeplitz matrix of S(z)'s Laurent coefficients, Π the projector on its left kernel,
and T(H) the Sylvester matrix (2.6). The h of unit norm that minimises ‖Π T(H)‖² is an eigenvector.
"""

import numpy as np


def noise_subspace(laurent: np.ndarray, degree: int) -> tuple[np.ndarray, float]:
    """The projector Π on the left kernel of S_N, and the fraction of S_N's energy in it.

    S_N has every column that is not zero. The paper's columns 0 to 2N suffice for exact statistics,
    but leave the matrix badly conditioned when the channel's first tap is small.

    Args:
        laurent: one row for each entry of S(z), with lag 0 in the middle.
    """
    entries, lags = laurent.shape
    shifts = degree + 2 + (degree if entries == 2 else 0)  # N + 1; the kernel needs some room
    matrix = np.zeros((shifts, entries, lags + shifts - 1), complex)
    for shift in range(shifts):
        matrix[shift, :, shift : shift + lags] = laurent
    left, values, _ = np.linalg.svd(matrix.reshape(shifts * entries, -1), full_matrices=False)
    signal = left[:, : shifts + degree]
    projector = np.eye(shifts * entries) - signal @ signal.conj().T
    fraction = np.sum(values[shifts + degree :] ** 2) / np.sum(values**2)
    return projector.reshape(shifts, entries, shifts, entries), float(fraction)


def factor_channel(
    laurent: np.ndarray, cycles: np.ndarray, gains: np.ndarray, degree: int, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve (2.7) by least squares, once for each time origin: the channels, and their costs.

    The entry of H(z) for cycle α has the taps gain · h[k] exp(2πj α (k + origin)).
    """
    projector, _ = noise_subspace(laurent, degree)
    taps = np.arange(degree + 1)
    sums = np.array([np.trace(projector, lag, 0, 2) for lag in range(-degree, degree + 1)])
    form = sums[degree + taps[:, None] - taps]  # ‖Π T(F)‖² as a quadratic form in F[k, entry]
    structure = gains * np.exp(2j * np.pi * cycles * (taps[:, None] + origins[:, None, None]))
    forms = np.einsum("okp,klpq,olq->okl", structure.conj(), form, structure, optimize=True)
    costs, channels = np.linalg.eigh(forms)
    return channels[:, :, 0], costs[:, 0]
