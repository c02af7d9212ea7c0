"""The estimators' interface: from trainings at known places to taps, with their errors.

A kernel from estimate/ gives the taps, and also *innovations*: values that no channel within the
span can reach, whose power σ² measures the noise. For a channel of energy E,

    variance[tap] = σ² · noise_gain[tap] + E · leakage[tap] · (1 - r),    bias = E · Σ leakage · r,

where the leakage is that of the data beside the training, and r the share of it that repeats.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.pool import pooled
from ...core.spectrum import bin_frequencies, energy_of, finite_samples, power_of, shift
from ...estimate.amid_data import LEAST_NOISE_ROWS, AmidDataEstimator, Leakage
from ...estimate.polyphase import INNER_BAND
from ...tune.history import History
from ..reference import Reference
from .batch import Batch, Places
from .distortion import Distortion, Products
from .methods import OtherMethod
from .neighbours import Neighbours
from .outside import Kernel, Outside

SAMPLES_AT_ONCE, MIN_AT_ONCE = 2**17, 8  # to stay in the cache; and trainings, to fill a product
LEARNING_TRAININGS = 12  # of a batch, from which the slowly changing things are measured
PEAK_OVER_MEAN = 8  # of a fixed pattern of errors, over some hundreds of taps
MIN_NOISE = 1e-13  # of the signal's power: single precision's rounding
MIN_SPECTRUM_SAMPLES = 32  # of residual, to tell the band's edges from its middle
CLEANING_PASSES = 2  # each leaves the distortion of what the one before left
# Innovations repeat if so many pairs of them have this correlation, and its square is so many times
# what noise gives. A pulse's tails repeat too, but hold less than the last share of the signal.
MIN_REPEATS, MIN_REPEATING, REPEAT_SIGMAS, MIN_INTERFERENCE = 4, 0.2, 4, 0.01
# Distortion outside the band is not taken out, and repeats without harming the paths. Even-order
# products lie mostly there, with up to this many times the power that they have within the band.
OUT_OF_BAND = 10
DC_SIGMAS = 4  # from which a DC in the innovations is taken out: noise passes once in 10⁷


class Method(NamedTuple):
    """The user's choice of estimator, with the SNR that a-BLUE assumes and the correlator's δ."""

    name: str
    snr_db: float
    delta: float


class Estimates(NamedTuple):
    taps: np.ndarray  # trainings by antennas by taps
    innovations: np.ndarray  # trainings by antennas by values
    variants: np.ndarray  # which of the transmitter's variants fits each best
    has_noise: bool  # whether the innovations are true ones, and not only the weakest taps


class Estimator(ABC):
    """For one transmitter's training, and one span.

    Attributes:
        method: the name that its records get.
        guard: how many trainings on each side share samples with an estimate.
        overlap: the correlation of the noise in two successive estimates.
        distortion: what `learn` last saw the amplifier add. It is taken out of every window.
        neighbours: the reference's other transmitters, which are taken out of every estimate.
        interference: the power that repeats with the training and is none of these, over its own.
        outside: what `learn` last saw beyond the span.
        tails: the residual's power in the whole band, over that in its middle.
        measures_noise: whether any samples are free of the channel's taps and of data.
    """

    guard: int
    overlap: float

    def __init__(self, reference: Reference, transmitter: int, method: Method) -> None:
        self.reference, self._variants = reference, reference.waveforms[transmitter]
        self._kernels = [self._design(each, method) for each in self._variants]
        self._first = self._kernels[0]
        self.method = self._name(method.name)
        self._other = None
        if self.method in ("blue", "correlation", "delta"):
            self._other = OtherMethod(reference, self._variants, *method)
        self._leakage = Leakage(np.zeros(reference.taps), 0)
        self._products = Products.of(reference, self._variants, self._transform_size)
        self.distortion: Distortion | None = None
        has_others = len(reference.waveforms) > 1 and isinstance(self._first, AmidDataEstimator)
        self.neighbours = Neighbours(reference, transmitter, self._first) if has_others else None
        self._repeating = self.interference = 0.0
        self.outside, self.tails, self.measures_noise = Outside(), 1.0, True

    @abstractmethod
    def fits(self, places: Places, history: History) -> np.ndarray:
        """Which trainings lie within the run."""

    @abstractmethod
    def carrier_errors(self, history: History, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """Each carrier's error by the phase within its training, and the variance, or infinity."""

    @abstractmethod
    def spur(self, spur_of_errors: float) -> float:
        """How much is left in the taps of the false paths that `MatchedFilter.spur` predicts."""

    def measure(self, history: History, places: Places) -> Batch:
        """By least squares or a-BLUE, which are good to track with. `finish` has the last word."""
        taps = pooled((len(places), len(history.dc), self.reference.taps), np.complex64)
        powers, done = [], 0
        for found in self._estimates_at(history, places):
            (kept := taps[done : done + len(found.taps)])[:] = found.taps
            powers.append(self._powers(kept, found.innovations))
            done += len(kept)
        return self._with_errors(places, taps, np.hstack(powers))

    def finish(self, history: History, places: Places, batch: Batch) -> Batch:
        """What `measure` gave for these places, by the method that was asked for."""
        if self._other:
            variants = self._estimate(self._finite_windows(history, places)).variants
            self._other.apply(batch, history, places, variants)
        return batch

    def learn(self, history: History, places: Places) -> None:
        """Measure the DC, the distortion, what lies beside the trainings, and what lies beyond
        the span.
        """
        first = max(len(places) - LEARNING_TRAININGS, 0) // 2
        places = places[first : first + LEARNING_TRAININGS]
        self._correct_dc(history, places)
        if self._products:
            self.distortion = None
            self.distortion = self._products.fit(
                *self._aligned(self._finite_windows(history, places))
            )
        windows = self._finite_windows(history, places)
        if self.neighbours:
            self.neighbours.learn(*self._first(windows.reshape(-1, windows.shape[2])))
        found = self._estimate(windows)
        variant = int(np.bincount(found.variants).argmax())
        own = found.variants == variant
        self.measures_noise = found.has_noise
        self.tails = self._tails(windows[own], variant)
        usual = Estimates(
            found.taps[own], found.innovations[own], found.variants[own], found.has_noise
        )
        self._learn(history, places[own], windows[own], usual)
        self._look_for_interference(usual)

    def add_model(
        self, history: History, places: Places, is_path: np.ndarray, out: np.ndarray, first: int
    ) -> None:
        """Add these trainings, through those of their taps that hold paths, to `out`.

        That is antennas by samples, from sample `first` on.
        """
        sent = fft.fft(self.reference.upsampled(self._variants[0]), self._transform_size).astype(
            "F"
        )
        windows = self._through_taps(
            sent, self._finite_windows(history, places), self._first, is_path
        )
        for index, (lead, samples) in enumerate(self._unfolded(windows, places)):
            start, carrier = places.starts[index] - lead, places.carriers[index]
            samples = shift(samples, carrier, (carrier * start + places.phases[index]) % 1)
            low, high = max(first - start, 0), min(first + out.shape[1] - start, samples.shape[1])
            out[:, start - first + low : start - first + high] += samples[:, low:high]

    def _unfolded(self, windows: np.ndarray, places: Places) -> Iterator[tuple[int, np.ndarray]]:
        """For each window, the samples that it stands for, and how long before its start
        they begin.
        """
        return ((self._first.lead, each) for each in windows)

    def _look_for_interference(self, found: Estimates) -> None:
        """An unknown training with our period repeats in the innovations, where noise does not."""
        rows = found.innovations.reshape(len(found.innovations), -1).astype(complex)
        apart, powers = 1 + self.guard, power_of(rows).mean(axis=1) + 1e-300
        self._repeating = self.interference = 0.0
        is_explained = np.isfinite([self.outside.echo, self.outside.tail]).any()
        if is_explained or not found.has_noise or len(rows) < MIN_REPEATS + apart:
            return
        alike = power_of(np.mean(rows[apart:] * rows[:-apart].conj(), axis=1))
        alike = np.median(alike / (powers[apart:] * powers[:-apart]))
        signal = energy_of(found.taps).mean() * self.reference.symbol_power / self.reference.sps
        share = float(np.sqrt(alike) * np.median(powers) / (signal or np.inf))
        least = MIN_INTERFERENCE + (OUT_OF_BAND * self.distortion.power if self.distortion else 0)
        if alike > max(MIN_REPEATING**2, REPEAT_SIGMAS / rows.shape[1]) and share > least:
            self._repeating, self.interference = float(np.sqrt(alike)), share

    def residual(self, history: History, places: Places) -> tuple[float, int]:
        """The power that no channel within the span explains, and its degrees of freedom."""
        _, innovations, _, has_noise = self._estimate(self._finite_windows(history, places))
        return float(power_of(innovations).mean()), innovations.size * has_noise

    @abstractmethod
    def _design(self, symbols: np.ndarray, method: Method) -> Kernel: ...

    @abstractmethod
    def _name(self, asked: str) -> str:
        """That of the method which is used when this one is asked for."""

    @abstractmethod
    def _learn(
        self, history: History, places: Places, windows: np.ndarray, found: Estimates
    ) -> None:
        """Set `outside`, from trainings of one variant."""

    @abstractmethod
    def _free_of_data(self) -> slice:
        """The samples of a window that only the training reaches."""

    def _disturbance(self, power: np.ndarray) -> np.ndarray:
        """The noise that reaches the taps, given the mean power of each one's innovations."""
        return power

    def _powers(self, taps: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        """Rows of the taps' energy, the innovations' power, and that in the middle of the band."""
        inner = self._first.inner * self.reference.sps
        power = mid_band = energy_of(innovations) / innovations.shape[2]
        if 0 < inner < innovations.shape[2]:
            mid_band = energy_of(innovations[..., :inner]) / inner
        return np.array([energy_of(taps), power, mid_band]).mean(axis=2)

    def _with_errors(self, places: Places, taps: np.ndarray, powers: np.ndarray) -> Batch:
        count, kernel, (energy, power, mid_band) = len(places), self._first, powers
        disturbance = self._disturbance(np.maximum(power, MIN_NOISE * energy))
        leaked, repeating = self._leakage
        shapes = np.array([kernel.noise_gain, leaked * (1 - repeating)], np.float32)
        weights = np.column_stack([disturbance, energy]).astype(np.float32)
        spur = PEAK_OVER_MEAN * (leaked.max() * repeating + self.outside.distortion)
        spur += self.distortion.spur if self.distortion else 0
        repeated = self._repeating * kernel.noise_gain.mean() * disturbance / (energy + 1e-30)
        return Batch(
            taps=taps,
            variance=np.matmul(weights, shapes, out=pooled((count, shapes.shape[1]), np.float32)),
            energy=energy,
            bias=energy * leaked.sum() * repeating,
            spur=spur + PEAK_OVER_MEAN * repeated,
            noise=np.maximum(mid_band, MIN_NOISE * energy) / kernel.noise_share,
            scale=np.ones(count),
            positions=places.positions.copy(),
            starts=places.starts,
            carriers=places.carriers.copy(),
            phases=places.phases.copy(),
            durations=np.full(count, float(self.reference.length)),
            follows=np.zeros(count, bool),
            outside=np.tile((self.outside.echo, self.outside.lag), (count, 1)),
        )

    @property
    def _transform_size(self) -> int:
        length = self._first.length
        return length if self._first.fold else int(fft.next_fast_len(length))

    def _predicted(self, windows: np.ndarray, variant: int) -> np.ndarray:
        """The training through each window's own taps."""
        sent = fft.fft(self.reference.upsampled(self._variants[variant]), self._transform_size)
        return self._through_taps(sent, windows, self._kernels[variant])

    def _through_taps(
        self, sent: np.ndarray, windows: np.ndarray, kernel: Kernel, kept: np.ndarray | bool = True
    ) -> np.ndarray:
        """A waveform with this spectrum, as it would lie in each window."""
        length = windows.shape[2]
        taps = kernel.whole_response(windows.reshape(-1, length)) * kept
        predicted = fft.ifft(fft.fft(taps, len(sent)) * sent)[:, :length].reshape(windows.shape)
        return np.roll(predicted, kernel.lead - self.reference.cursor, axis=2)

    def _aligned(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their rows, moved so that the first tap has delay 0; and the taps of each."""
        rows = windows.reshape(-1, windows.shape[2])
        moved = np.roll(rows, self.reference.cursor - self._first.lead, axis=1)
        return moved, self._first.whole_response(rows)

    def _tails(self, windows: np.ndarray, variant: int) -> float:
        """At one sample per symbol, a path between two samples has tails that fall only as 1/n.

        Those beyond the span lie at the band's edge, and do harm unless the training is orthogonal.
        """
        reference = self.reference
        is_shaped = reference.sps > 1 or reference.band.is_partial or reference.is_sweep
        if is_shaped or reference.mean or self._kernels[variant].is_orthogonal:
            return 1
        residual = (windows - self._predicted(windows, variant))[..., self._free_of_data()]
        if (size := residual.shape[2]) < MIN_SPECTRUM_SAMPLES:
            return 1
        power = power_of(fft.fft(residual * np.hanning(size))).mean(axis=(0, 1))
        mid_band = power[np.abs(bin_frequencies(size)) < INNER_BAND / 2].mean()
        return max(float(power.mean() / (mid_band or np.inf)), 1)

    def _correct_dc(self, history: History, places: Places) -> None:
        """By least squares on the innovations, since the samples' mean holds some training too."""
        _, innovations, variants, has_noise = self._estimate(self._finite_windows(history, places))
        shape = self._estimate(self._windows(history, places, dc_alone=True), variants).innovations
        weight = power_of(shape).sum()
        errors = np.sum(innovations * shape.conj(), axis=(0, 2)) / (weight or 1)
        explained = np.abs(errors) ** 2 * weight
        rest = (power_of(innovations).sum(axis=(0, 2)) - explained) / shape.size
        history.correct_dc(errors * (explained > DC_SIGMAS**2 * np.abs(rest)) * has_noise)

    def _windows(self, history: History, places: Places, dc_alone: bool = False) -> np.ndarray:
        kernel = self._first
        starts = places.starts - kernel.lead
        tuning = places.carriers, places.phases
        windows = cleaned = history.cut(starts, kernel.length, *tuning, kernel.fold, dc_alone)
        for _ in range(CLEANING_PASSES if self.distortion and not dc_alone else 0):
            assert self.distortion
            cleaned = windows - self._through_taps(self.distortion.spectrum, cleaned, kernel)
        return cleaned

    def _finite_windows(self, history: History, places: Places) -> np.ndarray:
        return finite_samples(self._windows(history, places))

    def _estimates_at(self, history: History, places: Places) -> Iterator[Estimates]:
        """Of all these trainings in order, a few at a time."""
        for some in places.in_runs(max(SAMPLES_AT_ONCE // self._first.length, MIN_AT_ONCE)):
            yield self._estimate(self._windows(history, some))

    def _estimate(self, windows: np.ndarray, variants: np.ndarray | None = None) -> Estimates:
        count, antennas = windows.shape[:2]
        results = [each(windows.reshape(count * antennas, -1)) for each in self._kernels]
        return self._of_best_variants(results, count, antennas, variants)

    def _of_best_variants(
        self,
        results: list[tuple[np.ndarray, np.ndarray]],
        count: int,
        antennas: int,
        variants: np.ndarray | None = None,
    ) -> Estimates:
        """From each kernel's result for so many trainings and antennas."""
        if self.neighbours:
            results = [self.neighbours.removed(*results[0])]
        taps, innovations = (
            [each.reshape(count, antennas, each.shape[1]) for each in part]
            for part in zip(*results)
        )
        if len(results) == 1:
            best, noise, variants = taps[0], innovations[0], np.zeros(count, int)
        else:
            least = min(each.shape[2] for each in innovations)
            innovations = [each[..., :least] for each in innovations]
            variants = _best_variants(taps, innovations) if variants is None else variants
            rows = variants, np.arange(count)
            best, noise = np.array(taps)[rows], np.array(innovations)[rows]
        if noise.shape[2] >= LEAST_NOISE_ROWS:
            return Estimates(best, noise, variants, True)
        return Estimates(best, self._weakest_taps(best), variants, False)

    def _weakest_taps(self, taps: np.ndarray) -> np.ndarray:
        """The weakest quarter of the span, whitened, which bounds a noise that has no measure."""
        whitened = taps / np.sqrt(self._first.noise_gain, dtype=np.float32)
        width = max(self.reference.taps // 4, 1)
        total = np.cumsum(np.r_[0, np.nan_to_num(power_of(whitened).mean(axis=(0, 1)))])
        first = int(np.argmin(total[width:] - total[:-width]))
        return whitened[..., first : first + width]


def _best_variants(taps: list[np.ndarray], innovations: list[np.ndarray]) -> np.ndarray:
    """For each window, that with the least residual; or failing one, with the sparsest taps."""
    if innovations[0].shape[2] >= LEAST_NOISE_ROWS:
        return np.argmin([power_of(each).sum(axis=(1, 2)) for each in innovations], 0)
    # The wrong variant lowers the paths and spreads what they lose, which lowers Σ |h|⁴.
    return np.argmax([(power_of(each.astype(complex)) ** 2).sum(axis=(1, 2)) for each in taps], 0)
