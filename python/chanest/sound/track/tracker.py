"""Following trainings that come at a steady period, a batch at a time.

predict ─▶ estimate ─▶ presence ─▶ slips ─▶ correct the clock and the carrier
   ▲                                                  │
   └────────────── again, if they moved far ──────────┘
"""

import itertools
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...core.spectrum import phasor
from ...tune.history import History
from ..acquire.ambiguity import MAX_ECHO_PULL_CYCLES
from ..acquire.grid import TYPICAL_CLOCK_ERROR
from ..detect.matched_filter import MatchedFilter
from ..measure.batch import Batch, Places
from ..measure.estimator import LEARNING_TRAININGS, Estimator
from .carrier import Carrier, Estimate, rotation_of
from .presence import Presence
from .profiles import Profiler
from .slips import abrupt_changes
from .timing import Break, Points, Timing
from .track import Track

# A batch is twice the last while the predictions hold, and half of it when they do not.
MIN_BATCH, MIN_BATCH_GROUPS = 8, 4  # trainings, and groups of weak ones, to fit a clock to
BATCH_SECONDS, BATCH_SAMPLES = 0.1, 2**22  # at most: for the display, and for the memory
FAST_RATE = 1e7  # from which a batch may last longer, to halve the work that each one costs
MAX_PASSES = 3  # over a batch: to place it, to correct it, and to check
POINTS = 8  # profiles that are taken from each batch
SLIP_GUARDS = 6  # of estimates, within which a slip is placed: some share its samples
SETTLED_CYCLES = 0.003  # a carrier error that leaves errors 45 dB down needs no further pass
NEGLIGIBLE_PHASE = 1e-3  # cycles, common to all paths
PATHS, PATH_POWER = 3, 0.05  # whose gains are followed: the most, and within 13 dB
MAX_JITTER_CELLS = 0.35  # RMS: with more, an unproven grid is none. Empirical

# The estimator learns from every batch of a young lock, and then ever less often.
YOUNG_TRAININGS = 4 * LEARNING_TRAININGS
LEARNING_GROWTH = 3  # the wait for the next time, over the lock's age at the last
LEARNING_SECONDS, LEARNING_SAMPLES = 1, 2**24  # at most


class Outcome(Enum):
    GOES_ON = "the lock holds"
    SLIPPED = "the lock holds, across a slip that came after this batch"
    LOST = "the signal is gone, or is not where it was"
    ENDED = "the run has ended, with the signal still there"
    NO_GRID = "the trainings do not keep to the grid that they seemed to"


class _Pass(NamedTuple):
    """What one look at a batch has shown."""

    usable: np.ndarray
    timing: Timing
    carrier: Carrier
    presence: Presence
    broken: Break | None  # with the index of the estimate at which to go on as `after`


