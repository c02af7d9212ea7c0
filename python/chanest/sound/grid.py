"""Fitting a grid, position[k] = first + k · period, to detections. The tests are our heuristics.

Their carriers must agree to within the Cramér-Rao bound for a tone (Rife and Boorstyn 1974),

    σ = √(3 / (2 SNR)) / π  cycles over the training,    SNR = cells · ρ² / (1 - ρ²).
"""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of
from ..tune.history import History
from .clusters import SAME_SENDER_POWER
from .constants import MAX_FRAME_ERROR, SIGNIFICANT_SIGMAS
from .matched_filter import MatchedFilter
from .plan import Plan
from .search import Detection

SAME_CARRIER_CYCLES = 0.02  # an offset of this much leaves errors 29 dB down
MEASURED_PERIOD_ERROR = 1e-4  # allowed in a period once one step has measured it
MAX_FIRST_TRIED = 8  # detections tried as a stated grid's first, since others may come before it

# Empirical: each trades a false lock against a grid that is measured as bursts.
MAX_CARRIER_OUTLIERS = 0.25  # share of the detections
MIN_ON_GRID = 0.8  # share of the detections, for a grid that folding found
MIN_ON_STATED_GRID = 0.25  # the same with a stated frame, where the rest are other transmitters'
MIN_FILL = 0.5  # share of a measured grid's places that hold a detection
MIN_ADJACENT = 0.3  # share of the steps that are one training long, if they come back to back
SINGLE_STEP = 1.4  # times the shortest step: a longer one has skipped a training
MAX_PERIODS_PER_DETECTION = 4  # back to back
MIN_PRESENT = 0.75  # share of those periods in which the matched filter finds the training


class Grid(NamedTuple):
    position: float  # of the first training
    period: float
    carrier: float
    sender: int
    antenna: int
    snr: float  # of one training's peak


def fit_grid(matched: MatchedFilter, members: list[Detection]) -> Grid | None:
    """The grid that these detections lie on, if they do and share a carrier."""
    plan = matched.plan
    positions, carriers, rho2 = (
        np.array([getattr(each, name) for each in members])
        for name in ("position", "carrier", "rho2")
    )
    snr, carrier = matched.peak_snr(rho2), float(np.median(carriers))
    allowed = SAME_CARRIER_CYCLES + SIGNIFICANT_SIGMAS * np.sqrt(1.5 / snr) / np.pi
    outliers = np.mean(np.abs(carriers - carrier) * plan.length > allowed)
    if len(members) < 2 or outliers > MAX_CARRIER_OUTLIERS:
        return None
    if not (found := _stated_grid(plan, positions) or _measured_grid(plan, positions)):
        return None
    return Grid(*found, carrier, members[0].sender, members[0].antenna, float(np.median(snr)))


def back_to_back_grid(
    history: History, filters: list[MatchedFilter], detections: list[Detection]
) -> Grid | None:
    """The grid of a periodic training, whose detections may lie on several of its aliases."""
    best = max(detections, key=lambda each: each.rho2)
    matched = filters[best.sender]
    first, last = (
        round((each.position - best.position) / matched.length)
        for each in (detections[0], detections[-1])
    )
    if not 2 <= last - first <= MAX_PERIODS_PER_DETECTION * len(detections):
        return None
    positions = best.position + matched.length * np.arange(first, last + 1)
    segments = matched.segments(history, best.antenna, positions)
    powers = power_of(matched.peak(segments, best.carrier)[1])
    own = power_of(matched.peak(segments[[-first]], best.carrier)[1][0])
    if np.mean(powers > SAME_SENDER_POWER * own) < MIN_PRESENT:
        return None
    snr = matched.peak_snr(best.rho2)
    return Grid(positions[0], matched.length, best.carrier, best.sender, best.antenna, snr)


def lies_on(grid: Grid, members: list[Detection], slack: int) -> bool:
    """Whether nearly all of the detections are within `slack` samples of the grid."""
    apart = [
        (each.position - grid.position + grid.period / 2) % grid.period - grid.period / 2
        for each in members
    ]
    return bool(np.mean(np.abs(apart) <= slack) >= MIN_ON_GRID)


def _refine_period(plan: Plan, positions: np.ndarray, period: float) -> tuple[np.ndarray, float]:
    """Which positions lie on the first one's grid of about this period, and the period."""
    on_grid, last = np.zeros(len(positions), bool), positions[0]
    periods: list[float] = []
    on_grid[0] = True
    for index, position in enumerate(positions[1:], 1):
        count = round((position - last) / period)
        period_error = MEASURED_PERIOD_ERROR if periods else MAX_FRAME_ERROR
        slack = plan.taps / 2 + plan.cell + period_error * count * period
        if count and abs(position - last - count * period) <= min(slack, period / 4):
            periods.append((position - last) / count)
            on_grid[index], last, period = True, position, float(np.median(periods))
    # A line through all of them is more accurate, unless the strongest path changed on the way.
    if len(periods) > 1 and _is_steady(plan, np.array(periods)):
        numbers = np.rint((positions[on_grid] - positions[0]) / period)
        period = float(np.polyfit(numbers, positions[on_grid] - positions[0], 1)[0])
    return on_grid, period


def _is_steady(plan: Plan, steps: np.ndarray) -> bool:
    """Whether all are within a cell of one value."""
    return bool(np.ptp(steps) <= 2 * plan.cell)


def _stated_grid(plan: Plan, positions: np.ndarray) -> tuple[float, float] | None:
    """The fullest grid with the stated frame. What lies off it is another transmitter's."""
    if not plan.frame:
        return None
    grids = [
        (*_refine_period(plan, positions[first:], plan.frame), positions[first])
        for first in range(min(len(positions), MAX_FIRST_TRIED))
    ]
    on_grid, period, position = max(grids, key=lambda grid: grid[0].sum())
    fits = (
        on_grid.sum() >= max(2, MIN_ON_STATED_GRID * len(positions))
        and abs(period - plan.frame) < MAX_FRAME_ERROR * plan.frame + plan.cell
    )
    return (position, period) if fits else None


def _measured_grid(plan: Plan, positions: np.ndarray) -> tuple[float, float] | None:
    steps = np.diff(positions)
    is_adjacent = np.abs(steps - plan.length) <= 1 + plan.cell
    if np.mean(is_adjacent) >= MIN_ADJACENT:
        if not _is_steady(plan, steps):
            return positions[0], plan.length
        return positions[0], _refine_period(plan, positions, np.median(steps[is_adjacent]))[1]
    typical = float(np.median(steps[steps < SINGLE_STEP * steps.min()]))
    on_grid, period = _refine_period(plan, positions, typical)
    fill = len(positions) / ((positions[-1] - positions[0]) / period + 1)
    fits = len(positions) >= 3 and on_grid.all() and fill >= MIN_FILL
    return (positions[0], period) if fits else None
