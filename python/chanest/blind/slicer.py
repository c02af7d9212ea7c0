"""Symbol decisions behind a decision-directed carrier loop, and their true error.

An error measured against decisions reads low once some are wrong. So each constellation's slicer is
calibrated on Gaussian noise of known variance σ², and the curve

    σ² -> mean |y - decision|²

is inverted to give the true variance, and from that the symbol error rate. The calibration is our
own. The loops are of second order in phase and first order in gain, and run in C++.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..chanest_python import run_decision_loop
from ..core.spectrum import energy_of
from ..signals.constellations import Constellation

_VARIANCES = np.geomspace(1e-3, 2, 34)  # 1 dB apart, from where 64-QAM has no errors
_TRIALS = 4096  # symbols at each


class _Calibration(NamedTuple):
    """Against `_VARIANCES`."""

    mse: np.ndarray
    error_rate: np.ndarray
    lock_metric: np.ndarray
    noise_leakage: np.ndarray


@dataclass(frozen=True)
class Decided:
    constellation: Constellation
    soft: np.ndarray
    decisions: np.ndarray
    log_gain: np.ndarray  # that the loops took out; its imaginary part is the phase

    @classmethod
    def of(
        cls, values: np.ndarray, kind: Constellation, bandwidth: float = 0, frequency: float = 0
    ) -> "Decided":
        """`bandwidth` is the loop's natural frequency. Both are in radians per decision."""
        return cls(
            kind, *run_decision_loop(values, *kind.levels, kind.is_staggered, bandwidth, frequency)
        )

    def __len__(self) -> int:
        return len(self.soft)

    def __getitem__(self, part: slice) -> "Decided":
        arrays = self.soft[part], self.decisions[part], self.log_gain[part]
        return Decided(self.constellation, *arrays)

    @cached_property
    def mse(self) -> float:
        """The mean square error against the decisions."""
        return float(energy_of(self.soft - self.decisions)) / max(len(self), 1) + 1e-12

    @cached_property
    def variance(self) -> float:
        """The mean square error against what was sent."""
        curve = _calibration(self.constellation).mse
        return self.mse * float(np.interp(self.mse, curve, _VARIANCES / curve))

    @property
    def error_rate(self) -> float:
        return self._at_variance(_calibration(self.constellation).error_rate)

    @property
    def noise_leakage(self) -> float:
        """The fraction of the noise that passes into the decisions."""
        return self._at_variance(_calibration(self.constellation).noise_leakage)

    @property
    def lock_metric(self) -> float:
        """The lattice's first harmonic: 1 with no noise, and 0 if the values ignore the points."""
        error, kind = self.soft - self.decisions, self.constellation
        if kind.is_qam or kind.is_binary:
            parts = error.real if kind.is_binary else error.view("f")
            return float(np.cos(np.float32(2 * np.pi / kind.distance) * parts).mean())
        return float(np.cos(kind.symmetry * np.angle(self.soft * self.decisions.conj())).mean())

    @property
    def gaussian_lock_metric(self) -> float:
        """What the right constellation would give in Gaussian noise of this variance."""
        return self._at_variance(_calibration(self.constellation).lock_metric)

    def _at_variance(self, curve: np.ndarray) -> float:
        return float(np.interp(self.variance, _VARIANCES, curve))


@cache
def variance_at_error_rate(kind: Constellation, error_rate: float) -> float:
    return float(np.interp(error_rate, _calibration(kind).error_rate, _VARIANCES))


@cache
def _calibration(kind: Constellation) -> _Calibration:
    # Box and Muller's transform of a Fibonacci lattice, which is smoother than random deviates.
    steps = np.arange(_TRIALS)
    golden = (np.sqrt(5) - 1) / 2
    noise = np.sqrt(-np.log((steps + 0.5) / _TRIALS)) * np.exp(2j * np.pi * golden * steps)
    noise = np.sqrt(2) * noise.real if kind.is_staggered else noise
    sent, rows = np.resize(kind.points, _TRIALS), []
    for variance in _VARIANCES:
        decided = Decided.of(sent + np.sqrt(variance) * noise, kind)
        errors = decided.decisions - sent
        leakage = np.vdot(noise, errors).real / _TRIALS / np.sqrt(variance)
        rows.append((decided.mse, np.mean(np.abs(errors) > 1e-3), decided.lock_metric, leakage))
    return _Calibration(*np.array(rows).T)
