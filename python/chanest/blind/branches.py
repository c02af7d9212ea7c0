"""A signal at two samples a symbol, as two branches with one sample for each decision.

The branches of QAM and PSK are the even and the odd samples: a fractionally spaced equaliser.
OQPSK is Σ a[k] j^k g(t - kT/2) with real a[k], so its branches are u[k] = x[k] j^-k and u*[k]:
a widely linear equaliser. From there on, both are treated alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..spectrum import phasor

PRECURSORS, POSTCURSORS = 16, 32  # symbols of the CIR, around its strongest path
EQUALIZER_SYMBOLS = 32  # on each side: an echo's inverse dies away far more slowly than it does
ECHO_SYMBOLS = 160  # on each side, within which an echo beyond the CIR is noticed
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

    @property
    def longest(self) -> int:
        """The equaliser's lag on each side, in decisions."""
        return EQUALIZER_SYMBOLS * self.per_symbol

    @property
    def reach(self) -> int:
        """Of the correlations, in decisions."""
        return ECHO_SYMBOLS * self.per_symbol

    def split(self, samples: np.ndarray) -> np.ndarray:
        if not self.is_staggered:
            return samples.reshape(-1, 2).T
        rotated = (samples.reshape(-1, 4) * _QUARTER_CYCLES.conj()).ravel()
        return np.array([rotated, rotated.conj()])

    def joined(self, taps: np.ndarray, first: int) -> np.ndarray:
        """A response at two samples a symbol, from the branches' own that start at this delay."""
        if not self.is_staggered:
            return taps.T.ravel()
        return np.asarray(np.sqrt(2) * taps[0] * _QUARTER_CYCLES[(first + np.arange(taps.shape[1])) % 4])

    def equalized(self, rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """Of OQPSK's output, the real part is the symbols, and the other shows the phase."""
        if self.is_staggered:
            rows, taps = rows[:1], 2 * taps[:1]
        count, longest = rows.shape[1], taps.shape[1] // 2
        size = fft.next_fast_len(count + 2 * longest)
        product = (fft.fft(rows, size) * fft.fft(taps.astype("F"), size)).sum(axis=0)
        return np.asarray(fft.ifft(product)[longest : longest + count])

    def retuned(self, taps: np.ndarray, frequency: float) -> np.ndarray:
        """The equaliser for samples that are moved down by this many cycles a decision."""
        lags = np.arange(taps.shape[1]) - taps.shape[1] // 2
        times = np.array([lags, -lags if self.is_staggered else lags - 0.5])
        return np.asarray(taps * phasor(-frequency * times))

    def symbols(self, values: np.ndarray) -> np.ndarray:
        """One complex value a symbol, from one a decision. The first is an even one."""
        if not self.is_staggered:
            return values
        pairs = np.ascontiguousarray(values.real[: len(values) // 2 * 2]).view("F") * np.float32(0.5**0.5)
        pairs[1::2] *= -1
        return pairs
