"""The estimator for a training that is sent back to back: circular least squares.

With no unknown data, least squares is the BLUE. Two periods are folded under a triangular window,
which cancels the first-order error of a Doppler shift, a carrier error or a drifting clock.
"""

from collections.abc import Iterator

import numpy as np

from ...estimate.circular import CircularEstimator
from ...estimate.long_span import LongSpanEstimator
from ...tune.history import History
from .batch import Places
from .estimator import MIN_AT_ONCE, SAMPLES_AT_ONCE, Estimates, Estimator, Method
from .outside import Kernel, outside_a_loop

MAX_DIRECT_SPAN = 1024  # symbols: a longer span's matrix would take seconds to invert


class Periodic(Estimator):
    guard = 1
    overlap = 0.25  # two triangular windows that overlap by half

    def fits(self, places: Places, history: History) -> np.ndarray:
        first = places.starts - self._first.lead
        return (first >= history.begin) & (first + 2 * self.reference.length <= history.end)

    def carrier_errors(self, history: History, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The fold leaves no slope of the phase, and the phase from period to period has it all."""
        return np.zeros(len(places)), np.full(len(places), np.inf)

    def spur(self, spur_of_errors: float) -> float:
        return 0

    def _estimates_at(self, history: History, places: Places) -> Iterator[Estimates]:
        """Where nothing else needs the windows, each is correlated as soon as it is folded."""
        kernel, *others = self._kernels
        if (
            others
            or self.distortion
            or history.is_inverted
            or not isinstance(kernel, CircularEstimator)
        ):
            yield from super()._estimates_at(history, places)
            return
        for some in places.in_runs(max(SAMPLES_AT_ONCE // self.reference.taps, MIN_AT_ONCE)):
            where = some.starts - kernel.lead, kernel.length, some.carriers, some.phases
            sums = history.cut(*where, fold=True, correlator=kernel.correlator)
            result = kernel.of_correlations(sums.reshape(-1, sums.shape[2]))
            yield self._of_best_variants([result], len(some), sums.shape[1])

    def _unfolded(self, windows: np.ndarray, places: Places) -> Iterator[tuple[int, np.ndarray]]:
        """Under their triangles, which add up to 1. The first and the last of a run reach
        further.
        """
        length, lead = self.reference.length, self._first.lead
        rising, level = np.arange(length, dtype="f") / length, np.ones(2 * length, "f")
        is_break = np.diff(places.starts, prepend=-np.inf, append=np.inf) > 1.5 * length
        for window, is_first, is_last in zip(windows, is_break, is_break[1:]):
            shape = np.r_[level if is_first else rising, level if is_last else 1 - rising]
            yield lead + length * is_first, np.tile(window, len(shape) // length) * shape

    def _design(self, symbols: np.ndarray, method: Method) -> Kernel:
        reference = self.reference
        design = symbols + reference.mean, reference.precursors, reference.span, reference.sps
        if reference.span > MAX_DIRECT_SPAN or reference.is_sweep:
            return LongSpanEstimator(*design, reference.band, fold=True)
        return CircularEstimator(*design, reference.band)

    def _name(self, asked: str) -> str:
        return asked if asked in ("correlation", "delta") else "circular"

    def _learn(
        self, history: History, places: Places, windows: np.ndarray, found: Estimates
    ) -> None:
        sent = self._variants[0] + self.reference.mean
        self.outside = outside_a_loop(self.reference, self._first, sent, windows)

    def _free_of_data(self) -> slice:
        return slice(None)

    def _disturbance(self, power: np.ndarray) -> np.ndarray:
        """The innovations lack the band's edges."""
        return power * self.tails
