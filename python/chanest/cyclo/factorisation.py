"""The factorisation of Section II: H(z) from S(z) = H(z) l*(1/z), by the noise subspace."""

import numpy as np


def noise_subspace(laurent: np.ndarray, degree: int) -> tuple[np.ndarray, float]:
    """The projector Π on the left kernel of S_N, and the share of S_N that lies in it.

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
    share = np.sum(values[shifts + degree :] ** 2) / np.sum(values**2)
    return projector.reshape(shifts, entries, shifts, entries), float(share)


def factor_channel(
    laurent: np.ndarray, cycles: np.ndarray, gains: np.ndarray, degree: int, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve (2.7) by least squares, once for each time origin: the channels, and their misfits.

    The entry of H(z) for cycle α has the taps gain · h[k] exp(2πj α (k + origin)).
    """
    projector, _ = noise_subspace(laurent, degree)
    taps = np.arange(degree + 1)
    sums = np.array([np.trace(projector, lag, 0, 2) for lag in range(-degree, degree + 1)])
    form = sums[degree + taps[:, None] - taps]  # ‖Π T(F)‖² as a quadratic form in F[k, entry]
    structure = gains * np.exp(2j * np.pi * cycles * (taps[:, None] + origins[:, None, None]))
    forms = np.einsum("okp,klpq,olq->okl", structure.conj(), form, structure, optimize=True)
    misfits, channels = np.linalg.eigh(forms)
    return channels[:, :, 0], misfits[:, 0]
