"""A signal at two samples a symbol, as two branches with one sample for each decision.

The branches of QAM and PSK are the even and the odd samples: a fractionally spaced equaliser.
OQPSK is Σ a[k] j^k g(t - kT/2) with real a[k], so its branches are u[k] = x[k] j^-k and u*[k]:
a widely linear equaliser. From there on, both are treated alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..core.spectrum import phasor

PRECURSORS, POSTCURSORS = 16, 32  # symbols of the CIR, around its strongest path
# The equaliser's reach on each side, in decisions. An echo's inverse dies away far more slowly than
# the echo does: 9 symbols late and 4 dB down, it needs 90 to fall by 40 dB.
USUAL_LAG, LONGEST_LAG = 32, 96
REACH = 256  # decisions, of the correlations; an echo beyond the CIR is noticed nearly that far
FILTER_BLOCK = 1024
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
        """A response at two samples a symbol, from the branches' own that start at this delay."""
        if not self.is_staggered:
            return taps.T.ravel()
        return np.asarray(
            np.sqrt(2) * taps[0] * _QUARTER_CYCLES[(first + np.arange(taps.shape[1])) % 4]
        )

    def equalized(self, rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """Of OQPSK's output, the real part is the symbols, and the other shows the phase."""
        if self.is_staggered:
            rows, taps = rows[:1], 2 * taps[:1]
        count, longest = rows.shape[1], taps.shape[1] // 2
        step = FILTER_BLOCK - 2 * longest  # overlap-save
        padded = np.zeros((len(rows), count + step + 2 * longest), np.complex64)
        padded[:, longest : longest + count] = rows
        blocks = np.lib.stride_tricks.sliding_window_view(padded, FILTER_BLOCK, axis=1)[:, ::step]
        product = (fft.fft(blocks) * fft.fft(taps.astype("F"), FILTER_BLOCK)[:, None]).sum(axis=0)
        return np.asarray(fft.ifft(product)[:, 2 * longest :].ravel()[:count])

    def retuned(self, taps: np.ndarray, frequency: float) -> np.ndarray:
        """The equaliser for samples that are moved down by this many cycles a decision."""
        lags = np.arange(taps.shape[1]) - taps.shape[1] // 2
        times = np.array([lags, -lags if self.is_staggered else lags - 0.5])
        return np.asarray(taps * phasor(-frequency * times))

    def symbols(self, values: np.ndarray) -> np.ndarray:
        """One complex value a symbol, from one a decision. The first is an even one."""
        if not self.is_staggered:
            return values
        pairs = np.ascontiguousarray(values.real[: len(values) // 2 * 2]).view("F") * np.float32(
            0.5**0.5
        )
        pairs[1::2] *= -1
        return pairs
