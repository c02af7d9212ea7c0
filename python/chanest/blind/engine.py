"""The blind receiver's three states: search for cycles, acquire, and track.

Each acts on samples whose bounds follow from those before them, and waits until it has them. So the
results do not depend on how the stream is cut into calls.
"""

from dataclasses import replace

import numpy as np

from ..core.spectrum import energy_of
from ..cyclo.cyclic_spectrum import CyclicSpectrum
from ..cyclo.symbol_rate import Candidate, Family, RateFinder
from ..tune.history import History
from .acquire import acquire
from .change_points import steady_intervals
from .front_end import MARGIN, FrontEnd, Tuning
from .reporter import Reporter
from .tracker import Tracker

WINDOW = 2**16  # samples in a search
LONG_SEARCHES = 4, 16  # after so many windows that fail, one search integrates over them all
SPAN = 16384  # symbols in an acquisition: enough for 64-QAM through most echoes
SHORT_SPAN = 2048  # for a channel that moves
LONG_SPAN = 65536  # for a hard one
MAX_SAMPLES = 2**22  # in any span, to bound the memory
LOOKAHEAD = 1.1  # times the samples that an acquisition reads, since it may lengthen the period
MIN_RETRY_SPANS = 1.5  # that must be there, for the long span to add anything
MIN_SYMBOLS = 256  # for an acquisition: enough for the shortest blind equaliser
MAX_INTERVALS = 6  # of steady power in one span, that may fail
MAX_BACKOFF = 32  # spans that are passed over when a signal will not lock
DC_THRESHOLD = 16  # times the variance that the signal gives its own mean; e⁻¹⁶ by chance
COMB_VOTES = 2  # for a comb against 1 for a single line, since not every window shows the teeth


