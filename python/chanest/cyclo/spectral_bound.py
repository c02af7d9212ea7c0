"""A bound that cycle 0 gives in any noise: the signal's spectrum is nowhere above the received one.

    excess(f) = (S_signal(f) / S_received(f) - 1) / ‖lag window‖ - MARGIN_SIGMAS · σ

is a penalty wherever it is positive. The cycles of a band-limited signal give only products of its
two band edges, so one edge could be raised if the other were lowered; the bound stops that. It is
our own addition. Both spectra are Blackman-Tukey estimates.
"""

import numpy as np

MARGIN_SIGMAS = 4.0  # so that the measured spectrum's own error does not bind the true channel


class SpectralBound:
    """From the received autocorrelation, and the variance σ² of a whitened correlation."""

    def __init__(self, autocorrelation: np.ndarray, variance: float) -> None:
        count = len(autocorrelation)
        lags = np.arange(count) - count // 2
        window = 1 - np.abs(lags) / (count // 2 + 1)  # Bartlett's keeps each spectrum positive
        transform = window * np.exp(-2j * np.pi * np.outer(np.arange(count) / count, lags))
        window_norm = np.linalg.norm(window)
        received = np.maximum((transform @ autocorrelation).real, 1e-9)
        self._transform = transform / (received * window_norm)[:, None]
        self._limit = 1 / window_norm + MARGIN_SIGMAS * np.sqrt(variance)

    def excess(self, signal: np.ndarray, derivatives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a signal's autocorrelation: the positive excesses, and their Jacobian."""
        excess = (self._transform @ signal).real - self._limit
        return excess[excess > 0], (self._transform[excess > 0] @ derivatives.T).real
