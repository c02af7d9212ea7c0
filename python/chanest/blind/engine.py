"""The blind receiver's three states: search for cycles, try to lock, and track.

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
from .front_end import MARGIN, FrontEnd, Tuning
from .reporter import Reporter
from .segment import Lock
from .stretches import steady_stretches
from .tracker import Tracker

WINDOW = 2**16  # samples in a search. After 4 and after 16 that fail, one search takes them all
LONG_WINDOWS = 4, 16
SPAN = 16384  # symbols that are tried at once: enough for 64-QAM through most echoes
SHORT_SPAN = 2048  # for a channel that moves
LONG_SPAN = 65536  # for a hard one
MOST_SAMPLES = 2**22  # in any span
FEWEST_SYMBOLS = 256
MOST_TRIES = 6  # stretches of one span that may fail
LONGEST_REST = 32  # spans that are passed over when a signal will not lock
CLEAR_DC = 16  # times the variance that the signal gives its own mean


class Engine:
    def __init__(self, reporter: Reporter, finder: RateFinder, interval: int) -> None:
        self.symbols: list[np.ndarray] = []
        self.candidate: Candidate | None = None  # the one that locked, or else the clearest
        self.spectrum: CyclicSpectrum | None = None
        self.acquisitions = 0
        self._reporter, self._finder, self._interval = reporter, finder, interval
        self._history = History(1, 0)
        self._tracker: Tracker | None = None
        self._trying: list[Candidate] = []
        self._last: Lock | None = None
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
        self._trying, self._failures = [], 0
        self._search_from(self._history.end)

    def _run(self, has_ended: bool) -> None:
        while (self._track if self._tracker else self._try if self._trying else self._search)(
            has_ended
        ):
            pass
        margin = 2 * MARGIN * self._last.at.period if self._last else 0
        self._history.forget_before(self._cursor - WINDOW - margin)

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
        if self._searched in LONG_WINDOWS or (is_last and self._searched > 1):
            firsts.append(self._cursor)
        self._history.dc[:] = 0
        for first in firsts:
            found, spectrum = self._finder.find(self._history.stretch(first, stop)[0])
            self.spectrum = self.spectrum if self.candidate else spectrum or self.spectrum
            if found:
                self._note(found[0])
                self._trying, self._found_until = found, stop
                self._search_from(max(first - WINDOW, self._cursor))  # it may have begun there
                return True
        if self._searched == LONG_WINDOWS[-1]:
            self._search_from(stop - WINDOW // 2)
        return True

    def _note(self, candidate: Candidate) -> None:
        if self.acquisitions:
            return
        self._comb_votes += 2 if candidate.is_comb else -1  # not every window shows a comb's teeth
        if self.candidate and self.candidate.strength > candidate.strength:
            candidate = self.candidate
        self.candidate = replace(candidate, is_comb=self._comb_votes > 0)
        self.spectrum = candidate.spectrum

    def _try(self, has_ended: bool) -> bool:
        """Every steady stretch of the next span, with each candidate, until one locks."""
        period = 1 / min(each.symbol_rate for each in self._trying)
        span = min(SPAN * period, MOST_SAMPLES)
        reach = min(LONG_SPAN * period, MOST_SAMPLES) if self._failures == 1 else span
        if (
            self._history.end < self._cursor + 1.1 * (reach + span) + 2 * MARGIN * period
            and not has_ended
        ):
            return False
        end = min(self._cursor + span, self._history.end)
        self._take_out_dc(period, int(end))
        for candidate in self._trying:
            if candidate.family not in (Family.GMSK, Family.VSB) and self._locks(
                candidate, end, reach
            ):
                return True
        if end < self._found_until:
            self._search_from(end)
            return True
        if self._failures == 0 and self._history.end - self._cursor > 1.5 * span:
            self._failures = 1  # again, with the long span
            return True
        rest = min(2 ** max(self._failures - 1, 0) - 1, LONGEST_REST) * span
        self._trying, self._failures = [], self._failures + 1
        self._search_from(end + rest)
        return True

    def _take_out_dc(self, period: float, end: int) -> None:
        self._history.dc[:] = 0
        samples = self._history.stretch(self._cursor, max(end, self._cursor + 1))[0].astype(complex)
        mean = samples.mean()
        if abs(mean) ** 2 > CLEAR_DC * period * energy_of(samples - mean) / len(samples) ** 2:
            self._history.dc[:] = mean

    def _locks(self, candidate: Candidate, end: float, reach: float) -> bool:
        at = Tuning(self._cursor, 1 / candidate.symbol_rate, candidate.carrier)
        front, is_staggered = (
            FrontEnd(self._history, at.period),
            candidate.family is Family.STAGGERED,
        )
        within = int((end - self._cursor) / at.period)
        count = int((min(end + reach, self._history.end) - self._cursor) / at.period)
        if count < FEWEST_SYMBOLS:
            return False
        stretches = steady_stretches(front.read(at, count, 0))
        stretches = [
            each
            for each in stretches
            if each.start < within and each.stop - each.start >= FEWEST_SYMBOLS
        ]
        for stretch in stretches[:MOST_TRIES]:
            length, longest = stretch.stop - stretch.start, int(reach / at.period)
            lengths = [min(length, longest)] + [SHORT_SPAN] * (
                length > 2 * SHORT_SPAN and longest <= SPAN
            )
            for symbols in lengths:
                if found := acquire(front, at.after(stretch.start), symbols, is_staggered):
                    self._tracker = Tracker(front, *found, self._interval)
                    self._trying, self._failures = [candidate], 0
                    self.candidate, self.spectrum = candidate, candidate.spectrum
                    self.acquisitions += 1
                    self._cursor = self._locked_at = max(int(found[0].at.position), self._cursor)
                    return True
        return False

    def _track(self, has_ended: bool) -> bool:
        assert self._tracker
        if tracked := self._tracker.step(has_ended):
            self.symbols.append(tracked.symbols)
            self._reporter.add(tracked)
            self._cursor, self._last = int(self._tracker.lock.at.position), self._tracker.lock
            return True
        if not self._tracker.is_lost:
            return False
        at = self._tracker.lock.at
        self._reporter.end_lock()
        self._trying = [replace(self._trying[0], symbol_rate=1 / at.period, carrier=at.frequency)]
        self._tracker = None
        has_failed = self._cursor < self._locked_at + at.period  # so that it is not tried again
        self._search_from(
            self._cursor + has_failed * max(FEWEST_SYMBOLS, 2**self._stalls) * at.period
        )
        self._stalls = min(self._stalls + 1, LONG_SPAN.bit_length()) if has_failed else 0
        return True
