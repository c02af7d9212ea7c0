"""Goodness of fit, and the taps' covariance, by linearising the least-squares fit at its minimum.

Each deviation e of the measurements moves the parameters by J⁺e and leaves the residual e - JJ⁺e.
With C the residuals' covariance, the cost from noise alone is taken as a scaled χ² of mean tr C and
ν = (tr C)² / tr C² degrees of freedom (Satterthwaite's approximation).
"""

from dataclasses import dataclass

import numpy as np

from .correlation_matching import Problem
from .model import Model

RANK_TOLERANCE = 1e-9  # of J's largest singular value; the taps' common phase has none
FIT_SIGMAS = 2.5  # of the χ², by which a cost may exceed its mean
SKEW_EXPONENT = 1.5  # an empirical allowance for a χ²'s upper tail, which is longer than a normal's
ROUNDING_COST = 1e-22  # what exact statistics leave in double precision


@dataclass(frozen=True)
class Fit:
    """A fitted model, and how the measurement's noise bears on it."""

    model: Model
    cost: float
    noise_cost: float  # tr C
    degrees_of_freedom: float  # ν
    tap_deviations: np.ndarray  # their outer products add up to the unit-norm taps' covariance
    ambiguity: float = 0  # the `blind_error` of the farthest other minimum that fits as well
    has_exact_degree: bool = True  # if not, the response goes on below the noise, beyond its taps

    @classmethod
    def of(cls, problem: Problem, model: Model, cost: float, free_colour: bool) -> "Fit":
        jacobian = problem.evaluate(model, free_colour)[1]
        steps = problem.deviations @ np.linalg.pinv(jacobian, RANK_TOLERANCE).T
        noise_cost, degrees_of_freedom = _chi_squared(problem.deviations - steps @ jacobian.T)
        return cls(model, cost, noise_cost, degrees_of_freedom, _tap_deviations(model.taps, steps))

    @property
    def noise_variance(self) -> float:
        """The cost of one degree of freedom."""
        return self.noise_cost / self.degrees_of_freedom

    @property
    def is_within_noise(self) -> bool:
        """The χ² test: whether noise can account for the residual."""
        limit = (1 + FIT_SIGMAS * np.sqrt(2 / self.degrees_of_freedom)) ** SKEW_EXPONENT
        return self.cost <= self.noise_cost * limit + ROUNDING_COST


def _chi_squared(residuals: np.ndarray) -> tuple[float, float]:
    """tr C and ν. Only products of different rows go into tr C², which keeps it unbiased."""
    gram = residuals @ residuals.T
    energies, rows = gram.diagonal(), len(gram)
    trace_of_square = (np.sum(gram**2) - energies @ energies) * rows / max(rows - 1, 1)
    return energies.sum(), max(energies.sum() ** 2 / (trace_of_square + 1e-300), 1)


def _tap_deviations(taps: np.ndarray, steps: np.ndarray) -> np.ndarray:
    size, norm = len(taps), np.linalg.norm(taps)
    deviations = steps[:, :size] + 1j * steps[:, size : 2 * size]
    unit = taps / norm
    deviations -= np.outer(deviations @ unit.conj(), unit)  # the scale is unknown anyway
    return deviations / norm
