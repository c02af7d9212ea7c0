"""Blind identification, from samples or from their cyclic statistics."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..chanest_python import Cir
from ..core import checks
from . import identifiability, offsets, search
from .problem import Guess, Problem
from .schemes import Scheme
from .statistics import Statistics, measure, segment_length
from .subspace_method import subspace_guesses

METHODS = ("refined", "subspace", "standard")
MAX_DEGREE = 64


class IdentificationWarning(UserWarning):
    """The channel could not be identified, so the taps that were returned are not to be used."""


@dataclass(frozen=True)
class BlindEstimate:
    """Taps that are right up to a complex scale, and how far to trust them."""

    taps: np.ndarray  # as strong as the received power implies, for symbols of unit power
    error_db: float  # expected error energy over channel energy; 0 if there are no cycles
    reason: str  # why the channel could not be identified; "" if it could
    method: str
    origin: float = 0  # a sample at which the scheme's pattern begins, through tap 0
    clock_ppm: float = 0  # how fast the receiver's clock runs, where that was clear
    carrier_offset: float = 0  # turns a sample, taken out of the taps
    snr_db: float = np.nan  # the signal over all else that was received

    @property
    def identifiable(self) -> bool:
        return not self.reason

    def to_cir(self) -> Cir:
        """With delays in samples."""
        sample = round(self.origin)
        place = {"sample": sample, "fraction": self.origin - sample}
        return Cir(
            self.taps, **place, method=self.method, snr_db=self.snr_db, error_db=self.error_db
        )


class Identifier:
    """Solves for the channel, given statistics.

    Args:
        degree, scheme, method: as for `estimate_blind`.
        max_degree: the highest that is tried when `degree` is None.
        max_clock_ppm: how far the cycles are looked for around the scheme's.
        carrier_offset: in turns a sample, if known. Only repetition can measure it; with the
            other schemes an unknown offset stays in the taps, as a turning.
        symbol_correlation: E s[n + m] conj(s[n]) for m from 0, if known. If not, the symbols are
            taken as white unless that does not fit.
    """

    def __init__(
        self,
        degree: int | None,
        scheme: Scheme,
        method: str = "refined",
        *,
        max_degree: int = 20,
        max_clock_ppm: float = 200,
        carrier_offset: float | None = None,
        symbol_correlation: ArrayLike | None = None,
    ) -> None:
        if not isinstance(scheme, Scheme):
            raise ValueError("scheme must be a FractionalSampling, a Repetition or a Modulation")
        self.scheme, self.method = scheme, checks.one_of("method", method, METHODS)
        self.degree = None if degree is None else checks.whole("degree", degree, 0, MAX_DEGREE)
        highest = max_degree if self.degree is None else self.degree
        self.max_degree = checks.whole("max_degree", highest, 0, MAX_DEGREE)
        self.max_clock_ppm = checks.within("max_clock_ppm", max_clock_ppm, 0, 1e5)
        self.carrier_offset = carrier_offset
        if carrier_offset is not None:
            checks.within("carrier_offset", carrier_offset, -0.5, 0.5)
        self.colour = None
        if symbol_correlation is not None:
            given = checks.signal("symbol_correlation", symbol_correlation).astype(complex)
            self.colour = given[1:] / checks.positive("symbol_correlation[0]", given[0].real)
        memory = search.MAX_MEMORY if self.colour is None else len(self.colour)
        self.max_lag = max(self.max_degree + scheme.reach(memory), 4)
        self._last: Guess | None = None
        self._searched: search.Fit  # by the latest full search

    def segment_length(self, samples: int) -> int:
        return segment_length(samples, self.scheme.cycles.max(), self.max_clock_ppm)

    def solve(self, statistics: Statistics, follows: bool = False) -> BlindEstimate:
        """With `follows`, the last solution is tried first, and its delay and phase are kept."""
        last, self._last = self._last if follows else None, None
        if reason := identifiability.unusable(statistics):
            return BlindEstimate(np.zeros(self.max_degree + 1, complex), 0, reason, self.method)
        problem, clock, carrier = self._without_offsets(statistics)
        reason = identifiability.absent_cycles(problem)
        guess, fit = self._fit(problem, last, hopeless=bool(reason))
        error_db = 0.0 if reason else identifiability.expected_error_db(problem, fit, fit.guess)
        reason = reason or identifiability.objection(problem, fit, error_db)
        error_db = max(error_db, identifiability.expected_error_db(problem, fit, guess))
        if not reason and error_db > identifiability.USELESS_DB:
            reason = f'the {self.method} method is far from the best fit here; use "refined"'

        taps = guess.taps * np.sqrt(problem.power)
        anchor = taps[np.argmax(np.abs(taps))]
        if last is not None and len(last.taps) == len(taps):
            anchor = np.vdot(last.taps, taps)
        taps = taps * np.exp(-1j * np.angle(anchor))
        if error_db < 0:
            self._last = Guess(taps / np.sqrt(problem.power), guess.origin, guess.colour)

        period = self.scheme.period
        origin = guess.origin + period * np.floor((statistics.centre - guess.origin) / period)
        share = problem.signal_share(guess)  # near 1, its own error hides the noise
        snr_db = 10 * np.log10(share / (1 - share)) if 0 < share < 0.99 else np.nan
        found = origin, -1e6 * clock + 0.0, carrier, snr_db
        return BlindEstimate(taps, error_db, reason, self.method, *found)

    def _without_offsets(self, statistics: Statistics) -> tuple[Problem, float, float]:
        problem = Problem(statistics, self.scheme)
        if clock := offsets.find_clock_error(statistics, problem, self.max_clock_ppm):
            statistics = statistics.with_clock(clock)
            problem = Problem(statistics, self.scheme)
        carrier = self.carrier_offset
        if carrier is None:
            carrier = offsets.find_carrier_offset(problem, self.max_degree)
        if carrier:
            problem = Problem(statistics.with_carrier(carrier), self.scheme)
        return problem, clock, carrier

    def _fit(
        self, problem: Problem, last: Guess | None, hopeless: bool
    ) -> tuple[Guess, search.Fit]:
        """The chosen method's guess, and the best fit."""
        free = self.colour is None
        fit = None
        if last is not None:
            followed = search.Fit.of(problem, *problem.refined(last, free), free)
            fit = replace(followed, ends_sharply=self._searched.ends_sharply)
        # With enough samples no model is exact, and a search would only find the same fit again.
        if fit is None or not (fit.explains or fit.cost < 1.5 * self._searched.cost):
            if self.degree is None and not hopeless:
                fit = self._best_degree(problem)
            else:
                fit = search.best_fit(problem, self.max_degree, self.colour)
            self._searched = fit
        if self.method == "refined":
            return fit.guess, fit
        degree, zero_cycle = len(fit.guess.taps) - 1, self.method == "standard"
        guesses = subspace_guesses(problem, degree, fit.guess.colour, zero_cycle, fit.guess.origin)
        return guesses[0], fit

    def _best_degree(self, problem: Problem) -> search.Fit:
        fit = search.best_degree(problem, self.max_degree, self.colour)
        # Where the cycles see little, a long response is arbitrary, and a short one a fair guess.
        short = int(4 * self.scheme.period)
        if len(fit.guess.taps) > short and identifiability.unseen_share(problem, fit) > 0.01:
            return replace(search.best_degree(problem, short - 1, self.colour), ends_sharply=False)
        return fit


