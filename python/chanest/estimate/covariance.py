"""The covariance of the data and noise that disturb one antenna: the paper's (39) and (40).

    K = Ed H Hᴴ + σ² Q Qᴴ

Here Ed and σ² are whole complex powers, so this is twice the paper's K, which (42) does not see.
K is banded, and each step down a diagonal changes it by two outer products: it has low displacement
rank. So the generalised Schur algorithm (Kailath and Sayed 1995) factors it in O(window × taps),
and Aᴴ K⁻¹ A of (42) follows from five solves.
"""

import numpy as np
from scipy import linalg

from ..chanest_python import schur_cholesky
from .model import Model, sum_diagonals

LEAST_NOISE = 1e-7  # of the signal's power: any less, and K is singular in double precision


class Covariance:
    """K for a given channel and noise power."""

    def __init__(self, model: Model, channel: np.ndarray, noise: float) -> None:
        self.model = model
        data = np.sqrt(model.symbol_energy) * channel
        self.noise = max(noise, LEAST_NOISE * np.vdot(data, data).real)
        filtered = self.noise * model.noise_correlation

        self._first = self._column_with(filtered, 0)
        self._last = self._first[::-1].conj()
        if model.taps > 1:
            edge = model.taps - 1
            self._first[:edge] += np.correlate(data[1:], data[1:], "full")[edge - 1 :]
            self._last[-edge:] += np.correlate(data[:-1], data[:-1], "full")[:edge]
        # What the training's first symbol takes away, and what the next data symbol brings.
        self._leaving = self._column_with(data[1:], 1)
        self._entering = self._column_with(data[:-1], model.symbols)

        column = self._first / np.sqrt(self._first[0].real)
        generators = [column, self._entering, np.r_[0, column[1:]], self._leaving]
        bands = min(max(len(np.trim_zeros(data)), len(filtered)), model.window)
        self._factor = schur_cholesky(np.array(generators), bands).T

    def _column_with(self, values: np.ndarray, start: int) -> np.ndarray:
        return np.pad(values.astype(complex), (start, self.model.window - start - len(values)))

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """K⁻¹ times the columns."""
        return linalg.cho_solve_banded((self._factor, True), columns, check_finite=False)

    def information(self) -> np.ndarray:
        """Aᴴ K⁻¹ A: the inverse of the estimate's covariance."""
        # Column t + 1 of A is column t shifted circularly by a row. Shifting K instead adds V S Vᴴ
        # to it, and Woodbury's identity gives what that does to each entry.
        wrapped = np.roll(self._first, -1) - self._last
        wrapped[-1] /= 2
        scale = np.linalg.norm(wrapped) ** 0.5 or 1
        corner = self._column_with(np.array([scale]), self.model.window - 1)
        shifted = [np.roll(self._entering, -1), np.roll(self._leaving, -1), wrapped / scale, corner]
        v = np.transpose(shifted)
        s = linalg.block_diag(1, -1, [[0, 1], [1, 0]])  # its own inverse
        solved = self.solve(np.column_stack([v, self.model.design[:, 0]]))
        correlated = self.model.correlate(solved)
        x = correlated[:-1, :4]
        steps = -x @ np.linalg.solve(s + v.conj().T @ solved[:, :4], x.conj().T)
        return sum_diagonals(correlated[:, 4], steps)


def factor_information(information: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor, or an error if the training cannot tell the taps apart."""
    try:
        return linalg.cholesky(information, lower=True, check_finite=False)
    except linalg.LinAlgError:
        raise ValueError(
            f"the training's spectrum has gaps, so it cannot tell {len(information)} taps apart"
        ) from None
