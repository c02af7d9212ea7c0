"""A signal at two samples per symbol, as two branches with one sample for each decision.

The branches of QAM and PSK are the even and the odd samples: a fractionally spaced equaliser.
OQPSK is Σ a[k] j^k g(t - kT/2) with real a[k], so its branches are u[k] = x[k] j^-k and u*[k]:
a widely linear equaliser. From there on, both are treated alike:

    y[k] = Σ_branch Σ_lag w[branch, lag] x[branch, k - lag]
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.spectrum import phasor

PRECURSORS, POSTCURSORS = 16, 32  # symbols of the CIR, around its strongest path
# The equaliser's lags on each side, in decisions. An echo's inverse dies away far more slowly than
# the echo does: 9 symbols late and 4 dB down, it needs 90 to fall by 40 dB.
USUAL_LAG, MAX_LAG = 32, 96
CORRELATION_LAGS = 256  # decisions; an echo beyond the CIR is noticed nearly that far
FFT_SIZE = 1024  # of the overlap-save filter; the longest equaliser takes a fifth of it
_QUARTER_CYCLES = np.array([1, 1j, -1, -1j], np.complex64)


@dataclass(frozen=True)
class Branches:
    is_staggered: bool

    @property
    def per_symbol(self) -> int:
        """Decisions in a symbol."""
        return 2 if self.is_staggered else 1

    @property
    def stride(self) -> int:
        """Samples from one decision to the next."""
        return 1 if self.is_staggered else 2

    @property
    def delays(self) -> np.ndarray:
        """Of the CIR, in decisions."""
        return np.arange(-PRECURSORS * self.per_symbol, POSTCURSORS * self.per_symbol)

    def split(self, samples: np.ndarray) -> np.ndarray:
        if not self.is_staggered:
            return samples.reshape(-1, 2).T
        rotated = (samples.reshape(-1, 4) * _QUARTER_CYCLES.conj()).ravel()
        return np.array([rotated, rotated.conj()])

    def joined(self, taps: np.ndarray, first: int) -> np.ndarray:
        """A response at two samples per symbol, from the branches' own that start at this delay."""
        if not self.is_staggered:
            return taps.T.ravel()
        return np.asarray(
            np.sqrt(2) * taps[0] * _QUARTER_CYCLES[(first + np.arange(taps.shape[1])) % 4]
        )

    def equalized(self, rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """Of OQPSK's output, the real part is the symbols, and the other shows the phase."""
        if self.is_staggered:
            rows, taps = rows[:1], 2 * taps[:1]
        count, max_lag = rows.shape[1], taps.shape[1] // 2
        step = FFT_SIZE - 2 * max_lag
        padded = np.zeros((len(rows), count + step + 2 * max_lag), np.complex64)
        padded[:, max_lag : max_lag + count] = rows
        blocks = np.lib.stride_tricks.sliding_window_view(padded, FFT_SIZE, axis=1)[:, ::step]
        product = (fft.fft(blocks) * fft.fft(taps.astype("F"), FFT_SIZE)[:, None]).sum(axis=0)
        return np.asarray(fft.ifft(product)[:, 2 * max_lag :].ravel()[:count])

    def retuned(self, taps: np.ndarray, frequency: float) -> np.ndarray:
        """The equaliser for samples that are moved down by this many cycles per decision."""
        lags = np.arange(taps.shape[1]) - taps.shape[1] // 2
        times = np.array([lags, -lags if self.is_staggered else lags - 0.5])
        return np.asarray(taps * phasor(-frequency * times))

    def symbols(self, values: np.ndarray) -> np.ndarray:
        """One complex value per symbol, from one per decision. The first is an even one."""
        if not self.is_staggered:
            return values
        pairs = np.ascontiguousarray(values.real[: len(values) // 2 * 2]).view("F")
        pairs = pairs * np.float32(0.5**0.5)
        pairs[1::2] *= -1
        return pairs
