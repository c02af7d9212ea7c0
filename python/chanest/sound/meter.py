"""From trainings at known places to their taps, and to the errors that those must be given with."""

import numpy as np
from scipy import fft

from ..core.spectrum import bin_frequencies, energy_of, finite_samples, power_of, running_median
from ..estimate.amid_data import LEAST_NOISE_ROWS, AmidDataEstimator, Leakage
from ..estimate.circular import CircularEstimator
from ..estimate.polyphase import INNER_BAND
from ..tune.history import History
from .batch import Batch, Places
from .methods import OtherMethod
from .outside import Outside, echo_outside
from .plan import Plan

AUDITED = 12  # trainings of a batch from which the slowly changing things are measured
SIGNIFICANT = 4.0  # standard deviations
PEAK_OVER_MEAN = 8  # of a fixed pattern of errors, over some hundreds of taps
LEAST_NOISE = 1e-13  # of the signal's power: single precision's rounding
STRETCH_CELLS, SILENT = 12, 0.05  # so many cannot all fade to this share of their power by chance
CLEAR_TAP = 6  # times the median power of the taps around it, from which one holds a path
MEDIAN_CELLS, PULSE_CELLS = 32, 8  # to each side: for that median, and for a path's own tails
SAMPLES_AT_ONCE = 2**17  # to stay in the cache

Estimator = AmidDataEstimator | CircularEstimator


