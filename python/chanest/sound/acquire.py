"""Acquisition: from rough detections to the positions and carriers at which to measure.

On a grid of period T, the matched filter's outputs z[k] rotate at the carrier's error, so

    carrier = rough + (argmax over ν of |Σ z[k] exp(-2πjνk)|²) / T,   up to multiples of 1 / T.

`carrier.resolve_carrier` chooses the multiple. The rules for bursts are our own heuristics.
"""

from itertools import compress

import numpy as np

from ..core.spectrum import power_of
from ..tune.history import History
from .batch import Places
from .carrier import CANDIDATE_POWER, Carrier, resolve_carrier, strongest_line
from .constants import MIN_SPACING, SIGNIFICANT_SIGMAS
from .grid import Grid
from .matched_filter import MAIN_LOBE_CYCLES, MatchedFilter
from .search import Detection
from .span import Span
from .tracker import Lock

FALSE_MATCH = 0.25  # of a training's match: a poorer one is false. DAB's data symbols reach a tenth
RIDGE_LOSS = 0.04  # of a peak's power: echoes tilt a chirp's level ridge by as much
RECALL_LOSS = 0.01  # of a peak's power, that may be given up to keep the last bursts' carrier
PERIODIC_CLOCK_ERROR = 2e-4  # a period this near the training's length, and half a sample, is it

# How many trainings fix the carrier. More cost time, and fewer its accuracy.
MAX_BURSTS_USED = 16
MIN_LOCK_TRAININGS = 32
LOCK_SNR = 3000  # of all of their peaks together: 35 dB
MAX_LOCK_SAMPLES = 2**21
COHERENT_GROUPS = 8  # of trainings that are added coherently, and whose scatter shows the noise
RESIDUAL_TRAININGS = slice(1, 7)  # that are estimated to test a carrier; the first may be cut

# For the phase from training to training to count as coherent.
MIN_LINE_TRAININGS = 5
MIN_LINE_SHARE = 0.7  # of the signal's power in one spectral line; empirical
MIN_LINE_OVER_MEAN = 4.4  # of the periodogram: exp(-4.4), about 1%, of noise bins pass


