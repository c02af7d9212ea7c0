"""One segment of samples: equalised, decided, derotated, and correlated with its decisions.

The carrier and gain loops run after the equaliser. Their log gain g, smoothed, is taken out of the
samples before it,

    x[n] <- x[n] exp(-g[n]),

so that least squares on the decisions sees a time-invariant channel.
"""

from dataclasses import replace

import numpy as np

from ..core.spectrum import quick_phasor
from ..estimate.long_training import Correlations
from .branches import CORRELATION_LAGS, Branches
from .front_end import MARGIN, Tuning
from .lock import Lock
from .slicer import Decided

SMOOTHING_RADIANS = 0.5  # of the loop's natural frequency: g changes little within that time
MAX_SMOOTHING = 64  # decisions


class Segment:
    """Samples at two per symbol, with MARGIN symbols more on each side."""

    def __init__(self, samples: np.ndarray, branches: Branches) -> None:
        self._samples, self._branches = samples, branches
        self._margin = MARGIN * branches.per_symbol
        self._rows = branches.split(samples)
        self.count = self._rows.shape[1] - 2 * self._margin  # decisions
        self._log_gain = np.zeros(self.count, complex)  # all that has been taken out

    def inner(self) -> np.ndarray:
        """The branches, without their margins."""
        return self._rows[:, self._margin : -self._margin]

    def equalized(self, taps: np.ndarray) -> np.ndarray:
        return self._branches.equalized(self._rows, taps)[self._margin : -self._margin]

    def decide(self, lock: Lock) -> Decided:
        return Decided.of(self.equalized(lock.equalizer), lock.constellation, lock.loop_bandwidth)

    def derotate(self, decided: Decided, loop_bandwidth: float, part: slice) -> None:
        """Take out the phase, and the gain, that the loops found over this part."""
        stride = self._branches.stride
        times = np.arange(len(self._samples)) / stride - self._margin
        log_gain = np.interp(times, *self._knots(decided, loop_bandwidth, part))
        self._log_gain += log_gain[2 * MARGIN : -2 * MARGIN : stride]
        self._samples = self._samples * (
            np.exp(-log_gain.real.astype("f")) * quick_phasor(log_gain.imag / (-2 * np.pi))
        )
        self._rows = self._branches.split(self._samples)

    def correlations(self, decided: Decided, part: slice) -> Correlations:
        rows = np.vstack([self.inner()[:, part], decided.decisions[part]])
        return Correlations.of(rows, CORRELATION_LAGS)

    def frequency(self, part: slice) -> float:
        """The least-squares slope of the phase taken out of this part, in cycles per symbol."""
        phase = self._log_gain[part].imag
        times = np.arange(len(phase)) - (len(phase) - 1) / 2
        return float(times @ phase / (times @ times) / (2 * np.pi) * self._branches.per_symbol)

    def mean_tuning(self, tuning: Tuning, part: slice) -> Tuning:
        """At this part's first symbol, with its mean frequency and gain."""
        first = tuning.after(part.start / self._branches.per_symbol)
        return replace(
            first,
            frequency=first.frequency + self.frequency(part) / first.period,
            level=first.level * float(np.exp(self._log_gain[part].real.mean())),
        )

    def tuning_at(self, tuning: Tuning, index: int, around: slice) -> Tuning:
        """For reading from this decision on, with the frequency that was found around it."""
        per_symbol, last = self._branches.per_symbol, min(index, self.count - 1)
        later, frequency = tuning.after(index / per_symbol), self.frequency(around)
        cycles = self._log_gain[last].imag / (2 * np.pi) + (index - last) * frequency / per_symbol
        return replace(
            later,
            phase=later.phase + cycles,
            frequency=tuning.frequency + frequency / tuning.period,
            level=tuning.level * float(np.exp(self._log_gain[last].real)),
        )

    def _knots(
        self, decided: Decided, loop_bandwidth: float, part: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times and block means of g. Beyond the part, the phase goes on at its mean rate."""
        length = part.stop - part.start
        size = int(np.clip(SMOOTHING_RADIANS / loop_bandwidth, 1, min(MAX_SMOOTHING, length // 2)))
        blocks = decided.log_gain[part][: length // size * size].reshape(-1, size)
        means = blocks.mean(axis=1, dtype=complex)
        times = part.start + (size - 1) / 2 + size * np.arange(len(means))
        slope = 1j * (means[-1] - means[0]).imag / (times[-1] - times[0])
        ends = np.array([-self._margin, self.count + self._margin])
        beyond = means[[0, -1]] + slope * (ends - times[[0, -1]])
        return np.r_[ends[0], times, ends[1]], np.r_[beyond[0], means, beyond[1]]
