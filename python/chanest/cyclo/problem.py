"""The cyclic correlations that a channel would give, (3.9), against those that were measured."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .schemes import FractionalSampling, Modulation, Scheme
from .spectral_bound import SpectrumCeiling
from .statistics import Statistics

MAX_STEPS = 80


@dataclass(frozen=True)
class Guess:
    taps: np.ndarray
    origin: float  # the sample at which the scheme's pattern begins, through tap 0
    colour: np.ndarray  # the symbols' correlation at distances 1, 2, ...


def exact_correlations(
    scheme: Scheme, guess: Guess, max_lag: int, cycles: np.ndarray | None = None
) -> np.ndarray:
    """(3.9) in the lag domain: cycles by lags."""
    cycles = scheme.cycles if cycles is None else cycles
    source = source_correlations(scheme, tuple(cycles), max_lag + len(guess.taps), guess.colour)
    return _through(guess, cycles, source, max_lag)[0]


def source_correlations(
    scheme: Scheme, cycles: tuple[float, ...], max_lag: int, colour: np.ndarray
) -> np.ndarray:
    """Those of the sequence v that enters the channel."""
    parts = _source_parts(scheme, cycles, max_lag, len(colour))
    if not len(colour):
        return parts[0]
    return np.tensordot(np.concatenate([np.conj(colour[::-1]), [1], colour]), parts, 1)


@lru_cache(maxsize=64)
def _source_parts(
    scheme: Scheme, cycles: tuple[float, ...], max_lag: int, memory: int
) -> np.ndarray:
    lags, distances = np.arange(-max_lag, max_lag + 1), range(-memory, memory + 1)
    return np.array([[scheme.correlation(cycle, lags, m) for cycle in cycles] for m in distances])


def _through(
    guess: Guess, cycles: np.ndarray, source: np.ndarray, max_lag: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R[τ] = Σ h[k] conj(h[l]) exp(-2πj α (l + origin)) r[τ - k + l], and its two derivatives."""
    k, lags = np.arange(len(guess.taps)), np.arange(2 * max_lag + 1)
    turning = np.exp(-2j * np.pi * np.outer(cycles, k + guess.origin))
    # Each derivative is one sum over the taps, seen at a lag that moves with the other index.
    around = source.shape[1] // 2 - max_lag - k[-1] + np.arange(len(lags) + k[-1])
    windows = source[:, around[:, None] + k]
    over_l = (windows @ (turning * guess.taps.conj())[..., None])[..., 0]
    over_k = windows @ guess.taps[::-1]
    by_taps = over_l[:, lags[:, None] + k[::-1]]
    by_conjugates = over_k[:, lags[:, None] + k] * turning[:, None]
    return by_taps @ guess.taps, by_taps, by_conjugates


