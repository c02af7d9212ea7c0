"""One stretch of symbols through the equaliser and the loops, and what its decisions teach."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.spectrum import quick_phasor
from ..estimate.long_training import Correlations
from ..signals.constellations import Constellation
from .branches import LONGEST_LAG, REACH, USUAL_LAG, Branches
from .eye import Decided
from .front_end import MARGIN, Tuning

# Natural frequencies of the carrier loop to choose from, in radians a decision.
LOOP_BANDWIDTHS = 0.001, 0.003, 0.01, 0.03, 0.08
WIDER_GAIN = 0.995  # of the error, which a wider loop must get below to be taken
LONGEST_SMOOTHING = 64  # decisions
LOADING = 0.03  # of the noise, on the equaliser's diagonal: for bands that a filter has emptied


@dataclass(frozen=True)
class Lock:
    """All that it takes to demodulate from one symbol on."""

    at: Tuning
    constellation: Constellation
    equalizer: np.ndarray
    bandwidth: float
    variance: float  # of the equalised symbols

    @property
    def branches(self) -> Branches:
        return Branches(self.constellation.is_staggered)


class Segment:
    """Samples with their margins. Each pass takes the phase and gain that it found out of them."""

    def __init__(self, samples: np.ndarray, branches: Branches) -> None:
        self._samples, self._branches = samples, branches
        self._margin = MARGIN * branches.per_symbol
        self._rows = branches.split(samples)
        self.count = self._rows.shape[1] - 2 * self._margin  # decisions
        self._track = np.zeros(self.count, complex)

    def inner(self) -> np.ndarray:
        """The branches, without their margins."""
        return self._rows[:, self._margin : -self._margin]

    def equalized(self, taps: np.ndarray) -> np.ndarray:
        return self._branches.equalized(self._rows, taps)[self._margin : -self._margin]

    def decide(self, lock: Lock) -> Decided:
        return Decided.of(self.equalized(lock.equalizer), lock.constellation, lock.bandwidth)

    def take_out(self, decided: Decided, bandwidth: float, part: slice) -> None:
        """The loops' track over this part, smoothed, from the samples."""
        size = int(
            np.clip(0.5 / bandwidth, 1, min(LONGEST_SMOOTHING, (part.stop - part.start) // 2))
        )
        track = decided.track[part][: (part.stop - part.start) // size * size]
        knots = track.reshape(-1, size).mean(axis=1, dtype=complex)
        places = part.start + (size - 1) / 2 + size * np.arange(len(knots))
        # Beyond the part, the phase goes on at its mean rate.
        slope = 1j * (knots[-1] - knots[0]).imag / (places[-1] - places[0])
        ends = np.array([-self._margin, self.count + self._margin])
        beyond = knots[[0, -1]] + slope * (ends - places[[0, -1]])
        places, knots = np.r_[ends[0], places, ends[1]], np.r_[beyond[0], knots, beyond[1]]
        stride = self._branches.stride
        fine = np.interp(np.arange(len(self._samples)) / stride - self._margin, places, knots)
        self._track += fine[2 * MARGIN : -2 * MARGIN : stride]
        self._samples = self._samples * (
            np.exp(-fine.real.astype("f")) * quick_phasor(fine.imag / (-2 * np.pi))
        )
        self._rows = self._branches.split(self._samples)

    def correlations(self, decided: Decided, part: slice) -> Correlations:
        rows = np.vstack([self.inner()[:, part], decided.decisions[part]])
        return Correlations.of(rows, REACH)

    def taken_out(self, part: slice) -> tuple[float, float]:
        """Over this part: the mean frequency in cycles a symbol, and the mean gain."""
        track = self._track[part]
        times = np.arange(len(track)) - (len(track) - 1) / 2
        slope = times @ track.imag / (times @ times)
        return slope / (2 * np.pi) * self._branches.per_symbol, float(np.exp(track.real.mean()))

    def tuning_at(self, at: Tuning, index: int, around: slice) -> Tuning:
        """For reading from this decision on, with the frequency that was found around it."""
        later = at.after(index / self._branches.per_symbol)
        frequency = self.taken_out(around)[0]
        last = min(index, self.count - 1)
        cycles = (
            self._track[last].imag / (2 * np.pi)
            + (index - last) * frequency / self._branches.per_symbol
        )
        return replace(
            later,
            phase=later.phase + cycles,
            frequency=at.frequency + frequency / at.period,
            level=at.level * float(np.exp(self._track[last].real)),
        )


def best_bandwidth(
    values: np.ndarray, kind: Constellation, frequency: float = 0
) -> tuple[float, Decided]:
    """The loop that leaves the least error."""
    best = None
    for bandwidth in LOOP_BANDWIDTHS:
        tried = Decided.of(values, kind, bandwidth, frequency)
        if best is None or tried.measured < WIDER_GAIN * best[1].measured:
            best = bandwidth, tried
    assert best
    return best


def retrained(lock: Lock, correlations: Correlations, variance: float) -> Lock:
    """The equaliser may grow by half, since the work goes with the cube of its length."""
    longest = int(np.clip(0.75 * lock.equalizer.shape[1], USUAL_LAG, LONGEST_LAG))
    taps = correlations.equalizer(longest, LOADING * variance)
    return replace(lock, equalizer=taps, variance=variance)
