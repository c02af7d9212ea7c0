"""The one thing that cycle 0 says whatever the noise: the signal is nowhere above the total.

The cycles of a band-limited signal give only products of its two band edges, so one edge may be
raised if the other is lowered. This bound stops that.
"""

import numpy as np

MARGIN = 4.0  # standard deviations of the measured spectrum


class SpectrumCeiling:
    """From the received autocorrelation, and the variance of a whitened correlation."""

    def __init__(self, autocorrelation: np.ndarray, variance: float) -> None:
        count = len(autocorrelation)
        lags = np.arange(count) - count // 2
        taper = 1 - np.abs(lags) / (count // 2 + 1)  # Bartlett's keeps each spectrum positive
        transform = taper * np.exp(-2j * np.pi * np.outer(np.arange(count) / count, lags))
        spread = np.linalg.norm(taper)
        total = np.maximum((transform @ autocorrelation).real, 1e-9)
        self._weighed = transform / (total * spread)[:, None]
        self._height = 1 / spread + MARGIN * np.sqrt(variance)

    def excess(self, signal: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of a signal's autocorrelation, at each frequency where it has one; and its slopes."""
        excess = (self._weighed @ signal).real - self._height
        return excess[excess > 0], (self._weighed[excess > 0] @ slopes.T).real