def estimate_blind(
    received: ArrayLike, degree: int | None, scheme: Scheme, method: str = "refined", **options: Any
) -> BlindEstimate:
    """Identify a channel with no training, in noise and jammers of any colour.

    Args:
        received: the channel's output, from any time origin.
        degree: M, one less than the taps; None to choose it, up to the option `max_degree`.
        method: "subspace" is the paper's; "refined" follows it with a fit of the cyclic
            correlations; "standard" uses the zero cycle too, and takes the noise to be white.
        options: those of `Identifier`.
    """
    identifier = Identifier(degree, scheme, method, **options)
    samples = checks.finite("received", received)
    level = np.abs(samples).max() or 1  # the correlator works in single precision
    segment = identifier.segment_length(len(samples))
    statistics = measure(samples / level, scheme.cycles, identifier.max_lag, segment)
    estimate = identifier.solve(statistics)
    estimate.taps[:] *= level
    return estimate


def identify_blind(
    received: ArrayLike, degree: int | None, scheme: Scheme, method: str = "refined"
) -> np.ndarray:
    """The degree + 1 taps of `estimate_blind`, up to a complex scale.

    Gives an `IdentificationWarning`, with the reason, if the channel cannot be identified.
    """
    estimate = estimate_blind(received, degree, scheme, method)
    if not estimate.identifiable:
        warnings.warn(estimate.reason, IdentificationWarning, stacklevel=2)
    return estimate.taps
