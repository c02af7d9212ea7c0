"""The measures of a channel's dispersion, from powers at delays and from correlations in time."""

import numpy as np

from ..core.spectrum import phasor

COHERENT = 0.5  # the correlation at which a coherence bandwidth or time is read off


def rms_delay_spread(delays: np.ndarray, powers: np.ndarray, pulse_variance: float = 0) -> float:
    """The square root of the second central moment, less that of the pulse."""
    delays = delays - delays[0]  # so that one path gives exactly 0
    mean = np.average(delays, weights=powers)
    return float(np.sqrt(max(np.average((delays - mean) ** 2, weights=powers) - pulse_variance, 0)))


def coherence_bandwidth(
    delays: np.ndarray, powers: np.ndarray, widest: float, pulse_variance: float = 0
) -> float:
    """NaN if the frequency response stays coherent across `widest`."""
    steps = int(np.clip(16 * widest * np.ptp(delays), 16, 2**22 // len(delays)))
    apart = np.linspace(0, widest, steps + 1)
    correlation = np.abs(phasor(np.outer(apart, delays)) @ powers) / powers.sum()
    correlation *= np.exp(2 * np.pi**2 * pulse_variance * apart**2)
    return falling_point(correlation) * widest / steps


def falling_point(correlation: np.ndarray) -> float:
    """The lag at which a correlation's magnitude first falls to COHERENT; NaN if it never does."""
    lags = np.flatnonzero(np.isfinite(correlation))
    sizes = np.abs(correlation[lags])
    below = np.flatnonzero(sizes < COHERENT)
    if len(below) == 0 or below[0] == 0:
        return np.nan
    pair = [below[0], below[0] - 1]
    return float(np.interp(COHERENT, sizes[pair], lags[pair]))
