"""Least squares, the paper's (37), for a training that is sent back to back.

With no unknown data the convolution is circular and K is white, so this is the BLUE, (42), too:

    h = F (R + μ I)⁻¹ c,    c = Aᴴ y,    R = Aᴴ A.

c is the circular correlation of one period with the training, R the training's periodic
autocorrelation as a Toeplitz matrix, and F the filter of its band. For a span of a whole period
that is a division in the frequency domain; a shorter span also bridges weak bins. The noise is
measured from the lags of c beyond the span, less what the taps predict there, and whitened.
"""

import numpy as np
from scipy import linalg

from ..chanest_python import PeriodicCorrelator
from .band import TrainingBand
from .polyphase import INNER_BAND, NOISE_PROBES, join_phases, loading, split_phases

TOLERANCE = 1e-9  # relative: double precision's rounding, with a margin
SPARE_LAGS = 8  # beyond those that the noise probes need, for the sequences that are dropped
MOST_NOISE_LAGS = 1024  # bounds the design's time
FEWEST_NOISE_LAGS = 8  # fewer cannot keep the band's middle from its edges
LEAST_CONCENTRATION = 0.9  # of a Slepian sequence's energy, within the band's middle
LEAST_EIGENVALUE = 0.01  # of the largest: whitening raises no direction by more than 20 dB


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
        periodic = np.fft.ifft(np.abs(np.fft.fft(training)) ** 2)
        # An m-sequence's or a Zadoff-Chu sequence's matrix has two values, and needs no product.
        is_flat = np.allclose(periodic[1:], periodic[-1], 0, TOLERANCE * symbols)
        self.is_orthogonal = is_flat and not band.is_partial and taps > 1
        probes = -(-NOISE_PROBES // sps)
        self._in_pairs = self.is_orthogonal and symbols >= 2 * taps + 2 * probes
        in_band = int(probes / band.width / INNER_BAND) + SPARE_LAGS
        noise_lags = min(2 * probes if self._in_pairs else in_band, MOST_NOISE_LAGS)
        self._taps, lags = taps, min(symbols, taps + noise_lags)
        upsampled = np.kron(training, np.arange(sps) == 0)
        # It gives c over the energy, which is h itself if the autocorrelation has no sidelobes.
        energy = periodic[0].real
        reference = np.roll(upsampled, self.length // 2) / energy
        self.correlator = PeriodicCorrelator(reference, lags * sps)

        gram = linalg.toeplitz(periodic[:lags])
        own, beside = gram[:taps, :taps], gram[taps:, :taps]
        inverse = linalg.inv(own + loading(band) * energy * np.eye(taps))
        self.unfiltered = (energy * inverse).astype(np.complex64)
        weights = band.filter(taps) @ inverse if band.is_partial else inverse
        self.noise_gain = np.repeat(np.sum((weights @ own) * weights.conj(), axis=1).real, sps)
        self._weights = (energy * weights).astype(np.complex64)

        predicted = beside @ inverse
        if self._in_pairs:  # these lags are white already, and adding neighbours nulls the edges
            whiten = np.kron(np.eye(probes), [1, 1]) / np.sqrt(2 * energy)
        else:
            whiten = _inner_whitening(gram[taps:, taps:] - predicted @ beside.conj().T, band)
        whiten = energy * whiten
        self._whiten, self._predicted = whiten.T.astype("F"), (whiten @ predicted).T.astype("F")
        self.inner = len(whiten)

    def __call__(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The taps of each row, and values that hold only its noise, at the noise's power."""
        return self.of_correlations(self.correlator.correlate(windows))

    def of_correlations(self, correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, from what `correlator` gives for those rows."""
        sums = split_phases(correlations, self.sps)
        own, beyond = sums[:, : self._taps], sums[:, self._taps :]
        if self._in_pairs:
            innovations = beyond[:, ::2] + beyond[:, 1::2]
            innovations *= self._whiten[0, 0].real
        else:
            innovations = beyond @ self._whiten
        if not self.is_orthogonal:
            taps = own @ self._weights.T
            innovations -= own @ self._predicted
        else:
            diagonal, rest = self._weights[0, [0, -1]]
            taps = own
            if abs(rest) > TOLERANCE * abs(diagonal):
                total = own.sum(axis=1, keepdims=True)
                taps = (diagonal - rest).real * own + rest * total
                innovations -= total * self._predicted[0]
        return join_phases(taps, self.sps), join_phases(innovations, self.sps)

    def whole_response(self, windows: np.ndarray) -> np.ndarray:
        """The taps without the band's filter, which explain all of the samples."""
        sums = split_phases(self.correlator.correlate(windows), self.sps)
        return join_phases(sums[:, : self._taps] @ self.unfiltered.T, self.sps)


def _inner_whitening(covariance: np.ndarray, band: TrainingBand) -> np.ndarray:
    """Rows that make white values of the lags beyond the span, from the band's middle alone.

    The long tails of a path between two taps lie at the band's edges, and are no noise.
    """
    count = len(covariance)
    if count < FEWEST_NOISE_LAGS:
        return np.zeros((0, count))
    middle = TrainingBand(band.centre, INNER_BAND * band.width).filter(count)
    concentration, vectors = linalg.eigh(middle)
    inner = vectors[:, concentration > LEAST_CONCENTRATION]
    if inner.shape[1] == 0:
        return np.zeros((0, count))
    power, vectors = linalg.eigh(inner.conj().T @ covariance @ inner)
    kept = power > LEAST_EIGENVALUE * power.max()
    return (inner @ vectors[:, kept] / np.sqrt(power[kept])).conj().T
