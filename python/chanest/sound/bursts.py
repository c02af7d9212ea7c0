"""Measuring trainings that keep to no grid, each at its own time and on its own carrier."""

import numpy as np

from ..core.spectrum import power_of
from ..tune.history import History
from .batch import Batch, Places
from .matcher import USUAL_CLOCK, Matcher
from .meter import Meter
from .timing import DelayReference

SIGNIFICANT = 4.0  # standard deviations of a carrier's measured error
ECHO_PULL = 0.3  # over √cells: the cycles over a training by which sidelobes move its peak
BROKEN = 100  # times the quietest burst's noise: one with as much signal was cut, or met another
EXACT = 0.01  # cycles over a training: a measure as good as this beats the matched filter's peak


def measure_bursts(
    history: History,
    meter: Meter,
    matcher: Matcher,
    reference: DelayReference,
    places: Places,
    delta: float,
) -> Batch | None:
    """From the matched filter's rough places. None if no training lies wholly within the run."""
    for _ in range(2):
        if not (places := places[meter.fits(places, history)]):
            return None
        errors, variances = meter.carrier_errors(history, places)
        deviations = np.sqrt(variances)
        is_better = (deviations * meter.plan.length < EXACT) | (
            np.abs(errors) > SIGNIFICANT * deviations
        )
        places = Places(places.positions, places.carriers + errors * is_better, places.phases)
        batch = meter.measure(history, places)
        is_usable = np.isfinite(batch.noise) & (batch.noise > 0) & meter.are_whole(history, places)
        if not is_usable.any():
            return None
        # The best explained goes first, since it may set where delay 0 is.
        quality = batch.noise / power_of(batch.taps).sum(axis=(1, 2))
        order = np.flatnonzero(is_usable)[np.argsort(quality[is_usable])]
        places, profiles = places[order], reference.profiles(batch[order])
        offsets = reference.offsets(profiles, sticky=False)
        weights = quality[order[0]] / quality[order] / profiles.max(axis=1)
        reference.learn(profiles * weights[:, None], offsets)
        places = Places(places.positions + offsets, places.carriers, places.phases)
    if not (places := places[meter.fits(places, history)]):
        return None
    places = places[np.argsort(places.positions)]
    meter.audit(history, places)
    batch = meter.measure(history, places, delta)
    cycles = min(2 * np.median(deviations) * meter.plan.length, ECHO_PULL / np.sqrt(matcher.cells))
    batch.spur += matcher.ghost(cycles, USUAL_CLOCK)
    is_known = np.isfinite(batch.noise)
    quietest = batch.noise.min(where=is_known, initial=np.inf)
    energy = power_of(batch.taps).sum(axis=2).mean(axis=1) / meter.plan.sps
    is_broken = (batch.noise > BROKEN * quietest) & (batch.noise > energy / 2)
    return batch[is_known & ~is_broken]
