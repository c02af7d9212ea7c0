"""Whether the channel is identifiable from these statistics, and the estimate's expected error.

The condition is that of Table IV in Chevreuil et al., H1 of their Section II: the entries of H(z)
have no common zero. The error budget is our own. As error energy over channel energy it is

    tap variance + bias from lack of fit + ambiguity / 2 + distance from the best fit + unobservable

The functions that return text give the reason for a failure, or "".
"""

import numpy as np

from .correlation_matching import Problem
from .fit import SKEW_EXPONENT, Fit
from .model import Model
from .schemes import FractionalSampling
from .search import blind_error
from .statistics import Statistics

MAX_ERROR_DB = -8.0  # an expected error above this says nothing of the channel
ERROR_RANGE = 1e-30, 0.99  # so that it is finite in dB, and under the 0 dB that means "no cycles"
MIN_SEGMENTS = 8  # for their deviations to give a variance
DETECTION_SIGMAS = 3.3  # of the χ² of the correlations, were they only noise
WHITE_FLATNESS = 0.5  # a spectrum's lowest over its highest, from which it is called white
LACK_OF_FIT_FACTOR = 4  # on the tap variance, beside the cost's excess: a bias does not average
MAX_UNEXPLAINED = 0.8  # of the correlations' energy, for a fit to be one at all
NOTABLE_ERROR = 0.1  # a term of the budget that is this large is named as the reason
SPECTRUM_BINS, BINS_PER_SYMBOL_RATE = 256, 128
IN_BAND_POWER = 0.2  # of the response's mean power
STOP_BAND_POWER, STOP_BAND_PERCENT = 0.02, 30  # band-limited: under that over so much of the band
COMMON_ZERO_SIGMAS = 3  # within which of 0 the entries of H(z) must all be
COMMON_ZERO_LIMIT = 0.03  # and under this for unit-norm taps, or noise would give every channel one


def unusable(statistics: Statistics) -> str:
    """Why no fit can even be tried."""
    if not statistics.mean()[0, statistics.max_lag].real > 0:
        return "the samples are all zero"
    return "too few samples" if len(statistics.times) < MIN_SEGMENTS else ""


def absent_cycles(problem: Problem) -> str:
    """A χ² test for the presence of the cycles."""
    noise, correlations = np.sum(problem.deviations**2), len(problem.target) / 2
    threshold = noise * (1 + DETECTION_SIGMAS / np.sqrt(correlations)) ** SKEW_EXPONENT
    if problem.target @ problem.target > threshold:
        return ""
    window = np.hanning(2 * problem.max_lag + 3)[1:-1]
    spectrum = np.abs(np.fft.fft(problem.autocorrelation * window, SPECTRUM_BINS))
    if spectrum.min() > WHITE_FLATNESS * spectrum.max():
        return "no cyclostationarity at the scheme's cycles: noise alone, or too few samples"
    if isinstance(problem.scheme, FractionalSampling):
        return (
            "no cyclostationarity at the symbol rate: too little excess bandwidth, too few "
            "samples, another symbol rate, or coloured noise alone"
        )
    return "no cyclostationarity at the scheme's cycles: another scheme, noise, or too few samples"


def unobservable_fraction(problem: Problem, fit: Fit) -> float:
    """The channel's energy at frequencies that no cycle pairs with another in its band.

    Only a degree that is exactly right determines the response there, so then the fraction is 0.
    """
    is_determined = fit.is_within_noise and fit.has_exact_degree
    if not isinstance(problem.scheme, FractionalSampling) or is_determined:
        return 0
    shift = BINS_PER_SYMBOL_RATE
    power = np.abs(np.fft.fft(fit.model.taps, shift * problem.scheme.period)) ** 2
    partner = np.maximum(np.roll(power, shift), np.roll(power, -shift))
    is_paired = partner > IN_BAND_POWER * power.mean()
    return float(power[~is_paired].sum() / power.sum())


def expected_error_db(problem: Problem, fit: Fit, model: Model) -> float:
    """Of this model, given the best fit."""
    error = np.sum(np.abs(fit.tap_deviations) ** 2)
    if not fit.is_within_noise:
        error *= LACK_OF_FIT_FACTOR * fit.cost / (fit.noise_cost + 1e-300)
        error += fit.cost / (problem.target @ problem.target)
    error += fit.ambiguity / 2 + blind_error(model.taps, fit.model.taps)
    return float(10 * np.log10(np.clip(error + unobservable_fraction(problem, fit), *ERROR_RANGE)))


def unidentifiable(problem: Problem, fit: Fit, error_db: float) -> str:
    """Why the fit should not be used."""
    degree = len(fit.model.taps) - 1
    if not problem.scheme.always_identifies(degree) and _has_common_zero(problem, fit):
        return (
            "the condition of Table IV fails, or is within the noise of failing: the channel has "
            "zeros that the cycles rotate onto each other"
        )
    if fit.cost > MAX_UNEXPLAINED * problem.target @ problem.target:
        return f"no channel of degree {degree} explains the cycles: noise alone, or another scheme"
    if error_db <= MAX_ERROR_DB:
        return ""
    if unobservable_fraction(problem, fit) > NOTABLE_ERROR:
        return "too little excess bandwidth, for a response whose length is not exactly known"
    if fit.ambiguity > NOTABLE_ERROR:
        return "two channels fit equally well: too few samples, or Table IV's condition fails"
    if not fit.is_within_noise:
        return f"no channel of degree {degree} fits: it is longer, or the scheme is another"
    if isinstance(problem.scheme, FractionalSampling):
        return "too few samples for so little excess bandwidth"
    return "too few samples"


def _has_common_zero(problem: Problem, fit: Fit) -> bool:
    """Whether the entries of H(z) vanish together somewhere, as far as the noise lets us tell."""
    taps = fit.model.taps / np.linalg.norm(fit.model.taps)
    power = np.abs(np.fft.fft(taps, SPECTRUM_BINS)) ** 2
    if np.percentile(power, STOP_BAND_PERCENT) < STOP_BAND_POWER:
        # A band-limited channel always comes close. The expected error says what that costs.
        return False
    k = np.arange(len(taps))
    rotations = np.exp(2j * np.pi * np.outer(problem.scheme.signed_cycles, k))
    for zero in np.roots(taps * rotations[0]):
        powers = (1 / zero) ** k if abs(zero) > 1 else zero ** k[::-1]
        powers /= np.linalg.norm(powers)
        at_zero = rotations * powers  # times the taps, it is H(zero)
        sigma = float(np.linalg.norm(fit.tap_deviations @ at_zero.T))
        limit = min(COMMON_ZERO_SIGMAS * sigma + 1e-9, COMMON_ZERO_LIMIT)
        if np.linalg.norm(at_zero @ taps) < limit:
            return True
    return False
