"""The paper's solution: from measured correlations, through the factorisation, to guesses."""

import numpy as np

from .factorisation import factor_channel, noise_subspace
from .problem import Guess, Problem, cost_of, source_correlations


def subspace_guesses(
    problem: Problem,
    degree: int,
    colour: np.ndarray,
    zero_cycle: bool = False,
    origin: float | None = None,
) -> list[Guess]:
    """The subspace solution for each time origin, best first; or for the one given.

    With `zero_cycle` it is the standard method, which takes the noise to be white.
    """
    cycles, rows, gains = _channel_correlations(problem, degree, colour)
    if zero_cycle:
        cycles, rows, gains = _with_zero_cycle(problem, degree, colour, cycles, rows, gains)
    laurent = gains[:, None] * rows[:, ::-1].conj()
    origins = problem.scheme.origins if origin is None else np.array([origin])
    return _factor(problem, laurent, cycles, gains, degree, colour, origins)


def colour_blind_guesses(problem: Problem, degree: int, memory: int) -> list[Guess]:
    """The same with the symbols' spectrum left in l(z), as fractional sampling allows."""
    reach = min(degree + problem.scheme.reach(memory), problem.max_lag)
    rows = problem.measured[:, problem.max_lag - reach : problem.max_lag + reach + 1]
    cycles, rows = _with_negatives(problem, rows)
    colour = np.zeros(memory, complex)
    gains, origins = np.ones(len(cycles)), problem.scheme.origins
    return _factor(problem, rows[:, ::-1].conj(), cycles, gains, degree, colour, origins)


def _factor(
    problem: Problem,
    laurent: np.ndarray,
    cycles: np.ndarray,
    gains: np.ndarray,
    degree: int,
    colour: np.ndarray,
    origins: np.ndarray,
) -> list[Guess]:
    channels, misfits = factor_channel(laurent, cycles, gains, degree, origins)
    # Half a period on, the correlations only change sign, which the subspace cannot see.
    turns = [0, problem.scheme.period / 2] if problem.scheme.period % 2 != 1 else [0]

    def scaled(index: int) -> Guess:
        guesses = (Guess(channels[index], origins[index] + turn, colour) for turn in turns)
        return min(map(problem.scaled, guesses), key=cost_of)[0]

    return [scaled(index) for index in np.argsort(misfits)[:12]]


def _deconvolve(
    problem: Problem,
    cycle: float,
    measured: np.ndarray,
    whitener: np.ndarray,
    degree: int,
    colour: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Take v's own correlation out, leaving the channel's at lags -M to M; and its strength."""
    reach = problem.max_lag + degree
    source = source_correlations(problem.scheme, (cycle,), reach, colour)[0]
    lags = np.arange(-problem.max_lag, problem.max_lag + 1)
    matrix = whitener @ source[reach + lags[:, None] - np.arange(-degree, degree + 1)]
    own = np.linalg.lstsq(matrix, whitener @ measured, rcond=None)[0]
    return own, float(np.linalg.norm(source))


def _channel_correlations(
    problem: Problem, degree: int, colour: np.ndarray
) -> tuple[np.ndarray, ...]:
    each = zip(problem.cycles, problem.measured, problem.whiteners)
    rows, gains = map(np.array, zip(*(_deconvolve(problem, *one, degree, colour) for one in each)))
    return *_with_negatives(problem, rows), np.r_[gains, gains[problem.cycles < 0.5]]


def _with_negatives(problem: Problem, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    unit = np.eye(2 * problem.max_lag + 1)
    whole, gain = _deconvolve(problem, 0, problem.autocorrelation, unit, degree, colour)
    white, _ = _deconvolve(problem, 0, unit[problem.max_lag], unit, degree, colour)
    gains = np.r_[gain, gains]

    def without(noise: float) -> np.ndarray:
        return np.r_[[whole - noise * white], rows]

    def misfit(noise: float) -> float:
        return noise_subspace(gains[:, None] * without(noise)[:, ::-1].conj(), degree)[1]

    noise = 0.5
    for width in 0.5 / 8.0 ** np.arange(8):
        noise = min(noise + width * np.linspace(-1, 1, 17), key=misfit)
    return np.r_[0, cycles], without(noise), gains
