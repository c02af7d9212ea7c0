"""From trainings at known places to their taps, and to the errors that those must be given with.

The taps come from estimate/: amid data by a-BLUE, eq. (52) of Özen and others, or by least squares,
(37); back to back by circular deconvolution. Each also gives *innovations*, values that no channel
within the span can reach, whose power σ² measures the noise. For a channel of energy E,

    variance[tap] = σ² · noise_gain[tap] + E · leakage[tap] · (1 - r),    bias = E · Σ leakage · r,

where the leakage is that of the data beside the training, and r the share of it that repeats.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import bin_frequencies, energy_of, finite_samples, power_of, running_median
from ..estimate.amid_data import LEAST_NOISE_ROWS, AmidDataEstimator, Leakage
from ..estimate.circular import CircularEstimator
from ..estimate.polyphase import INNER_BAND
from ..tune.history import History
from .batch import Batch, Places
from .constants import SIGNIFICANT_SIGMAS
from .methods import OtherMethod
from .outside import Estimator, Outside, echo_outside
from .plan import Plan

SAMPLES_AT_ONCE, MIN_AT_ONCE = 2**17, 8  # to stay in the cache; and trainings, to fill a product
STATISTICS_TRAININGS = 12  # of a batch, from which the slowly changing things are measured
PEAK_OVER_MEAN = 8  # of a fixed pattern of errors, over some hundreds of taps
MIN_NOISE = 1e-13  # of the signal's power: single precision's rounding
MIN_SLOPE_ENERGY = 4  # times what noise alone gives, for a phase slope to be measurable
MIN_UNEXPLAINED = 1e-6  # of the innovations' power, once the slope is taken out: rounding
MIN_SPECTRUM_SAMPLES = 32  # of residual, to tell the band's edges from its middle

# A dropout is a run of samples with far less power than the taps predict.
DROPOUT_CELLS, DROPOUT_POWER = 12, 0.05  # so many cannot all fade to this share by chance
DROPOUT_PARTS = 32  # of a long training: a run is at least one of them
QUIET_RATIO = 10  # a run predicted to be so far under the strongest is not tested

PATH_MEDIANS = 6  # times the median power around it, from which a tap holds a path: 2⁻⁶ of noise
MEDIAN_CELLS, PULSE_CELLS = 32, 8  # to each side: for that median, and for a path's own tails


class _Estimates(NamedTuple):
    taps: np.ndarray  # trainings by antennas by taps
    innovations: np.ndarray  # trainings by antennas by values
    chosen: np.ndarray  # which of the sender's trainings fits each best
    has_noise: bool  # whether the innovations are true ones, and not only the weakest taps


class Meter:
    """For one transmitter's training, either periodic or amid data.

    `rows` holds its trainings: one, unless it alternates between several.
    """

    def __init__(
        self, plan: Plan, rows: np.ndarray, periodic: bool, method: str, snr_db: float
    ) -> None:
        self.plan, self.periodic, self._rows = plan, periodic, rows
        assumed = None if method == "ls" else snr_db
        self._estimators = [_design(plan, row, periodic, assumed) for row in rows]
        self._first = self._estimators[0]
        is_other = method in ("correlation", "delta") or (method == "blue" and not periodic)
        self.method = method if is_other or not periodic else "circular"
        self.other = OtherMethod(plan, rows, method, snr_db) if is_other else None
        self._leakage = Leakage(np.zeros(plan.taps), 0)
        self.outside, self.tails = Outside(), 1.0
        self.measures_noise, self._has_support = True, False

    def fits(self, places: Places, history: History) -> np.ndarray:
        """Which trainings lie within the run. Their echoes need not, unless they are periodic."""
        before = self._first.lead if self.periodic else -1
        after = 2 * self.plan.length - before if self.periodic else self.plan.length - self.plan.sps
        return (places.starts - before >= history.begin) & (places.starts + after <= history.end)

    def measure(self, history: History, places: Places, delta: float | None = None) -> Batch:
        """With `delta`, by the method that was asked for; without, by one that is good to track."""
        rows = max(SAMPLES_AT_ONCE // self._first.length, MIN_AT_ONCE)
        parts = [
            self._estimate(self._windows(history, places[n : n + rows]))[:3]
            for n in range(0, len(places), rows)
        ]
        taps, innovations, chosen = map(np.concatenate, zip(*parts))
        batch = self._with_errors(places, taps, innovations)
        if self.other and delta is not None:
            self.other.apply(batch, history, places, chosen, delta)
        return batch

    def update_statistics(self, history: History, places: Places) -> None:
        """Measure the DC, the data beside the trainings, and any echo beyond the span."""
        first = max(len(places) - STATISTICS_TRAININGS, 0) // 2
        places = places[first : first + STATISTICS_TRAININGS]
        self._find_support(history, places)
        self._correct_dc(history, places)
        windows = self._finite_windows(history, places)
        _, innovations, chosen, self.measures_noise = self._estimate(windows)
        usual = int(np.bincount(chosen).argmax())
        estimator, own = self._estimators[usual], chosen == usual
        if isinstance(estimator, AmidDataEstimator):
            noise = power_of(innovations[own]).mean(axis=(1, 2))
            self._leakage = estimator.leakage(windows[own], noise)
        self.tails = self._tails(windows[own], usual)
        sent = self._rows[usual] + self.plan.preset.mean * self.periodic
        self.outside = echo_outside(self.plan, estimator, sent, history, places[own])

    def are_whole(self, history: History, places: Places) -> np.ndarray:
        """Which trainings have no dropout.

        One that was cut near an end gives wrong taps, which the noise, measured in the middle,
        does not betray.
        """
        plan, windows = self.plan, self._finite_windows(history, places)
        run = int(max(DROPOUT_CELLS * plan.cell, plan.length / DROPOUT_PARTS))
        totals = (
            np.cumsum(power_of(each).sum(axis=1), axis=1, dtype=float)
            for each in (windows, self._predicted(windows, 0))
        )
        received, expected = (each[:, run:] - each[:, :-run] for each in totals)
        is_tested = expected > expected.max(axis=1, keepdims=True, initial=0) / QUIET_RATIO
        return ~np.any(is_tested & (received < DROPOUT_POWER * expected), axis=1)

    def residual(self, history: History, places: Places) -> tuple[float, int]:
        """The power that no channel within the span explains, and its degrees of freedom."""
        _, innovations, _, has_noise = self._estimate(self._finite_windows(history, places))
        return float(power_of(innovations).mean()), innovations.size * has_noise

    def carrier_errors(self, history: History, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """From the phase's slope within each training: its carrier's error, and its variance.

        An offset f adds 2πj f n y[n] to the samples. With e the innovations of y, and d those of
        2π n y[n], least squares gives f = Im(dᴴe) / |d|², with a variance of σ² / 2|d|². Echoes do
        not bias it. A chirp's d is only noise, and the variance is then infinite.
        """
        if not self._has_support:
            self._find_support(history, places)
        windows = self._finite_windows(history, places)
        ramp = 2 * np.pi * (np.arange(windows.shape[2]) - windows.shape[2] / 2).astype(np.float32)
        _, plain, chosen, has_noise = self._estimate(windows)
        sloped = self._estimate(windows * ramp, chosen).innovations
        noise, total = power_of(plain).mean(axis=(1, 2)), power_of(sloped).sum(axis=(1, 2))
        noise_alone = noise * plain[0].size * np.mean(ramp**2)
        with np.errstate(all="ignore"):
            errors = np.sum(plain * sloped.conj(), axis=(1, 2)).imag / total
            unexplained = noise - errors**2 * total / plain[0].size
            is_clear = has_noise & (total > MIN_SLOPE_ENERGY * noise_alone * unexplained / noise)
            variances = np.maximum(unexplained, MIN_UNEXPLAINED * noise) / (2 * total)
        return np.where(is_clear, errors, 0), np.where(is_clear, variances, np.inf)

    def _with_errors(self, places: Places, taps: np.ndarray, innovations: np.ndarray) -> Batch:
        count, energy = len(places), energy_of(taps).mean(axis=1)
        power = power_of(innovations).mean(axis=1)
        mid_band = power[:, : self._first.inner * self.plan.sps or None].mean(axis=1)
        disturbance = np.maximum(power.mean(axis=1), MIN_NOISE * energy)
        disturbance *= self.tails if self.periodic else 1  # its innovations lack the band's edges
        leaked, repeating = self._leakage
        shapes = np.array([self._first.noise_gain, leaked * (1 - repeating)], np.float32)
        spur = PEAK_OVER_MEAN * (leaked.max() * repeating + self.outside.distortion)
        return Batch(
            taps=taps,
            variance=np.column_stack([disturbance, energy]).astype(np.float32) @ shapes,
            bias=energy * leaked.sum() * repeating,
            spur=np.full(count, spur),
            noise=np.maximum(mid_band, MIN_NOISE * energy) / self._first.noise_share,
            scale=np.ones(count),
            positions=places.positions.copy(),
            starts=places.starts,
            carriers=places.carriers.copy(),
            durations=np.full(count, float(self.plan.length)),
            outside=np.tile(self.outside[:2], (count, 1)),
        )

    def _find_support(self, history: History, places: Places) -> None:
        """Where the span leaves no room to measure the noise in, use that between the paths."""
        self._has_support, plan = True, self.plan
        too_long = [
            each
            for each in self._estimators
            if isinstance(each, AmidDataEstimator) and each.is_cramped
        ]
        if not too_long:
            return
        taps = self._estimate(self._finite_windows(history, places)).taps
        power = power_of(taps).mean(axis=(0, 1)).reshape(-1, plan.sps).mean(axis=1)
        around, tails = (int(each * plan.cell / plan.sps) for each in (MEDIAN_CELLS, PULSE_CELLS))
        median = np.minimum(running_median(power, around), PATH_MEDIANS * np.median(power))
        is_path = (power > PATH_MEDIANS * median) | (power == power.max())
        support = np.convolve(is_path, np.ones(2 * tails + 1))[tails : tails + len(power)]
        for each in too_long:
            each.confine(np.flatnonzero(support))

    def _predicted(self, windows: np.ndarray, row: int) -> np.ndarray:
        """The training through each window's own taps."""
        length, plan = windows.shape[2], self.plan
        taps = self._estimators[row].whole_response(windows.reshape(-1, length))
        size = length if self.periodic else fft.next_fast_len(length)
        sent = fft.fft(plan.upsampled(self._rows[row]), size)
        predicted = fft.ifft(fft.fft(taps, size) * sent)[:, :length].reshape(windows.shape)
        return np.roll(predicted, self._first.lead - plan.cursor, axis=2)

    def _tails(self, windows: np.ndarray, row: int) -> float:
        """The residual's power in the whole band, over that in its middle.

        At one sample per symbol, a path between two samples has tails that fall only as 1/n. Those
        beyond the span lie at the band's edge, and do harm unless the training is orthogonal.
        """
        plan, estimator = self.plan, self._estimators[row]
        if plan.sps > 1 or plan.band.is_partial or plan.preset.mean or estimator.is_orthogonal:
            return 1
        free_of_data = slice(None) if self.periodic else slice(plan.taps - 1, plan.length)
        residual = (windows - self._predicted(windows, row))[..., free_of_data]
        if (size := residual.shape[2]) < MIN_SPECTRUM_SAMPLES:
            return 1
        power = power_of(fft.fft(residual * np.hanning(size))).mean(axis=(0, 1))
        mid_band = power[np.abs(bin_frequencies(size)) < INNER_BAND / 2].mean()
        return max(float(power.mean() / (mid_band or np.inf)), 1)

    def _correct_dc(self, history: History, places: Places) -> None:
        """By least squares on the innovations, since the samples' mean holds some training too."""
        _, innovations, chosen, has_noise = self._estimate(self._finite_windows(history, places))
        if not has_noise:
            return
        shape = self._estimate(self._windows(history, places, dc_alone=True), chosen).innovations
        weight = power_of(shape).sum()
        errors = np.sum(innovations * shape.conj(), axis=(0, 2)) / (weight or 1)
        explained = np.abs(errors) ** 2 * weight
        rest = (power_of(innovations).sum(axis=(0, 2)) - explained) / shape.size
        history.dc += errors * (explained > SIGNIFICANT_SIGMAS**2 * np.abs(rest))

    def _windows(self, history: History, places: Places, dc_alone: bool = False) -> np.ndarray:
        first = self._first
        starts = places.starts - first.lead
        return history.cut(
            starts, first.length, places.carriers, places.phases, first.fold, dc_alone
        )

    def _finite_windows(self, history: History, places: Places) -> np.ndarray:
        return finite_samples(self._windows(history, places))

    def _estimate(self, windows: np.ndarray, chosen: np.ndarray | None = None) -> _Estimates:
        count, antennas = windows.shape[:2]
        with np.errstate(all="ignore"):
            results = [each(windows.reshape(count * antennas, -1)) for each in self._estimators]
        taps, innovations = (
            [each.reshape(count, antennas, each.shape[1]) for each in part]
            for part in zip(*results)
        )
        if len(results) == 1:
            best, noise, chosen = taps[0], innovations[0], np.zeros(count, int)
        else:
            least = min(each.shape[2] for each in innovations)
            innovations = [each[..., :least] for each in innovations]
            chosen = _best_training(taps, innovations) if chosen is None else chosen
            best, noise = (np.array(each)[chosen, np.arange(count)] for each in (taps, innovations))
        if noise.shape[2] >= LEAST_NOISE_ROWS:
            return _Estimates(best, noise, chosen, True)
        return _Estimates(best, self._weakest_taps(best), chosen, False)

    def _weakest_taps(self, taps: np.ndarray) -> np.ndarray:
        """The weakest quarter of the span, whitened, which bounds a noise that has no measure."""
        whitened = taps / np.sqrt(self._first.noise_gain, dtype=np.float32)
        width = max(self.plan.taps // 4, 1)
        power = np.nan_to_num(power_of(whitened).mean(axis=(0, 1)))
        first = int(np.convolve(power, np.ones(width), "valid").argmin())
        return whitened[..., first : first + width]


def _design(plan: Plan, training: np.ndarray, periodic: bool, snr_db: float | None) -> Estimator:
    model = plan.model(training)
    if periodic:
        sent = model.training + model.mean
        return CircularEstimator(sent, model.precursors, model.taps, plan.sps, plan.band)
    return AmidDataEstimator(model, plan.sps, plan.band, snr_db)


def _best_training(taps: list[np.ndarray], innovations: list[np.ndarray]) -> np.ndarray:
    """For each window, that with the least residual; or failing one, with the sparsest taps."""
    if innovations[0].shape[2] >= LEAST_NOISE_ROWS:
        return np.argmin([power_of(each).sum(axis=(1, 2)) for each in innovations], 0)
    # The wrong training lowers the paths and spreads what they lose, which lowers Σ |h|⁴.
    return np.argmax([(power_of(each.astype(complex)) ** 2).sum(axis=(1, 2)) for each in taps], 0)