class Meter:
    """For one transmitter's training, either periodic or amid data."""

    def __init__(
        self, plan: Plan, rows: np.ndarray, periodic: bool, method: str, snr_db: float
    ) -> None:
        self.plan, self.periodic, self._rows = plan, periodic, rows
        self._estimators: list[Estimator] = []
        for model in map(plan.model, rows):
            if periodic:
                sent = model.training + model.mean
                each: Estimator = CircularEstimator(
                    sent, model.precursors, model.taps, plan.sps, plan.band
                )
            else:
                each = AmidDataEstimator(
                    model, plan.sps, plan.band, None if method == "ls" else snr_db
                )
            self._estimators.append(each)
        self._first = self._estimators[0]
        is_other = method in ("correlation", "delta") or (method == "blue" and not periodic)
        self.method = method if is_other or not periodic else "circular"
        self.other = OtherMethod(plan, rows, method, snr_db) if is_other else None
        self._leakage = Leakage(np.zeros(plan.taps), 0)
        self.outside, self.tails = Outside(), 1.0
        self.measures_noise, self._is_confined = True, False

    def fits(self, places: Places, history: History) -> np.ndarray:
        """Which trainings lie within the run. Their echoes need not, unless they are periodic."""
        before = self._first.lead if self.periodic else -1
        after = 2 * self.plan.length - before if self.periodic else self.plan.length - self.plan.sps
        return (places.starts - before >= history.begin) & (places.starts + after <= history.end)

    def measure(self, history: History, places: Places, delta: float | None = None) -> Batch:
        """With `delta`, by the method that was asked for; without, by one that is good to track."""
        count, rows = len(places), max(SAMPLES_AT_ONCE // self._first.length, 8)
        parts = [
            self._estimate(self._windows(history, places[n : n + rows]))[:3]
            for n in range(0, count, rows)
        ]
        taps, innovations, chosen = map(np.concatenate, zip(*parts))
        energy = energy_of(taps).mean(axis=1)
        each = power_of(innovations).mean(axis=1)
        inner = each[:, : self._first.inner * self.plan.sps or None].mean(axis=1)
        disturbance = np.maximum(each.mean(axis=1), LEAST_NOISE * energy)
        disturbance *= self.tails if self.periodic else 1  # its innovations lack the band's edges

        leaked, repeating = self._leakage
        shapes = np.array([self._first.noise_gain, leaked * (1 - repeating)], np.float32)
        batch = Batch(
            taps=taps,
            variance=np.column_stack([disturbance, energy]).astype(np.float32) @ shapes,
            bias=energy * leaked.sum() * repeating,
            spur=np.full(
                count, PEAK_OVER_MEAN * (leaked.max() * repeating + self.outside.distortion)
            ),
            noise=np.maximum(inner, LEAST_NOISE * energy) / self._first.noise_share,
            scale=np.ones(count),
            positions=places.positions.copy(),
            starts=places.starts,
            carriers=places.carriers.copy(),
            durations=np.full(count, float(self.plan.length)),
            outside=np.tile(self.outside[:2], (count, 1)),
        )
        if self.other and delta is not None:
            self.other.apply(batch, history, places, chosen, delta)
        return batch

    def audit(self, history: History, places: Places) -> None:
        """Measure the DC, the data beside the trainings, and any echo beyond the span."""
        first = max(len(places) - AUDITED, 0) // 2
        places = places[first : first + AUDITED]
        self._confine(history, places)
        self._correct_dc(history, places)
        windows = finite_samples(self._windows(history, places))
        _, innovations, chosen, self.measures_noise = self._estimate(windows)
        usual = int(np.bincount(chosen).argmax())
        estimator, own = self._estimators[usual], chosen == usual
        if isinstance(estimator, AmidDataEstimator):
            self._leakage = estimator.leakage(
                windows[own], power_of(innovations[own]).mean(axis=(1, 2))
            )
        self.tails = self._tails(windows[own], usual)
        sent = self._rows[usual] + self.plan.preset.mean * self.periodic
        self.outside = echo_outside(self.plan, estimator, sent, history, places[own])

    def are_whole(self, history: History, places: Places) -> np.ndarray:
        """Which trainings have power all along, as their own taps predict.

        One that was cut near an end gives wrong taps, which the noise, measured in the middle,
        does not betray.
        """
        plan, windows = self.plan, finite_samples(self._windows(history, places))
        predicted = self._predicted(windows, 0)
        stretch = int(max(STRETCH_CELLS * plan.cell, plan.length / 32))
        totals = (
            np.cumsum(power_of(each).sum(axis=1), axis=1, dtype=float)
            for each in (windows, predicted)
        )
        heard, expected = (each[:, stretch:] - each[:, :-stretch] for each in totals)
        is_loud = expected > expected.max(axis=1, keepdims=True, initial=0) / 10
        return ~np.any(is_loud & (heard < SILENT * expected), axis=1)

    def misfit(self, history: History, places: Places) -> tuple[float, int]:
        """The power that no channel within the span explains, and its degrees of freedom."""
        _, innovations, _, is_measured = self._estimate(
            finite_samples(self._windows(history, places))
        )
        return float(power_of(innovations).mean()), innovations.size * is_measured

    def carrier_errors(self, history: History, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """From the phase's slope within each training: its carrier's error, and its variance.

        An offset f adds 2πj f n y[n] to the samples, and the part of that which no channel can
        give is fitted by least squares. Echoes do not bias it; for a chirp there is no such part.
        """
        if not self._is_confined:
            self._confine(history, places)
        windows = finite_samples(self._windows(history, places))
        ramp = 2 * np.pi * (np.arange(windows.shape[2]) - windows.shape[2] / 2).astype(np.float32)
        _, plain, chosen, is_measured = self._estimate(windows)
        sloped = self._estimate(windows * ramp, chosen)[1]
        noise, total = power_of(plain).mean(axis=(1, 2)), power_of(sloped).sum(axis=(1, 2))
        noise_alone = noise * plain[0].size * np.mean(ramp**2)
        with np.errstate(all="ignore"):
            errors = np.sum(plain * sloped.conj(), axis=(1, 2)).imag / total
            unexplained = noise - errors**2 * total / plain[0].size
            is_clear = is_measured & (total > 4 * noise_alone * unexplained / noise)
            variances = np.maximum(unexplained, 1e-6 * noise) / (2 * total)
        return np.where(is_clear, errors, 0), np.where(is_clear, variances, np.inf)

    def _confine(self, history: History, places: Places) -> None:
        """Where the span leaves no room to measure the noise in, use that between the paths."""
        self._is_confined, plan = True, self.plan
        cramped = [
            each
            for each in self._estimators
            if isinstance(each, AmidDataEstimator) and each.is_cramped
        ]
        if not cramped:
            return
        taps = self._estimate(finite_samples(self._windows(history, places)))[0]
        power = power_of(taps).mean(axis=(0, 1)).reshape(-1, plan.sps).mean(axis=1)
        around, tails = (int(each * plan.cell / plan.sps) for each in (MEDIAN_CELLS, PULSE_CELLS))
        median = np.minimum(running_median(power, around), CLEAR_TAP * np.median(power))
        is_path = (power > CLEAR_TAP * median) | (power == power.max())
        support = np.convolve(is_path, np.ones(2 * tails + 1))[tails : tails + len(power)]
        for each in cramped:
            each.confine(np.flatnonzero(support))

    def _predicted(self, windows: np.ndarray, row: int) -> np.ndarray:
        """What each window's own taps make of the training."""
        length, plan = windows.shape[2], self.plan
        taps = self._estimators[row].whole_response(windows.reshape(-1, length))
        size = length if self.periodic else fft.next_fast_len(length)
        sent = fft.fft(np.kron(self._rows[row], np.arange(plan.sps) == 0), size)
        predicted = fft.ifft(fft.fft(taps, size) * sent)[:, :length].reshape(windows.shape)
        return np.roll(predicted, self._first.lead - plan.cursor, axis=2)

    def _tails(self, windows: np.ndarray, row: int) -> float:
        """The unexplained power in the whole band, over that in its middle.

        At one sample a symbol, a path between two samples has tails that fall only as 1/n. Those
        beyond the span lie at the band's edge, and do harm unless the training is orthogonal.
        """
        plan, estimator = self.plan, self._estimators[row]
        if plan.sps > 1 or plan.band.is_partial or plan.preset.mean or estimator.is_orthogonal:
            return 1
        clear = slice(None) if self.periodic else slice(plan.taps - 1, plan.length)
        residual = (windows - self._predicted(windows, row))[..., clear]
        if (size := residual.shape[2]) < 32:
            return 1
        power = power_of(fft.fft(residual * np.hanning(size))).mean(axis=(0, 1))
        inner = power[np.abs(bin_frequencies(size)) < INNER_BAND / 2].mean()
        return max(float(power.mean() / (inner or np.inf)), 1)

    def _correct_dc(self, history: History, places: Places) -> None:
        """The samples' mean holds some of the training too. The residual holds only the DC."""
        _, innovations, chosen, is_measured = self._estimate(
            finite_samples(self._windows(history, places))
        )
        if not is_measured:
            return
        shape = self._estimate(self._windows(history, places, dc_alone=True), chosen)[1]
        weight = power_of(shape).sum()
        errors = np.sum(innovations * shape.conj(), axis=(0, 2)) / (weight or 1)
        explained = np.abs(errors) ** 2 * weight
        rest = (power_of(innovations).sum(axis=(0, 2)) - explained) / shape.size
        history.dc += errors * (explained > SIGNIFICANT**2 * np.abs(rest))

    def _windows(self, history: History, places: Places, dc_alone: bool = False) -> np.ndarray:
        first = self._first
        starts = places.starts - first.lead
        return history.cut(
            starts, first.length, places.carriers, places.phases, first.fold, dc_alone
        )

    def _estimate(
        self, windows: np.ndarray, chosen: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
        """The taps, the innovations, which training fits best, and whether the noise is known."""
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
            if chosen is None and least >= LEAST_NOISE_ROWS:
                chosen = np.argmin([power_of(each).sum(axis=(1, 2)) for each in innovations], 0)
            elif chosen is None:  # the wrong training lowers the paths, and spreads what they lose
                sharpness = [
                    (power_of(each.astype(complex)) ** 2).sum(axis=(1, 2)) for each in taps
                ]
                chosen = np.argmax(sharpness, axis=0)
            best, noise = (np.array(each)[chosen, np.arange(count)] for each in (taps, innovations))
        if noise.shape[2] >= LEAST_NOISE_ROWS:
            return best, noise, chosen, True
        # The span leaves no room to measure the noise in, so the weakest taps must bound it.
        whitened = best / np.sqrt(self._first.noise_gain, dtype=np.float32)
        width = max(self.plan.taps // 4, 1)
        power = np.nan_to_num(power_of(whitened).mean(axis=(0, 1)))
        first = int(np.convolve(power, np.ones(width), "valid").argmin())
        return best, whitened[..., first : first + width], chosen, False
