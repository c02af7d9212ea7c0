"""Decision-directed tracking of a locked signal, segment by segment, until it ends or is lost.

Each segment's decisions update the equaliser by block least squares with forgetting. The delay d of
its CIR against the remembered one drives a second-order timing loop, an α-β tracker:

    position <- position + α d T,    T <- T (1 + β d / N)

for segments of N symbols of period T. While the channel moves, the segments and the memory get
shorter, and each segment is equalised again after its own update. That rule is our own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..estimate.long_training import Correlations
from .branches import PRECURSORS
from .channel import Channel
from .cir_delay import small_delay
from .front_end import FrontEnd, Tuning
from .lock import LOOP_BANDWIDTHS, Lock, best_loop
from .lock_detector import is_eye_open, locked_part
from .segment import Segment
from .slicer import Decided

MIN_SEGMENT, MAX_SEGMENT = 512, 8192  # symbols: short ones follow a channel, long ones cost less
MIN_OUTPUT = 64  # symbols that are worth giving out
STATIC_MEMORY, MOVING_MEMORY = 4, 0.25  # segments
# The change of the CIR over the symbols' error: from where it costs 0.4 dB, and where it is gone.
MOVING_CHANGE, STATIC_CHANGE = 0.1, 0.02
CHANGE_MARGIN = 1.5  # times the change that estimation noise explains, which is not counted
MIN_PROBES = 4  # shortest segments in one, for its head to be compared with the whole
RECHECK_RATIO = 1.2  # of the error, from which the carrier loop and the segment's head are checked
RECHECK_SEGMENTS = 8  # after which they are anyway
RETRAIN_SEGMENTS = 2  # of the longest, between new equalisers for a static channel
MAX_ITERATIONS = 4  # over one segment of a moving channel
CONVERGED_RATIO = 0.97  # of the error before an iteration
CLOCK_ALPHA, CLOCK_BETA = 0.7, 0.2  # near critical damping, which has β = 0.205 at this α
MAX_TIMING_ERROR = 0.25  # symbols, to which it is clipped: the detector is linear only near 0
MAX_PEAK_DELAY = PRECURSORS / 2  # symbols; beyond, the lock ends so that the CIR is centred anew


@dataclass(frozen=True)
class Tracked:
    """What one segment gave."""

    tuning: Tuning  # of its first symbol, with the mean frequency and gain
    lock: Lock
    decided: Decided
    symbols: np.ndarray
    count: int  # of the symbols that the correlations hold
    correlations: Correlations
    is_moving: bool


class _Training(NamedTuple):
    """A segment's decisions as a training sequence."""

    decided: Decided
    part: slice  # that is in lock
    locked: Decided  # that part
    correlations: Correlations  # over it


