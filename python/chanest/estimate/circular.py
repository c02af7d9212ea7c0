"""BLUE for a training that is sent back to back, with no unknown data beside it.

The convolution is circular. With c the circular correlation of one period with the training, and R
the training's periodic autocorrelation as a Toeplitz matrix, the taps are R⁻¹ c. For a span of a
whole period that is a division in the frequency domain; a shorter span also bridges weak bins.
"""

import numpy as np
from scipy import linalg

from ..chanest_python import PeriodicCorrelator
from .band import TrainingBand
from .polyphase import INNER_BAND, NOISE_PROBES, join_phases, loading, split_phases


class CircularEstimator:
    """From periods of samples, folded from `lead` samples before each training, to taps."""

    fold = True
    noise_share = 2 / 3  # of the samples' noise power, left by the fold's triangular window

    def __init__(
        self, training: np.ndarray, precursors: int, taps: int, sps: int, band: TrainingBand
    ) -> None:
        symbols = len(training)
        self.sps, self.length = sps, symbols * sps
        self.lead = precursors * sps + self.length // 2
        quiet = min(symbols - taps, int(NOISE_PROBES / sps / band.width / INNER_BAND) + 8, 1024)
        self._taps, self._lags = taps, taps + quiet
        spread = np.kron(training, np.arange(sps) == 0)
        self._correlator = PeriodicCorrelator(np.roll(spread, self.length // 2), self._lags * sps)

        periodic = np.fft.ifft(np.abs(np.fft.fft(training)) ** 2)
        gram = linalg.toeplitz(periodic[: self._lags])
        own, beside = gram[:taps, :taps], gram[taps:, :taps]
        inverse = linalg.inv(own + loading(band) * periodic[0].real * np.eye(taps))
        self.unfiltered = inverse.astype(np.complex64)
        weights = band.filter(taps) @ inverse if band.is_partial else inverse
        self.noise_gain = np.repeat(np.sum((weights @ own) * weights.conj(), axis=1).real, sps)
        self._weights = weights.astype(np.complex64)
        # An m-sequence's or a Zadoff-Chu sequence's matrix has two values, and needs no product.
        self.is_orthogonal = flat = not band.is_partial and np.allclose(
            periodic[1:], periodic[-1], 0, 1e-9 * symbols
        )
        self._two_valued = (
            (inverse[0, 0] - inverse[0, -1], inverse[0, -1]) if flat and taps > 1 else None
        )

        predicted = beside @ inverse
        whiten = _inner_whitening(gram[taps:, taps:] - predicted @ beside.conj().T, band)
        self._whiten, self._predicted = (
            each.T.astype("F") for each in (whiten, whiten @ predicted)
        )
        self.inner = len(whiten)

    def __call__(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The taps of each row, and values that hold only its noise, at the noise's power."""
        sums = split_phases(self._correlator.correlate(windows), self.sps)
        own, beyond = np.hsplit(sums, [self._taps])
        if self._two_valued:
            diagonal, rest = map(np.complex64, self._two_valued)
            total = own @ np.ones((self._taps, 1), np.complex64)
            taps, predicted = diagonal * own, total * self._predicted[0]
            taps += rest * total
        else:
            taps, predicted = own @ self._weights.T, own @ self._predicted
        return join_phases(taps, self.sps), join_phases(beyond @ self._whiten - predicted, self.sps)

    def whole_response(self, windows: np.ndarray) -> np.ndarray:
        """The taps without the band's filter, which explain all of the samples."""
        sums = split_phases(self._correlator.correlate(windows), self.sps)
        return join_phases(sums[:, : self._taps] @ self.unfiltered.T, self.sps)


def _inner_whitening(covariance: np.ndarray, band: TrainingBand) -> np.ndarray:
    """Rows that make white values of the lags beyond the span, from the band's middle alone.

    The long tails of a path between two taps lie at the band's edges, and are no noise.
    """
    count = len(covariance)
    if count < 8:
        return np.zeros((0, count))
    middle = TrainingBand(band.centre, INNER_BAND * band.width).filter(count)
    concentration, vectors = linalg.eigh(middle)
    inner = vectors[:, concentration > 0.9]
    if inner.shape[1] == 0:
        return np.zeros((0, count))
    power, vectors = linalg.eigh(inner.conj().T @ covariance @ inner)
    kept = power > 0.01 * power.max()
    return (inner @ vectors[:, kept] / np.sqrt(power[kept])).conj().T
