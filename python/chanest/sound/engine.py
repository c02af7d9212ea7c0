"""The sounder's state machine.

search ──▶ acquire ──▶ on a grid: track until the signal is lost ──▶ search
                   └─▶ off a grid: measure each burst ─────────────▶ search
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..tune.history import History
from .acquire import Acquisition
from .batch import Batch, Places
from .bursts import measure_bursts
from .clusters import cluster
from .constants import MIN_SPACING
from .decimation import likelier_sps
from .grid import Grid, back_to_back_grid, fit_grid, lies_on
from .matched_filter import MatchedFilter
from .output import Output
from .plan import Plan
from .scanner import ENOUGH_DETECTIONS, Scanner
from .search import Detection, Search
from .span import Span
from .status import Status
from .tracker import Tracker

MIN_CLUSTER_SHARE = 0.8  # of the detections in one cluster, for a grid to be tried; empirical
RELIABLE_MARGIN = 2.0  # of a detection, from which none of its like will have been missed
OFF_GRID_LOOKBACKS = 8  # no grid is tried for so long after one had trainings between its own
SPAN_TRAININGS = 8  # of a new grid, in which echoes beyond the span are looked for
KEPT_LENGTHS, KEPT_CELLS = 4, 8  # of history before the oldest training: windows reach back


class Options(NamedTuple):
    method: str
    average: int | None
    snr_db: float
    delta: float
    false_alarm: float
    frequency: float | None


class Engine:
    """Takes samples at the working rate, and gives `output` the estimates that they yield."""

    def __init__(
        self, plan: Plan, options: Options, history: History, status: Status, output: Output
    ) -> None:
        self._plan, self._delta = plan, options.delta
        self._history, self._status, self._output = history, status, output
        # Once glibc has freed a block this large, it keeps smaller ones for use again. Fresh pages
        # for every batch's arrays would cost a sixth of the time.
        np.empty(2**25 - 2**16, np.uint8)
        self._filters = [MatchedFilter(plan, rows) for rows in plan.senders]
        self._search = Search(plan, self._filters, options.delta, options.false_alarm)
        self._scanner = Scanner(self._search, history)
        self._span = Span(plan, options.method, options.snr_db)
        self._acquisition = Acquisition(history, self._filters, self._span, options.frequency)
        self._tracker: Tracker | None = None
        self._off_grid_until = -np.inf

    def set_live(self, is_live: bool) -> None:
        self._scanner.set_live(is_live)

    def push(self, samples: np.ndarray) -> None:
        self._history.append(samples)
        self._run(is_final=False)
        plan, tracker, oldest = self._plan, self._tracker, float(self._scanner.oldest)
        if tracker and tracker.delivered:
            oldest = tracker.position - tracker.clock.period
        self._history.forget_before(oldest - KEPT_LENGTHS * plan.length - KEPT_CELLS * plan.cell)

    def flush(self) -> None:
        self._run(is_final=True)
        self._output.end_average()
        self._history.end_run()
        self._search_from(self._history.end)

    def _run(self, is_final: bool) -> None:
        """Take every step for which the samples have come."""
        while True:
            if self._tracker and (is_final or self._tracker.needs <= self._history.end):
                self._track(self._tracker)
            elif not self._tracker and self._scanner.is_ready(is_final):
                self._search_block(is_final)
            else:
                return

    def _search_from(self, position: float) -> None:
        """All before this position is dealt with."""
        self._tracker, self._status.locked = None, False
        self._scanner.restart(position)

    def _search_block(self, is_final: bool) -> None:
        if grid := self._scanner.step(is_final):
            self._start_tracking(grid)
        elif self._scanner.has_enough(is_final):
            self._acquire()
        else:
            self._scanner.limit_lookback()

    def _acquire(self) -> None:
        """Track the pending detections if they lie on a grid, and otherwise measure each alone."""
        pending = self._scanner.pending
        clusters = cluster(self._history, self._filters, self._acquisition.without_false(pending))
        if not clusters:
            self._scanner.drop_pending()
            return
        members = max(clusters, key=lambda each: sum(one.rho2 for one in each))
        self._search.likeliest_carrier = members[0].carrier
        if grid := self._grid_of(members) or back_to_back_grid(
            self._history, self._filters, pending
        ):
            self._start_tracking(grid)
        else:
            self._measure_bursts(clusters)

    def _grid_of(self, members: list[Detection]) -> Grid | None:
        """Fitted to the detections; or by folding, if they are so weak that some were missed."""
        plan, scanner = self._span.plan, self._scanner
        is_dominant = len(members) >= MIN_CLUSTER_SHARE * len(scanner.pending)
        if not (is_dominant or plan.frame) or scanner.position <= self._off_grid_until:
            return None
        if np.median([each.margin for each in members]) < RELIABLE_MARGIN:
            folded = scanner.fold_like(max(members, key=lambda each: each.rho2))
            if folded and (plan.frame or lies_on(folded, members, plan.taps)):
                return folded
        return fit_grid(self._filters[0], members)

    def _start_tracking(self, grid: Grid) -> None:
        if self._reject_wrong_sps(grid):
            return
        stop = self._scanner.position
        lock = self._acquisition.lock(grid, stop)
        count = np.clip((stop - lock.position) / lock.period - 1, 1, SPAN_TRAININGS)
        first = Places(lock.position + lock.period * np.arange(count), lock.carrier)
        self._widen_span(lock.sender, lock.is_periodic, first)
        meter = self._span.meter(lock.sender, lock.is_periodic)
        # With a copy of the reference, which a false lock must not change.
        self._tracker = Tracker(lock, meter, deepcopy(self._span.reference), self._delta)

    def _track(self, tracker: Tracker) -> None:
        first, is_new = tracker.position, tracker.delivered == 0
        batch, is_lost, is_last = tracker.step(self._history)
        if batch and self._has_trainings_between(tracker, first, batch):
            self._off_grid_until = first + OFF_GRID_LOOKBACKS * self._scanner.lookback
            batch, is_lost, is_last = None, True, False
        if batch:
            if is_new:
                self._confirm_lock(tracker)
            self._deliver_tracked(tracker, batch)
        if is_last:
            self._output.end_average()
            self._search_from(self._history.end)
        elif is_lost and is_new and not batch:
            self._drop_false_lock(tracker.lock.is_periodic)
        elif is_lost:
            self._output.end_average()
            previous = (tracker.position if batch else first) - tracker.clock.period
            resume = previous + MIN_SPACING * self._plan.length
            self._search_from(max(resume, self._scanner.oldest + 1))

    def _confirm_lock(self, tracker: Tracker) -> None:
        lock, status = tracker.lock, self._status
        self._span.reference = tracker.reference
        self._output.begin_tracked(tracker.meter, tracker.snr)
        status.acquisitions += 1
        status.locked, status.periodic = True, lock.is_periodic
        status.ambiguity, status.sender = lock.ambiguity, lock.sender

    def _deliver_tracked(self, tracker: Tracker, batch: Batch) -> None:
        self._status.carrier_error = tracker.loop.deviation
        self._search.likeliest_carrier = tracker.loop.carrier
        batch.spur += tracker.spur(self._filters[tracker.lock.sender])
        self._output.add(batch, tracker.meter)

    def _drop_false_lock(self, is_periodic: bool) -> None:
        """The grid's detections are measured alone, and the search goes on."""
        self._tracker = None
        if not (pending := self._scanner.pending):
            return
        if is_periodic and self._status.periodic:  # there was a break, after which it may go on
            self._search_from(pending[min(2, len(pending) - 1)].position + self._plan.length / 2)
        else:
            self._measure_bursts(cluster(self._history, self._filters, pending))

    def _has_trainings_between(self, tracker: Tracker, first: float, batch: Batch) -> bool:
        """Checked now and then, for a grid whose period was neither stated nor the training's."""
        if not tracker.has_new_statistics or self._plan.frame or tracker.lock.is_periodic:
            return False
        self._search.likeliest_carrier, period = tracker.loop.carrier, tracker.clock.period
        reach = min(self._scanner.max_block, ENOUGH_DETECTIONS * period)
        stop = int(min(batch.positions[-1], first + reach))
        if stop <= first:
            return False
        found = self._search.scan(self._history, int(first), stop, whole_bank=False)
        apart = [abs((each.position - first + period / 2) % period - period / 2) for each in found]
        return any(each >= MIN_SPACING * self._plan.length for each in apart)

    def _measure_bursts(self, clusters: list[list[Detection]]) -> None:
        if self._reject_wrong_sps(clusters[0][0]):
            return
        batches = []
        for members in clusters:
            sender = members[0].sender
            places, ambiguity = self._acquisition.burst_places(members)
            if members is clusters[0]:
                self._widen_span(sender, False, places)
            meter, reference = self._span.meter(sender, False), self._span.reference
            if batch := measure_bursts(
                self._history, meter, self._filters[sender], reference, places, self._delta
            ):
                batches.append(batch)
                self._status.ambiguity, self._status.sender = ambiguity, sender
        if batches:
            batch = Batch.joined(batches)
            self._output.begin_bursts(meter)
            self._output.add(batch[np.argsort(batch.positions)], meter)
        self._scanner.drop_pending()

    def _reject_wrong_sps(self, found: Grid | Detection) -> bool:
        """If another sps fits better, what was found is dropped and the status says what to try."""
        if self._status.trainings:
            return False
        self._status.likelier_sps = likelier_sps(
            self._filters[0], self._history, found.position, found.carrier, found.antenna
        )
        if self._status.likelier_sps:
            self._scanner.drop_searched()
        return bool(self._status.likelier_sps)

    def _widen_span(self, sender: int, periodic: bool, places: Places) -> None:
        """Only before the first estimate, so that all have the same taps."""
        if not (self._plan.span_is_given or self._status.trainings):
            self._span.widen(self._history, sender, periodic, places)