class Tracker:
    def __init__(self, front: FrontEnd, lock: Lock, memory: Correlations, interval: int) -> None:
        self.lock, self.is_lost = lock, False
        self._front, self._memory, self._branches = front, memory, lock.branches
        self._max_length = min(interval, MAX_SEGMENT) // 2 * 2
        trained = int(memory.count / self._branches.per_symbol)
        self._length = min(self._max_length, max(2 ** trained.bit_length(), MIN_SEGMENT))
        self._steps, self._has_moved = 0, False

    def step(self, has_ended: bool) -> Tracked | None:
        """Nothing if more samples are needed, or if the lock is lost."""
        available = self._front.available(self.lock.tuning, has_ended)
        is_whole = available >= self._length + MIN_OUTPUT
        if not is_whole and not has_ended:
            return None
        count = self._length if is_whole else available // 2 * 2
        if count < MIN_OUTPUT:
            self.is_lost = True
            return None
        segment = Segment(self._front.read(self.lock.tuning, count), self._branches)
        tracked = self._demodulated(segment)
        self._steps += 1
        self.is_lost = tracked is None
        return tracked

    def _demodulated(self, segment: Segment) -> Tracked | None:
        lock, decided = self.lock, segment.decide(self.lock)
        has_worsened = decided.variance > RECHECK_RATIO * lock.variance
        if recheck := has_worsened or self._steps % RECHECK_SEGMENTS == 0:
            lock, decided = _with_best_loop(segment, lock, decided)
        if not (training := self._training(segment, lock, decided)):
            return None
        if recheck and (head := self._changed_head(segment, lock, training)):
            self._length, self._memory = MIN_SEGMENT, head
            return self.step(False)

        reference = Channel.of(self._memory, self._branches)
        delay, change = self._compared(training.correlations, reference, training.locked, lock)
        if not (adapted := self._adapted(segment, lock, training, change, recheck)):
            return None
        lock, training, memory = adapted
        peak_delay = np.abs(reference.taps).argmax() / 2 - PRECURSORS
        if not is_eye_open(training.locked) or abs(peak_delay) > MAX_PEAK_DELAY:
            return None

        self.lock = replace(lock, tuning=self._next_tuning(segment, lock, training.part, delay))
        self._memory = memory
        self._adapt_length(change)
        _, part, locked, correlations = training
        first, symbols = segment.mean_tuning(lock.tuning, part), self._branches.symbols(locked.soft)
        return Tracked(first, lock, locked, symbols, len(symbols), correlations, self._has_moved)

    def _training(self, segment: Segment, lock: Lock, decided: Decided) -> _Training | None:
        """Derotates the segment by these decisions. Nothing if too few of them are in lock."""
        part = locked_part(decided, lock.variance, self._steps > 0)
        pair = 2 * self._branches.per_symbol  # of symbols, so that OQPSK keeps its rotation
        part = slice(-(-part.start // pair) * pair, part.stop // pair * pair)
        if part.stop - part.start < MIN_OUTPUT * self._branches.per_symbol:
            return None
        segment.derotate(decided, lock.loop_bandwidth, part)
        return _Training(decided, part, decided[part], segment.correlations(decided, part))

    def _changed_head(
        self, segment: Segment, lock: Lock, training: _Training
    ) -> Correlations | None:
        """The first symbols' correlations, if they show motion that the whole averages away."""
        probe, first = MIN_SEGMENT * self._branches.per_symbol, training.part.start
        if len(training.locked) < MIN_PROBES * probe:
            return None
        head = segment.correlations(training.decided, slice(first, first + probe))
        whole = Channel.of(training.correlations, self._branches)
        _, change = self._compared(head, whole, training.decided, lock)
        return head if change > MOVING_CHANGE else None

    def _compared(
        self, correlations: Correlations, reference: Channel, decided: Decided, lock: Lock
    ) -> tuple[float, float]:
        """Their CIR's delay in symbols, and its change besides, over the symbols' error."""
        if correlations.count < 2 * len(self._branches.delays):
            return 0, 0
        channel = Channel.of(correlations, self._branches)
        delay, change = small_delay(channel.taps, reference.taps)
        noise = channel.noise(correlations, lock.equalizer, decided.variance)
        expected = sum(each.variances(noise, decided).sum() for each in (channel, reference))
        change -= CHANGE_MARGIN * expected / channel.energy
        variance = min(decided.variance, lock.variance)
        return float(np.clip(delay, -MAX_TIMING_ERROR, MAX_TIMING_ERROR)), change / variance

    def _adapted(
        self, segment: Segment, lock: Lock, training: _Training, change: float, recheck: bool
    ) -> tuple[Lock, _Training, Correlations] | None:
        """The new equaliser, the last decisions and the new memory; nothing if the lock is lost."""
        is_moving = change > MOVING_CHANGE
        segments = MOVING_MEMORY if is_moving else STATIC_MEMORY
        remembered = segments * self._length * self._branches.per_symbol
        memory = self._memory.plus(training.correlations, remembered)
        is_static = change < STATIC_CHANGE and not recheck and self._length >= MAX_SEGMENT
        if not is_static or self._steps % RETRAIN_SEGMENTS == 0:
            lock = lock.retrained(memory, training.locked.variance)
        for iteration in range(1, MAX_ITERATIONS if is_moving else 1):
            decided = segment.decide(lock)
            if iteration > 1 and decided.mse > CONVERGED_RATIO * training.decided.mse:
                break
            if not (again := self._training(segment, lock, decided)):
                return None
            training, memory = again, self._memory.plus(again.correlations, remembered)
            lock = lock.retrained(memory, training.locked.variance)
        return lock, training, memory

    def _next_tuning(self, segment: Segment, lock: Lock, part: slice, delay: float) -> Tuning:
        """The carrier at the part's end, and the timing loop's update."""
        tail = slice(max(part.start, part.stop - lock.settling_time), part.stop)
        tuning = segment.tuning_at(lock.tuning, part.stop, tail)
        symbols = max((part.stop - part.start) / self._branches.per_symbol, self._length)
        period = tuning.period * (1 + CLOCK_BETA * delay / symbols)
        return replace(tuning.after(CLOCK_ALPHA * delay), period=period)

    def _adapt_length(self, change: float) -> None:
        if is_moving := change > MOVING_CHANGE:
            self._length = min(max(self._length // 4 * 2, MIN_SEGMENT), self._max_length)
        elif change < STATIC_CHANGE:
            self._length = min(2 * self._length, self._max_length)
        self._has_moved = is_moving or (self._has_moved and self._length < self._max_length)


def _with_best_loop(segment: Segment, lock: Lock, decided: Decided) -> tuple[Lock, Decided]:
    """Chosen over the part in lock, and no less than the narrowest loop's time constant."""
    stop = max(locked_part(decided, lock.variance).stop, int(1 / LOOP_BANDWIDTHS[0]))
    bandwidth, _ = best_loop(segment.equalized(lock.equalizer)[:stop], lock.constellation)
    if bandwidth == lock.loop_bandwidth:
        return lock, decided
    lock = replace(lock, loop_bandwidth=bandwidth)
    return lock, segment.decide(lock)
