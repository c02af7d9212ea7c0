"""Finding the best fit: over starting points, delays, degrees and the symbols' colour."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .problem import Guess, Problem, cost_of
from .schemes import FractionalSampling
from .subspace_method import colour_blind_guesses, subspace_guesses

MAX_MEMORY = 3  # symbols over which an unknown colour is looked for
MAX_MIRRORINGS = 4
SHARP = 20  # times its price, that a true last tap is worth
PARAMETER_COST = 5.0  # what a further real parameter must gain, in units of the noise


def blind_error(estimate: ArrayLike, channel: ArrayLike) -> float:
    """Error energy over channel energy at the best scale and delay, which stay unknown."""
    a, b = np.asarray(estimate), np.asarray(channel)
    likeness = np.abs(np.correlate(a, b, "full")).max() / (np.linalg.norm(a) * np.linalg.norm(b))
    return float(max(1 - likeness**2, 0))


@dataclass(frozen=True)
class Fit:
    """A guess, and how the measurement's noise bears on it."""

    guess: Guess
    cost: float
    noise_cost: float  # what the cost would be from noise alone
    freedom: float  # its effective degrees of freedom
    tap_scatter: np.ndarray  # deviations of the taps, whose outer products add up to a covariance
    rival_distance: float = 0  # to the farthest other guess that fits as well
    ends_sharply: bool = True  # if not, the response goes on below the noise, beyond the degree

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
    starts = [*hints, *subspace_guesses(problem, degree, known)[:6]]
    fit = _from_starts(problem, starts, colour is None)
    for memory in range(1, MAX_MEMORY + 1):
        reaches = degree + problem.scheme.reach(memory) <= problem.max_lag
        if fit.explains or colour is not None or not reaches:
            break
        padded = np.pad(fit.guess.colour, (0, memory - len(fit.guess.colour)))
        starts = [Guess(fit.guess.taps, fit.guess.origin, padded)]
        if isinstance(problem.scheme, FractionalSampling):
            starts += colour_blind_guesses(problem, degree, memory)[:3]
        else:
            starts += subspace_guesses(problem, degree, padded)[:4]
        if memory == 1:  # the colour passes for part of the channel, which leaves false minima
            for tint in 0.35 * 1j ** np.arange(4):
                starts += subspace_guesses(problem, degree, np.array([tint]))[:2]
        coloured = _from_starts(problem, starts, True)
        if coloured.cost < min(fit.cost - 2 * memory * PARAMETER_COST * fit.unit, fit.cost / 2):
            fit = coloured
    return fit


def best_degree(problem: Problem, max_degree: int, colour: np.ndarray | None) -> Fit:
    """Lengthen the channel until it fits, then cut taps from its ends while they are not missed."""
    white = np.zeros(0, complex) if colour is None else colour
    degree = min(2, max_degree)
    fit = best_fit(problem, degree, white)
    while degree < max_degree:
        added = min(degree // 2 + 1, max_degree - degree)
        degree += added
        shorter, hint = fit, _shifted(fit.guess, added // 2, degree + 1)
        fit = best_fit(problem, degree, white, (hint,))
        if shorter.explains:
            break
    if not fit.explains and colour is None:
        fit = best_fit(problem, degree, None, (fit.guess,))

    guess, cost, free = fit.guess, fit.cost, colour is None
    price = 2 * PARAMETER_COST * max(fit.unit, fit.cost / fit.freedom)
    sharp = True
    while (size := len(guess.taps) - 1) > 0:
        cuts = (problem.refined(_shifted(guess, end, size), free) for end in (0, -1))
        cut = min(cuts, key=cost_of)
        if cut[1] > cost + price:
            sharp = cut[1] > cost + SHARP * price
            break
        guess, cost = cut
    return replace(_from_starts(problem, [guess], free), ends_sharply=sharp)


def _from_starts(problem: Problem, starts: list[Guess], free_colour: bool) -> Fit:
    found = [problem.refined(start, free_colour) for start in starts]
    guess, cost = min(found, key=cost_of)

    # Where Table IV has a condition, a zero may be mistaken for a mirror image of itself.
    if not problem.scheme.always_identifies(len(guess.taps) - 1):
        for _ in range(MAX_MIRRORINGS):
            mirrored = sorted(map(problem.scaled, _mirrored(guess, problem.cycles[0])), key=cost_of)
            found += [problem.refined(each, free_colour) for each, _ in mirrored[:6]]
            before, (guess, cost) = cost, min(found, key=cost_of)
            if cost > 0.8 * before:
                break

    # With the origin unknown, a channel with a small tap at one end fits nearly as well a tap
    # later or earlier, and each such delay is a minimum of its own.
    size = len(guess.taps)
    for direction in (1, -1):
        moving, limit = guess, cost
        for _ in range(size - 1):
            moving, moved_cost = problem.refined(_shifted(moving, direction, size), free_colour)
            found.append((moving, moved_cost))
            if moved_cost > 3 * limit:
                break
            limit = min(limit, moved_cost)
    fit = Fit.of(problem, *min(found, key=cost_of), free_colour)

    # Among delays that the noise cannot tell apart, take the one that begins with the samples.
    def begins_with_samples(guess: Guess) -> bool:
        period = problem.scheme.period
        return abs((guess.origin + period / 2) % period - period / 2) < 0.3

    tied = [each for each in found if each[1] <= fit.cost + 6 * fit.unit]
    chosen = min(tied, key=lambda each: (not begins_with_samples(each[0]), each[1]))
    rival = max(blind_error(each.taps, chosen[0].taps) for each, _ in tied)
    return replace(Fit.of(problem, *chosen, free_colour), rival_distance=rival)


def _mirrored(guess: Guess, cycle: float) -> list[Guess]:
    """The channel with one zero, or each set that the cycle links, reflected in the unit circle."""
    zeros, turn = np.roots(guess.taps), np.exp(2j * np.pi * cycle)
    zeros = np.where(zeros == 0, 1e-9, zeros)
    guesses = []
    for zero in zeros:
        apart = np.abs(zeros[:, None] / zero - turn ** np.arange(-2, 3)).min(axis=1)
        alone = zeros == zero
        for moved, turning in (alone, turn), (alone, 1 / turn), (apart < 0.1, turn):
            taps = np.poly(np.where(moved, turning / zeros.conj(), zeros))
            guesses.append(replace(guess, taps=np.pad(taps, (len(guess.taps) - len(taps), 0)) + 0j))
    return guesses


def _shifted(guess: Guess, later: int, size: int) -> Guess:
    """The same channel `later` taps on, cut or padded to `size` taps."""
    taps = np.pad(guess.taps, size)[size - later : 2 * size - later]
    return Guess(taps + 1e-6 * (not taps.any()), guess.origin - later, guess.colour)
