"""RMS delay spread, coherence bandwidth and coherence time, by their usual definitions.

For powers P_i at delays τ_i, widened by a pulse of variance v that is taken to be Gaussian,

    spread² = Σ P_i (τ_i - mean τ)² / Σ P_i - v,
    R(Δf) = |Σ P_i exp(2πj Δf τ_i)| / Σ P_i · exp(2π² v Δf²).

A coherence bandwidth or time is where the correlation's magnitude first falls to a half.
"""

import numpy as np

from ..core.spectrum import phasor

COHERENCE_LEVEL = 0.5  # the correlation at which a coherence bandwidth or time is read off
POINTS_PER_RIPPLE = 16  # of R(Δf), whose quickest ripple has a period of 1 / (longest - shortest τ)
MOST_TERMS = 2**22  # frequencies times delays, which bounds the memory


def rms_delay_spread(delays: np.ndarray, powers: np.ndarray, pulse_variance: float = 0) -> float:
    """The square root of the second central moment, less that of the pulse."""
    delays = delays - delays[0]  # so that one path gives exactly 0
    mean = np.average(delays, weights=powers)
    return float(np.sqrt(max(np.average((delays - mean) ** 2, weights=powers) - pulse_variance, 0)))


def coherence_bandwidth(
    delays: np.ndarray, powers: np.ndarray, band_hz: float, pulse_variance: float = 0
) -> float:
    """NaN if the frequency response stays coherent across `band_hz`."""
    wanted = POINTS_PER_RIPPLE * band_hz * np.ptp(delays)
    steps = int(np.clip(wanted, POINTS_PER_RIPPLE, MOST_TERMS // len(delays)))
    offsets_hz = np.linspace(0, band_hz, steps + 1)
    correlation = np.abs(phasor(np.outer(offsets_hz, delays)) @ powers) / powers.sum()
    correlation *= np.exp(2 * np.pi**2 * pulse_variance * offsets_hz**2)
    return decorrelation_lag(correlation) * band_hz / steps


def decorrelation_lag(correlation: np.ndarray) -> float:
    """The lag at which a correlation's magnitude first falls to COHERENCE_LEVEL, or NaN."""
    lags = np.flatnonzero(np.isfinite(correlation))
    magnitudes = np.abs(correlation[lags])
    below = np.flatnonzero(magnitudes < COHERENCE_LEVEL)
    if len(below) == 0 or below[0] == 0:
        return np.nan
    pair = [below[0], below[0] - 1]
    return float(np.interp(COHERENCE_LEVEL, magnitudes[pair], lags[pair]))
