"""The blind receiver's states: search for cycles, acquire, and then track or follow.

Each acts on samples whose bounds follow from those before them, and waits until it has them. So the
results do not depend on how the stream is cut into calls.
"""

from dataclasses import replace

import numpy as np

from ..core.spectrum import energy_of
from ..cyclo.symbol_rate import Candidate, Family, RateFinder
from ..tune.history import History
from .acquire import acquire
from .appearance import is_fsk
from .change_points import steady_intervals
from .followed import Followed, as_standard, followed
from .front_end import MARGIN, FrontEnd, Tuning
from .reporter import Reporter
from .sighting import Sighting
from .tracker import Tracker

WINDOW = 2**16  # samples in a search
LONG_SEARCHES = 4, 16  # after so many windows that fail, one search integrates over them all
SAME_RATE, SAME_CARRIER = 0.005, 0.03  # in symbol rates, within which a candidate is no new one
LOWEST_EDGE = 0.05  # symbol rates above 0 Hz, under which audio is baseband data with no carrier
SPAN = 16384  # symbols in an acquisition: enough for 64-QAM through most echoes
SHORT_SPAN = 2048  # for a channel that moves
LONG_SPAN = 65536  # for a hard one
MAX_SAMPLES = 2**22  # in any span, to bound the memory
LOOKAHEAD = 1.1  # times the samples that an acquisition reads, since it may lengthen the period
MIN_RETRY_SPANS = 1.5  # that must be there, for the long span to add anything
MIN_SYMBOLS = 256  # for an acquisition: enough for the shortest blind equaliser
JUDGED_SYMBOLS = 1024  # by whose appearance a lock is checked
JUDGED_SAMPLES = 2**18  # the same for GMSK, whose start is not yet known; this bounds the time
MAX_INTERVALS = 6  # of steady power in one span, that may fail
SPARE_CHUNKS = 2  # that a follower may fail in, before the search begins again
MAX_BACKOFF = 32  # spans that are passed over when a signal will not lock
DC_THRESHOLD = 16  # times the variance that the signal gives its own mean; e⁻¹⁶ by chance


