"""Doppler analysis: periodograms along time, averaged over runs of estimates (Bartlett, Welch).

For a path's gains a_m in a run of M estimates, a period T apart,

    S(f) = |Σ a_m exp(-2πj f m T)|² / M².

Its Doppler shift is the peak of S, by parabolic interpolation, if that peak is one spectral line.
The test for a line is our own heuristic; bench/sounding_sweep.py would show a change.
"""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import bin_frequencies, power_of, vertex

PERIOD_PERCENTILE = 25  # of the steps in time; low, since a missed estimate lengthens a step
GRID_TOLERANCE = 0.02  # of a period: a step further off is a gap, across which no phase follows
LONGEST_SKIP = 8  # periods with no estimate, that a run may bridge
LEAST_ON_GRID = 0.6  # of the steps, for the estimates to have a period at all

ZERO_PADDING = 8  # at least, for the parabola to fit the peak
FALSE_ALARM = 1e-3  # the chance that random phases pass for a line
FALSE_ALARM_DEVIATIONS = 3  # allowed for the sum over the runs
LINE_HALF_BINS = 2  # unpadded, on each side of the peak, that count as the line
LINE_SHARE = 0.5  # of a path's power, that must lie in the line for it to have one Doppler shift
NOISE_MARGIN = 1.5  # times the noise, taken off that power, since the floor is itself an estimate
FEWEST_PHASE_STEPS = 3  # for a pure tone to be told from chance


class Run(NamedTuple):
    """Estimates that lie on one grid of times."""

    rows: np.ndarray
    slots: np.ndarray  # on the grid, from 0

    def gridded(self, series: np.ndarray) -> np.ndarray:
        """Its rows of the series, with zeros for the slots that have none."""
        if self.slots[-1] + 1 == len(self.rows):
            return series[self.rows[0] : self.rows[-1] + 1]
        grid = np.zeros((self.slots[-1] + 1, *series.shape[1:]), series.dtype)
        grid[self.slots] = series[self.rows]
        return grid


class Timeline:
    """`period` is NaN if the estimates keep to no grid; each is then a run of its own.

    `longest` is the longest run, in periods.
    """

    def __init__(self, seconds: np.ndarray) -> None:
        self.count = len(seconds)
        self.period, slots, follows = _fit_grid(np.diff(seconds))
        positions = np.r_[0, np.cumsum(slots * follows)].astype(int)
        parts = np.split(np.arange(self.count), np.flatnonzero(~follows) + 1)
        self.runs = [Run(rows, positions[rows] - positions[rows[0]]) for rows in parts]
        self.longest = max(int(run.slots[-1]) + 1 for run in self.runs)

    def spectra(self, series: np.ndarray) -> np.ndarray:
        """Each run's transform along time, one after another. Noise keeps its power in each row."""
        from scipy import fft

        return np.concatenate(
            [
                fft.fft(run.gridded(series), axis=0) / np.float32(np.sqrt(len(run.rows)))
                for run in self.runs
            ]
        )

    def periodogram(self, series: np.ndarray, size: int, tapered: bool = False) -> np.ndarray:
        """Frequencies by the series' other axes: each run's, weighted by its length, and added.

        A line's height is its power.
        """
        from scipy import fft

        total = np.zeros((size, *series.shape[1:]))
        for run in self.runs:
            grid = run.gridded(series)
            taper = np.hanning(len(grid) + 2)[1:-1] if tapered else np.ones(len(grid))
            taper = (taper / taper[run.slots].sum()).astype(np.float32)
            tapered_grid = grid * taper.reshape(-1, *[1] * (grid.ndim - 1))
            total += power_of(fft.fft(tapered_grid, size, axis=0)) * len(run.rows)
        return total / self.count

    def doppler_hz(self, series: np.ndarray, noise: float) -> float:
        """The Doppler shift of one path's gains, estimates by antennas; or NaN."""
        if np.isnan(self.period):
            return np.nan
        size = ZERO_PADDING << self.longest.bit_length()
        spectrum = _interpolated(
            self.periodogram(series, 2 << self.longest.bit_length()).mean(axis=1), size
        )
        peak, power = int(spectrum.argmax()), power_of(series).mean()
        is_tone = self._is_pure_tone(spectrum[peak], power)
        if not is_tone and self._lacks_line(spectrum, peak, power, noise):
            return np.nan
        offset = vertex(*np.sqrt(spectrum[np.arange(peak - 1, peak + 2) % size]))[0]
        return float((bin_frequencies(size)[peak] + offset / size) / self.period)

    def correlation(self, series: np.ndarray, noise: float) -> np.ndarray:
        """Between estimates 0, 1, 2 ... periods apart, up to half a run: over all columns."""
        from scipy import fft

        size = fft.next_fast_len(2 * self.longest)
        products, pairs = np.zeros(size, complex), np.zeros(size)
        for run in self.runs:
            grid = run.gridded(series.reshape(self.count, -1))
            present = run.gridded(np.ones(self.count))
            products += fft.ifft(power_of(fft.fft(grid, size, axis=0)).mean(axis=1))
            pairs += fft.ifft(power_of(fft.fft(present, size))).real
        lags = self.longest // 2 + 1
        with np.errstate(all="ignore"):
            means = np.where(pairs[:lags] > 0.5, products[:lags] / pairs[:lags], np.nan)
            return np.r_[1, means[1:] / (means[0].real - noise)]

    def _is_pure_tone(self, height: float, power: float) -> bool:
        """Whether the peak holds more of the power than even a few random phases would give it."""
        steps = self.count - len(self.runs)
        if steps < FEWEST_PHASE_STEPS:
            return False
        return height > power * (1 - FALSE_ALARM ** (2 / (steps - 1)) / 4)

    def _lacks_line(self, spectrum: np.ndarray, peak: int, power: float, noise: float) -> bool:
        """Whether the peak may be chance, or holds too little of the path's power."""
        size, runs = len(spectrum), len(self.runs)
        scatter = FALSE_ALARM_DEVIATIONS * np.sqrt(runs - 1)
        by_chance = power * (runs + np.log(self.longest / FALSE_ALARM) + scatter) / self.count
        half = LINE_HALF_BINS * size
        line = spectrum[(peak + np.arange(-half // self.longest, half // self.longest + 1)) % size]
        noise_share = min(2 * LINE_HALF_BINS / self.longest, 1)
        in_line = (line.sum() / spectrum.sum()) * power - noise * noise_share
        return spectrum[peak] < by_chance or in_line < LINE_SHARE * (power - NOISE_MARGIN * noise)


def _interpolated(periodogram: np.ndarray, size: int) -> np.ndarray:
    """At more frequencies. That is exact if the series filled under half of its transform."""
    lags = np.fft.rfft(periodogram)
    return np.asarray(np.maximum(np.fft.irfft(lags, size) * (size / len(periodogram)), 0))


def _fit_grid(steps: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The period of these steps in time; each in whole periods; and which keep to the grid."""
    period = np.percentile(steps, PERIOD_PERCENTILE, method="lower") if len(steps) else 0
    slots = np.rint(steps / period) if period > 0 else np.zeros(len(steps))
    follows = (slots >= 1) & (slots <= LONGEST_SKIP)
    follows &= np.abs(steps - slots * period) <= GRID_TOLERANCE * period
    if not follows.any() or follows.mean() < LEAST_ON_GRID:
        return np.nan, slots, np.zeros_like(follows)
    return float(steps[follows].sum() / slots[follows].sum()), slots, follows
