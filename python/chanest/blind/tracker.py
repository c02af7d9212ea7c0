"""Follows a locked signal, segment by segment, until it ends or is lost.

Each segment's decisions update the equaliser by least squares with forgetting. The delay of its
CIR against the last ones drives a clock loop of second order. While the channel moves, segments
get shorter, and each is equalised again with what it taught.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..estimate.long_training import Correlations
from .branches import PRECURSORS
from .eye import Decided
from .front_end import FrontEnd, Tuning
from .measure import Channel, lateness
from .segment import LOOP_BANDWIDTHS, Lock, Segment, best_bandwidth, retrained

SHORTEST, LONGEST = 512, 8192  # symbols in a segment
FEWEST = 64  # symbols that are worth giving out
MEMORY = 4  # segments, on a still channel
MOVING_MEMORY = 0.25
# The change of the CIR over the symbols' error: from where it costs 0.4 dB, and where it is gone.
MOVING, STILL = 0.1, 0.02
RISE = 1.2  # of the error, from which the carrier loop's bandwidth is chosen again
RECHOOSE = 8  # segments, after which it is anyway
RETRAIN = 2  # of the longest segments, between new equalisers for a still channel
MOST_PASSES = 4
CLOCK_GAINS = 0.7, 0.2  # of a segment's lateness, to the clock's phase and to its rate
LATEST = 0.25  # symbols of lateness that are believed


@dataclass(frozen=True)
class Tracked:
    """What one segment gave."""

    at: Tuning  # of its first symbol, with the mean frequency and gain
    lock: Lock
    decided: Decided
    symbols: np.ndarray
    count: int  # of the symbols that the correlations hold
    correlations: Correlations
    is_moving: bool


class Tracker:
    def __init__(self, front: FrontEnd, lock: Lock, memory: Correlations, longest: int) -> None:
        self.lock, self.is_lost = lock, False
        self._front, self._memory, self._branches = front, memory, lock.branches
        self._longest = min(longest, LONGEST) // 2 * 2
        taught = int(memory.count / self._branches.per_symbol)
        self._length = min(self._longest, max(2 ** taught.bit_length(), SHORTEST))
        self._steps, self._has_moved = 0, False

    def step(self, has_ended: bool) -> Tracked | None:
        """Nothing if more samples are needed, or if the lock is lost."""
        held = self._front.held(self.lock.at, has_ended)
        if held < self._length + FEWEST and not has_ended:
            return None
        count = self._length if held >= self._length + FEWEST else held // 2 * 2
        if count < FEWEST:
            self.is_lost = True
            return None
        segment = Segment(self._front.read(self.lock.at, count), self._branches)
        tracked = self._demodulated(segment)
        self._steps += 1
        self.is_lost = tracked is None
        return tracked

    def _demodulated(self, segment: Segment) -> Tracked | None:
        lock, branches = self.lock, self._branches
        decided = segment.decide(lock)
        is_doubtful = decided.variance > RISE * lock.variance or self._steps % RECHOOSE == 0
        if is_doubtful:
            lock = self._with_best_loop(segment, lock, decided)
            decided = decided if lock.bandwidth == self.lock.bandwidth else segment.decide(lock)
        reference = Channel.of(self._memory, branches)
        is_moving, probe = False, SHORTEST * branches.per_symbol
        for again in range(MOST_PASSES):
            part = self._locked_part(decided, lock)
            if part.stop - part.start < FEWEST * branches.per_symbol:
                return None
            segment.take_out(decided, lock.bandwidth, part)
            own = segment.correlations(decided, part)
            if again == 0:
                if is_doubtful and part.stop - part.start >= 4 * probe:
                    head = segment.correlations(decided, slice(part.start, part.start + probe))
                    if self._compared(head, Channel.of(own, branches), decided, lock)[1] > MOVING:
                        self._length, self._memory = SHORTEST, head  # a long one averages it away
                        return self.step(False)
                late, change = self._compared(own, reference, decided[part], lock)
                is_moving = change > MOVING
            length = (MOVING_MEMORY if is_moving else MEMORY) * self._length * branches.per_symbol
            memory = self._memory.plus(own, length)
            is_settled = change < STILL and not is_doubtful and self._steps % RETRAIN
            if not is_settled or self._length < LONGEST:
                lock = retrained(lock, memory, decided[part].variance)
            if not is_moving or again == MOST_PASSES - 1:
                break
            tried = segment.decide(lock)
            if again and tried.measured > 0.97 * decided.measured:
                break
            decided = tried
        decided = decided[part]
        peak = np.abs(reference.taps).argmax() / 2 - PRECURSORS
        if not decided.is_open() or abs(peak) > PRECURSORS / 2:
            return None

        frequency, gain = segment.taken_out(part)
        first = lock.at.after(part.start / branches.per_symbol)
        first = replace(
            first, frequency=first.frequency + frequency / first.period, level=first.level * gain
        )
        tail = slice(max(part.start, part.stop - int(4 / lock.bandwidth)), part.stop)
        at = segment.tuning_at(lock.at, part.stop, tail)
        self.lock, self._memory = replace(lock, at=self._clocked(at, late, len(decided))), memory
        if is_moving:
            self._length = min(max(self._length // 4 * 2, SHORTEST), self._longest)
        elif change < STILL:
            self._length = min(2 * self._length, self._longest)
        symbols = branches.symbols(decided.soft)
        self._has_moved = is_moving or (self._has_moved and self._length < self._longest)
        return Tracked(first, lock, decided, symbols, len(symbols), own, self._has_moved)

    def _with_best_loop(self, segment: Segment, lock: Lock, decided: Decided) -> Lock:
        values = segment.equalized(lock.equalizer)
        stop = max(decided.locked(lock.variance).stop, int(1 / LOOP_BANDWIDTHS[0]))
        return replace(lock, bandwidth=best_bandwidth(values[:stop], lock.constellation)[0])

    def _locked_part(self, decided: Decided, lock: Lock) -> slice:
        """In whole pairs of symbols, so that OQPSK keeps its rotation."""
        part, pair = decided.locked(lock.variance, self._steps > 0), 2 * self._branches.per_symbol
        return slice(-(-part.start // pair) * pair, part.stop // pair * pair)

    def _compared(
        self, own: Correlations, reference: Channel, decided: Decided, lock: Lock
    ) -> tuple[float, float]:
        """The segment's lateness, and its channel's change over the symbols' error."""
        if own.count < 2 * len(self._branches.delays):
            return 0, 0
        channel = Channel.of(own, self._branches)
        late, change = lateness(channel.taps, reference.taps)
        variance = min(decided.variance, lock.variance)
        noise = channel.noise(own, lock.equalizer, decided.variance)
        expected = (
            channel.variances(noise, decided).sum() + reference.variances(noise, decided).sum()
        )
        return float(np.clip(late, -LATEST, LATEST)), (
            change - 1.5 * expected / channel.energy
        ) / variance

    def _clocked(self, at: Tuning, late: float, decisions: int) -> Tuning:
        symbols = max(decisions / self._branches.per_symbol, self._length)
        moved = at.after(CLOCK_GAINS[0] * late)
        return replace(moved, period=at.period * (1 + CLOCK_GAINS[1] * late / symbols))