class Acquisition:
    """`frequency` is the tuned one in Hz, if it is known."""

    def __init__(
        self, history: History, filters: list[MatchedFilter], span: Span, frequency: float | None
    ) -> None:
        self._history, self._filters, self._span = history, filters, span
        self._frequency, self._plan = frequency, filters[0].plan
        self._burst_carriers: dict[int, Carrier] = {}
        self._best_rho2 = 0.0

    def without_false(self, detections: list[Detection]) -> list[Detection]:
        """Without the far poorer matches that are a training's sidelobes, or data in its frame."""
        positions, rho2 = np.transpose([(each.position, each.rho2) for each in detections])
        near = np.abs(positions[:, None] - positions) < MIN_SPACING * (self._plan.frame or 0)
        kept = compress(detections, rho2 >= FALSE_MATCH * np.max(near * rho2, axis=1))
        self._best_rho2 = max(self._best_rho2, rho2.max())
        return [each for each in kept if self._is_strong(each) or not self._is_sidelobe(each)]

    def lock(self, grid: Grid, stop: int) -> Lock:
        """Fix a grid's carrier, from its trainings before `stop`."""
        matched, is_periodic = self._filters[grid.sender], self._is_periodic(grid)
        first = grid.position + grid.period * is_periodic  # the first may follow silence
        most = MAX_LOCK_SAMPLES / matched.segment + 3
        wanted = int(np.clip(LOCK_SNR / grid.snr, MIN_LOCK_TRAININGS, most))
        count = np.clip((stop - first) / grid.period, 1, wanted)
        positions = first + grid.period * np.arange(count)
        starts, carrier, alias = np.rint(positions), grid.carrier, None
        segments = matched.segments(self._history, grid.antenna, positions)

        outputs = matched.peak(segments, carrier)[1] * _derotation(carrier, starts)
        line, share = strongest_line(outputs)
        if is_periodic or _is_coherent(share, len(positions), grid.snr):
            carrier, alias = carrier + line / grid.period, 1 / grid.period
            segments = _coherent_sums(segments, carrier, starts)

        expected = self._carrier_from_clock(grid.period, is_periodic)
        found = self._resolve(
            grid.sender, is_periodic, segments, positions, carrier, alias, expected
        )
        position = first + found.lag + float(np.mean(starts - positions))
        if is_periodic:  # the lag may have been a whole period's
            position += grid.period * round((first - position) / grid.period)
        return Lock(
            position, grid.period, found.frequency, grid.sender, grid.snr, found.ambiguity,
            is_periodic, matched.is_chirp,
        )  # fmt: skip

    def burst_places(self, members: list[Detection]) -> tuple[Places, float | None]:
        """The places of a cluster's trainings, each with its own carrier; and the ambiguity."""
        sender, matched = members[0].sender, self._filters[members[0].sender]
        best = sorted(members, key=lambda each: -each.rho2)[:MAX_BURSTS_USED]
        positions = np.array([each.position for each in best])
        segments = matched.segments(self._history, best[0].antenna, positions)
        common = self._last_carrier_if_fits(sender, segments, best[0].carrier)
        if not common:
            common = self._resolve(sender, False, segments, positions, best[0].carrier)
            if self._is_strong(best[0]):
                self._burst_carriers[sender] = common
        is_alias = abs(common.frequency - best[0].carrier) * matched.length > MAIN_LOBE_CYCLES
        places = [self._place_burst(each, common.frequency, is_alias) for each in members]
        positions, carriers = np.transpose(places)
        return Places(positions, carriers), common.ambiguity

    def _is_strong(self, detection: Detection) -> bool:
        return detection.rho2 > FALSE_MATCH * self._best_rho2

    def _is_sidelobe(self, detection: Detection) -> bool:
        """Whether a far better match lies within a training's length, at the usual carrier too."""
        matched, usual = self._filters[detection.sender], self._burst_carriers.get(detection.sender)
        places = detection.position + matched.length * np.array([0, -0.5, 0.5])
        own, *beside = matched.segments(self._history, detection.antenna, places)[:, None]
        carriers = {detection.carrier, usual.frequency if usual else 0}
        highest = max(
            float(power_of(matched.peak(each, at)[1][0])) for each in beside for at in carriers
        )
        return bool(power_of(matched.peak(own, detection.carrier)[1][0]) < FALSE_MATCH * highest)

    def _is_periodic(self, grid: Grid) -> bool:
        length = self._plan.length
        is_adjacent = abs(grid.period - length) < 0.5 + PERIODIC_CLOCK_ERROR * length
        return is_adjacent and len(self._plan.senders[grid.sender]) == 1

    def _carrier_from_clock(self, period: float, is_periodic: bool) -> float | None:
        """One crystal drives both the clock and the tuner, so they are off by the same ratio."""
        nominal = self._plan.length if is_periodic else self._plan.frame
        if not (self._frequency and nominal):
            return None
        return (1 - period / nominal) * self._frequency / self._plan.rate

    def _place_burst(self, burst: Detection, common: float, is_alias: bool) -> tuple[float, float]:
        """Its position and carrier: the `common` one, unless its own fits significantly better."""
        matched = self._filters[burst.sender]
        segment = matched.segments(self._history, burst.antenna, np.array([burst.position]))
        common_lag, at_common = matched.peak(segment, common)
        own_lag, at_own = matched.peak(segment, burst.carrier)
        loss = 1 - power_of(at_common[0]) / (power_of(at_own[0]) or 1)
        by_noise = SIGNIFICANT_SIGMAS**2 / 2 * (1 - burst.rho2) / (burst.rho2 * matched.cells)
        if loss > max(RIDGE_LOSS, by_noise) and not is_alias:
            return round(burst.position) + own_lag, burst.carrier
        return round(burst.position) + common_lag, common

    def _last_carrier_if_fits(
        self, sender: int, segments: np.ndarray, rough: float
    ) -> Carrier | None:
        """That of earlier bursts, so that an ambiguous carrier holds still."""
        if not (last := self._burst_carriers.get(sender)):
            return None
        matched = self._filters[sender]
        peaks = (matched.peak(segments, at)[1] for at in (last.frequency, rough))
        earlier, own = (power_of(each).sum() for each in peaks)
        is_alias = abs(rough - last.frequency) * matched.length > MAIN_LOBE_CYCLES
        least = CANDIDATE_POWER if is_alias and not matched.is_chirp else 1 - RECALL_LOSS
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
        tested = positions[RESIDUAL_TRAININGS] if len(positions) > 2 else positions

        def residual(carrier: float, lag: float) -> tuple[float, int]:
            meter = self._span.meter(sender, is_periodic)
            return meter.residual(self._history, Places(tested + lag, carrier))

        return resolve_carrier(self._filters[sender], segments, rough, residual, alias, expected)


def _derotation(carrier: float, starts: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * (carrier * starts % 1))


def _is_coherent(line_share: float, count: int, snr: float) -> bool:
    signal_share = snr / (1 + snr)
    return (
        count >= MIN_LINE_TRAININGS
        and line_share > MIN_LINE_SHARE * signal_share
        and line_share * count > MIN_LINE_OVER_MEAN
    )


def _coherent_sums(segments: np.ndarray, carrier: float, starts: np.ndarray) -> np.ndarray:
    derotated = segments * _derotation(carrier, starts).astype("F")[:, None]
    groups = np.array_split(derotated, min(COHERENT_GROUPS, len(derotated)))
    return np.array([each.sum(axis=0) for each in groups])
