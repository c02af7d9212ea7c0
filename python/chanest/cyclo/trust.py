"""How far a blind estimate can be trusted, and why not when it cannot."""

import numpy as np
from numpy.typing import ArrayLike

from .problem import Guess, Problem
from .schemes import FractionalSampling
from .search import Fit

USELESS_DB = -8.0  # an expected error above this says nothing of the channel
MIN_SEGMENTS = 8


def absent_cycles(problem: Problem) -> str:
    """Why there is nothing to identify from, or "" if the cycles stand out of the noise."""
    if len(problem.scatter) < MIN_SEGMENTS:
        return "too few samples"
    noise, freedom = np.sum(problem.scatter**2), len(problem.target) / 2
    if problem.target @ problem.target > noise * (1 + 3.3 / np.sqrt(freedom)) ** 1.5:
        return ""
    spectrum = np.abs(np.fft.fft(problem.autocorrelation * np.hanning(2 * problem.max_lag + 3)[1:-1], 256))
    if spectrum.min() > 0.5 * spectrum.max():
        return "no cyclostationarity at the scheme's cycles: noise alone, or too few samples"
    if isinstance(problem.scheme, FractionalSampling):
        return (
            "no cyclostationarity at the symbol rate: too little excess bandwidth, too few "
            "samples, another symbol rate, or coloured noise alone"
        )
    return "no cyclostationarity at the scheme's cycles: another scheme, noise, or too few samples"


def blind_error(estimate: ArrayLike, channel: ArrayLike) -> float:
    """Error energy over channel energy at the best scale and delay, which stay unknown."""
    a, b = np.asarray(estimate), np.asarray(channel)
    likeness = np.abs(np.correlate(a, b, "full")).max() / (np.linalg.norm(a) * np.linalg.norm(b))
    return float(max(1 - likeness**2, 0))


def expected_error_db(fit: Fit, guess: Guess) -> float:
    """The fit's own error, raised by whatever it leaves unexplained, and the guess's distance."""
    misfit = max(fit.cost / (fit.noise_cost + 1e-300), 1) if not fit.explains else 1
    error = np.sum(np.abs(fit.tap_scatter) ** 2) * misfit + blind_error(guess.taps, fit.guess.taps)
    return float(10 * np.log10(np.clip(error, 1e-30, 1)))


def objection(problem: Problem, fit: Fit, error_db: float) -> str:
    """Why the estimate should not be used, or ""."""
    degree = len(fit.guess.taps) - 1
    if not problem.scheme.always_identifies(degree) and _shares_a_zero(problem, fit):
        return (
            "the condition of Table IV fails: the channel has zeros that the cycles turn onto "
            "each other, or its degree is lower than the one given"
        )
    if error_db <= USELESS_DB:
        return ""
    if not fit.explains:
        return f"no channel of degree {degree} fits: it is longer, or the scheme is another"
    if isinstance(problem.scheme, FractionalSampling):
        return "too few samples for so little excess bandwidth"
    return "too few samples"


def _shares_a_zero(problem: Problem, fit: Fit) -> bool:
    """Whether the entries of H(z) vanish together somewhere, as far as the noise lets us tell."""
    taps = fit.guess.taps / np.linalg.norm(fit.guess.taps)
    k, cycles = np.arange(len(taps)), problem.scheme.signed_cycles
    turning = np.exp(2j * np.pi * np.outer(cycles, k))
    for zero in np.roots(taps * turning[0]):
        powers = (1 / zero) ** k if abs(zero) > 1 else zero ** k[::-1]
        probes = turning * powers / np.linalg.norm(powers)
        spread = np.linalg.norm(fit.tap_scatter @ probes.T)
        # In a stop band the entries are small throughout. That costs accuracy, which is measured.
        slope = np.linalg.norm(probes @ (taps * (k - np.abs(powers) ** 2 @ k / np.linalg.norm(powers) ** 2)))
        if np.linalg.norm(probes @ taps) < min(3 * spread + 1e-9, 0.03) and not (0.7 < abs(zero) < 1.4 and slope < 0.2):
            return True
    return False
