"""The search's schedule: which samples are scanned or folded, and when enough has been found."""

import numpy as np

from ..tune.history import History
from .budget import Budget
from .constants import MIN_SPACING, PEAK_SLACK_CELLS
from .folding import fold
from .grid import Grid
from .search import Detection, Search

# Blocks start short and double, so that a signal that is there costs little.
FIRST_BLOCK_LENGTHS = 12  # training lengths
BLOCK_SECONDS, BLOCK_SAMPLES = 0.05, (2**13, 2**17)  # the longest block, and its bounds
MIN_BLOCK_LENGTHS = 6  # a scan reads 3 training lengths more than its block: at most half again

LOOKBACK_SAMPLES = 2**21  # kept while searching, to be folded and then measured: 16 MB an antenna
MAX_LOOKBACK_SAMPLES = 2**24  # for a long frame
LOOKBACK_FRAMES, FOLD_FRAMES = 5, 4.2  # at least; a fold needs 3 whole frames
FOLD_GROWTH = 3  # of the interval between folds, each time

# In the budget's units. A live stream is scanned whole up to 5 MS/s, and above that in part.
SCAN_COST, FOLD_COST = 4, 2
LIVE_WORK = 2**24  # that may be saved up, or spent on one fold: a quarter of a second

ENOUGH_DETECTIONS = 6  # to show whether there is a grid; more would delay the first CIR
WAIT_SECONDS, WAIT_FRAMES = 1.0, 3.5  # for that many to come, whichever is longer
STRONG_RHO2 = 0.7  # of the energy explained, which leaves no room for a better carrier


class Scanner:
    """Samples from `oldest` to `position` have been searched, and gave the `pending` detections."""

    def __init__(self, search: Search, history: History) -> None:
        self._search, self._history = search, history
        self._plan = plan = search.plan
        self._fold_budget, self._scan_budget = Budget(plan.rate), Budget(plan.rate)
        self._is_live, self._frame = False, plan.frame or 0
        block = np.clip(BLOCK_SECONDS * plan.rate, *BLOCK_SAMPLES)
        self.max_block = int(max(block, MIN_BLOCK_LENGTHS * plan.length))
        lookback = max(LOOKBACK_SAMPLES, LOOKBACK_FRAMES * self._frame, 2 * self.max_block)
        self.lookback = int(min(lookback, MAX_LOOKBACK_SAMPLES))
        self.restart(0)

    def set_live(self, is_live: bool) -> None:
        self._is_live = is_live
        for budget in self._search.budget, self._fold_budget, self._scan_budget:
            budget.capacity = LIVE_WORK if is_live else Budget.FULL

    def restart(self, position: float) -> None:
        self.pending: list[Detection] = []
        self.oldest = self.position = self._folded_at = int(position)
        self._fold_interval = 2 * self.max_block
        self._block = min(FIRST_BLOCK_LENGTHS * self._plan.length, self.max_block)

    def is_ready(self, is_final: bool) -> bool:
        """Whether the next block has come, with all of any training that starts in it."""
        end, needed = self._history.end, self.position + self._block + 3 * self._plan.length
        return self.position < end and (is_final or needed <= end)

    def step(self, is_final: bool) -> Grid | None:
        """Search the next block. Detections join `pending`; a grid comes only from folding."""
        first, stop = self.position, min(self.position + self._block, self._history.end)
        self._fold_budget.earn(stop - first)
        self._scan_budget.earn(stop - first)
        self.position, self._block = stop, min(2 * self._block, self.max_block)
        work = SCAN_COST * (stop - first)
        if self.pending or not self._is_live or self._scan_budget.allows(work):
            self._scan(first, stop)
        return None if self.pending else self._fold(self._is_last(is_final))

    def has_enough(self, is_final: bool) -> bool:
        """Whether to act on the pending detections, and wait for no more."""
        wait = max(WAIT_SECONDS * self._plan.rate, WAIT_FRAMES * self._frame)
        return bool(self.pending) and (
            self._is_last(is_final)
            or len(self.pending) >= ENOUGH_DETECTIONS
            or self.position - self.pending[0].position > min(wait, self.lookback - self.max_block)
        )

    def fold_like(self, known: Detection) -> Grid | None:
        """Fold all that is kept, at this detection's carrier alone."""
        first = max(self.oldest, self.position - self.lookback)
        return fold(self._search, self._history, first, self.position, known)[0]

    def limit_lookback(self) -> None:
        self.oldest = max(self.oldest, self.position - self.lookback)

    def drop_pending(self) -> None:
        """With the samples up to the last detection's end."""
        self._drop_before(int(self.pending[-1].position + MIN_SPACING * self._plan.length))

    def drop_searched(self) -> None:
        self._drop_before(self.position)

    def _drop_before(self, position: int) -> None:
        self.oldest = self._folded_at = position
        self.pending = []

    def _is_last(self, is_final: bool) -> bool:
        return is_final and self.position >= self._history.end

    def _scan(self, first: int, stop: int) -> None:
        self._history.average_dc(first, stop)
        found = []
        if first == self.oldest:
            # A training may begin a little before a run does, for what the peak can tell.
            first -= int(PEAK_SLACK_CELLS * self._plan.cell)
            # A strong signal may well be there, and needs no bank.
            found = self._search.scan(self._history, first, stop, whole_bank=False)
        if len(found) < ENOUGH_DETECTIONS or min(each.rho2 for each in found) < STRONG_RHO2:
            found = self._search.scan(self._history, first, stop)
        self._add_pending(found)

    def _fold(self, is_last: bool) -> Grid | None:
        """Look under the noise, ever deeper, as often as the budget allows."""
        stop = self.position
        if not is_last and stop - self._folded_at < self._fold_interval:
            return None
        self._folded_at = stop
        self._fold_interval = min(FOLD_GROWTH * self._fold_interval, self.lookback // 4)
        depth = max(self.lookback // 2, int(FOLD_FRAMES * self._frame))
        if self._is_live:  # a radio cannot wait long
            depth = min(depth, int(LIVE_WORK / self._search.trials))
        first = max(self.oldest, stop - depth)
        work = FOLD_COST * (stop - first) * self._search.trials
        if not (self._fold_budget.allows(work) or (is_last and not self._is_live)):
            return None
        grid, singles = fold(self._search, self._history, first, stop)
        self._add_pending(singles)
        return grid

    def _add_pending(self, detections: list[Detection]) -> None:
        earliest = self.oldest - PEAK_SLACK_CELLS * self._plan.cell
        for each in detections:
            last = self.pending[-1].position if self.pending else -np.inf
            if each.position >= max(last + MIN_SPACING * self._plan.length, earliest):
                self.pending.append(each)
