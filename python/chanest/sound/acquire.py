"""From detections to what can be measured: a steady grid of trainings, or separate bursts."""

from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np

from ..core.spectrum import finite_samples, power_of
from ..tune.history import History
from .batch import Places
from .carrier import RIVAL, SIGNIFICANT, Carrier, resolve_carrier, strongest_line
from .folding import Fold
from .matcher import Matcher
from .meter import Meter
from .plan import Plan
from .search import SPACING, Detection
from .tracker import Lock

WORST_PERIOD = 2e-3  # off its stated frame: a sound card's clock
LEAST_FILL = 0.5  # of a grid's places that must hold a detection, unless the frame is stated
SAME_SENDER = 0.6  # of a training's best match, at another's carrier: within 0.4 cycles over it
SAME_CARRIER = 0.02  # cycles over a training, which leaves errors 29 dB down
RIDGE_LOSS = 0.04  # of a peak's power: echoes tilt a chirp's level ridge by as much
LOOKALIKE = 0.25  # of a training's match; DAB's data symbols reach a tenth
MOST_SEGMENTS = 16
GROUPS = 8  # of trainings that are added coherently, and whose scatter then shows the noise


class Acquisition:
    """`meter` gives the one for a sender, periodic or not."""

    def __init__(
        self,
        history: History,
        matchers: list[Matcher],
        meter: Callable[[int, bool], Meter],
        frequency: float | None,
    ) -> None:
        self._history, self._matchers, self._meter = history, matchers, meter
        self._frequency, self._plan = frequency, matchers[0].plan
        self._burst_carriers: dict[int, Carrier] = {}
        self._best_share = 0.0

    def clusters(self, detections: list[Detection]) -> Iterator[list[Detection]]:
        """Those of one sender and about one carrier, placed anew at it; the strongest first."""
        rest = list(detections)
        while rest:
            leader = max(rest, key=lambda each: each.share)
            matcher = self._matchers[leader.sender]
            members: list[Detection] = []
            others: list[Detection] = []
            for each in rest:
                is_near = abs(each.carrier - leader.carrier) * matcher.length < 0.2
                if each.sender == leader.sender and not is_near:
                    segment = self._segments(each.sender, each.antenna, np.array([each.position]))
                    (lag, there), (_, own) = (
                        matcher.peak(segment, at.carrier) for at in (leader, each)
                    )
                    if is_near := bool(power_of(there) >= SAME_SENDER * power_of(own)):
                        own_line = abs(each.carrier - leader.carrier) * matcher.length < 0.5
                        each = each._replace(
                            position=round(each.position) + lag,
                            carrier=each.carrier if own_line else leader.carrier,
                        )
                (members if is_near and each.sender == leader.sender else others).append(each)
            members.sort()
            yield [
                each
                for each, last in zip(members, [None, *members])
                if not last or each.position - last.position > matcher.length / 2
            ]
            rest = others

    def without_lookalikes(self, detections: list[Detection]) -> list[Detection]:
        """Without the far poorer matches that are a training's sidelobes, or data in its frame."""
        positions, shares = np.transpose([(each.position, each.share) for each in detections])
        near = np.abs(positions[:, None] - positions) < SPACING * (self._plan.frame or 0)
        kept = compress(detections, shares >= LOOKALIKE * np.max(near * shares, axis=1))
        self._best_share = max(self._best_share, shares.max())
        return [
            each
            for each in kept
            if each.share > LOOKALIKE * self._best_share or not self._is_sidelobe(each)
        ]

    def _is_sidelobe(self, detection: Detection) -> bool:
        """Whether a far better match lies within a training's length, at the usual carrier too."""
        matcher, usual = (
            self._matchers[detection.sender],
            self._burst_carriers.get(detection.sender),
        )
        places = detection.position + matcher.length * np.array([0, -0.5, 0.5])
        own, *beside = self._segments(detection.sender, detection.antenna, places)[:, None]
        carriers = {detection.carrier, usual.frequency if usual else 0}
        rival = max(
            float(power_of(matcher.peak(each, at)[1][0])) for each in beside for at in carriers
        )
        return bool(power_of(matcher.peak(own, detection.carrier)[1][0]) < LOOKALIKE * rival)

    def grid(self, members: list[Detection]) -> Fold | None:
        """The grid that these detections lie on, if they do and share a carrier."""
        plan, positions = self._plan, np.array([each.position for each in members])
        shares, carriers = (
            np.array([getattr(each, name) for each in members]) for name in ("share", "carrier")
        )
        snr = self._matchers[0].cells * shares / (1 - shares)
        allowed = SAME_CARRIER + 4 * np.sqrt(1.5 / snr) / np.pi
        if (
            len(members) < 2
            or np.mean(np.abs(carriers - np.median(carriers)) * plan.length > allowed) > 0.25
        ):
            return None
        if not (found := _stated_grid(plan, positions) or _measured_grid(plan, positions)):
            return None
        return Fold(
            *found,
            float(np.median(carriers)),
            members[0].sender,
            members[0].antenna,
            float(np.median(snr)),
            1,
        )

    def back_to_back(self, detections: list[Detection]) -> Fold | None:
        """The grid of a periodic training, whose detections may lie on several of its aliases."""
        best, length = max(detections, key=lambda each: each.share), self._plan.length
        first, last = (
            round((each.position - best.position) / length)
            for each in (detections[0], detections[-1])
        )
        if last - first < 2 or last - first > 4 * len(detections):
            return None
        matcher, positions = (
            self._matchers[best.sender],
            best.position + length * np.arange(first, last + 1),
        )
        segments = self._segments(best.sender, best.antenna, positions)
        powers = power_of(matcher.peak(segments, best.carrier)[1])
        own = power_of(matcher.peak(segments[[-first]], best.carrier)[1][0])
        if np.mean(powers > SAME_SENDER * own) < 0.75:
            return None
        snr = matcher.cells * best.share / (1 - best.share)
        return Fold(positions[0], length, best.carrier, best.sender, best.antenna, snr, 1)

    def lock(self, grid: Fold, stop: int) -> Lock:
        """Settle a grid's carrier, from its trainings before `stop`."""
        plan, matcher = self._plan, self._matchers[grid.sender]
        is_periodic = (
            abs(grid.period - plan.length) < 0.5 + 2e-4 * plan.length
            and len(plan.senders[grid.sender]) == 1
        )
        first = grid.position + grid.period * is_periodic  # the first may follow silence
        wanted = int(np.clip(3000 / grid.snr, 2 * MOST_SEGMENTS, 2**21 / matcher.segment + 3))
        positions = first + grid.period * np.arange(
            np.clip((stop - first) / grid.period, 1, wanted)
        )
        segments = self._segments(grid.sender, grid.antenna, positions)
        starts, carrier, alias = np.rint(positions), grid.carrier, None

        outputs = matcher.peak(segments, carrier)[1] * np.exp(-2j * np.pi * (carrier * starts % 1))
        line, share = strongest_line(outputs)
        signal = grid.snr / (1 + grid.snr)
        if is_periodic or (
            len(positions) >= 5 and share > 0.7 * signal and share * len(positions) > 4.4
        ):
            carrier, alias = carrier + line / grid.period, 1 / grid.period
            rotated = segments * np.exp(-2j * np.pi * (carrier * starts % 1)).astype("F")[:, None]
            segments = np.array(
                [each.sum(axis=0) for each in np.array_split(rotated, min(GROUPS, len(rotated)))]
            )

        nominal, expected = plan.length if is_periodic else plan.frame, None
        if self._frequency and nominal:  # one crystal drives both the clock and the tuner
            expected = (1 - grid.period / nominal) * self._frequency / plan.rate
        found = self._resolve(
            grid.sender, is_periodic, segments, positions, carrier, alias, expected
        )
        position = first + found.lag + float(np.mean(starts - positions))
        if is_periodic:  # the lag may have been a whole period's
            position += grid.period * round((first - position) / grid.period)
        return Lock(
            position,
            grid.period,
            found.frequency,
            grid.sender,
            grid.snr,
            found.ambiguity,
            is_periodic,
            matcher.is_chirp,
        )

    def bursts(self, members: list[Detection]) -> tuple[Places, float | None]:
        """The places of a cluster's trainings, each with its own carrier; and the ambiguity."""
        sender, matcher = members[0].sender, self._matchers[members[0].sender]
        best = sorted(members, key=lambda each: -each.share)[:MOST_SEGMENTS]
        positions = np.array([each.position for each in best])
        segments = self._segments(sender, best[0].antenna, positions)
        found = self._recalled(sender, segments, best[0].carrier)
        if not found:
            found = self._resolve(sender, False, segments, positions, best[0].carrier)
            if best[0].share > LOOKALIKE * self._best_share:
                self._burst_carriers[sender] = found
        is_rival = abs(found.frequency - best[0].carrier) * matcher.length > 0.5
        places = []
        for each in members:
            segment = self._segments(sender, each.antenna, np.array([each.position]))
            usual, own = (matcher.peak(segment, at) for at in (found.frequency, each.carrier))
            loss = 1 - power_of(usual[1][0]) / (power_of(own[1][0]) or 1)
            by_noise = SIGNIFICANT**2 / 2 * (1 - each.share) / (each.share * matcher.cells)
            is_own = loss > max(RIDGE_LOSS, by_noise) and not is_rival
            lag, carrier = (own[0], each.carrier) if is_own else (usual[0], found.frequency)
            places.append((round(each.position) + lag, carrier))
        positions, carriers = np.transpose(places)
        return Places(positions, carriers, np.zeros(1)), found.ambiguity

    def _recalled(self, sender: int, segments: np.ndarray, rough: float) -> Carrier | None:
        """That of earlier bursts, if it suits these, so that an ambiguous carrier holds still."""
        if not (last := self._burst_carriers.get(sender)):
            return None
        peaks = (self._matchers[sender].peak(segments, at)[1] for at in (last.frequency, rough))
        earlier, own = (power_of(each).sum() for each in peaks)
        matcher = self._matchers[sender]
        is_alias = abs(rough - last.frequency) * matcher.length > 0.5
        least = RIVAL if is_alias and not matcher.is_chirp else 1 - RIDGE_LOSS / 4
        return last if earlier >= least * own else None

    def _resolve(
        self,
        sender: int,
        is_periodic: bool,
        segments: np.ndarray,
        positions: np.ndarray,
        rough: float,
        alias: float | None = None,
        expected: float | None = None,
    ) -> Carrier:
        def misfit(carrier: float, lag: float) -> tuple[float, int]:
            places = Places(
                positions[1:7] + lag if len(positions) > 2 else positions + lag,
                np.array(carrier),
                np.zeros(1),
            )
            return self._meter(sender, is_periodic).misfit(self._history, places)

        return resolve_carrier(self._matchers[sender], segments, rough, misfit, alias, expected)

    def _segments(self, sender: int, antenna: int, positions: np.ndarray) -> np.ndarray:
        matcher = self._matchers[sender]
        starts = np.rint(positions).astype(np.int64) - matcher.reach
        return finite_samples(self._history.cut(starts, matcher.segment)[:, antenna])


