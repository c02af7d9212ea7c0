"""The covariance (39) of the data and noise that disturb one antenna, used through its structure.

K = Ed H Hᴴ + σ² Q Qᴴ is banded, and each step down a diagonal changes it by two outer products.
So it is factored in O(window × taps), and Aᴴ K⁻¹ A follows from five solves.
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

        self._first = self._place(filtered, 0)
        self._last = self._first[::-1].conj()
        if model.taps > 1:
            edge = model.taps - 1
            self._first[:edge] += np.correlate(data[1:], data[1:], "full")[edge - 1 :]
            self._last[-edge:] += np.correlate(data[:-1], data[:-1], "full")[:edge]
        self._leaving = self._place(data[1:], 1)  # what the training's first symbol takes away
        self._entering = self._place(data[:-1], model.symbols)  # and the next data symbol brings

        column = self._first / np.sqrt(self._first[0].real)
        generators = [column, self._entering, np.r_[0, column[1:]], self._leaving]
        bands = min(max(len(np.trim_zeros(data)), len(filtered)), model.window)
        self._factor = schur_cholesky(np.array(generators), bands).T

    def _place(self, values: np.ndarray, start: int) -> np.ndarray:
        return np.pad(values.astype(complex), (start, self.model.window - start - len(values)))

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """K⁻¹ times the columns."""
        return linalg.cho_solve_banded((self._factor, True), columns, check_finite=False)

    def information(self) -> np.ndarray:
        """Aᴴ K⁻¹ A: the inverse of the estimate's covariance."""
        # Column t + 1 of A is column t turned by a row. Turning K instead adds V S Vᴴ to it, and
        # Woodbury's identity gives what that does to each entry.
        wrapped = np.roll(self._first, -1) - self._last
        wrapped[-1] /= 2
        size = np.linalg.norm(wrapped) ** 0.5 or 1
        corner = self._place(np.array([size]), self.model.window - 1)
        turned = [np.roll(self._entering, -1), np.roll(self._leaving, -1), wrapped / size, corner]
        v = np.transpose(turned)
        s = linalg.block_diag(1, -1, [[0, 1], [1, 0]])  # its own inverse
        solved = self.solve(np.column_stack([v, self.model.design[:, 0]]))
        seen = self.model.correlate(solved)
        x = seen[:-1, :4]
        steps = -x @ np.linalg.solve(s + v.conj().T @ solved[:, :4], x.conj().T)
        return sum_diagonals(seen[:, 4], steps)


def factor_information(information: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor, or an error if the training cannot tell the taps apart."""
    try:
        return linalg.cholesky(information, lower=True, check_finite=False)
    except linalg.LinAlgError:
        raise ValueError(
            f"the training's spectrum has gaps, so it cannot tell {len(information)} taps apart"
        ) from None
