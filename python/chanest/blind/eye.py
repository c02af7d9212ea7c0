"""Deciding symbols, and whether the decisions can be believed.

An error measured against decisions reads low once some are wrong. So each constellation's slicer
is tried on Gaussian noise, and that curve gives the true variance and the symbol error rate.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..chanest_python import run_decision_loop
from ..core.spectrum import energy_of, power_of
from ..signals.constellations import Constellation

MOST_ERRORS = 0.1  # of the symbols; beyond that, decisions confirm whatever made them
MOST_VARIANCE = 0.35  # 4.6 dB: below that even Gaussian noise passes for BPSK
LEAST_OPENNESS = 0.75  # of what Gaussian noise would leave: a wrong constellation leaves less
# χ² a symbol. Using half of the points gives 1, and a BPSK preamble in 8-PSK 0.3.
MOST_UNEVEN_PSK, MOST_UNEVEN_QAM = 0.5, 0.2
MOST_BIAS = 0.02  # of the clouds' centres, in squared distances between points; 16-APSK has 0.06
PAUSE_SYMBOLS, PAUSE_POWER = 12, 0.15  # 64-QAM's own symbols are that weak once in 10⁷
SAMPLED = 2048  # symbols for a likelihood, which is then good to 0.03 nats
WORST_EVIDENCE = -4  # nats that one symbol can count against a lock, so that impulses do not end it
FOUND_EVIDENCE = 30  # nats by which the sum must rise for a start, or fall at the end for a doubt
LOST_EVIDENCE = 400  # and fall for an end: behind a deep null, errors come in bursts of 100 symbols
_VARIANCES = np.geomspace(1e-3, 2, 34)
_TRIALS = 4096


class _Curve(NamedTuple):
    """Against `_VARIANCES`."""

    measured: np.ndarray
    errors: np.ndarray
    openness: np.ndarray
    feedback: np.ndarray  # the share of the noise that passes into the decisions


@dataclass(frozen=True)
class Decided:
    constellation: Constellation
    soft: np.ndarray
    decisions: np.ndarray
    track: np.ndarray  # the log of the gain, plus j times the phase, that the loops took out

    @classmethod
    def of(
        cls, values: np.ndarray, kind: Constellation, bandwidth: float = 0, frequency: float = 0
    ) -> "Decided":
        """`bandwidth` is the loop's natural frequency. Both are in radians a decision."""
        return cls(
            kind, *run_decision_loop(values, *kind.levels, kind.is_staggered, bandwidth, frequency)
        )

    def __len__(self) -> int:
        return len(self.soft)

    def __getitem__(self, part: slice) -> "Decided":
        return Decided(self.constellation, self.soft[part], self.decisions[part], self.track[part])

    @cached_property
    def measured(self) -> float:
        """The mean square error against the decisions."""
        return float(energy_of(self.soft - self.decisions)) / max(len(self), 1) + 1e-12

    @cached_property
    def variance(self) -> float:
        """The mean square error against what was sent."""
        curve = _curve(self.constellation).measured
        return self.measured * float(np.interp(self.measured, curve, _VARIANCES / curve))

    @property
    def error_rate(self) -> float:
        return self._expected(_curve(self.constellation).errors)

    @property
    def feedback(self) -> float:
        return self._expected(_curve(self.constellation).feedback)

    @property
    def openness(self) -> float:
        """The lattice's first harmonic: 1 with no noise, and 0 if the values ignore the points."""
        error, kind = self.soft - self.decisions, self.constellation
        if kind.is_qam or kind.is_binary:
            parts = error.real if kind.is_binary else error.view("f")
            return float(np.cos(np.float32(2 * np.pi / kind.distance) * parts).mean())
        return float(np.cos(kind.symmetry * np.angle(self.soft * self.decisions.conj())).mean())

    def is_open(self) -> bool:
        """Whether these are the constellation's symbols, all of them used, in Gaussian noise."""
        if self.error_rate > MOST_ERRORS or self.variance > MOST_VARIANCE:
            return False
        points, some = self.constellation.points, self[:: len(self) // SAMPLED | 1]
        _, which, counts = np.unique(some.decisions, return_inverse=True, return_counts=True)
        uneven = len(points) * (counts @ (counts - 1)) / len(some) ** 2 - 1
        error = some.soft - some.decisions
        sums = np.bincount(which, error.real) ** 2 + np.bincount(which, error.imag) ** 2
        bias = (np.sum(sums / counts) - len(counts) * some.measured) / len(some)
        expected = self._expected(_curve(self.constellation).openness)
        return bool(
            uneven < (MOST_UNEVEN_QAM if self.constellation.is_qam else MOST_UNEVEN_PSK)
            and bias < MOST_BIAS * self.constellation.distance**2
            and self.openness > LEAST_OPENNESS * expected
        )

    def likelihood(self) -> float:
        """The mean log density of the values, as the points in Gaussian noise."""
        points, some = self.constellation.points.astype("F"), self.soft[-SAMPLED:]
        variance = np.float32(self.variance)
        density = np.exp(-np.minimum(power_of(some[:, None] - points) / variance, 12)).mean(axis=1)
        return float(np.log(density / variance).mean())

    def locked(self, variance: float, has_begun: bool = True) -> slice:
        """The first stretch that is symbols with about this variance, and no Gaussian noise.

        It is Page's CUSUM test, on each value's log likelihood ratio.
        """
        kind = self.constellation
        variance = max(variance, 0.3 * _limit(kind))  # a lock is worth keeping while it is open
        evidence = power_of(self.soft) - power_of(self.soft - self.decisions) / np.float32(variance)
        evidence -= np.float32(np.log(variance))
        evidence = evidence / (1 + kind.is_staggered) - np.float32(np.log(len(kind.points)))
        sums = np.r_[0, np.cumsum(np.clip(evidence, WORST_EVIDENCE, -WORST_EVIDENCE), dtype=float)]
        risen = sums - np.minimum.accumulate(sums) > FOUND_EVIDENCE
        first = 0 if has_begun or not risen.any() else int(sums[: risen.argmax()].argmin())
        powers = np.cumsum(power_of(self.soft[first:]), dtype=float)
        is_pause = powers[PAUSE_SYMBOLS:] - powers[:-PAUSE_SYMBOLS] < PAUSE_SYMBOLS * PAUSE_POWER
        if is_pause.any():
            return slice(
                first, first + int(sums[first:][: is_pause.argmax() + PAUSE_SYMBOLS].argmax())
            )
        rest = sums[first:]
        falls = np.maximum.accumulate(rest) - rest
        if (is_lost := falls > LOST_EVIDENCE).any():
            return slice(first, first + int(rest[: is_lost.argmax()].argmax()))
        return slice(first, first + int(rest.argmax()) if falls[-1] > FOUND_EVIDENCE else len(self))

    def _expected(self, values: np.ndarray) -> float:
        return float(np.interp(self.variance, _VARIANCES, values))


@cache
def _limit(kind: Constellation) -> float:
    """The variance at which the eye closes."""
    return min(float(np.interp(MOST_ERRORS, _curve(kind).errors, _VARIANCES)), MOST_VARIANCE)


@cache
def _curve(kind: Constellation) -> _Curve:
    # Normal deviates from a lattice of radii and angles, which is smoother than random ones.
    steps = np.arange(_TRIALS)
    golden = (np.sqrt(5) - 1) / 2
    noise = np.sqrt(-np.log((steps + 0.5) / _TRIALS)) * np.exp(2j * np.pi * golden * steps)
    noise = np.sqrt(2) * noise.real if kind.is_staggered else noise
    sent, rows = np.resize(kind.points, _TRIALS), []
    for variance in _VARIANCES:
        tried = Decided.of(sent + np.sqrt(variance) * noise, kind)
        wrong = tried.decisions - sent
        feedback = np.vdot(noise, wrong).real / _TRIALS / np.sqrt(variance)
        rows.append((tried.measured, np.mean(np.abs(wrong) > 1e-3), tried.openness, feedback))
    return _Curve(*np.array(rows).T)
