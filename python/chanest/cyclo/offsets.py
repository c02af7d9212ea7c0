"""The receiver's clock error and carrier offset, from the cyclic correlations themselves."""

import numpy as np

from .problem import Problem
from .schemes import Repetition
from .statistics import Statistics

CLEAR = 8.0  # a clock error is believed if it gains this many times the noise of one correlation


def find_clock_error(statistics: Statistics, problem: Problem, max_ppm: float) -> float:
    """The fraction by which the cycles lie higher than the scheme says; 0 unless that is clear."""
    times = statistics.times - statistics.centre
    spacing = float(np.median(np.diff(times))) if len(times) > 2 else 0
    if spacing == 0 or max_ppm == 0:
        return 0
    shares = statistics.weights / statistics.weights.sum()
    series = problem.whiteners @ statistics.values[:, 1:].transpose(1, 2, 0)  # cycles, lags, times
    series *= shares / problem.power

    slots = np.rint((times - times[0]) / spacing).astype(int)
    size = 1 << int(3 * slots[-1]).bit_length()
    even = np.zeros((*series.shape[:2], size), complex)
    even[..., slots] = series
    spectra = np.sum(np.abs(np.fft.fft(even)) ** 2, axis=1).T
    step = 1 / (size * spacing * statistics.cycles.max())
    errors = step * np.arange(-(count := int(max_ppm * 1e-6 / step) + 1), count + 1)
    bins = np.rint(np.outer(errors, statistics.cycles) * spacing * size).astype(int) % size
    error = errors[np.argmax(np.take_along_axis(spectra, bins, 0).sum(axis=1))]

    def strength(error: float) -> float:
        turning = np.exp(-2j * np.pi * error * np.outer(statistics.cycles, times))
        return float(np.sum(np.abs(series @ turning[..., None]) ** 2))

    before, peak, after = (strength(error + step * side) for side in (-1, 0, 1))
    if peak > max(before, after):
        error += step * (after - before) / (2 * (2 * peak - before - after))
    noise = np.sum(np.abs(np.diff(series)) ** 2) / 2 / series[..., 0].size
    return float(error) if strength(error) - strength(0) > CLEAR * noise else 0


def find_carrier_offset(problem: Problem, degree: int) -> float:
    """In turns a sample, where the scheme shows it; otherwise 0.

    An offset passes for a turning of the taps, except that it turns the two copies of the
    channel's correlation that repetition puts at lags ±L against each other. It must be within
    1 / 4L.
    """
    scheme = problem.scheme
    if not isinstance(scheme, Repetition):
        return 0
    length, middle = int(scheme.block_length), problem.max_lag
    reach = min(degree, length - 1)
    lags = middle + np.arange(-reach, reach + 1)
    later, earlier = problem.measured[:, lags + length], problem.measured[:, lags - length]
    return float(np.angle(-np.vdot(earlier, later)) / (4 * np.pi * length))
