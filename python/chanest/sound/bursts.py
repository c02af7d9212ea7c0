"""Measuring trainings that keep to no grid, each at its own time and on its own carrier."""

import numpy as np

from .batch import Batch, Places
from .history import History
from .meter import Meter
from .timing import DelayReference

SIGNIFICANT = 4.0  # standard deviations of a carrier's measured error
EXACT = 0.01  # cycles over a training: a measure as good as this beats the matched filter's peak


def measure_bursts(
    history: History, meter: Meter, reference: DelayReference, places: Places, delta: float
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
        is_usable = np.isfinite(batch.noise) & (batch.noise > 0)
        if not is_usable.any():
            return None
        places, profiles = places[is_usable], reference.profiles(batch[is_usable])
        offsets = reference.offsets(profiles, sticky=False)
        reference.learn(profiles / profiles.max(axis=1, keepdims=True), offsets)
        places = Places(places.positions + offsets, places.carriers, places.phases)
    if not (places := places[meter.fits(places, history)]):
        return None
    if not (places := places[meter.are_whole(history, places)]):
        return None
    meter.audit(history, places)
    batch = meter.measure(history, places, delta)
    return batch[np.isfinite(batch.noise)]
