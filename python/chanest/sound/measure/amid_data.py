"""The estimator for a training with data or silence beside it: a-BLUE, eq. (52) of Özen and others.

The data's power on each side is measured, so silence is only data of no power.
"""

import numpy as np

from ...core.spectrum import power_of, running_median
from ...estimate.amid_data import AmidDataEstimator
from ...estimate.long_span import LongSpanEstimator
from ...tune.history import History
from .batch import Places
from .estimator import Estimates, Estimator, Method
from .outside import Kernel, outside_a_burst

MIN_SLOPE_ENERGY = 4  # times what noise alone gives, for a phase slope to be measurable
MIN_UNEXPLAINED = 1e-6  # of the innovations' power, once the slope is taken out: rounding

# A dropout is a run of samples with far less power than the taps predict.
DROPOUT_CELLS, DROPOUT_POWER = 12, 0.05  # so many cannot all fade to this share by chance
DROPOUT_PARTS = 32  # of a long training: a run is at least one of them
QUIET_RATIO = 10  # a run predicted to be so far under the strongest is not tested

PATH_MEDIANS = 6  # times the median power around it, from which a tap holds a path: 2⁻⁶ of noise
MEDIAN_CELLS, PULSE_CELLS = 32, 8  # to each side: for that median, and for a path's own tails


class AmidData(Estimator):
    guard = 0
    overlap = 0.0

    def fits(self, places: Places, history: History) -> np.ndarray:
        """Their echoes need not lie within it."""
        last = places.starts + self.reference.length - self.reference.sps
        return (places.starts + 1 >= history.begin) & (last <= history.end)

    def carrier_errors(self, history: History, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """An offset f adds 2πj f n y[n] to the samples y.

        With e the innovations of y, and d those of 2π n y[n], least squares gives
        f = Im(dᴴe) / |d|², with a variance of σ² / 2|d|². Echoes do not bias it. A chirp's d is
        only noise, and the variance is then infinite.
        """
        windows = self._finite_windows(history, places)
        ramp = 2 * np.pi * (np.arange(windows.shape[2]) - windows.shape[2] / 2).astype(np.float32)
        _, plain, variants, has_noise = self._estimate(windows)
        sloped = self._estimate(windows * ramp, variants).innovations
        noise, total = power_of(plain).mean(axis=(1, 2)), power_of(sloped).sum(axis=(1, 2))
        noise_alone = noise * plain[0].size * np.mean(ramp**2)
        errors = np.sum(plain * sloped.conj(), axis=(1, 2)).imag / total
        unexplained = noise - errors**2 * total / plain[0].size
        is_clear = has_noise & (total > MIN_SLOPE_ENERGY * noise_alone * unexplained / noise)
        variances = np.maximum(unexplained, MIN_UNEXPLAINED * noise) / (2 * total)
        return np.where(is_clear, errors, 0), np.where(is_clear, variances, np.inf)

    def spur(self, spur_of_errors: float) -> float:
        return spur_of_errors

    def learn(self, history: History, places: Places) -> None:
        self._find_support(history, places)
        super().learn(history, places)

    def are_whole(self, history: History, places: Places) -> np.ndarray:
        """Which trainings have no dropout.

        One that was cut near an end gives wrong taps, which the noise, measured in the middle,
        does not betray.
        """
        reference, windows = self.reference, self._finite_windows(history, places)
        run = int(max(DROPOUT_CELLS * reference.cell, reference.length / DROPOUT_PARTS))
        totals = (
            np.cumsum(power_of(each).sum(axis=1), axis=1, dtype=float)
            for each in (windows, self._predicted(windows, 0))
        )
        received, expected = (each[:, run:] - each[:, :-run] for each in totals)
        is_tested = expected > expected.max(axis=1, keepdims=True, initial=0) / QUIET_RATIO
        return ~np.any(is_tested & (received < DROPOUT_POWER * expected), axis=1)

    def _design(self, symbols: np.ndarray, method: Method) -> Kernel:
        reference = self.reference
        if not reference.fits_a_matrix or reference.is_sweep:
            span = reference.precursors, reference.span
            return LongSpanEstimator(symbols, *span, reference.sps, reference.band, fold=False)
        snr_db = None if method.name == "ls" else method.snr_db
        return AmidDataEstimator(reference.model(symbols), reference.sps, reference.band, snr_db)

    def _name(self, asked: str) -> str:
        is_long = isinstance(self._first, LongSpanEstimator)
        return "ls" if is_long and asked in ("ablue", "blue") else asked

    def _learn(
        self, history: History, places: Places, windows: np.ndarray, found: Estimates
    ) -> None:
        kernel, sent = self._kernels[found.variants[0]], self._variants[found.variants[0]]
        if isinstance(kernel, AmidDataEstimator):
            self._leakage = kernel.leakage(windows, power_of(found.innovations).mean(axis=(1, 2)))
        batch = self._with_errors(places, found.taps, self._powers(found.taps, found.innovations))
        waveform = self.reference.upsampled(sent)
        added = self.distortion.waveform[: len(waveform)] if self.distortion else 0
        both = waveform, waveform + added
        self.outside = outside_a_burst(self.reference, kernel, both, history, places, batch)

    def _free_of_data(self) -> slice:
        lead = self._first.lead - self.reference.cursor
        return slice(lead + self.reference.taps - 1, lead + self.reference.length)

    def _find_support(self, history: History, places: Places) -> None:
        """Where the span leaves no room to measure the noise in, use that between the paths."""
        reference = self.reference
        kernels = [each for each in self._kernels if isinstance(each, AmidDataEstimator)]
        if not any(each.is_cramped for each in kernels):
            return
        places = places[places.evenly_spaced(MEDIAN_CELLS)]
        taps = self._estimate(self._finite_windows(history, places)).taps
        power = power_of(taps).mean(axis=(0, 1)).reshape(-1, reference.sps).mean(axis=1)
        symbols_per_cell = reference.cell / reference.sps
        around, tails = int(MEDIAN_CELLS * symbols_per_cell), int(PULSE_CELLS * symbols_per_cell)
        median = np.minimum(running_median(power, around), PATH_MEDIANS * np.median(power))
        is_path = (power > PATH_MEDIANS * median) | (power == power.max())
        support = np.convolve(is_path, np.ones(2 * tails + 1))[tails : tails + len(power)]
        for each in kernels:
            each.confine(np.flatnonzero(support))