class Tracker:
    """One lock of a track, which it corrects with each batch that it delivers.

    Args:
        first: the clock's number for the first training.
        is_proven: the period is the training's own or was stated, so a jump cannot refute it.
        least_jump: the smallest slip that is looked for, in samples.
    """

    def __init__(
        self,
        track: Track,
        estimator: Estimator,
        matched: MatchedFilter,
        start: tuple[Timing, Carrier, Presence],
        first: int,
        is_proven: bool,
        least_jump: float,
    ) -> None:
        self.track, self.estimator, self._matched = track, estimator, matched
        self.timing, self.carrier, self.presence = start
        self._reference, self._profiler = estimator.reference, Profiler(estimator.reference)
        self.is_proven, self._least_jump = is_proven, least_jump
        self._next, self._count = first, self._min_count
        self.delivered, self.has_learnt = 0, False
        self._bridged: int | None = None  # the training after the last slip
        self._began = self._learnt_at = self.position

    @property
    def position(self) -> float:
        """Of the first training not yet dealt with."""
        return float(self.timing.clock(self._next))

    @property
    def needs(self) -> float:
        """The samples that the next step wants to have come, with its last window's reach."""
        return self.position + self._count * self.timing.clock.period + 3 * self._reference.length

    @property
    def longest_batch(self) -> int:
        """In samples, unless the fewest trainings that a batch needs take more."""
        rate = self._reference.rate
        return int(min(BATCH_SECONDS * rate * max(rate / FAST_RATE, 1), BATCH_SAMPLES))

    def resume(self, position: float) -> bool:
        """Go on after a gap of known length that ends here, if the clock can coast so far."""
        assert self.track.timing
        self.timing, clock = self.track.timing, self.track.timing.clock
        self._next = max(self._next, int((position - float(clock(0))) / clock.period))
        return clock.deviation(self._next) < self._reference.cell

    def step(self, history: History) -> tuple[Batch | None, Outcome]:
        """Measure the next batch. It is cut short where the trainings jump or stop."""
        numbers = self._next + np.arange(self._count)
        numbers = numbers[self.estimator.fits(self._places(numbers), history)]
        is_last = len(numbers) == 0 or numbers[-1] < self._next + self._count - 1
        self.has_learnt = False
        if len(numbers) == 0 or not (measured := self._measure(history, numbers)):
            has_ended = len(numbers) == 0 and self.delivered > 0
            return None, Outcome.ENDED if has_ended else Outcome.LOST
        batch, seen, passes = measured
        is_uneven = seen.broken or seen.timing.jitter > MAX_JITTER_CELLS * self._reference.cell
        if is_uneven and not self.is_proven and self.timing.clock.number < 2 * MIN_BATCH:
            return None, Outcome.NO_GRID

        usable = seen.usable & self.estimator.fits(self._places(numbers, seen), history)
        if not (is_last or seen.broken):  # the last few wait to see what follows them
            usable[len(usable) - self.estimator.guard :] = False
        self.timing, self.carrier, self.presence = seen.timing, seen.carrier, seen.presence
        kept = self._kept(history, numbers, batch, usable)
        outcome = Outcome.GOES_ON if kept else Outcome.LOST
        if kept:
            self._next, self.delivered = int(numbers[usable][-1]) + 1, self.delivered + len(kept)
        if seen.broken:
            outcome = self._bridge(seen.broken, numbers)
        elif is_last and usable[-1]:
            outcome = Outcome.ENDED
        self._resize(
            grows=passes == 1 or self.delivered < YOUNG_TRAININGS, restarts=bool(seen.broken)
        )
        return kept, outcome

    @property
    def _min_count(self) -> int:
        return max(MIN_BATCH, MIN_BATCH_GROUPS * self.presence.group) + 2 * self.estimator.guard

    def _resize(self, grows: bool, restarts: bool) -> None:
        most = self.longest_batch / self.timing.clock.period
        wanted = self._count * (2 if grows and not restarts else 0.5)
        self._count = int(max(min(wanted, most), self._min_count))

    def _places(self, numbers: np.ndarray, seen: _Pass | None = None) -> Places:
        timing, carrier = (seen.timing, seen.carrier) if seen else (self.timing, self.carrier)
        return Places(timing.clock(numbers), carrier.frequency, carrier.phase)

    def _measure(self, history: History, numbers: np.ndarray) -> tuple[Batch, _Pass, int] | None:
        """The estimates where the corrected track puts them, and how many passes that took."""
        places = self._places(numbers)
        batch = self.estimator.measure(history, places)
        for passes in itertools.count(1):
            if not (seen := self._look(history, numbers, places, batch)):
                return None
            used, places = places, self._places(numbers, seen)
            is_timed = np.abs(places.positions - batch.starts)[seen.usable].max(initial=0) < 1
            cycles = abs(places.carriers[0] - used.carriers[0]) * self._reference.length
            is_settled = is_timed and cycles < SETTLED_CYCLES
            if is_settled or passes == MAX_PASSES:
                break
            batch = self.estimator.measure(history, places)
        assert seen
        if self._learn(history, places[seen.usable]) or not is_settled:
            batch, used = self.estimator.measure(history, places), places
        _relabel(batch, used, places, self._reference.length)
        return batch, seen, passes

    def _look(
        self, history: History, numbers: np.ndarray, places: Places, batch: Batch
    ) -> _Pass | None:
        """Correct the track by this batch, as far as its first break."""
        reference, timing, guard = self._reference, self.timing, self.estimator.guard
        known = timing.template.profile, timing.last.profiles[[-1]]
        delays = np.concatenate([each.peaks(PATH_POWER)[:PATHS] for each in known])
        cells, which = np.unique(np.rint((delays - reference.cursor) / reference.cell), True)
        gains, noise = self._profiler.gains(batch, delays[which])
        usable, presence = self.presence.usable(batch, gains, noise, guard, reference.sps)
        rows = np.flatnonzero(usable)
        # In a long absence the signal may have been elsewhere, so the search must look there.
        for resumed in rows[np.diff(rows, prepend=-1) > self._min_count][:1]:
            usable[resumed:] = False
        if not usable.any():
            return None

        rows = np.flatnonzero(usable)
        groups = _groups(rows, self.presence.group, abrupt_changes(gains[usable]), guard)
        points, groups, broken = self._search_for_break(numbers, batch, rows, groups)
        if broken:
            presence = self.presence  # since the known paths are not where they were looked for
            usable[groups[broken.before, -1] + 1 if broken.before >= 0 else 0 :] = False
            points = points.take(slice(max(broken.before + 1, 0)))
            broken = broken._replace(after=groups[broken.after, 0])
        if not usable.any():
            return _Pass(usable, timing, self.carrier, self.presence, broken)

        seconds = (np.ptp(numbers[usable]) + 1) * timing.clock.period / reference.rate
        timing = timing.corrected(points, seconds)
        measured = rotation_of(gains, noise, usable), cells, self._within(history, places[usable])
        carrier = self.carrier.corrected(
            places.carriers[0], *measured, timing.clock.period, places.positions[0]
        )
        return _Pass(usable, timing, carrier, presence, broken)

    def _search_for_break(
        self, numbers: np.ndarray, batch: Batch, rows: np.ndarray, groups: np.ndarray
    ) -> tuple[Points, np.ndarray, Break | None]:
        """The points, their groups of rows, and the first break among them.

        A break is sudden, and a fade is not. So more points are taken within what looks like one,
        until it lies between neighbours or is gone.
        """
        while True:
            profiles, size = self._profiler.profiles(batch, groups), groups.shape[1]
            where = numbers[groups].mean(axis=1), batch.positions[groups].mean(axis=1)
            points = Points(profiles, *where)
            if not (broken := self.timing.find_break(points, self._least_jump)):
                return points, groups, None
            first = groups[broken.before, -1] if broken.before >= 0 else -1
            free = np.setdiff1d(rows[(rows > first) & (rows < groups[broken.after, 0])], groups)
            if len(free) < size + SLIP_GUARDS * self.estimator.guard:
                return points, groups, broken
            middle = (len(free) - size) // 2
            groups = np.r_[groups, [free[middle : middle + size]]]
            groups = groups[groups[:, 0].argsort()]

    def _within(self, history: History, places: Places) -> Estimate | None:
        """The carrier by the phase within a few of the trainings, if that can show it."""
        if not self.carrier.coarse.variance:
            return None
        some = places[places.evenly_spaced(LEARNING_TRAININGS)]
        errors, variances = self.estimator.carrier_errors(history, some)
        if not (count := np.isfinite(variances).sum()):
            return None
        weights = 1 / variances
        mean = np.average(errors, weights=weights)
        scatter = np.sum(weights * (errors - mean) ** 2) / max(count - 1, 1)  # fading adds to it
        return Estimate(places.carriers[0] + mean, max(scatter, 1) / weights.sum())

    def _learn(self, history: History, places: Places) -> bool:
        """If it is time. Returns whether the estimates are to be made again with what is new."""
        is_young = self.delivered < YOUNG_TRAININGS
        most = min(LEARNING_SECONDS * self._reference.rate, LEARNING_SAMPLES)
        wait = min(LEARNING_GROWTH * (self._learnt_at - self._began), most)
        self.has_learnt = len(places) > 0 and (is_young or self.position >= self._learnt_at + wait)
        if self.has_learnt:
            self.estimator.learn(history, places)
            self._learnt_at = self.position
        return self.has_learnt and is_young

    def _kept(
        self, history: History, numbers: np.ndarray, batch: Batch, usable: np.ndarray
    ) -> Batch | None:
        """The usable estimates, finished; the track takes over what they have shown."""
        if not len(rows := np.flatnonzero(usable)):
            return None
        self.track.take(self.timing, self.carrier)
        is_run = rows[-1] - rows[0] == len(rows) - 1
        kept = batch[rows[0] : rows[-1] + 1] if is_run else batch[rows]  # a slice copies nothing
        kept.follows[:] = self.carrier.is_coherent
        kept.spur += self.estimator.spur(self._matched.spur(*self._errors()))
        return self.estimator.finish(history, self._places(numbers[rows]), kept)

    def _errors(self) -> tuple[float, float]:
        """What may be left within one training: cycles of the carrier, and the clock's error."""
        reference, clock_error = self._reference, TYPICAL_CLOCK_ERROR
        if reference.frame:
            frames = self.timing.clock.period / reference.frame
            clock_error = frames / max(round(frames), 1) - 1
        cycles = 3 * np.sqrt(self.carrier.doubt) * reference.length
        return min(cycles, MAX_ECHO_PULL_CYCLES), clock_error

    def _bridge(self, broken: Break, numbers: np.ndarray) -> Outcome:
        """Go on after a slip. After any other break, the search finds where the signal now is."""
        if np.isnan(broken.jump) or numbers[broken.after] == self._bridged:
            return Outcome.LOST
        self._next = self._bridged = int(numbers[broken.after])
        timing = self.timing
        clock = timing.clock.jumped(broken.jump, self._reference.cell**2)
        last = timing.last._replace(times=timing.last.times + broken.jump)
        self.timing = replace(timing, clock=clock, last=last)
        self.track.take(self.timing, self.carrier)
        return Outcome.SLIPPED


