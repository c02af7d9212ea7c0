"""The paper's linear estimators, h = W y. Python designs W, and the C++ applies it.

    correlation     W = Aᴴ / Σ |a|²                  (36)
    least squares   W = (Aᴴ A)⁻¹ Aᴴ                  (37)
    a-BLUE          W = (Aᴴ K⁻¹ A)⁻¹ Aᴴ K⁻¹          (52), or (49) for all antennas jointly

a-BLUE's K, (48), is that of a channel with no multipath. By (10), the expected error is

    |(W A - I) h|² + Ed |W H|² + σ² |W Q|² = hᴴ L h + σ² g,

so L and g are stored beside W.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg

from ..chanest_python import StoredEstimator, StoredMatrix
from .covariance import Covariance, factor_information
from .model import Model, sum_diagonals


@lru_cache(maxsize=16)
def stored_estimator(model: Model, method: str, snr_db: float, joined: int = 1) -> StoredEstimator:
    """Correlation (36), LS (37) or a-BLUE: (52), or (49) for `joined` antennas."""
    mean = None
    if method == "correlation":
        columns = model.design - (model.design[:, 0].mean() if model.mean else 0)  # rejects a pilot
        weights = columns.conj().T / np.sum(np.abs(columns[:, 0]) ** 2)
        each = _stored(model, weights, bias=weights @ model.design.copy() - np.eye(model.taps))
    elif method == "ls":
        each = _stored(model, _unbiased(model.correlate(model.design), model.design))
    else:
        noise = model.assumed_noise(snr_db) / joined
        each = _stored(model, blue_weights(model, model.assumed_channel, noise))
        if joined > 1:
            # (49) assumes one channel for all antennas. Data then disturbs only their mean, which
            # has less noise, and the differences from the mean meet noise alone.
            mean, each = each, _stored(model, blue_weights(model, np.zeros(model.taps), 1))
    sent = model.training + model.mean
    shape = model.precursors, model.postcursors
    return StoredEstimator(sent, *shape, model.symbol_energy, method, each, mean)


def blue_weights(model: Model, channel: np.ndarray, noise: float) -> np.ndarray:
    """(Aᴴ K⁻¹ A)⁻¹ Aᴴ K⁻¹ of (42), with K made from this channel and noise power."""
    whitened = Covariance(model, channel, noise).solve(model.design)
    return _unbiased(model.correlate(whitened), whitened)


def _unbiased(information: np.ndarray, matched: np.ndarray) -> np.ndarray:
    factor = factor_information(information)
    return linalg.cho_solve((factor, True), matched.conj().T, check_finite=False)


def _stored(model: Model, weights: np.ndarray, bias: np.ndarray | None = None) -> StoredMatrix:
    """W, with L and g."""
    edges = weights[:, : model.taps - 1], weights[:, : model.symbols - 1 : -1]
    before, after = map(np.ascontiguousarray, edges)  # or NumPy multiplies them without BLAS
    start = np.zeros(model.taps)
    leakage = sum_diagonals(start, before.conj().T @ before)
    leakage += sum_diagonals(start, after.conj().T @ after)[::-1, ::-1]
    leakage *= model.symbol_energy
    if bias is not None:
        leakage += bias.conj().T @ bias

    column = model.noise_correlation
    size = 1 << (model.window + len(column)).bit_length()
    noise_spectrum = 2 * np.fft.fft(column, size).real - 1
    gain = sum(np.abs(np.fft.fft(row.conj(), size)) ** 2 @ noise_spectrum for row in weights) / size
    return StoredMatrix(weights, leakage, float(gain))
