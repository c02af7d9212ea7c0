"""Correlation matching: a weighted least-squares fit of the model (3.9) to the measured (3.8).

    cost = Σ_α ‖W_α (R̂(α, ·) - R(α, ·))‖²,   over the non-zero cycles

W_α whitens the estimation error of R̂(α, ·), whose covariance follows from the received spectrum, so
frequencies that a jammer fills count for little. The cost is minimised by Levenberg and Marquardt's
method. This is the "refined" method, which the paper does not have.
"""

import numpy as np

from .model import Model, correlations_and_derivatives, exact_correlations
from .schemes import FractionalSampling, Scheme
from .spectral_bound import SpectralBound
from .statistics import Statistics

WHITE_LOADING = 1e-3  # of the received power, so that an empty band gets no infinite weight
MIN_EIGENVALUE = 1e-6  # of the covariance's largest: the weights span 60 dB at most
MAX_ITERATIONS = 80
TOLERANCE = 3e-4  # the relative change of the cost at which the fit has converged
# Levenberg's damping, over the mean diagonal of JᵀJ. At the most, a step no longer moves the fit.
INITIAL_DAMPING, MIN_DAMPING, MAX_DAMPING = 1e-4, 1e-13, 1e3
DAMPING_DECREASE, DAMPING_INCREASE = 10, 8  # factors, after a step that is taken or refused

Scored = tuple[Model, float]  # with its cost


def cost_of(scored: Scored) -> float:
    return scored[1]


class Problem:
    """The measured correlations, at unit received power, and the cost of a model against them."""

    def __init__(self, statistics: Statistics, scheme: Scheme) -> None:
        self.scheme, self.cycles, self.max_lag = scheme, statistics.cycles, statistics.max_lag
        mean = statistics.mean()
        self.power = mean[0, self.max_lag].real
        self.autocorrelation, self.measured = mean[0] / self.power, mean[1:] / self.power
        self.whiteners = np.array([self._whitener(cycle) for cycle in self.cycles])
        self.target = self.whiten(self.measured)
        self.deviations = self.whiten(statistics.deviations()[:, 1:] / self.power)
        self._bound = None
        if isinstance(scheme, FractionalSampling):
            variance = 2 * np.sum(self.deviations**2) / len(self.target)
            self._bound = SpectralBound(self.autocorrelation, variance)

    def whiten(self, correlations: np.ndarray) -> np.ndarray:
        """From [..., cycles, lags] to real vectors."""
        white = (self.whiteners @ correlations[..., None]).reshape(*correlations.shape[:-2], -1)
        return np.concatenate([white.real, white.imag], axis=-1)

    def evaluate(self, model: Model, free_colour: bool) -> tuple[np.ndarray, np.ndarray]:
        """The model's whitened correlations, and their Jacobian."""
        value, derivatives = correlations_and_derivatives(
            self.scheme, model, self.max_lag, self.cycles, free_colour
        )
        return self.whiten(value), self.whiten(derivatives).T

    def signal_fraction(self, model: Model) -> float:
        """Of the received power, what the symbols bring through this channel."""
        return float(exact_correlations(self.scheme, model, 0, np.zeros(1))[0, 0].real)

    def scaled(self, model: Model) -> Scored:
        """The model at its least-squares scale."""
        value = self.whiten(exact_correlations(self.scheme, model, self.max_lag))
        gain = max(value @ self.target / (value @ value + 1e-300), 1e-12)
        cost = np.sum((self.target - gain * value) ** 2)
        return Model(model.taps * np.sqrt(gain), model.origin, model.colour), float(cost)

    def refined(self, model: Model, free_colour: bool) -> Scored:
        """The nearest local minimum: each step solves (JᵀJ + λI) step = Jᵀ residual."""
        residual, jacobian = self._linearised(model, free_colour)
        cost, damping = residual @ residual, INITIAL_DAMPING
        for _ in range(MAX_ITERATIONS):
            normal = jacobian.T @ jacobian
            damped = normal + damping * (normal.diagonal().mean() + 1e-300) * np.eye(len(normal))
            trial = model.stepped(np.linalg.solve(damped, jacobian.T @ residual))
            trial_residual, trial_jacobian = self._linearised(trial, free_colour)
            trial_cost = trial_residual @ trial_residual
            has_converged = abs(cost - trial_cost) <= TOLERANCE * cost
            if trial_cost < cost:
                model, residual, jacobian, cost = trial, trial_residual, trial_jacobian, trial_cost
                damping = max(damping / DAMPING_DECREASE, MIN_DAMPING)
            else:
                damping *= DAMPING_INCREASE
            if has_converged or damping > MAX_DAMPING:
                break
        return model, float(cost)

    def _whitener(self, cycle: float) -> np.ndarray:
        """For Gaussian samples, the error's spectrum over the lags goes as S(f) S(f - α)."""
        lags = np.arange(-self.max_lag, self.max_lag + 1)
        tapered = self.autocorrelation * (1 - np.abs(lags) / (self.max_lag + 1))
        tapered[self.max_lag] += WHITE_LOADING
        products = np.convolve(tapered, tapered * np.exp(2j * np.pi * cycle * lags))
        covariance = products[2 * self.max_lag + lags[:, None] - lags]
        values, vectors = np.linalg.eigh(covariance)
        return (vectors / np.sqrt(np.maximum(values, MIN_EIGENVALUE * values[-1]))).conj().T

    def _linearised(self, model: Model, free_colour: bool) -> tuple[np.ndarray, np.ndarray]:
        """The residual and the Jacobian, with a penalty row wherever the bound is exceeded."""
        value, jacobian = self.evaluate(model, free_colour)
        if not self._bound:
            return self.target - value, jacobian
        signal, derivatives = correlations_and_derivatives(
            self.scheme, model, self.max_lag, np.zeros(1), free_colour
        )
        excess, excess_jacobian = self._bound.excess(signal[0], derivatives[:, 0])
        residual = np.concatenate([self.target - value, -excess])
        return residual, np.vstack([jacobian, excess_jacobian])
