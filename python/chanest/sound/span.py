"""The span of delays that is estimated, and widening it to hold an echo that lies beyond it."""

import numpy as np

from ..chanest_python import MAX_TAPS
from ..estimate.model import MAX_MATRIX
from ..tune.history import History
from .batch import Places
from .meter import Meter
from .plan import Plan
from .timing import DelayReference

MARGIN_CELLS = 12  # beyond an echo that the span is widened for, to hold its pulse's tails
MAX_WIDENINGS = 4  # each takes in the strongest echo that is left, and designs new estimators


class Span:
    """Holds all that is designed for one span: the plan, the meters and the delay reference."""

    def __init__(self, plan: Plan, method: str, snr_db: float) -> None:
        self._method, self._snr_db = method, snr_db
        self._use(plan)

    def meter(self, sender: int, periodic: bool) -> Meter:
        if (sender, periodic) not in self._meters:
            self._meters[sender, periodic] = Meter(
                self.plan, self.plan.senders[sender], periodic, self._method, self._snr_db
            )
        return self._meters[sender, periodic]

    def widen(self, history: History, sender: int, periodic: bool, places: Places) -> None:
        """Until it holds the echoes that these trainings show."""
        for _ in range(MAX_WIDENINGS):
            meter = self.meter(sender, periodic)
            if not (usable := places[meter.fits(places, history)]):
                return
            meter.update_statistics(history, usable)
            if not (wider := _plan_holding(self.plan, meter.outside.lag, periodic)):
                return
            self._use(wider)

    def _use(self, plan: Plan) -> None:
        self.plan, self.reference = plan, DelayReference(plan)
        self._meters: dict[tuple[int, bool], Meter] = {}


def _plan_holding(plan: Plan, lag: float, periodic: bool) -> Plan | None:
    """The plan with a span that holds an echo at this lag, if the training is long enough."""
    if np.isnan(lag):
        return None
    symbols = plan.length // plan.sps
    reach = int((abs(lag) + MARGIN_CELLS * plan.cell) / plan.sps)
    before, after = plan.preset.precursors, plan.preset.postcursors
    before, after = (reach, after) if lag < 0 else (before, reach)
    most = min(symbols if periodic else symbols // 2, MAX_TAPS, MAX_MATRIX // (symbols + MAX_TAPS))
    return plan.with_span(before, after) if before + after < most else None