class Engine:
    def __init__(self, reporter: Reporter, finder: RateFinder, interval: int) -> None:
        self.symbols: list[np.ndarray] = []
        self.candidate: Candidate | None = None  # the one that locked, or else the strongest
        self.spectrum: CyclicSpectrum | None = None
        self.acquisitions = 0
        self._reporter, self._finder, self._interval = reporter, finder, interval
        self._history = History(1, 0)
        self._tracker: Tracker | None = None
        self._candidates: list[Candidate] = []  # none while searching
        self._last: Tuning | None = None  # after the latest symbols
        self._cursor = 0  # what comes before it is done with
        self._searched = 0  # windows since then
        self._found_until = 0  # the end of the samples in which the candidates were seen
        self._failures = self._comb_votes = 0
        self._locked_at = 0
        self._stalls = 0  # locks in a row that gave no symbol

    @property
    def is_locked(self) -> bool:
        return self._tracker is not None

    def push(self, samples: np.ndarray) -> None:
        self._history.append(samples[None])
        self._run(False)

    def flush(self) -> None:
        self._run(True)
        self._history.end_run()
        self._candidates, self._failures = [], 0
        self._search_from(self._history.end)

    def _run(self, has_ended: bool) -> None:
        while self._step(has_ended):
            pass
        margin = 2 * MARGIN * self._last.period if self._last else 0
        self._history.forget_before(self._cursor - WINDOW - margin)

    def _step(self, has_ended: bool) -> bool:
        """False when more samples are needed."""
        if self._tracker:
            return self._track(has_ended)
        return self._acquire(has_ended) if self._candidates else self._search(has_ended)

    def _search_from(self, position: float) -> None:
        self._cursor, self._searched = int(position), 0

    def _search(self, has_ended: bool) -> bool:
        start, end = self._cursor + self._searched * WINDOW, self._history.end
        if start >= end or (start + WINDOW > end and not has_ended):
            return False
        self._searched += 1
        stop = min(start + WINDOW, end)
        is_last = has_ended and stop < start + WINDOW
        firsts = [max(stop - WINDOW, self._cursor)]
        if self._searched in LONG_SEARCHES or (is_last and self._searched > 1):
            firsts.append(self._cursor)
        self._history.dc[:] = 0
        for first in firsts:
            found, spectrum = self._finder.find(self._history.stretch(first, stop)[0])
            self.spectrum = self.spectrum if self.candidate else spectrum or self.spectrum
            if found:
                self._keep_for_status(found[0])
                self._candidates, self._found_until = found, stop
                self._search_from(max(first - WINDOW, self._cursor))  # it may have begun there
                return True
        if self._searched == LONG_SEARCHES[-1]:
            self._search_from(stop - WINDOW // 2)
        return True

    def _keep_for_status(self, candidate: Candidate) -> None:
        """Keep the strongest candidate for the status, until there has been a lock."""
        if self.acquisitions:
            return
        self._comb_votes += COMB_VOTES if candidate.is_comb else -1
        if self.candidate and self.candidate.strength > candidate.strength:
            candidate = self.candidate
        self.candidate = replace(candidate, is_comb=self._comb_votes > 0)
        self.spectrum = candidate.spectrum

    def _acquire(self, has_ended: bool) -> bool:
        """Every steady interval of the next span, with each candidate, until one locks."""
        period = 1 / min(each.symbol_rate for each in self._candidates)
        span = min(SPAN * period, MAX_SAMPLES)
        max_length = min(LONG_SPAN * period, MAX_SAMPLES) if self._failures == 1 else span
        needed = self._cursor + LOOKAHEAD * (max_length + span) + 2 * MARGIN * period
        if self._history.end < needed and not has_ended:
            return False
        end = min(self._cursor + span, self._history.end)
        self._take_out_dc(period, int(end))
        for candidate in self._candidates:
            if candidate.family in (Family.GMSK, Family.VSB):
                continue
            if tracker := self._tracker_for(candidate, end, max_length):
                self._begin_tracking(tracker, candidate)
                return True
        self._back_off(end, span)
        return True

    def _back_off(self, end: float, span: float) -> None:
        """Go on to the next span; then try a long one; then wait for exponentially longer."""
        if end < self._found_until:
            self._search_from(end)
        elif self._failures == 0 and self._history.end - self._cursor > MIN_RETRY_SPANS * span:
            self._failures = 1
        else:
            wait = min(2 ** max(self._failures - 1, 0) - 1, MAX_BACKOFF) * span
            self._candidates, self._failures = [], self._failures + 1
            self._search_from(end + wait)

    def _take_out_dc(self, period: float, end: int) -> None:
        self._history.dc[:] = 0
        samples = self._history.stretch(self._cursor, max(end, self._cursor + 1))[0].astype(complex)
        mean = samples.mean()
        if abs(mean) ** 2 > DC_THRESHOLD * period * energy_of(samples - mean) / len(samples) ** 2:
            self._history.dc[:] = mean

    def _tracker_for(self, candidate: Candidate, end: float, max_length: float) -> Tracker | None:
        """Of the first lock that begins before `end`. Both are in samples."""
        tuning = Tuning(self._cursor, 1 / candidate.symbol_rate, candidate.carrier)
        count = int((min(end + max_length, self._history.end) - self._cursor) / tuning.period)
        if count < MIN_SYMBOLS:
            return None
        front = FrontEnd(self._history, tuning.period)
        is_staggered = candidate.family is Family.STAGGERED
        within, max_symbols = (int(n / tuning.period) for n in (end - self._cursor, max_length))
        for first, symbols in _trials(front.read(tuning, count, 0), within, max_symbols):
            if found := acquire(front, tuning.after(first), symbols, is_staggered):
                return Tracker(front, *found, self._interval)
        return None

    def _begin_tracking(self, tracker: Tracker, candidate: Candidate) -> None:
        self._tracker, self._candidates, self._failures = tracker, [candidate], 0
        self.candidate, self.spectrum = candidate, candidate.spectrum
        self.acquisitions += 1
        self._cursor = self._locked_at = max(int(tracker.lock.tuning.position), self._cursor)

    def _track(self, has_ended: bool) -> bool:
        assert self._tracker
        if tracked := self._tracker.step(has_ended):
            self.symbols.append(tracked.symbols)
            self._reporter.add(tracked)
            self._last = self._tracker.lock.tuning
            self._cursor = int(self._last.position)
            return True
        if not self._tracker.is_lost:
            return False
        self._end_tracking(self._tracker.lock.tuning)
        return True

    def _end_tracking(self, tuning: Tuning) -> None:
        """Acquire again at the same rate and carrier; but further on, if no symbol came."""
        self._reporter.end_lock()
        same = replace(self._candidates[0], symbol_rate=1 / tuning.period, carrier=tuning.frequency)
        self._tracker, self._candidates = None, [same]
        has_stalled = self._cursor < self._locked_at + tuning.period
        skipped = max(MIN_SYMBOLS, 2**self._stalls) if has_stalled else 0
        self._search_from(self._cursor + skipped * tuning.period)
        self._stalls = min(self._stalls + 1, LONG_SPAN.bit_length()) if has_stalled else 0


def _trials(samples: np.ndarray, within: int, max_symbols: int) -> list[tuple[int, int]]:
    """The first symbol and the length of each acquisition to try, starting `within` so many."""
    intervals = [(each.start, each.stop - each.start) for each in steady_intervals(samples)]
    usable = [(first, size) for first, size in intervals if first < within and size >= MIN_SYMBOLS]
    trials = []
    for first, size in usable[:MAX_INTERVALS]:
        trials.append((first, min(size, max_symbols)))
        if size > 2 * SHORT_SPAN and max_symbols <= SPAN:
            trials.append((first, SHORT_SPAN))
    return trials