def _groups(rows: np.ndarray, size: int, suspects: np.ndarray, guard: int) -> np.ndarray:
    """Points by estimates: evenly spaced among these rows, and on both sides of each suspect.

    The last two are neighbours, for the next batch's first to be compared with.
    """
    size = min(size, len(rows))
    firsts = np.linspace(0, len(rows) - size, min(len(rows) // size, POINTS)).round().astype(int)
    if (next_to_last := len(rows) - 2 * (size + guard)) >= firsts[-2:][0] + size:
        firsts = np.union1d(firsts, next_to_last)
    if size == 1:
        beside = np.r_[suspects - 1 - guard, suspects + 2 * guard]
        firsts = np.union1d(firsts, np.clip(beside, 0, len(rows) - 1))
    return np.asarray(rows[firsts[:, None] + np.arange(size)])


def _relabel(batch: Batch, used: Places, places: Places, length: int) -> None:
    """Apply small corrections of the clock and the carrier, in place of another pass."""
    middles = batch.starts + length / 2
    cycles = (places.carriers - used.carriers) * middles + places.phases - used.phases
    cycles -= np.rint(cycles)
    if np.abs(cycles).max() > NEGLIGIBLE_PHASE:
        batch.taps *= phasor(-cycles).astype(np.complex64)[:, None, None]
    batch.positions, batch.carriers, batch.phases = places.positions, places.carriers, places.phases
