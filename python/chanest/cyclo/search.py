"""Finding the best fit: over starting points, delays, degrees and the symbols' colour."""

from dataclasses import dataclass

import numpy as np

from .problem import Guess, Problem
from .schemes import FractionalSampling

MAX_MEMORY = 3  # symbols over which an unknown colour is looked for
PARAMETER_COST = 5.0  # what a further real parameter must gain, in units of the noise


@dataclass(frozen=True)
class Fit:
    """A guess, and how the measurement's noise bears on it."""

    guess: Guess
    cost: float
    noise_cost: float  # what the cost would be from noise alone
    freedom: float  # its effective degrees of freedom
    tap_scatter: np.ndarray  # deviations of the taps, whose outer products add up to a covariance

    @classmethod
    def of(cls, problem: Problem, guess: Guess, cost: float, free_colour: bool = True) -> "Fit":
        slopes = problem.evaluate(guess, free_colour)[1]
        moves = problem.scatter @ np.linalg.pinv(slopes, 1e-9).T
        left = problem.scatter - moves @ slopes.T
        products = left @ left.T
        own = products.diagonal()
        crossed = (np.sum(products**2) - own @ own) * len(own) / max(len(own) - 1, 1)
        size = len(guess.taps)
        scatter = moves[:, :size] + 1j * moves[:, size : 2 * size]
        unit = guess.taps / np.linalg.norm(guess.taps)
        scatter -= np.outer(scatter @ unit.conj(), unit)  # the scale is unknown anyway
        freedom = max(own.sum() ** 2 / (crossed + 1e-300), 1)
        return cls(guess, cost, own.sum(), freedom, scatter / np.linalg.norm(guess.taps))

    @property
    def unit(self) -> float:
        """The cost of one degree of freedom."""
        return self.noise_cost / self.freedom

    @property
    def explains(self) -> bool:
        """Whether noise can account for what is left."""
        return self.cost <= self.noise_cost * (1 + 2.5 * np.sqrt(2 / self.freedom)) ** 1.5 + 1e-22


def best_fit(
    problem: Problem, degree: int, colour: np.ndarray | None, hints: tuple[Guess, ...] = ()
) -> Fit:
    """The fit of this degree. If the colour is None, it is looked for where white does not fit."""
    known = np.zeros(0, complex) if colour is None else colour
    fit = _from_starts(problem, [*hints, *problem.subspace_guesses(degree, known)[:6]], colour is None)
    for memory in range(1, MAX_MEMORY + 1):
        reaches = degree + problem.scheme.reach(memory) <= problem.max_lag
        if fit.explains or colour is not None or not reaches:
            break
        padded = np.pad(fit.guess.colour, (0, memory - len(fit.guess.colour)))
        starts = [Guess(fit.guess.taps, fit.guess.origin, padded)]
        if isinstance(problem.scheme, FractionalSampling):
            starts += problem.colour_blind_guesses(degree, memory)[:3]
        else:
            starts += problem.subspace_guesses(degree, padded)[:4]
        coloured = _from_starts(problem, starts, True)
        if coloured.cost < min(fit.cost - 2 * memory * PARAMETER_COST * fit.unit, fit.cost / 2):
            fit = coloured
    return fit


def best_degree(problem: Problem, max_degree: int, colour: np.ndarray | None) -> Fit:
    """The fit whose degree leaves the least cost, with a price on each tap."""
    white = np.zeros(0, complex) if colour is None else colour
    fits: list[Fit] = []
    for degree in range(max_degree + 1):
        hints = tuple(_shifted(fit.guess, 0, degree + 1) for fit in fits[-1:])
        fits.append(best_fit(problem, degree, white, hints))
        if len(fits) > 2 and all(fit.explains for fit in fits[-3:]):
            break
    unit = max(fits[-1].unit, fits[-1].cost / fits[-1].freedom)
    best = min(fits, key=lambda fit: fit.cost + 2 * len(fit.guess.taps) * PARAMETER_COST * unit)
    return best if best.explains else best_fit(problem, len(best.guess.taps) - 1, colour, (best.guess,))


def _from_starts(problem: Problem, starts: list[Guess], free_colour: bool) -> Fit:
    def refined(guess: Guess) -> tuple[Guess, float]:
        return problem.refined(guess, free_colour=free_colour)

    found = [refined(start) for start in starts]
    guess, cost = min(found, key=lambda each: each[1])

    # With the origin unknown, a channel with a small tap at one end fits nearly as well a tap
    # later or earlier, and each such delay is a minimum of its own.
    size = len(guess.taps)
    for direction in (1, -1):
        moving, limit = guess, cost
        for _ in range(size - 1):
            moving, moved_cost = refined(_shifted(moving, direction, size))
            found.append((moving, moved_cost))
            if moved_cost > 3 * limit:
                break
            limit = min(limit, moved_cost)
    fit = Fit.of(problem, *min(found, key=lambda each: each[1]), free_colour)

    # Among delays that the noise cannot tell apart, take the one that begins with the samples.
    def from_start(guess: Guess) -> float:
        period = problem.scheme.period
        return abs((guess.origin + period / 2) % period - period / 2)

    tied = [each for each in found if each[1] < fit.cost + 6 * fit.unit and from_start(each[0]) < 0.3]
    if tied and from_start(fit.guess) >= 0.3:
        return Fit.of(problem, *min(tied, key=lambda each: each[1]), free_colour)
    return fit


def _shifted(guess: Guess, later: int, size: int) -> Guess:
    """The same channel `later` taps on, cut or padded to `size` taps."""
    taps = np.pad(guess.taps, size)[size - later : 2 * size - later]
    return Guess(taps + 1e-6 * (not taps.any()), guess.origin - later, guess.colour)
