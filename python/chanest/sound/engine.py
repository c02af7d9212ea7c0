"""The sounder's state machine: it searches, acquires and tracks, and then searches again."""

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..chanest_python import MAX_TAPS
from ..estimate.model import MAX_MATRIX
from ..tune.history import History
from ..tune.tuner import Tuner
from .acquire import Acquisition
from .average import Averager, as_records
from .batch import Batch, Places
from .bursts import measure_bursts
from .decimation import likelier_sps
from .folding import Fold, fold
from .matcher import Matcher
from .meter import Meter
from .plan import Plan
from .search import SPACING, Budget, Detection, Search
from .status import Status
from .timing import DelayReference
from .tracker import Tracker

SCAN_SECONDS, SCAN_SAMPLES = 0.05, (2**13, 2**17)  # searched at a time, and its bounds
FIRST_SCAN = 12  # trainings' lengths; it then doubles, so that a signal that is there costs little
LOOKBACK = 2**21  # samples kept while searching, to be folded and then measured
# In the budget's units. A live stream is scanned whole up to 5 MS/s, and above that in part.
SCAN_COST, FOLD_COST = 4, 2
LIVE_WORK = 2**24  # that may be saved up, or spent on one fold: a quarter of a second
ENOUGH = 6  # detections that show whether there is a grid
PATIENCE_SECONDS = 1.0  # for that many to come
STRONG = 0.7  # of the energy explained, which leaves no room for a better carrier
CERTAIN = 2.0  # a detection's margin from which none of its like will have been missed
WEAK, WANTED = 16, 100  # the SNR of a peak below which trainings are averaged, and up to what
SPAN_MARGIN_CELLS = 12  # beyond an echo that the span is widened for


class Options(NamedTuple):
    method: str
    average: int | None
    snr_db: float
    delta: float
    false_alarm: float
    frequency: float | None


