"""The time axis of a set of estimates: their Doppler spectra, and the lines in those."""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import bin_frequencies, power_of, vertex

OFF_GRID = 0.02  # of a period: a longer or shorter step is a gap, across which no phase follows
LONGEST_SKIP = 8  # periods with no estimate, that a run may bridge
LINE_SHARE = 0.5  # of a path's power, that must lie in one line for it to have one Doppler shift
CHANCE = 1e-3  # that random phases pass for a line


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
    """`period` is NaN if the estimates keep to no grid; each is then a run of its own."""

    def __init__(self, seconds: np.ndarray) -> None:
        steps, self.count = np.diff(seconds), len(seconds)
        period = np.percentile(steps, 25, method="lower") if len(steps) else 0
        slots = np.rint(steps / period) if period > 0 else np.zeros(len(steps))
        follows = (
            (slots >= 1)
            & (slots <= LONGEST_SKIP)
            & (np.abs(steps - slots * period) <= OFF_GRID * period)
        )
        if not follows.any() or follows.mean() < 0.6:
            follows[:] = False
        self.period = (
            float(steps[follows].sum() / slots[follows].sum()) if follows.any() else np.nan
        )
        places = np.r_[0, np.cumsum(slots * follows)].astype(int)
        parts = np.split(np.arange(self.count), np.flatnonzero(~follows) + 1)
        self.runs = [Run(rows, places[rows] - places[rows[0]]) for rows in parts]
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
            shaped = (
                (taper / taper[run.slots].sum())
                .astype(np.float32)
                .reshape(-1, *[1] * (grid.ndim - 1))
            )
            total += power_of(fft.fft(grid * shaped, size, axis=0)) * len(run.rows)
        return total / self.count

    def line(self, series: np.ndarray, noise: float) -> float:
        """The Doppler shift in Hz of one path's gains, estimates by antennas; or NaN."""
        if np.isnan(self.period):
            return np.nan
        size = 8 << int(self.longest).bit_length()
        spectrum = self.periodogram(series, size).mean(axis=1)
        peak, power = int(spectrum.argmax()), power_of(series).mean()
        runs = len(self.runs)
        by_chance = (
            power * (runs + np.log(self.longest / CHANCE) + 3 * np.sqrt(runs - 1)) / self.count
        )
        near = spectrum[
            (peak + np.arange(-2 * size // self.longest, 2 * size // self.longest + 1)) % size
        ]
        in_line = (near.sum() / spectrum.sum()) * power - noise * min(4 / self.longest, 1)
        is_exact = self.count - runs >= 3 and spectrum[peak] > power * (
            1 - CHANCE ** (2 / (self.count - runs - 1)) / 4
        )
        if not is_exact and (
            spectrum[peak] < by_chance or in_line < LINE_SHARE * (power - 1.5 * noise)
        ):
            return np.nan
        nudge = vertex(*np.sqrt(spectrum[np.arange(peak - 1, peak + 2) % size]))[0]
        return float((bin_frequencies(size)[peak] + nudge / size) / self.period)

    def correlation(self, series: np.ndarray, noise: float) -> np.ndarray:
        """Between estimates 0, 1, 2 ... periods apart, up to half a run: over all columns."""
        from scipy import fft

        size = fft.next_fast_len(2 * self.longest)
        products, pairs = np.zeros(size, complex), np.zeros(size)
        for run in self.runs:
            grid, marks = (
                run.gridded(each) for each in (series.reshape(self.count, -1), np.ones(self.count))
            )
            products += fft.ifft(power_of(fft.fft(grid, size, axis=0)).mean(axis=1))
            pairs += fft.ifft(power_of(fft.fft(marks, size))).real
        lags = self.longest // 2 + 1
        with np.errstate(all="ignore"):
            means = np.where(pairs[:lags] > 0.5, products[:lags] / pairs[:lags], np.nan)
            return np.r_[1, means[1:] / (means[0].real - noise)]
