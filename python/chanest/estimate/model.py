"""The paper's transmission model: what is known about the samples around a training sequence.

    y = A h + H d + Q η                                                              (10)

A, (11), is the training's convolution matrix, and h, (8), the taps. H, (14), carries the unknown
data d, and Q, (13), is the receive filter on the noise η. a-BLUE assumes that h is the pulse alone,
(45), and takes the noise's power from an assumed SNR, (46) and (47).

Samples and taps are counted from the start of their arrays, so that y[n] = Σ h[t] I[n - t], where
the symbols I[0] to I[N - 1] are the training and all others are unknown data.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..chanest_python import MAX_TAPS, MAX_TRAINING
from ..core import checks

MAX_MATRIX = 2**24  # entries of a stored matrix
LOADING = 1e-3  # white noise assumed beside the filtered noise, whose covariance is near singular
SPECTRUM_PADDING = 64  # frequencies per lag, to find the lowest point of the noise's spectrum
PULSE_PADDING = 16  # the same, so that the magnitude of a pulse's spectrum aliases little in time


class Model:
    """A training, the taps to estimate from it, and the pulse and data around it.

    Equal models compare and hash equal, so that designs can be cached.
    """

    def __init__(
        self,
        training: ArrayLike,
        precursors: int,
        postcursors: int,
        pulse: ArrayLike | None = None,
        symbol_energy: float | None = None,
        mean: complex = 0,
    ) -> None:
        self.training = checks.signal("training", training).astype(complex)
        self.symbols = checks.whole("the length of training", len(self.training), 1, MAX_TRAINING)
        self.precursors = checks.whole("precursors", precursors, 0, MAX_TAPS - 1)
        self.postcursors = checks.whole("postcursors", postcursors, 0, MAX_TAPS - 1)
        self.taps = self.precursors + self.postcursors + 1
        self.window = self.symbols + self.taps - 1
        if self.taps > self.symbols:
            raise ValueError(
                f"a training of {self.symbols} symbols is too short for {self.taps} taps: "
                f"precursors + postcursors + 1 must be at most {self.symbols}"
            )
        most = min(MAX_TAPS, MAX_MATRIX // self.window)
        checks.whole("precursors + postcursors + 1", self.taps, 1, most)

        self.pulse = checks.signal("pulse", [1] if pulse is None else pulse).astype(complex)
        if len(self.pulse) % 2 == 0:
            raise ValueError(f"pulse must have a centre, so an odd length, not {len(self.pulse)}")
        checks.whole("the length of pulse", len(self.pulse), 1, 2 * MAX_TAPS + 1)
        if symbol_energy is None:
            symbol_energy = float(np.mean(np.abs(self.training) ** 2))
        self.symbol_energy = checks.positive("symbol_energy", symbol_energy)
        self.mean = complex(checks.finite("mean", mean, [0]))
        arrays = self.training.tobytes(), self.pulse.tobytes()
        self._key = *arrays, self.precursors, self.postcursors, self.symbol_energy, self.mean

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def design(self) -> np.ndarray:
        """A of (11), with the known mean on every symbol: a view, window by taps."""
        known = np.pad(self.training, self.taps - 1) + self.mean
        return sliding_window_view(known, self.taps)[:, ::-1]

    @property
    def edges(self) -> np.ndarray:
        """The samples that unknown data can reach."""
        return np.r_[: self.taps - 1, self.symbols : self.window]

    @cached_property
    def assumed_channel(self) -> np.ndarray:
        """The pulse with no multipath, (45), cut to the taps."""
        start = len(self.pulse) // 2 + self.taps - self.precursors
        return np.pad(self.pulse, self.taps)[start : start + self.taps]

    def assumed_noise(self, snr_db: float) -> float:
        """The noise power behind the matched filter, from (47), whose σ² is that of I or of Q."""
        snr = 10 ** (checks.within("snr_db", snr_db, -50, 200) / 10)
        return 2 * self.symbol_energy * self._filter_correlation[0].real ** 2 / snr

    @cached_property
    def noise_correlation(self) -> np.ndarray:
        """The first column of Q Qᴴ, loaded, at unit power and without its trailing zeros."""
        column = self._filter_correlation / self._filter_correlation[0].real
        spectrum = 2 * np.fft.fft(column, SPECTRUM_PADDING * len(column)).real - 1
        column[0] = 1 + max(-spectrum.min(), 0) + LOADING
        return column[: self.window] / column[0]

    @cached_property
    def _filter_correlation(self) -> np.ndarray:
        """The autocorrelation of the receive filter: the pulse itself, if that is q * q*."""
        half = len(self.pulse) // 2
        if np.allclose(self.pulse, self.pulse[::-1].conj()) and self.pulse[half].real > 0:
            return self.pulse[half:]
        magnitude = np.abs(np.fft.fft(self.pulse, PULSE_PADDING * len(self.pulse)))
        return np.fft.ifft(magnitude)[: half + 1]

    def convolve(self, taps: np.ndarray) -> np.ndarray:
        """A h, for each row h."""
        from scipy import fft  # here, so that importing chanest does not load SciPy

        size = fft.next_fast_len(self.window)
        spectra = fft.fft(taps, size)
        spectra *= fft.fft(self.training, size).astype(spectra.dtype)
        samples = fft.ifft(spectra, overwrite_x=True)[:, : self.window]
        return samples + self.mean * taps.sum(axis=1, keepdims=True) if self.mean else samples

    def correlate(self, samples: np.ndarray) -> np.ndarray:
        """Aᴴ y, down the columns of y."""
        from scipy import fft  # as in `convolve`

        size = fft.next_fast_len(self.window)
        spectra = fft.fft(np.asarray(samples.T, complex), size)
        spectra *= fft.fft(self.training, size).conj()
        sums = fft.ifft(spectra, overwrite_x=True)[:, : self.taps].T
        return np.asarray(sums + np.conj(self.mean) * samples.sum(axis=0))


def sum_diagonals(first_column: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The Hermitian matrix with this first column and M[i + 1, j + 1] = M[i, j] + steps[i, j]."""
    matrix = np.empty((len(first_column),) * 2, complex)
    matrix[:, 0] = first_column
    matrix[0] = first_column.conj()
    for row, step in enumerate(steps):
        np.add(matrix[row, :-1], step, out=matrix[row + 1, 1:])
    return matrix
