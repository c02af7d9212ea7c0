"""The error that unknown data puts in the taps: the term W H d, for weights W in the paper's (10).

The paper takes the data's energy as known. Here it is measured on each side of the training, by a
Monte Carlo method of our own. Random data on one side is sent through the estimated channel and W,
and the variance that it gives each tap is scaled by

    (residual of the real windows - that of noise alone) / residual of the random data,

where each residual y - A h is taken over the samples on that side that data can reach.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.noise import white_noise
from ..core.spectrum import phasor, power_of
from .band import TrainingBand
from .model import Model
from .polyphase import split_phases
from .toeplitz import times_toeplitz

TRIALS = 48  # draws of data that are sent through the estimator to see its error: 0.6 dB
TAP_DEVIATIONS = 4  # above its error's mean power, for a tap to count as an echo


class Leakage(NamedTuple):
    """What the data beside the training does to the taps."""

    variance: np.ndarray  # of each tap, over the channel's energy
    repeating: float  # the share of it that is the same each time, since the data is


class LeakageMeter:
    """For an estimator with weights W.

    Args:
        unfiltered: W without the band's filter.
        leverage: the energy of each column of W, which is how far that sample can spoil the taps.
    """

    def __init__(
        self,
        model: Model,
        sps: int,
        band: TrainingBand,
        unfiltered: np.ndarray,
        leverage: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        self._model, self._sps, self._band = model, sps, band
        self._unfiltered, self._random = unfiltered, random
        self._draws: dict[tuple[int, int], np.ndarray] = {}  # spectra of data, by count and side
        edge = model.taps - 1
        self._sides = slice(0, edge), slice(model.symbols, model.window)
        self._designs = [model.design[each] for each in self._sides]
        self._leverage = [leverage[each] for each in self._sides]

    def measure(self, windows: np.ndarray, noise: float, noise_gain: np.ndarray) -> Leakage:
        """Windows are trainings by antennas by samples. `noise_gain` is each row's of W."""
        model, sps = self._model, self._sps
        rows = split_phases(windows.reshape(-1, model.window * sps), sps)
        channels = rows @ self._unfiltered.T
        variance, energy = np.zeros(model.taps), mean_energy(self._band.filtered(channels))
        if model.taps == 1 or energy == 0:
            return Leakage(np.repeat(variance, sps), 0)
        residuals = self._residuals(rows, channels)
        of_data = np.maximum([*map(mean_energy, residuals)] - self._of_noise * noise, 0)

        floor, margin = noise * noise_gain, 1 + TAP_DEVIATIONS / np.sqrt(len(rows))
        power = np.mean(np.abs(channels) ** 2, axis=0)
        for _ in range(2):  # the taps' own errors must not pass for echoes that bring data in
            echoes = channels * (power > margin * (floor + variance))
            variance = np.zeros(model.taps)
            for side in np.flatnonzero(of_data):
                data = self._data_alone(echoes, side)
                taps = data @ self._unfiltered[:, self._sides[side]].T
                left = mean_energy(self._residual(data, taps, side))
                leaked = power_of(self._band.filtered(taps)).mean(axis=0, dtype=float)
                variance += leaked * of_data[side] / (left or np.inf)

        repeating = _repeating(np.hstack(residuals), channels, len(windows))
        share = np.clip(repeating / (of_data.sum() or np.inf), 0, 1) if len(windows) > 1 else 1
        return Leakage(np.repeat(variance, sps) / (energy * sps), float(share))

    @cached_property
    def _of_noise(self) -> np.ndarray:
        """The residual on each side that noise of unit power leaves."""
        noise = white_noise((TRIALS, self._model.window), 1, self._random).astype(np.complex64)
        return np.array([*map(mean_energy, self._residuals(noise, noise @ self._unfiltered.T))])

    def _data_alone(self, channels: np.ndarray, side: int) -> np.ndarray:
        """H d: the samples that random data reaches, before (side 0) or after the training."""
        model, is_shaped = self._model, self._band.is_partial
        edge, spectrum = model.taps - 1, data_spectrum(model, self._band, model.taps)
        count = -(-TRIALS // len(channels)) * len(channels)
        if (count, side) not in self._draws:
            data = white_noise((count, len(spectrum) if is_shaped else edge), 1, self._random)
            if is_shaped:
                data = fft.ifft(data * np.sqrt(spectrum * len(spectrum)))[:, :edge]
            self._draws[count, side] = fft.fft(data.astype("F"), fft.next_fast_len(2 * edge))
        spectra = self._draws[count, side]
        responses = np.tile(fft.fft(channels, spectra.shape[1]), (count // len(channels), 1))
        first = 0 if side else edge
        return np.array(fft.ifft(spectra * responses)[:, first : first + edge], np.complex64)

    def _residuals(self, windows: np.ndarray, taps: np.ndarray) -> list[np.ndarray]:
        return [self._residual(windows[:, each], taps, n) for n, each in enumerate(self._sides)]

    def _residual(self, samples: np.ndarray, taps: np.ndarray, side: int) -> np.ndarray:
        """Of one side's samples, each weighted by its leverage."""
        explained = times_toeplitz(taps, self._designs[side].T)
        return np.asarray((samples - explained) * np.sqrt(self._leverage[side]))


def data_spectrum(model: Model, band: TrainingBand, lags: int) -> np.ndarray:
    """That assumed of the data, white or the training's, at enough frequencies for these lags."""
    size = fft.next_fast_len(model.symbols + lags)
    if not band.is_partial:
        return np.full(size, model.symbol_energy)
    return np.abs(fft.fft(model.training, size)) ** 2 / model.symbols


def mean_energy(rows: np.ndarray) -> float:
    return float(np.sum(np.abs(rows) ** 2, dtype=float) / len(rows))


def _repeating(residual: np.ndarray, channels: np.ndarray, count: int) -> float:
    """The mean energy of what one training's rows of residual have in common with the next's."""
    residuals, taps = residual.reshape(count, -1), channels.reshape(count, -1)
    cycles = np.angle(np.sum(taps[1:] * taps[:-1].conj(), axis=1)) / (2 * np.pi)
    products = np.sum(residuals[1:] * residuals[:-1].conj(), axis=1) * phasor(-cycles)
    return float(products.real.sum() / max(count - 1, 1) * count / len(residual))
