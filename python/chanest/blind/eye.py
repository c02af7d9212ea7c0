"""Deciding symbols, and whether the decisions can be believed.

An error measured against decisions reads low once some are wrong. So each constellation's slicer
is tried on Gaussian noise, and that curve gives the true variance and the symbol error rate.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..chanest_python import run_decision_loop
from ..signals.constellations import Constellation
from ..spectrum import energy_of, power_of

MOST_ERRORS = 0.1  # of the symbols; beyond that, decisions confirm whatever made them
MOST_VARIANCE = 0.35  # 4.6 dB: below that even Gaussian noise passes for BPSK
LEAST_OPENNESS = 0.75  # of what Gaussian noise would leave: a wrong constellation leaves less
MOST_UNEVEN = 0.5  # χ² a symbol. Using half of the points gives 1; a BPSK preamble in 8-PSK, 0.3
SAMPLED = 2048  # symbols for a likelihood, which is then good to 0.03 nats
WORST_EVIDENCE = -4  # nats that one symbol can count against a lock, so that impulses do not end it
LOST_EVIDENCE = 60  # nats, by which the sum may fall before the lock counts as lost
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
        return cls(kind, *run_decision_loop(values, *kind.levels, kind.is_staggered, bandwidth, frequency))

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
        if kind.levels[0] > 2 or kind.is_binary:
            parts = error.real if kind.is_binary else error.view("f")
            return float(np.cos(np.float32(np.pi / np.abs(kind.points.real).min()) * parts).mean())
        return float(np.cos(kind.symmetry * np.angle(self.soft * self.decisions.conj())).mean())

    def is_open(self) -> bool:
        """Whether these are the constellation's symbols, all of them used, in Gaussian noise."""
        if self.error_rate > MOST_ERRORS or self.variance > MOST_VARIANCE:
            return False
        points, some = self.constellation.points, self.decisions[:: max(len(self) // SAMPLED, 1)]
        shares = np.unique(some, return_counts=True)[1] / len(some)
        uneven = len(points) * (shares @ shares - 1 / len(some)) - 1
        expected = self._expected(_curve(self.constellation).openness)
        return uneven < MOST_UNEVEN and self.openness > LEAST_OPENNESS * expected

    def likelihood(self) -> float:
        """The mean log density of the values, as the points in Gaussian noise."""
        points, some = self.constellation.points.astype("F"), self.soft[-SAMPLED:]
        variance = np.float32(self.variance)
        density = np.exp(-np.minimum(power_of(some[:, None] - points) / variance, 12)).mean(axis=1)
        return float(np.log(density / variance).mean())

    def locked(self, variance: float) -> slice:
        """The first stretch that is symbols with about this variance, and no Gaussian noise.

        It is Page's CUSUM test, on each value's log likelihood ratio.
        """
        kind = self.constellation
        variance = max(variance, 0.3 * _limit(kind))  # a lock is worth keeping while it is open
        evidence = (power_of(self.soft) - power_of(self.soft - self.decisions) / np.float32(variance))
        evidence -= np.float32(np.log(variance))
        evidence = evidence / (1 + kind.is_staggered) - np.float32(np.log(len(kind.points)))
        sums = np.r_[0, np.cumsum(np.clip(evidence, WORST_EVIDENCE, -WORST_EVIDENCE), dtype=float)]
        risen = sums - np.minimum.accumulate(sums) > LOST_EVIDENCE
        if not risen.any():
            return slice(0, len(self) if sums[-1] > 0 else 0)
        first = int(sums[: risen.argmax()].argmin())
        rest = sums[first:]
        fallen = np.maximum.accumulate(rest) - rest > LOST_EVIDENCE
        stop = first + int(rest[: fallen.argmax()].argmax()) if fallen.any() else len(self)
        return slice(first, stop)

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
