"""The subspace method of Chevreuil et al., Section III: from cyclic correlations to the channel.

By (3.9), once the source's own cyclic spectrum is divided out, cycle α leaves h(f) h*(f - α). The
conjugates of these, one entry for each cycle, are an S(z) of the form (2.5) with l(z) = h(z), which
`factorisation` solves. The division is a least-squares deconvolution over the lags.
"""

import numpy as np

from .correlation_matching import Problem, cost_of
from .factorisation import factor_channel, noise_subspace
from .model import Model, source_correlations

MAX_SOLUTIONS = 12  # time origins that are kept; the search refines fewer
# The standard method's noise power, from 0 to 1, is found on grids that each span two steps of the
# one before. The last step is 1.5e-8.
GRID_REFINEMENTS, GRID_STEPS = 8, 8  # steps on each side


def subspace_solutions(
    problem: Problem,
    degree: int,
    colour: np.ndarray,
    zero_cycle: bool = False,
    origin: float | None = None,
) -> list[Model]:
    """The subspace solution for each time origin, best first; or for the one given.

    With `zero_cycle` it is the standard method, which takes the noise to be white.
    """
    cycles, rows, gains = _channel_correlations(problem, degree, colour)
    if zero_cycle:
        cycles, rows, gains = _with_zero_cycle(problem, degree, colour, cycles, rows, gains)
    origins = problem.scheme.origins if origin is None else np.array([origin])
    return _factor(problem, _laurent(rows, gains), cycles, gains, degree, colour, origins)


def subspace_solutions_any_colour(problem: Problem, degree: int, memory: int) -> list[Model]:
    """The same with the symbols' spectrum left in l(z), as fractional sampling allows."""
    lag = min(degree + problem.scheme.reach(memory), problem.max_lag)
    rows = problem.measured[:, problem.max_lag - lag : problem.max_lag + lag + 1]
    cycles, rows = _with_negatives(problem, rows)
    colour = np.zeros(memory, complex)
    gains, origins = np.ones(len(cycles)), problem.scheme.origins
    return _factor(problem, rows[:, ::-1].conj(), cycles, gains, degree, colour, origins)


def _laurent(rows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The coefficients of S(z): conjugating a cyclic spectrum reverses its lags."""
    return gains[:, None] * rows[:, ::-1].conj()


def _factor(
    problem: Problem,
    laurent: np.ndarray,
    cycles: np.ndarray,
    gains: np.ndarray,
    degree: int,
    colour: np.ndarray,
    origins: np.ndarray,
) -> list[Model]:
    channels, costs = factor_channel(laurent, cycles, gains, degree, origins)
    # Half a period on, the correlations only change sign, which the subspace cannot see.
    shifts = [0, problem.scheme.period / 2] if problem.scheme.period % 2 != 1 else [0]

    def scaled(index: int) -> Model:
        models = (Model(channels[index], origins[index] + shift, colour) for shift in shifts)
        return min(map(problem.scaled, models), key=cost_of)[0]

    return [scaled(index) for index in np.argsort(costs)[:MAX_SOLUTIONS]]


def _deconvolve(
    problem: Problem,
    cycle: float,
    measured: np.ndarray,
    whitener: np.ndarray,
    degree: int,
    colour: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Take v's own correlation out, leaving the channel's at lags -M to M; and v's norm."""
    source_lag = problem.max_lag + degree
    source = source_correlations(problem.scheme, (cycle,), source_lag, colour)[0]
    lags = np.arange(-problem.max_lag, problem.max_lag + 1)
    matrix = whitener @ source[source_lag + lags[:, None] - np.arange(-degree, degree + 1)]
    channel = np.linalg.lstsq(matrix, whitener @ measured, rcond=None)[0]
    return channel, float(np.linalg.norm(source))


def _channel_correlations(
    problem: Problem, degree: int, colour: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The signed cycles, the channel's correlation at each, and its gain."""
    each = zip(problem.cycles, problem.measured, problem.whiteners)
    rows, gains = map(np.array, zip(*(_deconvolve(problem, *one, degree, colour) for one in each)))
    return *_with_negatives(problem, rows), np.r_[gains, gains[problem.cycles < 0.5]]


def _with_negatives(problem: Problem, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R(-α, τ) = R*(α, -τ) exp(-2πjατ)."""
    lags = np.arange(rows.shape[1]) - rows.shape[1] // 2
    mirrored = rows[:, ::-1].conj() * np.exp(-2j * np.pi * np.outer(problem.cycles, lags))
    return problem.scheme.signed_cycles, np.r_[rows, mirrored[problem.cycles < 0.5]]


def _with_zero_cycle(
    problem: Problem,
    degree: int,
    colour: np.ndarray,
    cycles: np.ndarray,
    rows: np.ndarray,
    gains: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """With cycle 0 first, less the white noise that leaves the least in the noise subspace."""
    identity = np.eye(2 * problem.max_lag + 1)
    received, gain = _deconvolve(problem, 0, problem.autocorrelation, identity, degree, colour)
    white, _ = _deconvolve(problem, 0, identity[problem.max_lag], identity, degree, colour)
    gains = np.r_[gain, gains]

    def without(noise: float) -> np.ndarray:
        return np.r_[[received - noise * white], rows]

    def cost(noise: float) -> float:
        return noise_subspace(_laurent(without(noise), gains), degree)[1]

    noise = 0.5
    for width in 0.5 / GRID_STEPS ** np.arange(GRID_REFINEMENTS, dtype=float):
        noise = min(noise + width * np.linspace(-1, 1, 2 * GRID_STEPS + 1), key=cost)
    return np.r_[0, cycles], without(noise), gains
