"""Other transmitters that the reference names, whose trainings overlap the one being measured.

The sectors of an LTE site send their three synchronisation signals at the same moment. Each path of
a neighbour leaves a known pattern in the innovations, which no channel of our own can reach. So
orthogonal matching pursuit finds those paths there, and each estimate's own innovations give their
gains. What they have added to the taps is then taken out.
"""

import numpy as np
from scipy import fft

from ...core.spectrum import phasor, power_of
from ..reference import Reference
from .outside import Kernel

POINTS_PER_CELL = 8  # of the delays that are tried: a path between two leaves 19 dB less
MOST_PATHS = 4  # each takes a dimension from the innovations
LEAST_SHARE = 0.25  # of what is left in them, that a path must explain; noise gives under a tenth
LEAST_POWER = 1e-3  # of our own taps' energy, for a neighbour to matter


class Neighbours:
    """`power` is theirs over our own, or 0 if none is heard."""

    def __init__(self, reference: Reference, transmitter: int, kernel: Kernel) -> None:
        others = np.delete(reference.waveforms[:, 0], transmitter, axis=0)
        size = fft.next_fast_len(2 * kernel.length)
        delays = np.arange(0, reference.taps, reference.cell / POINTS_PER_CELL)
        ramps = phasor(-np.outer(delays + kernel.lead - reference.cursor, fft.fftfreq(size)))
        windows = fft.ifft(fft.fft(reference.upsampled(others), size)[:, None] * ramps)
        self._taps, self._patterns = kernel(
            windows.reshape(-1, size)[:, : kernel.length].astype("F")
        )
        self._energy = reference.band.filter_energy
        self._choose(np.zeros(0, int))
        self.power = 0.0

    def learn(self, taps: np.ndarray, innovations: np.ndarray) -> None:
        """From rows that nothing has been taken out of."""
        self._choose(np.zeros(0, int))
        self.power, left = 0.0, innovations
        units = self._patterns / np.linalg.norm(self._patterns, axis=1, keepdims=True)
        while len(self._paths) < min(MOST_PATHS, innovations.shape[1] // 4):
            shares = power_of(left @ units.conj().T).sum(axis=0) / (power_of(left).sum() or 1)
            if not shares.max() > LEAST_SHARE:
                break
            self._choose(np.r_[self._paths, shares.argmax()])
            left = self.removed(taps, innovations)[1]
        if len(self._paths):
            theirs = power_of((innovations @ self._to_gains).sum(axis=1)).sum() * self._energy
            self.power = float(theirs / power_of(self.removed(taps, innovations)[0]).sum())
        if not self.power > LEAST_POWER:
            self._choose(self._paths[:0])
            self.power = 0.0

    def removed(self, taps: np.ndarray, innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(self._paths):
            return taps, innovations
        gains, paths = innovations @ self._to_gains, self._paths
        return taps - gains @ self._taps[paths], innovations - gains @ self._patterns[paths]

    def _choose(self, paths: np.ndarray) -> None:
        self._paths: np.ndarray = paths
        self._to_gains = np.linalg.pinv(self._patterns[paths])
