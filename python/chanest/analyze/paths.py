"""Which paths are really there: greedy detection with a joint fit after each, as in CLEAN.

A path is listed only if it stands above all that could be taken for one:

- the estimates' random error, in the Doppler bin that suits it best;
- its surroundings in delay, by an order statistic, as in a radar's CFAR detector;
- what a stronger path leaves beside it when the pulse is not quite as assumed;
- the errors that the estimator says averaging cannot remove.
"""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of
from .path_model import Fit, PathModel

FALSE_PATH = 3e-4  # the chance that noise gives one, among all delays and Doppler bins
MOST_PATHS = 32
BINS_A_ROUND = 12  # Doppler bins that join the fit each time, the most promising first
ROUNDS = 4
CFAR_CELLS = 16  # on each side
CFAR_QUANTILE = 0.35  # low, so that other paths among those cells do not raise it
CFAR_MARGIN = 18  # over the mean that the quantile implies; it allows for the quantile's scatter
UNDERSTATED = 6  # times the stated error, up to which a floor under all Doppler bins is noise

# What a path may leave beside itself, as cells from it and dB below it. With a known pulse that
# is timing jitter and the pulse's truncation. With an unknown one it is the filters' ripple.
KNOWN_SKIRT = (0, 1, 1.5, 2.5, 4, 8, 80), (-20, -20, -30, -37, -45, -45, -85)
UNKNOWN_SKIRT = (0, 1.2, 2, 5, 50, 500), (0, 0, -12, -28, -68, -108)
CUT_TAILS = 16  # times a sinc's tail where it is cut: those beyond it fold in too
FOLD_CELLS = 6  # from a path, within which that is not so
SLOPE_TAILS = 4  # times (1/t)² of its peak; the fit moves a ghost to where it takes the most
CLOSEST_KNOWN = 0.25  # cells


class Evidence(NamedTuple):
    """The estimates after the transform along time."""

    spectra: np.ndarray  # Doppler bins by antennas by frequencies
    floor: np.ndarray  # the random error's power at each delay of the model's grid
    spur: float  # over the strongest path's power


