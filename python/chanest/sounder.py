"""Channel sounding: from a stream with a known, repeated training to its impulse responses."""

import numpy as np

from . import chanest_python as native
from .chanest_python import Cir
from .correlate.correlator import detector_settings
from .estimate.estimator import METHODS, joined_antennas, window_estimator
from .estimate.model import Model
from .presets import Preset

SOUNDING_METHODS = (*METHODS, "delta")
NEARLY = 0.7  # of the peak's magnitude


class Sounder:
    """Finds each training with the δ-signed correlator, on any antenna, and estimates all.

    `push` samples, one row an antenna; `flush` at a gap or the end; `take` the CIRs so far.
    Delays are counted in samples.
    """

    def __init__(
        self,
        preset: Preset,
        antennas: int = 1,
        sps: int = 1,
        method: str = "ablue",
        snr_db: float = 20,
        delta: float = 0.8,
        false_alarm: float = 1e-9,
    ) -> None:
        known = (
            preset.precursors,
            preset.postcursors,
            preset.pulse,
            preset.symbol_energy,
            preset.mean,
        )
        models = [Model(training, *known) for training in np.atleast_2d(preset.training)]
        self._before, after = preset.precursors * sps, (preset.postcursors + 1) * sps - 1
        settings = detector_settings(
            preset.common, sps, delta, True, false_alarm, self._before, after
        )
        self._detectors = [native.TrainingDetector(settings) for _ in range(antennas)]
        self._span = models[0].symbols * sps
        self._found: list[Cir] = []
        self._ready: list[Cir] = []
        self._estimator = None
        if method == "delta" and antennas > 1:
            raise ValueError("the method delta is for one antenna")
        if method != "delta":
            kernels = [
                window_estimator(model, method, snr_db, joined_antennas(antennas, method))
                for model in models
            ]
            self._estimator = native.TriggeredEstimator(
                kernels, antennas, sps, 8 * self._span + 2048
            )

    def push(self, samples: np.ndarray) -> None:
        for detector, row in zip(self._detectors, samples):
            detector.push(np.ascontiguousarray(row, np.complex64).view(np.float32))
        self._trigger(final=False)
        if self._estimator:
            self._estimator.push(samples)

    def flush(self) -> None:
        for detector in self._detectors:
            detector.flush()
        self._trigger(final=True)
        if self._estimator:
            self._estimator.flush()

    def take(self) -> list[Cir]:
        ready, self._ready = self._ready, []
        return self._estimator.take() if self._estimator else ready

    def _trigger(self, final: bool) -> None:
        """Of the peaks that the antennas give for one training, take the highest."""
        self._found += [peak for detector in self._detectors for peak in detector.take()]
        self._found.sort(key=lambda peak: peak.sample)
        settled = np.inf if final else min(detector.settled() for detector in self._detectors)
        while self._found and (reach := self._found[0].sample + self._span // 2) < settled:
            count = next(
                (i for i, peak in enumerate(self._found) if peak.sample > reach), len(self._found)
            )
            peak = max(self._found[:count], key=lambda peak: abs(peak.taps[0, self._before]))
            del self._found[:count]
            if self._estimator:
                self._estimator.trigger(peak.sample - self._before + self._reference(peak))
            else:
                self._ready.append(peak)

    def _reference(self, peak: Cir) -> int:
        """The tap to call delay 0: the earliest that is nearly as strong as the peak.

        The peak itself would hop between paths of like strength, and smear their average.
        """
        sizes = np.abs(peak.taps[0])
        rising = np.r_[sizes[:-1] < sizes[1:], False]
        return int(np.flatnonzero((sizes >= NEARLY * sizes[self._before]) & ~rising)[0])


def find_carrier_offset(
    samples: np.ndarray, training: np.ndarray, sps: int, widest: float
) -> float:
    """The offset, in turns a sample up to `widest`, at which the training matches best."""
    from scipy import fft

    spread = np.kron(training, np.arange(sps) == 0)
    size = fft.next_fast_len(len(samples) + len(spread))
    samples = samples / (np.abs(samples).max() or 1)
    spectrum = fft.fft(samples.astype(np.complex64), size)
    pattern = fft.fft(spread.astype(np.complex64), size).conj()
    stride = max(size // (2 * len(spread)), 1)  # bins; the offset is then within a quarter turn
    count = min(int(widest * size / stride), 128)

    def match(shift: int) -> tuple[float, int]:
        sizes = np.abs(
            fft.ifft(np.roll(spectrum, -shift) * pattern)[: max(len(samples) - len(spread), 0) + 1]
        )
        return float(sizes.max()), int(sizes.argmax())

    # A Zadoff-Chu sequence takes some offsets for delays, so the least that fits well is chosen.
    shifts = sorted(stride * np.arange(-count, count + 1), key=abs)
    matches = [match(shift) for shift in shifts]
    best = max(size for size, _ in matches)
    shift, (_, start) = next(each for each in zip(shifts, matches) if each[1][0] >= 0.85 * best)

    products = samples[start : start + len(spread)] * spread[: len(samples) - start].conj()
    products = products * np.exp(-2j * np.pi * shift / size * np.arange(len(products)))
    nearby = np.linspace(-0.5, 0.5, 201) / len(spread)
    groups = np.arange(0, len(products), max(len(products) // 64, 1))
    power = (
        np.abs(np.exp(-2j * np.pi * np.outer(nearby, groups)) @ np.add.reduceat(products, groups))
        ** 2
    )
    offset = shift / size + nearby[np.argmax(power)]
    # An offset that the estimate's own noise could explain is better left alone.
    noise = np.sum(np.abs(products) ** 2) - power.max() / len(training)
    doubt = np.sqrt(6 * max(noise, 0) / (power.max() + 1e-300)) / (2 * np.pi * len(spread))
    return float(offset) if abs(offset) > 3 * doubt and power.max() > 20 * noise else 0.0
