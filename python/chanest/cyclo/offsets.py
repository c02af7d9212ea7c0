"""The receiver's clock error and carrier offset, from the cyclic correlations themselves.

A clock error ε rotates cycle α's correlations from segment to segment, so it is the peak of their
periodogram over the segments' times t:

    ε = argmax Σ_α Σ_τ |Σ_t R_t(α, τ) exp(-2πjεαt)|²

A carrier offset f multiplies R(α, τ) by exp(2πjfτ). The paper takes both to be zero.
"""

import numpy as np

from .correlation_matching import Problem
from .schemes import Repetition
from .statistics import Statistics

# By which the peak must exceed the periodogram at ε = 0, in variances of one mean correlation.
CLOCK_THRESHOLD = 8.0
ZERO_PADDING = 3  # times the segments, at least, so that a parabola fits the peak


def find_clock_error(statistics: Statistics, problem: Problem, max_ppm: float) -> float:
    """The fraction by which the cycles lie higher than the scheme says; 0 unless significant."""
    times = statistics.times - statistics.centre
    spacing = float(np.median(np.diff(times))) if len(times) > 2 else 0
    if spacing == 0 or max_ppm == 0:
        return 0
    weights = statistics.weights / statistics.weights.sum()
    series = problem.whiteners @ statistics.values[:, 1:].transpose(1, 2, 0)  # cycles, lags, times
    series *= weights / problem.power
    error, step = _coarse_clock_error(series, statistics.cycles, times, spacing, max_ppm)

    def periodogram(error: float) -> float:
        rotation = np.exp(-2j * np.pi * error * np.outer(statistics.cycles, times))
        return float(np.sum(np.abs(series @ rotation[..., None]) ** 2))

    before, peak, after = (periodogram(error + step * side) for side in (-1, 0, 1))
    if peak > max(before, after):
        error += step * (after - before) / (2 * (2 * peak - before - after))
    variance = np.sum(np.abs(np.diff(series)) ** 2) / 2 / series[..., 0].size
    return float(error) if periodogram(error) - periodogram(0) > CLOCK_THRESHOLD * variance else 0


def _coarse_clock_error(
    series: np.ndarray, cycles: np.ndarray, times: np.ndarray, spacing: float, max_ppm: float
) -> tuple[float, float]:
    """The periodogram's peak on an FFT's grid, and the grid's step."""
    slots = np.rint((times - times[0]) / spacing).astype(int)
    size = 1 << int(ZERO_PADDING * slots[-1]).bit_length()
    uniform = np.zeros((*series.shape[:2], size), complex)
    uniform[..., slots] = series
    spectra = np.sum(np.abs(np.fft.fft(uniform)) ** 2, axis=1).T
    step = 1 / (size * spacing * cycles.max())
    count = int(max_ppm * 1e-6 / step) + 1
    errors = step * np.arange(-count, count + 1)
    bins = np.rint(np.outer(errors, cycles) * spacing * size).astype(int) % size
    return errors[np.argmax(np.take_along_axis(spectra, bins, 0).sum(axis=1))], step


def find_carrier_offset(problem: Problem, degree: int) -> float:
    """In cycles per sample, where the scheme shows it; otherwise 0.

    An offset passes for a phase ramp across the taps. But repetition puts two copies of the
    channel's correlation at lags ±L, and the offset rotates them by 4πfL against each other. It
    must be within 1 / 4L.
    """
    scheme = problem.scheme
    if not isinstance(scheme, Repetition):
        return 0
    length, middle = int(scheme.block_length), problem.max_lag
    max_lag = min(degree, length - 1)
    lags = middle + np.arange(-max_lag, max_lag + 1)
    later, earlier = problem.measured[:, lags + length], problem.measured[:, lags - length]
    return float(np.angle(-np.vdot(earlier, later)) / (4 * np.pi * length))