class Engine:
    """Takes samples at the working rate, and gives `deliver` the records that they yield."""

    def __init__(
        self,
        plan: Plan,
        options: Options,
        antennas: int,
        tuner: Tuner,
        status: Status,
        deliver: Callable[[np.ndarray], None],
    ) -> None:
        self._options, self._tuner, self._status, self._deliver = options, tuner, status, deliver
        # Once glibc has freed a block this large, it keeps smaller ones for use again. Fresh pages
        # for every batch's arrays would cost a sixth of the time.
        np.empty(2**25 - 2**16, np.uint8)
        self._history = History(antennas, tuner.dc_frequency)
        matchers = [Matcher(plan, rows) for rows in plan.senders]
        self._search = Search(plan, matchers, options.delta, options.false_alarm)
        self._acquisition = Acquisition(self._history, matchers, self._meter, options.frequency)
        self._fold_budget, self._scan_budget = Budget(plan.rate), Budget(plan.rate)
        self._is_live = False
        self._scan = int(max(np.clip(SCAN_SECONDS * plan.rate, *SCAN_SAMPLES), 6 * plan.length))
        self._lookback = int(
            min(max(LOOKBACK, 5 * (plan.frame or 0), 2 * self._scan), 8 * LOOKBACK)
        )
        self._tracker: Tracker | None = None
        self._averager: tuple[Averager, str] | None = None
        self._off_grid_until = -np.inf
        self._use(plan)
        self._search_from(0)

    def set_live(self, is_live: bool) -> None:
        self._is_live = is_live
        for budget in self._search.budget, self._fold_budget, self._scan_budget:
            budget.capacity = LIVE_WORK if is_live else Budget.FULL

    def push(self, samples: np.ndarray) -> None:
        self._history.append(samples)
        while self._advance(is_final=False):
            pass
        tracker = self._tracker
        oldest = (
            tracker.position - tracker.clock.period
            if tracker and tracker.delivered
            else self._oldest
        )
        self._history.forget_before(oldest - 4 * self.plan.length - 8 * self.plan.cell)

    def flush(self) -> None:
        while self._advance(is_final=True):
            pass
        self._end_average()
        self._history.end_run()
        self._search_from(self._history.end)

    def _use(self, plan: Plan) -> None:
        self.plan, self._reference = plan, DelayReference(plan)
        self._meters: dict[tuple[int, bool], Meter] = {}

    def _meter(self, sender: int, periodic: bool) -> Meter:
        if (sender, periodic) not in self._meters:
            rows, options = self.plan.senders[sender], self._options
            self._meters[sender, periodic] = Meter(
                self.plan, rows, periodic, options.method, options.snr_db
            )
        return self._meters[sender, periodic]

    def _search_from(self, position: float) -> None:
        """All before this position is dealt with."""
        self._tracker, self._status.locked = None, False
        self._pending: list[Detection] = []
        self._oldest = self._searched = self._folded = int(position)
        self._fold_depth, self._stretch = (
            2 * self._scan,
            min(FIRST_SCAN * self.plan.length, self._scan),
        )

    def _advance(self, is_final: bool) -> bool:
        """Take one step, if the samples for it have come."""
        if self._tracker:
            if not is_final and self._tracker.needs > self._history.end:
                return False
            self._track(self._tracker)
            return True
        end, stop = self._history.end, self._searched + self._stretch
        if self._searched >= end or (stop + 3 * self.plan.length > end and not is_final):
            return False
        self._look(min(stop, end), is_final and stop >= end)
        return True

    def _look(self, stop: int, is_last: bool) -> None:
        plan, first = self.plan, self._searched
        self._fold_budget.earn(stop - first)
        self._scan_budget.earn(stop - first)
        self._searched, self._stretch = stop, min(2 * self._stretch, self._scan)
        if (
            self._pending
            or not self._is_live
            or self._scan_budget.allows(SCAN_COST * (stop - first))
        ):
            self._history.average_dc(first, stop)
            # A training may begin a little before a run does, for what the peak can tell.
            early = int(2 * plan.cell) * (first == self._oldest)
            found = []
            if first == self._oldest:  # a strong signal may well be there, and needs no bank
                found = self._search.scan(self._history, first - early, stop, whole_bank=False)
            if len(found) < ENOUGH or min(each.share for each in found) < STRONG:
                found = self._search.scan(self._history, first - early, stop)
            self._note(found)
        if not self._pending and (grid := self._fold(stop, is_last)):
            self._start(grid, stop)
            return
        patience = max(PATIENCE_SECONDS * plan.rate, 3.5 * (plan.frame or 0))
        patience = min(patience, self._lookback - self._scan)
        if self._pending and (
            is_last or len(self._pending) >= ENOUGH or stop - self._pending[0].position > patience
        ):
            self._decide(stop)
        else:
            self._oldest = max(self._oldest, stop - self._lookback)

    def _fold(self, stop: int, is_last: bool) -> Fold | None:
        """Look under the noise, ever deeper, as often as the budget allows."""
        if not is_last and stop - self._folded < self._fold_depth:
            return None
        self._folded, self._fold_depth = stop, min(3 * self._fold_depth, self._lookback // 4)
        depth = max(self._lookback // 2, int(4.2 * (self.plan.frame or 0)))
        if self._is_live:  # a radio cannot wait long
            depth = min(depth, int(LIVE_WORK / self._search.trials))
        first = max(self._oldest, stop - depth)
        work = FOLD_COST * (stop - first) * self._search.trials
        if not (self._fold_budget.allows(work) or (is_last and not self._is_live)):
            return None
        grid, singles = fold(self._search, self._history, first, stop)
        self._note(singles)
        return grid

    def _note(self, detections: list[Detection]) -> None:
        for each in detections:
            last = self._pending[-1].position if self._pending else -np.inf
            if each.position >= max(
                last + SPACING * self.plan.length, self._oldest - 2 * self.plan.cell
            ):
                self._pending.append(each)

    def _decide(self, stop: int) -> None:
        """Track the pending detections if they lie on a grid, and otherwise measure each alone."""
        clusters = list(
            self._acquisition.clusters(self._acquisition.without_lookalikes(self._pending))
        )
        if not clusters:
            self._measure_bursts([])
            return
        members = max(clusters, key=lambda each: sum(one.share for one in each))
        self._search.likeliest_carrier, grid = members[0].carrier, None
        if (
            len(members) >= 0.8 * len(self._pending) or self.plan.frame
        ) and stop > self._off_grid_until:
            grid = self._acquisition.grid(members)
            if np.median([each.margin for each in members]) < CERTAIN:  # some may have been missed
                strongest = max(members, key=lambda each: each.share)
                first = max(self._oldest, stop - self._lookback)
                folded = fold(self._search, self._history, first, stop, strongest)[0]
                if folded and (self.plan.frame or _explains(folded, members, self.plan)):
                    grid = folded
        if grid := grid or self._acquisition.back_to_back(self._pending):
            self._start(grid, stop)
        else:
            self._measure_bursts(clusters)

    def _start(self, grid: Fold, stop: int) -> None:
        if self._is_oversampled(grid.position, grid.carrier, grid.antenna):
            return
        lock = self._acquisition.lock(grid, stop)
        count = np.clip((stop - lock.position) / lock.period - 1, 1, 8)
        first = Places(
            lock.position + lock.period * np.arange(count), np.array(lock.carrier), np.zeros(1)
        )
        self._widen(lock.sender, lock.is_periodic, first)
        meter = self._meter(lock.sender, lock.is_periodic)
        # With a copy of the reference, which a grid that proves to be none must not change.
        self._tracker = Tracker(lock, meter, deepcopy(self._reference), self._options.delta)

    def _track(self, tracker: Tracker) -> None:
        plan, lock, first = self.plan, tracker.lock, tracker.position
        is_new = tracker.delivered == 0
        batch, is_lost, is_last = tracker.step(self._history)
        if (
            batch
            and tracker.was_audited
            and not (plan.frame or lock.is_periodic)
            and self._has_others(tracker, first, batch)
        ):
            self._off_grid_until, batch, is_lost, is_last = (
                first + 8 * self._lookback,
                None,
                True,
                False,
            )
        if batch:
            if is_new:
                self._reference = tracker.reference
                wanted = int(np.ceil(WANTED / tracker.snr)) if tracker.snr < WEAK else 1
                self._begin_average(wanted, tracker.meter, is_coherent=True)
                self._status.acquisitions += 1
                self._status.locked, self._status.periodic = True, lock.is_periodic
                self._status.ambiguity, self._status.sender = lock.ambiguity, lock.sender
            self._status.carrier_error = tracker.carrier_error
            self._search.likeliest_carrier = tracker.carrier
            batch.spur += tracker.ghost(self._search.matchers[lock.sender])
            self._emit(batch, tracker.meter)
        if is_last:
            self._end_average()
            self._search_from(self._history.end)
        elif is_lost and is_new and not batch:
            self._give_up(lock.is_periodic)
        elif is_lost:
            self._end_average()
            resume = tracker.position if batch else first
            self._search_from(
                max(resume - tracker.clock.period + SPACING * plan.length, self._oldest + 1)
            )

    def _give_up(self, is_periodic: bool) -> None:
        """The grid was none. Its detections are measured alone, and the search goes on."""
        self._tracker = None
        if not self._pending:
            return
        if is_periodic and self._status.periodic:  # there was a break, after which it may go on
            self._search_from(
                self._pending[min(2, len(self._pending) - 1)].position + self.plan.length / 2
            )
        else:
            self._measure_bursts(list(self._acquisition.clusters(self._pending)))

    def _has_others(self, tracker: Tracker, first: float, batch: Batch) -> bool:
        """Whether trainings come between those of the grid."""
        self._search.likeliest_carrier = tracker.carrier
        stop = int(
            min(batch.positions[-1], first + self._scan, first + ENOUGH * tracker.clock.period)
        )
        found = (
            self._search.scan(self._history, int(first), stop, whole_bank=False)
            if stop > first
            else []
        )
        period = tracker.clock.period
        apart = [abs((each.position - first + period / 2) % period - period / 2) for each in found]
        return any(each >= SPACING * self.plan.length for each in apart)

    def _measure_bursts(self, clusters: list[list[Detection]]) -> None:
        if clusters and self._is_oversampled(
            clusters[0][0].position, clusters[0][0].carrier, clusters[0][0].antenna
        ):
            return
        batches = []
        for members in clusters:
            places, ambiguity = self._acquisition.bursts(members)
            if members is clusters[0]:
                self._widen(members[0].sender, False, places)
            meter = self._meter(members[0].sender, False)
            if batch := measure_bursts(
                self._history,
                meter,
                self._search.matchers[members[0].sender],
                self._reference,
                places,
                self._options.delta,
            ):
                batches.append(batch)
                self._status.ambiguity, self._status.sender = ambiguity, members[0].sender
        if batches:
            batch = Batch.joined(batches)
            if not self._averager or self._averager[0].is_coherent:
                self._begin_average(1, meter, is_coherent=False)
            self._emit(batch[np.argsort(batch.positions)], meter)
        self._oldest = self._folded = int(self._pending[-1].position + SPACING * self.plan.length)
        self._pending = []

    def _is_oversampled(self, position: float, carrier: float, antenna: int) -> bool:
        """If so, what was found is dropped, and the status says what to try."""
        if self._status.trainings:
            return False
        self._status.likelier_sps = likelier_sps(
            self._search.matchers[0], self._history, position, carrier, antenna
        )
        if self._status.likelier_sps:
            self._oldest = self._folded = self._searched
            self._pending = []
        return bool(self._status.likelier_sps)

    def _widen(self, sender: int, periodic: bool, places: Places) -> None:
        """Before the first estimate, make the span hold the echoes that these trainings show."""
        for _ in range(0 if self.plan.span_is_given or self._status.trainings else 4):
            meter = self._meter(sender, periodic)
            if not (usable := places[meter.fits(places, self._history)]):
                return
            meter.audit(self._history, usable)
            if not (wider := _holding(self.plan, meter.outside.lag, periodic)):
                return
            self._use(wider)

    def _begin_average(self, wanted: int, meter: Meter, is_coherent: bool) -> None:
        self._end_average()
        self._status.averaged = self._options.average or wanted
        self._averager = (
            Averager(self.plan, self._status.averaged, is_coherent, meter.periodic),
            meter.method,
        )

    def _end_average(self) -> None:
        if self._averager:
            self._publish(self._averager[0].finish(), self._averager[1])
        self._averager = None

    def _emit(self, batch: Batch, meter: Meter) -> None:
        assert self._averager
        self._status.note_trainings(batch, meter)
        self._publish(self._averager[0].add(batch), self._averager[1])

    def _publish(self, batches: list[Batch], method: str) -> None:
        for batch in batches:
            positions = self._tuner.input_position(batch.positions)
            records = as_records(
                batch, self.plan, method, positions, self.plan.rate * self._tuner.step
            )
            self._status.note_records(records)
            self._deliver(records)


def _explains(grid: Fold, members: list[Detection], plan: Plan) -> bool:
    """Whether nearly all of the detections lie on the grid."""
    apart = [
        (each.position - grid.position + grid.period / 2) % grid.period - grid.period / 2
        for each in members
    ]
    return bool(np.mean(np.abs(apart) <= plan.taps) >= 0.8)


def _holding(plan: Plan, lag: float, periodic: bool) -> Plan | None:
    """The plan with a span that holds an echo at this lag, if the training can bear one."""
    if np.isnan(lag):
        return None
    symbols = plan.length // plan.sps
    reach = int((abs(lag) + SPAN_MARGIN_CELLS * plan.cell) / plan.sps)
    before, after = plan.preset.precursors, plan.preset.postcursors
    before, after = (reach, after) if lag < 0 else (before, reach)
    most = min(symbols if periodic else symbols // 2, MAX_TAPS, MAX_MATRIX // (symbols + MAX_TAPS))
    return plan.with_span(before, after) if before + after < most else None
