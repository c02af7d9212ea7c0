"""The true error of an iterated estimate, by a parametric bootstrap (Efron). Not in the paper.

The BLUE's own covariance, (Aᴴ K⁻¹ A)⁻¹, holds only if K is made from the true channel. K is made
from an estimate, whose errors bring in data that K does not expect. On a training whose ends look
like data, such as a chirp, that is by far the larger part. So replicas of the window, with known
data and noise, go through the same estimators as the real one, and carry their errors along.
A replica is (10) without its training, H d + Q η, and a tap's variance is its mean power in them.
"""

import numpy as np
from scipy import fft

from ..core.spectrum import power_of
from .model import Model

REPLICAS = 16  # the error's energy then scatters by 1 dB if it lies in one direction


class Replicas:
    """Windows with no training in them, so that whatever is estimated from them is error."""

    def __init__(self, model: Model, antennas: int) -> None:
        self._model, self._size = model, fft.next_fast_len(model.window + model.taps)
        random = np.random.default_rng(0)  # the same input gives the same output

        def gaussian(*shape: int) -> np.ndarray:
            return random.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)

        edge = model.taps - 1
        data = np.sqrt(model.symbol_energy) * gaussian(REPLICAS, model.window + edge)
        data[:, edge : model.window] = 0
        self._data = fft.fft(data, self._size)
        colour = np.maximum(2 * fft.fft(model.noise_correlation, self._size).real - 1, 0)
        noise = fft.ifft(gaussian(antennas, REPLICAS, self._size) * np.sqrt(colour), norm="ortho")
        self._noise = noise[..., : model.window]
        self._white_taps = gaussian(antennas, REPLICAS, model.taps)

    def windows(self, channels: np.ndarray, noises: np.ndarray) -> np.ndarray:
        """Antennas by replicas by samples, for each replica's channels and each antenna's noise."""
        edge = self._model.taps - 1
        received = fft.ifft(fft.fft(channels, self._size) * self._data)[..., edge:]
        noise = self._noise[: len(noises)] * np.sqrt(noises)[:, None, None]
        return received[..., : self._model.window] + noise

    def channels(self, taps: np.ndarray, errors: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """What the true channel may be, if `taps` has such `errors` and only `kept` are used.

        The taps that were dropped share what power they have beyond their errors'.
        """
        excess = np.sum((power_of(taps) - power_of(errors).mean(axis=1)) * ~kept, axis=1)
        dropped = np.sqrt(np.maximum(excess, 0) / np.maximum(np.sum(~kept, axis=1), 1))
        unknown = dropped[:, None, None] * self._white_taps[: len(taps)]
        return np.where(kept[:, None], taps[:, None] - errors, unknown)
