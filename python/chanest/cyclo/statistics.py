"""Measured cyclic correlations, kept by segment so that their scatter shows their noise."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .. import chanest_python as native
from ..core import checks

GROUPS = 64  # segments are merged into this many to measure the noise


@dataclass(frozen=True)
class Statistics:
    """The correlations at cycle 0 and at `cycles`, at lags -max_lag to max_lag."""

    cycles: np.ndarray
    values: np.ndarray  # segments by 1 + cycles by lags
    times: np.ndarray  # of each segment's centre
    weights: np.ndarray  # samples, less any forgetting

    @classmethod
    def of_segments(cls, cycles: np.ndarray, segments: tuple[np.ndarray, ...]) -> "Statistics":
        """From what the C++ correlator gives for the cycles [0, *cycles]."""
        first, counts, values = segments
        shaped = values.reshape(len(first), 1 + len(cycles), -1)
        return cls(cycles, shaped, first + (counts - 1) / 2, counts.astype(float))

    @property
    def max_lag(self) -> int:
        return self.values.shape[-1] // 2

    @property
    def centre(self) -> float:
        return float(np.average(self.times, weights=self.weights))

    def mean(self) -> np.ndarray:
        return np.tensordot(self.weights / self.weights.sum(), self.values, 1)

    def scatter(self) -> np.ndarray:
        """Deviations whose outer products add up to the covariance of `mean()`."""
        starts = np.unique(np.arange(GROUPS) * len(self.times) // GROUPS)
        shares = (self.weights / self.weights.sum())[:, None, None]
        groups = np.add.reduceat((self.values - self.mean()) * shares, starts)
        return groups * np.sqrt(len(starts) / max(len(starts) - 1, 1))

    def followed_by(self, later: "Statistics", forgetting: float) -> "Statistics":
        weights = np.r_[self.weights * forgetting, later.weights]
        kept = weights > 0.02 * weights.max()
        kept[len(self.weights) :] = True
        values, times = np.r_[self.values, later.values], np.r_[self.times, later.times]
        return Statistics(self.cycles, values[kept], times[kept], weights[kept])

    def with_clock(self, error: float) -> "Statistics":
        """The correlations at cycles higher by this fraction, with the phases of the centre."""
        turns = np.outer(self.times - self.centre, np.r_[0, self.cycles] * error)
        return replace(self, values=self.values * np.exp(-2j * np.pi * turns)[..., None])

    def with_carrier(self, offset: float) -> "Statistics":
        """The correlations with a carrier offset, in turns a sample, taken out."""
        lags = np.arange(-self.max_lag, self.max_lag + 1)
        return replace(self, values=self.values * np.exp(-2j * np.pi * offset * lags))


def segment_length(samples: int, cycle: float, max_clock_ppm: float) -> int:
    """Short enough to measure the noise, and for the clock's error to turn no segment far."""
    steady = 0.2 / (cycle * max(max_clock_ppm, 1e-3) * 1e-6)
    return int(np.clip(min(samples / GROUPS, steady), 16, 2**20))


def measure(received: np.ndarray, cycles: np.ndarray, max_lag: int, segment: int) -> Statistics:
    correlator = native.CyclicCorrelator(native.CyclicSettings(np.r_[0, cycles], max_lag, segment))
    correlator.push(received)
    correlator.flush()
    return Statistics.of_segments(cycles, correlator.take())


def cyclic_correlation(
    received: ArrayLike, cycles: ArrayLike, max_lag: int, first_sample: int = 0
) -> np.ndarray:
    """Eq. (3.8) over all the samples: cycles (in turns a sample) by lags -max_lag to max_lag."""
    cycles = checks.finite("cycles", np.atleast_1d(cycles))
    lag = checks.whole("max_lag", max_lag, 0, 4096)
    correlator = native.CyclicCorrelator(native.CyclicSettings(cycles, lag, 2**16, 1, first_sample))
    correlator.push(checks.finite("received", received))
    correlator.flush()
    _, counts, values = correlator.take()
    return np.average(values.reshape(len(counts), len(cycles), -1), 0, counts)
