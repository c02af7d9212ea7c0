"""The sounder's state machine, which takes each stretch of samples through the stages.

search ─▶ candidates ─▶ a grid? ── yes ─▶ lock ─▶ track, a batch at a time ─▶ output
  ▲                        └────── no ──▶ measure each burst ───────────────▶ output
  └──────────────────────── when the lock is lost, or the bursts are measured
"""

import numpy as np

from ..tune.history import History
from .acquire.grid import Grid, fit_grid
from .acquire.lock import share_a_carrier
from .detect.candidates import Candidate, Verifier
from .detect.decimation import likelier_sps
from .detect.mirror import MirrorSearch
from .detect.search import ENOUGH_CANDIDATES, Search
from .link import Link
from .measure.batch import Batch
from .measure.estimator import Method
from .measure.span import Span
from .output import Output
from .reference import MIN_SPACING, Reference
from .slots import on_one_slot
from .track.tracker import Outcome, Tracker

MIN_GRID_SHARE = 0.8  # of the candidates that must be one sender's, unless a frame is stated
OFF_GRID_PERIODS = 32  # for which no grid is tried after a false one; it doubles each time
LEAST_SLIP = 0.75  # of a sample of the radio, which loses only whole ones
KEPT_LENGTHS, KEPT_CELLS = 4, 8  # of history before the oldest training: windows reach back