class Problem:
    """Weighted least squares on the correlations at the non-zero cycles.

    The weights whiten the measurement's noise, which follows from the received spectrum. So
    frequencies that a jammer fills count for little.
    """

    def __init__(self, statistics: Statistics, scheme: Scheme) -> None:
        self.scheme, self.cycles, self.max_lag = scheme, statistics.cycles, statistics.max_lag
        mean = statistics.mean()
        self.power = mean[0, self.max_lag].real
        self.autocorrelation, self.measured = mean[0] / self.power, mean[1:] / self.power
        self.whiteners = np.array([self._whitener(cycle) for cycle in self.cycles])
        self.target = self.whiten(self.measured)
        self.scatter = self.whiten(statistics.scatter()[:, 1:] / self.power)
        self._ceiling = None
        if isinstance(scheme, FractionalSampling):
            variance = 2 * np.sum(self.scatter**2) / len(self.target)
            self._ceiling = SpectrumCeiling(self.autocorrelation, variance)

    def _whitener(self, cycle: float) -> np.ndarray:
        lags = np.arange(-self.max_lag, self.max_lag + 1)
        tapered = self.autocorrelation * (1 - np.abs(lags) / (self.max_lag + 1))
        tapered[self.max_lag] += 1e-3
        products = np.convolve(tapered, tapered * np.exp(2j * np.pi * cycle * lags))
        covariance = products[2 * self.max_lag + lags[:, None] - lags]
        values, vectors = np.linalg.eigh(covariance)
        return (vectors / np.sqrt(np.maximum(values, 1e-6 * values[-1]))).conj().T

    def whiten(self, correlations: np.ndarray) -> np.ndarray:
        """From [..., cycles, lags] to real vectors."""
        white = (self.whiteners @ correlations[..., None]).reshape(*correlations.shape[:-2], -1)
        return np.concatenate([white.real, white.imag], axis=-1)

    def evaluate(self, guess: Guess, free_colour: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The whitened correlations, and their derivatives by the parameters of `moved`."""
        value, slopes = self._correlations(guess, self.cycles, free_colour)
        return self.whiten(value), self.whiten(slopes).T

    def _correlations(
        self, guess: Guess, cycles: np.ndarray, free_colour: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        reach, memory = self.max_lag + len(guess.taps), len(guess.colour)
        source = source_correlations(self.scheme, tuple(cycles), reach, guess.colour)
        value, by_taps, by_conjugates = _through(guess, cycles, source, self.max_lag)
        free_origin = isinstance(self.scheme, Modulation)  # the others' origin is a whole sample
        slopes = [
            (by_taps + by_conjugates).transpose(2, 0, 1),
            1j * (by_taps - by_conjugates).transpose(2, 0, 1),
            [-2j * np.pi * cycles[:, None] * value * free_origin],
        ]
        parts = _source_parts(self.scheme, tuple(cycles), reach, memory)
        for m in range(1, memory + 1):
            later, earlier = (
                _through(guess, cycles, parts[memory + sign * m], self.max_lag)[0]
                for sign in (1, -1)
            )
            slopes.append([free_colour * (later + earlier), free_colour * 1j * (later - earlier)])
        return value, np.concatenate(slopes)

    def _misfit(self, guess: Guess, free_colour: bool) -> tuple[np.ndarray, np.ndarray]:
        """What is left of the measurements, and the model's derivatives."""
        value, slopes = self.evaluate(guess, free_colour)
        if not self._ceiling:
            return self.target - value, slopes
        own, own_slopes = self._correlations(guess, np.zeros(1), free_colour)
        excess, excess_slopes = self._ceiling.excess(own[0], own_slopes[:, 0])
        return np.concatenate([self.target - value, -excess]), np.vstack([slopes, excess_slopes])

    @staticmethod
    def moved(guess: Guess, step: np.ndarray) -> Guess:
        size = len(guess.taps)
        taps, colour = guess.taps + step[:size] + 1j * step[size : 2 * size], step[2 * size + 1 :]
        return Guess(taps, guess.origin + step[2 * size], guess.colour + colour.view(complex))

    def signal_share(self, guess: Guess) -> float:
        """Of the received power, what the symbols bring through this channel."""
        return float(exact_correlations(self.scheme, guess, 0, np.zeros(1))[0, 0].real)

    def scaled(self, guess: Guess) -> tuple[Guess, float]:
        """The guess at its best scale, and its cost there."""
        value = self.whiten(exact_correlations(self.scheme, guess, self.max_lag))
        gain = max(value @ self.target / (value @ value + 1e-300), 1e-12)
        cost = np.sum((self.target - gain * value) ** 2)
        return Guess(guess.taps * np.sqrt(gain), guess.origin, guess.colour), float(cost)

    def refined(self, guess: Guess, free_colour: bool = True) -> tuple[Guess, float]:
        """Levenberg-Marquardt from a guess: the nearest minimum, and its cost."""
        left, slopes = self._misfit(guess, free_colour)
        cost, damping = left @ left, 1e-4
        for _ in range(MAX_STEPS):
            normal = slopes.T @ slopes
            damped = normal + damping * (normal.diagonal().mean() + 1e-300) * np.eye(len(normal))
            trial = self.moved(guess, np.linalg.solve(damped, slopes.T @ left))
            trial_left, trial_slopes = self._misfit(trial, free_colour)
            trial_cost = trial_left @ trial_left
            settled = abs(cost - trial_cost) <= 3e-4 * cost
            if trial_cost < cost:
                guess, left, slopes, cost = trial, trial_left, trial_slopes, trial_cost
                damping = max(damping / 10, 1e-13)
            else:
                damping *= 8
            if settled or damping > 1e3:
                break
        return guess, float(cost)


def cost_of(scored: tuple[Guess, float]) -> float:
    return scored[1]
