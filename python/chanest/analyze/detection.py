"""Path detection in the delay-Doppler plane: CLEAN (Högbom 1974) with a joint fit after each path.

With R_k(f) the residual in Doppler bin k and T(f, τ) a path's spectrum, the statistic is

    z(k, τ) = |Σ_f R_k(f) T*(f, τ)|² / (Σ_f |T(f, τ)|²)²,    the mean over the antennas.

Its highest peak becomes a path only if it stands above all that could be taken for one:

- the noise floor, at a threshold from the gamma distribution of z;
- its surroundings in delay, as in the ordered-statistic CFAR detector (Rohling 1983);
- a sidelobe mask: what a stronger path leaves beside it when the pulse is not quite as assumed;
- the spur level: the errors that the estimator says averaging cannot remove.

The masks and the margins are our own, and empirical; bench/sounding_sweep.py would show a change.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of
from .path_model import POINTS_PER_CELL, Fit, PathModel

FALSE_ALARM = 3e-4  # the chance that noise gives a path, among all delays and Doppler bins
MOST_PATHS = 32  # bounds the time; a channel with more counts as dense
BINS_PER_PASS = 12  # Doppler bins that join the fit in each pass, the highest first
MOST_PASSES = 4
CFAR_CELLS = 16  # reference cells on each side
CFAR_QUANTILE = 0.35  # low, so that other paths among those cells do not raise it
CFAR_MARGIN = 18  # over the mean that the quantile implies; it allows for the quantile's scatter
CANDIDATE_SLACK = 4  # under the mask and the spur level: a path may gain that in the joint fit

FLOOR_BINS = 256  # about as many Doppler bins give the median, which bounds the time
FLOOR_VALUES = 2**14  # from which one delay in each cell is enough for it
FEWEST_FLOOR_BINS = 16  # for each delay to have a median of its own
SHORTEST_FLOOR_RUN = 4  # estimates: in a shorter run, a steady path fills half of the bins
MOST_FLOOR_RISE = 6  # a power ratio, up to which what all Doppler bins hold at a delay is noise

# Sidelobe masks, as cells from a path and dB below it. With a known pulse they cover timing jitter
# and the pulse's truncation. With an unknown one they cover the filters' ripple.
KNOWN_PULSE_MASK = (0, 1, 1.5, 2.5, 4, 8, 80), (-20, -20, -30, -37, -45, -45, -85)
UNKNOWN_PULSE_MASK = (0, 1.2, 2, 5, 50, 500), (0, 0, -12, -28, -68, -108)
KNOWN_PULSE_RESOLUTION = 0.25  # cells, between two paths
UNKNOWN_PULSE_RESOLUTION = UNKNOWN_PULSE_MASK[0][1]
MAIN_LOBE_CELLS = 1.5  # of a known pulse, within which only the joint fit can judge a candidate
SPAN_END_CELLS = 2.5  # from an end of the span, where a path's cut-off tail looks like a path
ALIASED_TAIL_GAIN = 16  # times a sinc's tail where it is cut: those beyond it fold in too
ALIASED_TAIL_CELLS = 6  # from a path, within which that is not so
SLOPE_TAIL_GAIN = 4  # times (1/t)² of its peak; the fit moves a false path to where it takes most
MISFIT_CELLS = 3  # around close paths, in which the residual is judged
MISFIT_LEVEL = 10**-3.5  # of a path's power, that a good fit may leave there
RESPONSE_MISFIT = 10**-4.5  # likewise, for a response of the radios to take the place of paths


class DopplerSpectra(NamedTuple):
    """The estimates after the transform along time."""

    spectra: np.ndarray  # Doppler bins by antennas by frequencies
    floor: np.ndarray  # the random error's power at each delay of the model's grid
    spur: float  # over the strongest path's power
    longest: int  # the most bins that one run of estimates has given
    is_real: bool  # the noise has half as many degrees of freedom, and so higher peaks


class PathDetector:
    """`threshold` is on z over `floor`, which is the stated one as the residual corrects it."""

    def __init__(self, model: PathModel, data: DopplerSpectra, most_paths: int) -> None:
        self._model, self._data, self._most = model, data, most_paths
        self._cell, self._antennas = model.axis.cell, data.spectra.shape[1]
        cells = max(model.axis.taps / self._cell, 1) * len(data.spectra)
        terms = self._antennas / (2 if data.is_real else 1)
        self.threshold = _gamma_threshold(terms, FALSE_ALARM / (2 * cells))
        self.floor = data.floor
        self._bins = np.zeros(0, int)  # the Doppler bins in the fit
        self._rejected: list[float] = []

    def detect(self) -> Fit:
        """The paths, fitted to every Doppler bin."""
        model, spectra = self._model, self._data.spectra
        every, delays = spectra.reshape(-1, spectra.shape[2]), np.zeros(0)
        for _ in range(MOST_PASSES):
            fit = model.fit(every, delays)
            statistic = self._statistic(fit.residual)
            self._measure_floor(statistic)
            self._reopen(statistic)
            if not len(new := self._new_bins(statistic)):
                return fit
            self._bins = np.union1d(self._bins, new)
            before, delays = len(delays), self._add_paths(delays)
            if len(delays) == before:
                break
        return model.fit(every, delays)

    def is_misfit(self, fit: Fit) -> bool:
        """Whether paths less than a cell apart leave more than noise, so cannot be trusted."""
        residual, noise_limit = self._summed_residual(fit)
        powers = power_of(fit.gains).sum(axis=0) / self._antennas
        for delay, power in zip(fit.delays, powers):
            near = np.abs(self._model.grid - delay) <= MISFIT_CELLS * self._cell
            allowed = np.maximum(noise_limit, power * max(MISFIT_LEVEL, self._data.spur))
            has_neighbour = np.sum(np.abs(fit.delays - delay) < self._cell) > 1
            if has_neighbour and (residual > allowed)[near].any():
                return True
        return False

    def fits_as_well(self, fit: Fit, other: Fit) -> bool:
        """Whether this fit leaves no more than another does, or than a good fit may."""
        residual, noise_limit = self._summed_residual(fit)
        strongest = power_of(fit.gains).sum(axis=0).max(initial=0) / self._antennas
        allowed = np.maximum(noise_limit, strongest * max(RESPONSE_MISFIT, self._data.spur))
        has_bins = other.residual.shape == fit.residual.shape
        theirs = self._summed_residual(other)[0].max() if has_bins else 0
        return bool((residual <= np.maximum(allowed, 2 * theirs)).all())

    def are_sidelobes(self, fit: Fit) -> np.ndarray:
        """The paths no stronger than the sidelobes of what the fit leaves at another.

        Two paths too close to be resolved leave the pulse's slope, whose tails fall only as 1/t.
        """
        residual, noise_limit = self._summed_residual(fit)
        powers = power_of(fit.gains.reshape(-1, self._antennas, len(fit.delays))[self._bins])
        powers = powers.mean(axis=1).sum(axis=0)
        is_near = np.abs(self._model.grid - fit.delays[:, None]) <= self._cell
        excess = np.max((residual - noise_limit) * is_near, axis=1, initial=0)
        apart = np.abs(fit.delays[:, None] - fit.delays) / self._cell
        tails = SLOPE_TAIL_GAIN * excess * (powers > powers[:, None]) / np.maximum(apart, 1) ** 2
        return np.asarray(powers < tails.max(axis=1, initial=0))

    def _statistic(self, rows: np.ndarray) -> np.ndarray:
        """z(k, τ): Doppler bins by delays."""
        power = self._model.matched(rows)
        if self._antennas == 1:
            return power
        return power.reshape(-1, self._antennas, power.shape[1]).mean(axis=1)

    def _summed_residual(self, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """The sum of z over the Doppler bins in the fit, and the most that noise gives it."""
        rows = fit.residual.reshape(self._data.spectra.shape)[self._bins]
        residual = self._statistic(rows.reshape(-1, rows.shape[2])).sum(axis=0)
        return residual, (2 * len(self._bins) + self.threshold) * self.floor

    def _measure_floor(self, statistic: np.ndarray) -> None:
        """The stated error may be coloured, or somewhat low. What most bins hold is noise too."""
        stated, median = self._data.floor, _gamma_threshold(self._antennas, 0.5)
        some = statistic[:: max(len(statistic) // FLOOR_BINS, 1)]
        step = POINTS_PER_CELL if some.size > FLOOR_VALUES else 1
        rise = np.median(some[:, ::step] / stated[::step])
        self.floor = stated * np.clip(rise / median, 1, 2 * self._cell)
        if len(statistic) >= FEWEST_FLOOR_BINS and self._data.longest >= SHORTEST_FLOOR_RUN:
            by_delay = np.median(np.ascontiguousarray(some.T), axis=1) / median
            self.floor = np.clip(by_delay, self.floor, MOST_FLOOR_RISE * self.floor)

    def _reopen(self, statistic: np.ndarray) -> None:
        """A delay that was rejected without its own Doppler bin was judged by its leakage alone."""
        points = np.abs(self._model.grid[:, None] - self._rejected).argmin(axis=0)
        was_in_fit = np.isin(statistic[:, points].argmax(axis=0), self._bins)
        self._rejected = list(compress(self._rejected, was_in_fit))

    def _new_bins(self, statistic: np.ndarray) -> np.ndarray:
        """The Doppler bins outside the fit that have the highest peaks over the threshold."""
        weights, peaks = (self._is_unrejected() / self.floor).astype("f"), np.zeros(len(statistic))
        may_pass = statistic.max(axis=1) * weights.max() > self.threshold
        peaks[may_pass] = np.max(statistic[may_pass] * weights, axis=1)
        peaks[self._bins] = 0
        best = np.argsort(-peaks)[:BINS_PER_PASS]
        return best[peaks[best] > self.threshold]

    def _is_unrejected(self) -> np.ndarray:
        apart = np.abs(self._model.grid[:, None] - np.array(self._rejected))
        return np.asarray(apart.min(axis=1, initial=np.inf) > self._cell / 2)

    def _add_paths(self, delays: np.ndarray) -> np.ndarray:
        """CLEAN's iterations on the Doppler bins in the fit, until no candidate is left."""
        rows = self._data.spectra[self._bins].astype(complex)
        rows = rows.reshape(-1, rows.shape[2])
        fit = self._model.refine(rows, delays) if len(delays) else self._model.fit(rows, delays)
        while len(fit.delays) < self._most and len(self._rejected) < 2 * self._most:
            if (delay := self._candidate(fit)) is None:
                break
            trial = self._pruned(rows, self._model.refine(rows, np.r_[fit.delays, delay]))
            is_better = power_of(trial.residual).sum() < power_of(fit.residual).sum()
            if len(trial.delays) <= len(fit.delays):
                self._rejected.append(delay)
            fit = trial if is_better and len(trial.delays) >= len(fit.delays) else fit
        return fit.delays

    def _candidate(self, fit: Fit) -> float | None:
        """The delay of the highest peak in the residual that passes all four tests."""
        grid, statistic = self._model.grid, self._statistic(fit.residual)
        snr = statistic / self.floor
        height = np.pad(statistic.max(axis=0), 1)
        is_peak = (height[1:-1] >= height[:-2]) & (height[1:-1] >= height[2:])
        mask = self._sidelobe_mask(fit, grid, MAIN_LOBE_CELLS if self._model.pulse else 0)
        is_peak &= (snr.max(axis=0) > self.threshold) & self._is_unrejected()
        is_peak &= statistic.sum(axis=0) > mask / CANDIDATE_SLACK

        strongest = power_of(fit.gains).sum(axis=0).max(initial=0) / self._antennas
        spur = self._data.spur * strongest / CANDIDATE_SLACK
        # A short span has too few reference cells to refuse the first path by.
        skips_cfar = len(fit.delays) == 0 and len(grid) < POINTS_PER_CELL * 2 * CFAR_CELLS
        for peak in sorted(np.flatnonzero(is_peak), key=lambda at: -height[at + 1])[:MOST_PATHS]:
            passes = skips_cfar or self._passes_cfar(snr[snr[:, peak].argmax()], peak)
            if passes and statistic[:, peak].sum() > spur:
                return float(grid[peak])
        return None

    def _passes_cfar(self, snr: np.ndarray, peak: int) -> bool:
        """In one Doppler bin. The quantile q of an exponential power is -ln(1 - q) of its mean."""
        grid = self._model.grid
        near = snr[np.abs(grid - grid[peak]) <= CFAR_CELLS * self._cell]
        reference = max(np.quantile(near, CFAR_QUANTILE), np.quantile(snr, CFAR_QUANTILE))
        return bool(snr[peak] > CFAR_MARGIN * reference / -np.log(1 - CFAR_QUANTILE))

    def _sidelobe_mask(self, fit: Fit, delays: np.ndarray, beyond_cells: float = 0) -> np.ndarray:
        """The power that the fitted paths may leave at these delays, unless they are themselves."""
        cells, mask_db = KNOWN_PULSE_MASK if self._model.pulse else UNKNOWN_PULSE_MASK
        apart = np.abs(delays[:, None] - fit.delays) / self._cell
        leaks = 10 ** (np.interp(np.log(apart + 1e-9), np.log(np.add(cells, 1e-9)), mask_db) / 10)
        from_end = np.minimum(delays, self._model.axis.taps - 1 - delays)
        at_end = from_end < SPAN_END_CELLS * self._cell
        sinc_tails = at_end[:, None] / (np.pi * np.maximum(apart, 1)) ** 2
        leaks += sinc_tails * np.clip((apart / ALIASED_TAIL_CELLS) ** 2, 1, ALIASED_TAIL_GAIN)
        return (leaks * (apart > beyond_cells)) @ power_of(fit.gains).sum(axis=0) / self._antennas

    def _pruned(self, rows: np.ndarray, fit: Fit) -> Fit:
        """Without those that the joint fit has shown to be too weak or too close."""
        while len(fit.delays) > 1:
            margins = self._margins(fit)
            if min(margins) >= 1:
                break
            fit = self._model.refine(rows, np.delete(fit.delays, np.argmin(margins)))
        return fit

    def _margins(self, fit: Fit) -> list[float]:
        """Each path's power over the least that it needs; 0 if it is too close to a stronger."""
        by_bin = power_of(fit.gains).reshape(-1, self._antennas, len(fit.delays)).mean(axis=1)
        powers, margins = by_bin.sum(axis=0), []
        noise = np.interp(fit.delays, self._model.grid, self.floor) * fit.inflation
        resolution = KNOWN_PULSE_RESOLUTION if self._model.pulse else UNKNOWN_PULSE_RESOLUTION
        for index, delay in enumerate(fit.delays):
            stronger = powers > powers[index]
            others = fit._replace(delays=fit.delays[stronger], gains=fit.gains[:, stronger])
            mask = self._sidelobe_mask(others, np.array([delay]))[0]
            spur = self._data.spur * powers.max() * stronger.any()
            over_sidelobes = powers[index] / max(mask, spur, 1e-300)
            over_noise = by_bin[:, index].max() / (self.threshold * noise[index])
            nearest = np.abs(others.delays - delay).min(initial=np.inf) / self._cell
            margins.append(min(over_sidelobes, over_noise) * (nearest >= resolution))
        return margins


def _gamma_threshold(terms: float, chance: float) -> float:
    """What the mean of this many exponential powers, each of mean 1, exceeds with this chance."""
    from scipy.special import gammainccinv

    return float(gammainccinv(terms, chance) / terms)
