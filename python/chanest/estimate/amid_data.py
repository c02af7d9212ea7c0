"""a-BLUE, eq. (52) of Özen and others, for any training: white, shaped or OFDM.

With A the training's convolution matrix and K the covariance of what disturbs the samples,

    h = F (Aᴴ K⁻¹ A + μ I)⁻¹ Aᴴ K⁻¹ y,    K = H C Hᴴ + σ² I.

The data beside the training has the training's own autocorrelation C, and F is the filter of the
training's band. For a white training F = I and C = Ed I, which is the paper's. The data reaches
only the window's two ends, so K is the identity but for two corner blocks.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ..core.spectrum import bin_frequencies, phasor
from .band import TrainingBand
from .model import Model
from .polyphase import INNER_BAND, NOISE_PROBES, join_phases, loading, split_phases

LEAK_PROBES = 48  # draws of data that are sent through the estimator to see its error: 0.6 dB
LEAST_NOISE_ROWS = 4  # from which the noise can be measured at all
MOST_NOISE_ROWS = 4096  # samples among which the noise is measured, to bound the design's time


class Leakage(NamedTuple):
    """What the data beside the training does to the taps."""

    variance: np.ndarray  # of each tap, over the channel's energy
    repeating: float  # the share of it that is the same each time, since the data is


class AmidDataEstimator:
    """From windows of samples, cut from `lead` samples before each training, to taps.

    Args:
        snr_db: that is assumed; None for least squares, (37).
        channels: rows of taps whose covariance to assume, as BLUE does; a single path if None.
    """

    fold = is_orthogonal = False
    noise_share = 1.0

    def __init__(
        self,
        model: Model,
        sps: int,
        band: TrainingBand,
        snr_db: float | None,
        channels: np.ndarray | None = None,
    ) -> None:
        self.model, self.sps, self._band = model, sps, band
        self.lead, self.length = model.precursors * sps, model.window * sps
        self._random = np.random.default_rng(0)
        self._edge_design = model.design[model.edges].astype(np.complex64)

        self.unfiltered = self._design(snr_db, channels)
        weights = self.unfiltered
        if band.is_partial:
            weights = band.filter(model.taps).astype(np.complex64) @ weights
        self.noise_gain = np.repeat(np.sum(np.abs(weights) ** 2, axis=1, dtype=float), sps)
        self._matrix = weights
        self.confine(np.arange(model.taps))
        self.is_cramped = len(self._matrix) - model.taps < LEAST_NOISE_ROWS
        # How far each sample at the ends can spoil the taps.
        self._leverage = np.sum(np.abs(weights[:, model.edges]) ** 2, axis=0)

    def __call__(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The taps of each row, and values that hold only its noise, at the noise's power.

        The first `inner` of those, for each phase, come from the band's middle.
        """
        both = split_phases(windows, self.sps) @ self._matrix.T
        taps, innovations = np.hsplit(both, [self.model.taps])
        return join_phases(taps, self.sps), join_phases(innovations, self.sps)

    def confine(self, support: np.ndarray) -> None:
        """Measure the noise as if only these taps held paths, for a span that `is_cramped`."""
        innovations, self.inner = self._noise_rows(support)
        self._matrix = np.vstack([self._matrix[: self.model.taps], innovations])

    def whole_response(self, windows: np.ndarray) -> np.ndarray:
        """The taps without the band's filter, which explain all of the samples."""
        return join_phases(split_phases(windows, self.sps) @ self.unfiltered.T, self.sps)

    def leakage(self, windows: np.ndarray, noise: np.ndarray) -> Leakage:
        """Measure the data on each side of these trainings, and work out what it does.

        There may be silence, or more power than the training has. The residual at the window's
        ends tells, beside that of known data sent through the same channels.

        Args:
            windows: trainings by antennas by samples.
            noise: the power in each training's windows.
        """
        taps, edge = self.model.taps, self.model.taps - 1
        rows = split_phases(windows.reshape(-1, self.length), self.sps)
        channels = rows @ self.unfiltered.T
        residual = rows[:, self.model.edges] - channels @ self._edge_design.T
        variance, energy = np.zeros(taps), _mean_energy(rows @ self._matrix[:taps].T)
        if edge == 0 or energy == 0:
            return Leakage(np.repeat(variance, self.sps), 0)
        of_noise = self._probe(self._gaussian(LEAK_PROBES, self.model.window))[1] * noise.mean()
        of_data = np.maximum(self._by_side(residual) - of_noise, 0)

        floor = noise.mean() * self.noise_gain[:: self.sps]
        power = np.mean(np.abs(channels) ** 2, axis=0)
        for _ in range(2):  # the taps' own errors must not pass for echoes that bring data in
            kept = channels * (power > (1 + 4 / np.sqrt(len(rows))) * (floor + variance))
            variance = np.zeros(taps)
            for side in 0, 1:
                leaked, left = self._probe(self._data_alone(kept, side))
                variance += leaked * of_data[side] / (left[side] or np.inf)

        repeating = _repeating(residual * np.sqrt(self._leverage), channels, len(windows))
        share = np.clip(repeating / (of_data.sum() or np.inf), 0, 1) if len(windows) > 1 else 1
        return Leakage(np.repeat(variance, self.sps) / (energy * self.sps), float(share))

    def _design(self, snr_db: float | None, channels: np.ndarray | None) -> np.ndarray:
        model, edge = self.model, self.model.taps - 1
        matched = model.design.conj().T.astype(np.complex64, order="C")
        information = _gram(model.training + model.mean, model.taps, model.mean)
        if snr_db is not None and edge:
            channels = np.eye(1, model.taps, model.precursors) if channels is None else channels
            noise = model.assumed_noise(snr_db) * _mean_energy(channels)
            for side, rows in enumerate(np.split(model.edges, 2)):
                covariance = self._data_covariance(channels, side) / noise + np.eye(edge)
                plain = model.design[rows]
                whitened = linalg.solve(covariance, plain, assume_a="pos")
                information += plain.conj().T @ (whitened - plain)
                matched[:, rows] = whitened.conj().T
        energy = np.sum(np.abs(model.training) ** 2)
        inverse = linalg.inv(information + loading(self._band) * energy * np.eye(model.taps))
        for first in range(0, model.window, 4096):  # in double precision, and in little memory
            matched[:, first : first + 4096] = inverse @ matched[:, first : first + 4096]
        return matched

    def _data_covariance(self, channels: np.ndarray, side: int) -> np.ndarray:
        """H C Hᴴ at the window's start (side 0) or end, the mean over the channels."""
        edge = self.model.taps - 1
        colour = linalg.toeplitz(fft.ifft(self._data_spectrum(edge))[:edge])
        total = np.zeros((edge, edge), complex)
        for taps in channels:
            reach = (
                np.tril(linalg.toeplitz(taps[:-1]))
                if side
                else np.tril(linalg.toeplitz(taps[:0:-1])).T
            )
            total += reach @ colour @ reach.conj().T
        return total / len(channels)

    def _data_spectrum(self, lags: int) -> np.ndarray:
        """The data's, at enough frequencies for this many lags."""
        size = fft.next_fast_len(self.model.symbols + lags)
        if not self._band.is_partial:
            return np.full(size, self.model.symbol_energy)
        return np.abs(fft.fft(self.model.training, size)) ** 2 / self.model.symbols

    def _data_alone(self, channels: np.ndarray, side: int) -> np.ndarray:
        """Windows that hold nothing but random data on one side, through these channels."""
        edge, spectrum = self.model.taps - 1, self._data_spectrum(self.model.taps)
        count = -(-LEAK_PROBES // len(channels)) * len(channels)
        data = self._gaussian(count, len(spectrum) if self._band.is_partial else edge)
        if self._band.is_partial:
            data = fft.ifft(data * np.sqrt(spectrum * len(spectrum)))[:, :edge]
        size = fft.next_fast_len(2 * edge)
        responses = np.tile(fft.fft(channels, size), (count // len(channels), 1))
        heard = fft.ifft(fft.fft(data, size) * responses)
        windows = np.zeros((count, self.model.window), np.complex64)
        windows[:, np.split(self.model.edges, 2)[side]] = (
            heard[:, :edge] if side else heard[:, edge : 2 * edge]
        )
        return windows

    def _probe(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For windows with no training: each tap's mean power, and the residual on each side."""
        taps = fitted = windows @ self.unfiltered.T
        if self._band.is_partial:
            taps = windows @ self._matrix[: self.model.taps].T
        residual = windows[:, self.model.edges] - fitted @ self._edge_design.T
        return np.mean(np.abs(taps) ** 2, axis=0, dtype=float), self._by_side(residual)

    def _by_side(self, residual: np.ndarray) -> np.ndarray:
        power = np.mean(np.abs(residual) ** 2, axis=0, dtype=float) * self._leverage
        return power.reshape(2, -1).sum(axis=1)

    def _noise_rows(self, support: np.ndarray) -> tuple[np.ndarray, int]:
        """Orthonormal rows within the band that neither the training nor the data can reach."""
        model, band = self.model, self._band
        clear = model.symbols - int(support[-1] - support[0])
        count = min(clear, MOST_NOISE_ROWS)
        first = int(support[-1]) + (clear - count) // 2
        design = model.design[first : first + count, support]
        gram = design.conj().T @ design
        inverse = linalg.inv(gram + 1e-11 * (gram.trace().real or 1) * np.eye(len(support)))
        distance = np.abs(bin_frequencies(count, band.centre)) / (band.width / 2)
        rows = np.zeros((count, 0), complex)
        sizes = []
        for inner in True, False:
            inside = (
                (distance < INNER_BAND) if inner else (distance >= INNER_BAND) & (distance <= 1)
            )
            share = INNER_BAND if inner else 1 - INNER_BAND
            wanted = min(int(share * max(NOISE_PROBES / self.sps, 16)), inside.sum())
            bins = np.zeros((count, wanted), complex)
            bins[inside] = np.linalg.qr(self._gaussian(inside.sum(), wanted))[0] if wanted else 0
            probes = fft.ifft(bins, axis=0, norm="ortho")
            for _ in range(2):  # twice, for the rounding
                probes -= design @ (inverse @ (design.conj().T @ probes))
                probes -= rows @ (rows.conj().T @ probes)
            vectors, kept, _ = (
                np.linalg.svd(probes, full_matrices=False) if wanted else (probes, np.zeros(0), 0)
            )
            rows = np.hstack([rows, vectors[:, kept > 0.5]])  # the rest were mostly signal
            sizes.append(rows.shape[1])
        padded = np.pad(rows.conj().T, ((0, 0), (first, model.window - first - count)))
        return padded.astype(np.complex64), sizes[0]

    def _gaussian(self, rows: int, columns: int) -> np.ndarray:
        parts = self._random.standard_normal((rows, 2 * columns), np.float32)
        return parts.view(np.complex64) * np.float32(0.5**0.5)


def _gram(sent: np.ndarray, taps: int, mean: complex) -> np.ndarray:
    """Aᴴ A, where the symbols around those `sent` have this mean."""
    training, window = sent - mean, len(sent) + taps - 1
    column = fft.ifft(np.abs(fft.fft(training, fft.next_fast_len(window))) ** 2)[:taps]
    crossed = 2 * (np.conj(mean) * training.sum()).real
    return linalg.toeplitz(column) + crossed + window * abs(mean) ** 2


def _mean_energy(rows: np.ndarray) -> float:
    return float(np.sum(np.abs(rows) ** 2, dtype=float) / len(rows))


def _repeating(residual: np.ndarray, channels: np.ndarray, count: int) -> float:
    """The mean energy of what one training's rows of residual have in common with the next's."""
    residuals, taps = residual.reshape(count, -1), channels.reshape(count, -1)
    turned = np.angle(np.sum(taps[1:] * taps[:-1].conj(), axis=1)) / (2 * np.pi)
    products = np.sum(residuals[1:] * residuals[:-1].conj(), axis=1) * phasor(-turned)
    return float(products.real.sum() / max(count - 1, 1) * count / len(residual))