class PathFinder:
    def __init__(self, model: PathModel, evidence: Evidence) -> None:
        self._model, self._evidence = model, evidence
        self._cell, self._antennas = model.axis.cell, evidence.spectra.shape[1]
        cells = max(model.axis.taps / self._cell, 1) * len(evidence.spectra)
        self.threshold = _gamma_threshold(self._antennas, FALSE_PATH / (2 * cells))
        self._bins = np.zeros(0, int)
        self._refused: list[float] = []
        self.floor = evidence.floor

    def find(self) -> Fit:
        """The paths, fitted to every Doppler bin."""
        model, spectra = self._model, self._evidence.spectra
        every, places = spectra.reshape(-1, spectra.shape[2]), np.zeros(0)
        for _ in range(ROUNDS):
            whole = model.fit(every, places)
            power = self._power(whole.residual)
            self._measure_floor(power)
            promise = np.max(power / self.floor * self._is_open(), axis=1)
            promise[self._bins] = 0
            best = np.argsort(-promise)[:BINS_A_ROUND]
            if not len(new := best[promise[best] > self.threshold]):
                return whole
            self._bins = np.union1d(self._bins, new)
            before, places = len(places), self._extend(places)
            if len(places) == before:
                break
        return model.fit(every, places)

    def is_misfit(self, fit: Fit) -> bool:
        """Whether paths less than a cell apart leave more than noise, so cannot be trusted."""
        residual = self._power(fit.residual)[self._bins].sum(axis=0)
        power, places = power_of(fit.gains).sum(axis=0) / self._antennas, fit.places
        for place, own in zip(places, power):
            near = np.abs(self._model.grid - place) <= 3 * self._cell
            allowed = np.maximum(
                (2 * len(self._bins) + self.threshold) * self.floor,
                own * max(10**-3.5, self._evidence.spur),
            )
            if np.sum(np.abs(places - place) < self._cell) > 1 and (residual > allowed)[near].any():
                return True
        return False

    def are_sidelobes(self, fit: Fit) -> np.ndarray:
        """The paths no stronger than the sidelobes of what the fit leaves at another.

        Two paths too close to be parted leave the pulse's slope, whose tails fall only as 1/t.
        """
        residual = self._power(fit.residual)[self._bins].sum(axis=0)
        power = power_of(fit.gains.reshape(-1, self._antennas, len(fit.places))[self._bins])
        power = power.mean(axis=1).sum(axis=0)
        is_near = np.abs(self._model.grid - fit.places[:, None]) <= self._cell
        excess = residual - (2 * len(self._bins) + self.threshold) * self.floor
        left = np.max(excess * is_near, axis=1, initial=0)
        apart = np.abs(fit.places[:, None] - fit.places) / self._cell
        tails = SLOPE_TAILS * left * (power > power[:, None]) / np.maximum(apart, 1) ** 2
        return np.asarray(power < tails.max(axis=1, initial=0))

    def _power(self, rows: np.ndarray) -> np.ndarray:
        """Doppler bins by delays, the mean over the antennas."""
        power = self._model.matched(rows)
        if self._antennas == 1:
            return power
        return power.reshape(-1, self._antennas, power.shape[1]).mean(axis=1)

    def _measure_floor(self, power: np.ndarray) -> None:
        """The stated error may be coloured, or somewhat low. What most bins hold is noise too."""
        stated, median = self._evidence.floor, _gamma_threshold(self._antennas, 0.5)
        overall = np.median((power / stated)[:: max(len(power) // 256, 1)]) / median
        self.floor = stated * np.clip(overall, 1, 2 * self._cell)
        if len(power) >= 16:
            each = np.median(power[:: max(len(power) // 256, 1)], axis=0) / median
            self.floor = np.clip(each, self.floor, UNDERSTATED * self.floor)

    def _is_open(self) -> np.ndarray:
        """The delays that have not been refused already."""
        apart = np.abs(self._model.grid[:, None] - np.array(self._refused))
        return np.asarray(apart.min(axis=1, initial=np.inf) > self._cell / 2)

    def _extend(self, places: np.ndarray) -> np.ndarray:
        rows = self._evidence.spectra[self._bins].astype(complex)
        rows = rows.reshape(-1, rows.shape[2])
        fit = self._model.refine(rows, places) if len(places) else self._model.fit(rows, places)
        while len(fit.places) < MOST_PATHS and len(self._refused) < 2 * MOST_PATHS:
            if (place := self._candidate(fit)) is None:
                break
            trial = self._pruned(rows, self._model.refine(rows, np.r_[fit.places, place]))
            is_better = power_of(trial.residual).sum() < power_of(fit.residual).sum()
            if len(trial.places) <= len(fit.places):
                self._refused.append(place)
            fit = trial if is_better and len(trial.places) >= len(fit.places) else fit
        return fit.places

    def _candidate(self, fit: Fit) -> float | None:
        """The delay of the highest peak in the residual that stands out."""
        grid, power = self._model.grid, self._power(fit.residual)
        ratio = power / self.floor
        bins = ratio.argmax(axis=0)
        height = np.pad(power.max(axis=0), 1)
        is_peak = (height[1:-1] >= height[:-2]) & (height[1:-1] >= height[2:])
        peaks = np.flatnonzero(is_peak & (ratio.max(axis=0) > self.threshold) & self._is_open())
        strongest = power_of(fit.gains).sum(axis=0).max(initial=0) / self._antennas
        far = (
            power.sum(axis=0) > self._skirts(fit, grid, beyond=1.5 if self._model.pulse else 0) / 4
        )
        for peak in sorted(peaks[far[peaks]], key=lambda peak: -height[peak + 1])[:MOST_PATHS]:
            row = ratio[bins[peak]]
            near = row[np.abs(grid - grid[peak]) <= CFAR_CELLS * self._cell]
            around = max(np.quantile(near, CFAR_QUANTILE), np.quantile(row, CFAR_QUANTILE))
            stands_out = row[peak] > CFAR_MARGIN * around / -np.log(1 - CFAR_QUANTILE)
            is_first = (
                len(fit.places) == 0 and len(grid) < 4 * 2 * CFAR_CELLS
            )  # too short for surroundings
            if (stands_out or is_first) and power[
                :, peak
            ].sum() > self._evidence.spur * strongest / 4:
                return float(grid[peak])
        return None

    def _skirts(self, fit: Fit, places: np.ndarray, beyond: float = 0) -> np.ndarray:
        """The power that the fitted paths may leave at these delays, unless they are themselves."""
        cells, levels = KNOWN_SKIRT if self._model.pulse else UNKNOWN_SKIRT
        apart = np.abs(places[:, None] - fit.places) / self._cell
        leaks = 10 ** (np.interp(np.log(apart + 1e-9), np.log(np.add(cells, 1e-9)), levels) / 10)
        # The span's ends cut a strong path's tails off, which looks like a path there.
        at_end = np.minimum(places, self._model.axis.taps - 1 - places) < 2.5 * self._cell
        tails = at_end[:, None] / (np.pi * np.maximum(apart, 1)) ** 2
        leaks += tails * np.clip((apart / FOLD_CELLS) ** 2, 1, CUT_TAILS)
        return (leaks * (apart > beyond)) @ power_of(fit.gains).sum(axis=0) / self._antennas

    def _pruned(self, rows: np.ndarray, fit: Fit) -> Fit:
        """Without those that the joint fit has shown to be too weak or too close."""
        while len(fit.places) > 1:
            each = power_of(fit.gains).reshape(-1, self._antennas, len(fit.places)).mean(axis=1)
            power, margins = each.sum(axis=0), []
            noise = np.interp(fit.places, self._model.grid, self.floor) * fit.inflation
            for index, place in enumerate(fit.places):
                stronger = power > power[index]
                others = fit._replace(places=fit.places[stronger], gains=fit.gains[:, stronger])
                least = max(
                    self._skirts(others, np.array([place]))[0],
                    self._evidence.spur * power.max() * stronger.any(),
                    1e-300,
                )
                nearest = np.abs(others.places - place).min(initial=np.inf) / self._cell
                is_apart = nearest >= (CLOSEST_KNOWN if self._model.pulse else UNKNOWN_SKIRT[0][1])
                margins.append(
                    min(
                        power[index] / least, each[:, index].max() / (self.threshold * noise[index])
                    )
                    * is_apart
                )
            if min(margins) >= 1:
                break
            fit = self._model.refine(rows, np.delete(fit.places, np.argmin(margins)))
        return fit


def _gamma_threshold(terms: int, chance: float) -> float:
    """What the mean of this many exponential powers, each of mean 1, exceeds with this chance."""
    from scipy.special import gammainccinv

    return float(gammainccinv(terms, chance) / terms)