class Engine:
    def __init__(self, reporter: Reporter, finder: RateFinder, interval: int) -> None:
        self.symbols: list[np.ndarray] = []
        self.sighting = Sighting(reporter.is_real)
        self.acquisitions = 0
        self._reporter, self._finder, self._interval = reporter, finder, interval
        self._history = History(1, 0)
        self._tracker: Tracker | None = None
        self._followed: Followed | None = None
        self._is_following = False  # the follower's last step found a channel
        self._candidates: list[Candidate] = []  # none while searching
        self._has_looked_again = False  # since the last lock
        self._last: Tuning | None = None  # after the latest symbols
        self._cursor = 0  # what comes before it is done with
        self._searched = 0  # windows since then
        self._found_until = 0  # the end of the samples in which the candidates were seen
        self._failures = 0
        self._locked_at = 0
        self._stalls = 0  # locks in a row that gave no symbol

    @property
    def is_locked(self) -> bool:
        return self._tracker is not None or self._is_following

    def push(self, samples: np.ndarray) -> None:
        self._history.append(samples[None])
        self._run(False)

    def flush(self) -> None:
        self._run(True)
        self._history.end_run()
        self._candidates, self._failures = [], 0
        self._followed, self._is_following = None, False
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
        if self._followed:
            return self._follow(has_ended)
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
            if found := self._found_in(first, stop):
                self._candidates, self._found_until = found, stop
                self._search_from(max(first - WINDOW, self._cursor))  # it may have begun there
                return True
        if self._searched == LONG_SEARCHES[-1]:
            self._search_from(stop - WINDOW // 2)
        return True

    def _found_in(self, first: int, stop: int) -> list[Candidate]:
        samples = self._history.stretch(first, stop)[0]
        found, spectrum = self._finder.find(samples)
        found = [as_standard(each, self._reporter.sample_rate) for each in found]
        self.sighting.add(samples, found, spectrum)
        return found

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
        first = self._candidates[0]
        judged = min(end - self._cursor, JUDGED_SAMPLES)
        if not (
            first.family is Family.GMSK and self._is_fsk(self._cursor, judged, first.symbol_rate)
        ):
            self._followed = followed(first, self._reporter.sample_rate, self._cursor)
        if self._followed:
            return True
        for candidate in filter(self._is_receivable, self._candidates):
            if tracker := self._tracker_for(candidate, end, max_length):
                self._begin_tracking(tracker, candidate)
                return True
        if not self._looks_again(2 * span):
            self._back_off(end, span)
        return True

    def _is_receivable(self, candidate: Candidate) -> bool:
        lower_edge = candidate.carrier / candidate.symbol_rate - 0.5
        is_baseband = self._reporter.is_real and lower_edge < LOWEST_EDGE
        return candidate.family in (Family.LINEAR, Family.STAGGERED) and not is_baseband

    def _looks_again(self, samples: float) -> bool:
        """Whether one search over all that failed has other candidates.

        The first window may have held a preamble's tones, or too few symbols for their own line.
        """
        stop = min(self._cursor + int(min(samples, LONG_SEARCHES[-1] * WINDOW)), self._history.end)
        if self._has_looked_again or stop - self._cursor <= WINDOW:
            return False
        self._has_looked_again, tried = True, self._candidates
        found = self._found_in(self._cursor, stop)
        new = [each for each in found if not any(_is_same(each, other) for other in tried)]
        self._candidates = new or tried
        return bool(new)

    def _back_off(self, end: float, span: float) -> None:
        """Go on to the next span; then try a long one; then wait for exponentially longer."""
        if end < self._found_until:
            self._search_from(end)
        elif self._failures == 0 and self._history.end - self._cursor > MIN_RETRY_SPANS * span:
            self._failures = 1
        else:
            self._pass_over(end, span)

    def _pass_over(self, end: float, span: float) -> None:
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
            found = acquire(front, tuning.after(first), symbols, is_staggered)
            if not found:
                continue
            position, period = found.lock.tuning.position, found.lock.tuning.period
            if not self._is_fsk(position, min(symbols, JUDGED_SYMBOLS) * period, 1 / period):
                return Tracker(front, *found, self._interval)
        return None

    def _is_fsk(self, first: float, count: float, symbol_rate: float) -> bool:
        """Of so many samples, which seem to be a supported signal at this rate."""
        samples = self._history.stretch(int(first), int(first) + max(int(count), 1))[0]
        return is_fsk(samples, self._reporter.is_real, symbol_rate)

    def _begin_tracking(self, tracker: Tracker, candidate: Candidate) -> None:
        self._tracker, self._candidates, self._failures = tracker, [candidate], 0
        self._has_looked_again = False
        self.sighting.confirm(candidate)
        self.acquisitions += 1
        self._cursor = self._locked_at = max(int(tracker.lock.tuning.position), self._cursor)

    def _follow(self, has_ended: bool) -> bool:
        """A chunk of GMSK or 8-VSB. The search goes on after one in which there is no channel."""
        assert self._followed
        follower = self._followed.follower
        has_stepped = follower.step(self._history, has_ended)
        self._reporter.add_followed(self._followed)
        if not has_stepped:
            return False
        self._cursor = int(follower.position)
        self.acquisitions += not (self._is_following or follower.reason)
        self._is_following, self.sighting.refusal = not follower.reason, follower.reason
        if self._is_following:
            self.sighting.confirm(self._candidates[0])
            self._failures, self._found_until = 0, self._cursor + int(SPARE_CHUNKS * follower.chunk)
        elif self._cursor >= self._found_until:
            self._followed = None
            self._pass_over(self._cursor, follower.chunk)
        return True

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


def _is_same(one: Candidate, other: Candidate) -> bool:
    return (
        one.family is other.family
        and abs(one.symbol_rate - other.symbol_rate) < SAME_RATE * one.symbol_rate
        and abs(one.carrier - other.carrier) < SAME_CARRIER * one.symbol_rate
    )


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
