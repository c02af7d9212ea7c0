"""Channel sounding: from a stream with a known, repeated training to its impulse responses."""

from bisect import bisect_right
from dataclasses import replace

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
        rows = np.atleast_2d(preset.training)
        models = [Model(**vars(replace(preset, training=row))) for row in rows]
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
            joined, memory = joined_antennas(antennas, method), 8 * self._span + 2048
            kernels = [window_estimator(model, method, snr_db, joined) for model in models]
            self._estimator = native.TriggeredEstimator(kernels, antennas, sps, memory)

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
            count = bisect_right(self._found, reach, key=lambda peak: peak.sample)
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