def _line(plan: Plan, positions: np.ndarray, period: float) -> tuple[np.ndarray, float]:
    """Which positions lie on the first one's grid of about this period, and the period."""
    on_grid, last = np.zeros(len(positions), bool), positions[0]
    periods: list[float] = []
    on_grid[0] = True
    for index, position in enumerate(positions[1:], 1):
        count = round((position - last) / period)
        slack = plan.taps / 2 + plan.cell + (WORST_PERIOD if not periods else 1e-4) * count * period
        if count and abs(position - last - count * period) <= min(slack, period / 4):
            periods.append((position - last) / count)
            on_grid[index], last, period = True, position, float(np.median(periods))
    # Over all of them the period is surer, unless the strongest path changed on the way.
    if len(periods) > 1 and np.ptp(periods) <= 2 * plan.cell:
        numbers = np.rint((positions[on_grid] - positions[0]) / period)
        period = float(np.polyfit(numbers, positions[on_grid] - positions[0], 1)[0])
    return on_grid, period


def _stated_grid(plan: Plan, positions: np.ndarray) -> tuple[float, float] | None:
    """The fullest grid with the stated frame. What lies off it is another transmitter's."""
    if not plan.frame:
        return None
    lines = [
        (*_line(plan, positions[first:], plan.frame), positions[first])
        for first in range(min(len(positions), 8))
    ]
    on_grid, period, position = max(lines, key=lambda line: line[0].sum())
    fits = (
        on_grid.sum() >= max(2, len(positions) / 4)
        and abs(period - plan.frame) < WORST_PERIOD * plan.frame + plan.cell
    )
    return (position, period) if fits else None


def _measured_grid(plan: Plan, positions: np.ndarray) -> tuple[float, float] | None:
    steps = np.diff(positions)
    if np.mean(np.abs(steps - plan.length) <= 1 + plan.cell) >= 0.3:
        typical = np.median(steps[np.abs(steps - plan.length) <= 1 + plan.cell])
        return positions[0], _line(plan, positions, typical)[1] if np.ptp(
            steps
        ) <= 2 * plan.cell else plan.length
    on_grid, period = _line(plan, positions, float(np.median(steps[steps < 1.4 * steps.min()])))
    fill = len(positions) / ((positions[-1] - positions[0]) / period + 1)
    return (
        (positions[0], period)
        if len(positions) >= 3 and on_grid.all() and fill >= LEAST_FILL
        else None
    )