class Engine:
    """Takes samples at the working rate, and gives `output` the estimates that they yield.

    `frequency` is the signal's in Hz, if it is known.
    """

    def __init__(
        self,
        reference: Reference,
        method: Method,
        false_alarm: float,
        history: History,
        output: Output,
    ) -> None:
        self._reference, self._history, self._output = reference, history, output
        self._verifier, self._span = Verifier(reference, false_alarm), Span(reference, method)
        self._search = Search(self._verifier, history, method.delta)
        self._mirror = MirrorSearch.of(self._verifier, history, method.delta)
        filters = enumerate(self._verifier.filters)
        self._links = [Link(index, history, self._span, matched) for index, matched in filters]
        self._link = self._links[0]  # the one that was last heard
        self._tracker: Tracker | None = None
        self._paused: Tracker | None = None  # that the end of the last run has cut off
        self._had_axis = [False] * len(self._links)  # each link, before that end
        self._off_grid_until, self._off_grid_periods = -np.inf, OFF_GRID_PERIODS
        self._slips = 0  # since the last estimate
        self.frequency: float | None = None

    def set_live(self, is_live: bool) -> None:
        self._search.set_live(is_live)
        if self._mirror:
            self._mirror.set_live(is_live)

    def push(self, samples: np.ndarray) -> None:
        self._history.append(samples)
        self._run(is_final=False)
        reference, tracker, oldest = self._reference, self._tracker, float(self._search.oldest)
        if tracker and tracker.delivered:
            oldest = tracker.position - tracker.timing.clock.period
        elif self._mirror:
            oldest = min(oldest, self._mirror.oldest)
        kept = KEPT_LENGTHS * reference.length + KEPT_CELLS * reference.cell
        self._history.forget_before(oldest - kept)

    def flush(self) -> None:
        """End the run. An unknown number of samples may be missing before the next."""
        if self._history.begin == self._history.end:
            return
        self._paused = None
        self._run(is_final=True)
        self._history.end_run()
        self._restart()
        self._had_axis = [link.track.has_axis for link in self._links]
        for link in self._links:
            link.track.has_axis = False

    def bridge(self, skipped: int, late: float) -> None:
        """Say that the next run begins so many samples after the last, and `late` besides."""
        self._history.skip(skipped)
        self._restart()
        for link, had_axis in zip(self._links, self._had_axis):
            link.track.has_axis = had_axis
            link.track.bridge(late)
        if self._paused and self._paused.resume(self._history.end):
            self._tracker = self._paused

    def begin_epoch(self) -> None:
        self._paused, self._had_axis = None, [False] * len(self._links)
        for link in self._links:
            link.track.begin_epoch()

    def _run(self, is_final: bool) -> None:
        """Take every step for which the samples have come."""
        while True:
            if self._tracker and (is_final or self._tracker.needs <= self._history.end):
                self._track(self._tracker)
            elif self._tracker:
                return
            elif self._mirror and self._mirror.is_due(self._search, is_final):
                self._consider(self._mirror.step(is_final), is_mirrored=True)
            elif self._search.is_ready(is_final):
                self._consider(self._search.step(is_final))
            else:
                return

    def _consider(self, found: list[Candidate], is_mirrored: bool = False) -> None:
        """Act on what a search has found, unless the samples are better explained another way."""
        if not found:
            return
        if (mirror := self._mirror) and (is_mirrored or mirror.fits_better(found)):
            self._history.is_inverted = self._output.status.is_inverted = True
            self._mirror = None
            self._search.restart(mirror.oldest if is_mirrored else self._search.oldest)
            self._search.expect(max(found, key=lambda each: each.snr).carrier * is_mirrored)
        elif not self._has_wrong_sps(found):
            self._acquire(found)
        if self._output.status.trainings or self._tracker:
            self._mirror = None

    def _acquire(self, found: list[Candidate]) -> None:
        """Lock to the candidates if they lie on a grid, and otherwise measure each alone."""
        best = max(found, key=lambda each: each.snr)
        self._search.expect(best.carrier)
        self._link = self._links[best.transmitter]
        if self._search.position > self._off_grid_until:
            trainings = self._search.like_the_best(found)
            if self._reference.slots > 1 and best.margin:
                trainings = on_one_slot(trainings, self._reference.length)
            grid = self._grid_of(trainings, found)
            least_jump = LEAST_SLIP / self._output.step
            if grid and (locked := self._link.lock(grid, trainings, self.frequency, least_jump)):
                self._tracker, has_slipped = locked
                self._slips += has_slipped
                self._history.reserve(self._tracker.longest_batch)
                return
        self._measure_bursts(found)

    def _grid_of(self, trainings: list[Candidate], found: list[Candidate]) -> Grid | None:
        grid = fit_grid(self._reference, np.array([each.time for each in trainings]))
        if not grid or grid.is_periodic:
            return grid
        times = np.array([each.time for each in found])
        apart = (times - grid.first + grid.period / 2) % grid.period - grid.period / 2
        holds_most = np.mean(np.abs(apart) < self._reference.length / 2) >= MIN_GRID_SHARE
        matched = self._verifier.filters[trainings[0].transmitter]
        is_one_sender = share_a_carrier(matched, trainings)
        return grid if is_one_sender and (holds_most or self._reference.frame) else None

    def _track(self, tracker: Tracker) -> None:
        first, is_new = tracker.position, tracker.delivered == 0
        batch, outcome = tracker.step(self._history)
        if batch and self._has_trainings_between(tracker, batch):
            batch, outcome = None, Outcome.NO_GRID
        if batch:
            self._link.track.slips += self._slips
            self._span.is_fixed, self._slips = True, 0
            self._search.expect(tracker.carrier.frequency)
            self._output.add_tracked(batch, self._link, tracker, is_new)

        period = tracker.timing.clock.period
        if outcome is Outcome.NO_GRID:
            self._off_grid_until = first + self._off_grid_periods * period
            self._off_grid_periods *= 2
        if outcome is Outcome.SLIPPED:
            self._slips += 1
            self._output.end_average()
        elif outcome is Outcome.ENDED:
            self._paused = tracker
            self._search_from(self._history.end)
        elif outcome is not Outcome.GOES_ON and is_new and not batch:
            self._drop_false_lock(tracker)
        elif outcome is not Outcome.GOES_ON:
            last = (tracker.position if batch else first) - period
            self._search_from(
                max(last + MIN_SPACING * self._reference.length, self._search.oldest + 1)
            )

    def _has_trainings_between(self, tracker: Tracker, batch: Batch) -> bool:
        """Checked now and then, for a grid whose period was neither stated nor the training's."""
        if tracker.is_proven or not tracker.has_learnt:
            return False
        first, period = batch.positions[0], tracker.timing.clock.period
        stop = min(
            batch.positions[-1], first + min(self._search.max_block, ENOUGH_CANDIDATES * period)
        )
        found = self._search.quick.candidates(self._history, int(first), int(stop))
        apart = [abs((each.time - first + period / 2) % period - period / 2) for each in found]
        return any(each >= MIN_SPACING * self._reference.length for each in apart)

    def _drop_false_lock(self, tracker: Tracker) -> None:
        """The grid's candidates are measured alone, unless they are a loop that broke off."""
        pending, self._tracker, self._slips = self._search.pending, None, 0
        if tracker.estimator.guard and self._output.status.periodic:
            self._search_from(pending[min(2, len(pending) - 1)].time + self._reference.length / 2)
        else:
            self._measure_bursts(pending)

    def _measure_bursts(self, found: list[Candidate]) -> None:
        for link in self._links if self._reference.slots == 1 else []:  # slots need a loop
            own = [each for each in found if each.transmitter == link.index and each.margin]
            if measured := link.bursts(own):
                self._output.add_bursts(measured, link)
        self._search.drop_pending()

    def _has_wrong_sps(self, found: list[Candidate]) -> bool:
        """If another sps fits better, what was found is dropped and the status says what to try."""
        status, best = self._output.status, max(found, key=lambda each: each.snr)
        if status.trainings:
            return False
        status.likelier_sps = likelier_sps(
            self._verifier.filters[0], self._history, best.time, best.carrier, best.antenna
        )
        if status.likelier_sps:
            self._search.drop_pending()
        return bool(status.likelier_sps)

    def _restart(self) -> None:
        self._search_from(self._history.end)
        if self._mirror:
            self._mirror.restart(self._history.end)

    def _search_from(self, position: float) -> None:
        """All before this position is dealt with."""
        self._tracker = None
        self._output.end_lock()
        self._search.restart(position)
