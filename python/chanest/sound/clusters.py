"""Grouping detections by sender and carrier: greedy leader clustering, our own heuristic.

The strongest detection leads. Another joins it if its carrier is near, or if it matches nearly as
well at the leader's carrier, as one on the same ridge of the ambiguity function does.
"""

import numpy as np

from ..core.spectrum import power_of
from ..tune.history import History
from .matched_filter import MAIN_LOBE_CYCLES, MatchedFilter
from .search import Detection

NEAR_CYCLES = 0.2  # between carriers that need no test: sinc² is 0.6 dB down
SAME_SENDER_POWER = 0.6  # of a training's best match, at another's carrier: sinc² at 0.4 cycles


def cluster(
    history: History, filters: list[MatchedFilter], detections: list[Detection]
) -> list[list[Detection]]:
    """The strongest cluster comes first, and each is in order of position."""
    clusters, rest = [], detections
    while rest:
        leader = max(rest, key=lambda each: each.rho2)
        matched = filters[leader.sender]
        joined = [_as_member(history, matched, each, leader) for each in rest]
        rest = [each for each, member in zip(rest, joined) if not member]
        clusters.append(_without_repeats(sorted(filter(None, joined)), matched.length))
    return clusters


def _as_member(
    history: History, matched: MatchedFilter, detection: Detection, leader: Detection
) -> Detection | None:
    """The detection, placed anew at the leader's carrier; None if it does not belong there."""
    if detection.sender != leader.sender:
        return None
    cycles = abs(detection.carrier - leader.carrier) * matched.length
    if cycles < NEAR_CYCLES:
        return detection
    segment = matched.segments(history, detection.antenna, np.array([detection.position]))
    (lag, at_leader), (_, own) = (matched.peak(segment, at.carrier) for at in (leader, detection))
    if not power_of(at_leader) >= SAME_SENDER_POWER * power_of(own):
        return None
    return detection._replace(
        position=round(detection.position) + lag,
        carrier=detection.carrier if cycles < MAIN_LOBE_CYCLES else leader.carrier,
    )


def _without_repeats(members: list[Detection], length: int) -> list[Detection]:
    return [
        each
        for each, last in zip(members, [None, *members])
        if not last or each.position - last.position > length / 2
    ]
