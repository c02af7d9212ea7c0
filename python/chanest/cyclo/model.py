"""The cyclic correlations that a channel gives: (3.9) of Chevreuil et al., in the lag domain.

    R(α, τ) = Σ_k Σ_l h[k] h*[l] exp(-2πjα(l + origin)) r(α, τ - k + l)

r is the cyclic correlation of the sequence v that enters the channel. It is linear in the symbols'
own autocorrelation, which is called their colour.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .schemes import Modulation, Scheme


@dataclass(frozen=True)
class Model:
    """The unknowns of (3.9)."""

    taps: np.ndarray
    origin: float  # the sample at which the scheme's pattern begins, through tap 0
    colour: np.ndarray  # the symbols' autocorrelation at lags 1, 2, ...

    def stepped(self, step: np.ndarray) -> "Model":
        """Plus a real vector: Re taps, Im taps, the origin, then Re and Im of each colour lag."""
        size = len(self.taps)
        taps, colour = self.taps + step[:size] + 1j * step[size : 2 * size], step[2 * size + 1 :]
        return Model(taps, self.origin + step[2 * size], self.colour + colour.view(complex))


def exact_correlations(
    scheme: Scheme, model: Model, max_lag: int, cycles: np.ndarray | None = None
) -> np.ndarray:
    """R(α, τ): cycles by lags."""
    cycles = scheme.cycles if cycles is None else cycles
    source = source_correlations(scheme, tuple(cycles), max_lag + len(model.taps), model.colour)
    return _through_channel(model, cycles, source, max_lag)[0]


def correlations_and_derivatives(
    scheme: Scheme, model: Model, max_lag: int, cycles: np.ndarray, free_colour: bool
) -> tuple[np.ndarray, np.ndarray]:
    """R(α, τ), and its derivative by each parameter of `Model.stepped`; 0 by those held fixed."""
    source_lag, memory = max_lag + len(model.taps), len(model.colour)
    source = source_correlations(scheme, tuple(cycles), source_lag, model.colour)
    value, by_taps, by_conjugates = _through_channel(model, cycles, source, max_lag)
    free_origin = isinstance(scheme, Modulation)  # the others' origin is a whole sample
    derivatives = [
        (by_taps + by_conjugates).transpose(2, 0, 1),
        1j * (by_taps - by_conjugates).transpose(2, 0, 1),
        [-2j * np.pi * cycles[:, None] * value * free_origin],
    ]
    basis = _source_basis(scheme, tuple(cycles), source_lag, memory)
    for m in range(1, memory + 1):
        later, earlier = (
            _through_channel(model, cycles, basis[memory + sign * m], max_lag)[0]
            for sign in (1, -1)
        )
        derivatives.append([free_colour * (later + earlier), free_colour * 1j * (later - earlier)])
    return value, np.concatenate(derivatives)


def source_correlations(
    scheme: Scheme, cycles: tuple[float, ...], max_lag: int, colour: np.ndarray
) -> np.ndarray:
    """r(α, τ): cycles by lags."""
    basis = _source_basis(scheme, cycles, max_lag, len(colour))
    if not len(colour):
        return basis[0]
    return np.tensordot(np.concatenate([np.conj(colour[::-1]), [1], colour]), basis, 1)


@lru_cache(maxsize=64)
def _source_basis(
    scheme: Scheme, cycles: tuple[float, ...], max_lag: int, memory: int
) -> np.ndarray:
    """What each lag of the symbols' autocorrelation, -memory to memory, adds to r."""
    lags, distances = np.arange(-max_lag, max_lag + 1), range(-memory, memory + 1)
    return np.array([[scheme.correlation(cycle, lags, m) for cycle in cycles] for m in distances])


def _through_channel(
    model: Model, cycles: np.ndarray, source: np.ndarray, max_lag: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R, ∂R/∂h and ∂R/∂h*."""
    k, lags = np.arange(len(model.taps)), np.arange(2 * max_lag + 1)
    rotation = np.exp(-2j * np.pi * np.outer(cycles, k + model.origin))
    # Each derivative is one sum over the taps, seen at a lag that moves with the other index.
    around = source.shape[1] // 2 - max_lag - k[-1] + np.arange(len(lags) + k[-1])
    windows = source[:, around[:, None] + k]
    over_l = (windows @ (rotation * model.taps.conj())[..., None])[..., 0]
    over_k = windows @ model.taps[::-1]
    by_taps = over_l[:, lags[:, None] + k[::-1]]
    by_conjugates = over_k[:, lags[:, None] + k] * rotation[:, None]
    return by_taps @ model.taps, by_taps, by_conjugates
