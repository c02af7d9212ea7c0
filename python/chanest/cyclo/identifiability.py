"""How far a blind estimate can be trusted, and why not when it cannot."""

import numpy as np

from .problem import Guess, Problem
from .schemes import FractionalSampling
from .search import Fit, blind_error
from .statistics import Statistics

USELESS_DB = -8.0  # an expected error above this says nothing of the channel
MIN_SEGMENTS = 8
STOP_BAND = 0.02  # of the mean power


def unusable(statistics: Statistics) -> str:
    """Why no fit can even be tried, or ""."""
    if not statistics.mean()[0, statistics.max_lag].real > 0:
        return "the samples are all zero"
    return "too few samples" if len(statistics.times) < MIN_SEGMENTS else ""


def absent_cycles(problem: Problem) -> str:
    """Why there is nothing to identify from, or "" if the cycles stand out of the noise."""
    noise, freedom = np.sum(problem.scatter**2), len(problem.target) / 2
    if problem.target @ problem.target > noise * (1 + 3.3 / np.sqrt(freedom)) ** 1.5:
        return ""
    taper = np.hanning(2 * problem.max_lag + 3)[1:-1]
    spectrum = np.abs(np.fft.fft(problem.autocorrelation * taper, 256))
    if spectrum.min() > 0.5 * spectrum.max():
        return "no cyclostationarity at the scheme's cycles: noise alone, or too few samples"
    if isinstance(problem.scheme, FractionalSampling):
        return (
            "no cyclostationarity at the symbol rate: too little excess bandwidth, too few "
            "samples, another symbol rate, or coloured noise alone"
        )
    return "no cyclostationarity at the scheme's cycles: another scheme, noise, or too few samples"


def unseen_share(problem: Problem, fit: Fit) -> float:
    """The channel's energy at frequencies that no cycle pairs with another in its band.

    Only a length that is exactly right determines the response there, so then the share is 0.
    """
    if not isinstance(problem.scheme, FractionalSampling) or (fit.explains and fit.ends_sharply):
        return 0
    power = np.abs(np.fft.fft(fit.guess.taps, 128 * problem.scheme.period)) ** 2
    paired = np.maximum(np.roll(power, 128), np.roll(power, -128)) > 0.2 * power.mean()
    return float(power[~paired].sum() / power.sum())


def expected_error_db(problem: Problem, fit: Fit, guess: Guess) -> float:
    """The fit's own error, raised by its misfit, its rivals, and the guess's distance from it."""
    error = np.sum(np.abs(fit.tap_scatter) ** 2)
    if not fit.explains:  # bias does not average
        error *= 4 * fit.cost / (fit.noise_cost + 1e-300)
        error += fit.cost / (problem.target @ problem.target)
    error += fit.rival_distance / 2 + blind_error(guess.taps, fit.guess.taps)
    return float(10 * np.log10(np.clip(error + unseen_share(problem, fit), 1e-30, 0.99)))


def objection(problem: Problem, fit: Fit, error_db: float) -> str:
    """Why the estimate should not be used, or ""."""
    degree = len(fit.guess.taps) - 1
    if not problem.scheme.always_identifies(degree) and _shares_a_zero(problem, fit):
        return (
            "the condition of Table IV fails, or is within the noise of failing: the channel has "
            "zeros that the cycles turn onto each other"
        )
    if fit.cost > 0.8 * problem.target @ problem.target:
        return f"no channel of degree {degree} explains the cycles: noise alone, or another scheme"
    if error_db <= USELESS_DB:
        return ""
    if unseen_share(problem, fit) > 0.1:
        return "too little excess bandwidth, for a response whose length is not exactly known"
    if fit.rival_distance > 0.1:
        return "two channels fit equally well: too few samples, or Table IV's condition fails"
    if not fit.explains:
        return f"no channel of degree {degree} fits: it is longer, or the scheme is another"
    if isinstance(problem.scheme, FractionalSampling):
        return "too few samples for so little excess bandwidth"
    return "too few samples"


def _shares_a_zero(problem: Problem, fit: Fit) -> bool:
    """Whether the entries of H(z) vanish together somewhere, as far as the noise lets us tell."""
    taps = fit.guess.taps / np.linalg.norm(fit.guess.taps)
    if np.percentile(np.abs(np.fft.fft(taps, 256)) ** 2, 30) < STOP_BAND:
        # A band-limited channel always comes close. The expected error says what that costs.
        return False
    k = np.arange(len(taps))
    turning = np.exp(2j * np.pi * np.outer(problem.scheme.signed_cycles, k))
    for zero in np.roots(taps * turning[0]):
        powers = (1 / zero) ** k if abs(zero) > 1 else zero ** k[::-1]
        powers /= np.linalg.norm(powers)
        probes = turning * powers
        size, spread = np.linalg.norm(probes @ taps), np.linalg.norm(fit.tap_scatter @ probes.T)
        if size < min(3 * float(spread) + 1e-9, 0.03):
            return True
    return False
