"""Measuring trainings that keep to no grid, each at its own time and on its own carrier."""

import numpy as np

from ..core.spectrum import power_of
from ..tune.history import History
from .batch import Batch, Places
from .constants import ECHO_PULL_CYCLES, SIGNIFICANT_SIGMAS, TYPICAL_CLOCK_ERROR
from .matched_filter import MatchedFilter
from .meter import Meter
from .timing import DelayReference

REFINEMENTS = 2  # of carrier and timing, each of which is measured better once the other is right
PRECISE_CYCLES = 0.01  # a carrier with a smaller deviation beats the matched filter's peak
SPUR_SIGMAS = 2  # of the carrier's error, that the stated spur allows for
# A burst was cut, or met another, if its noise is both so far above the quietest's and so near its
# own signal: 20 dB and 3 dB. Empirical.
COLLISION_NOISE, COLLISION_SNR = 100, 2


def measure_bursts(
    history: History,
    meter: Meter,
    matched: MatchedFilter,
    reference: DelayReference,
    places: Places,
    delta: float,
) -> Batch | None:
    """From the matched filter's rough places. None if no training lies wholly within the run."""
    for _ in range(REFINEMENTS):
        if not (places := places[meter.fits(places, history)]):
            return None
        places, deviations = _refine_carriers(history, meter, places)
        places = _refine_positions(history, meter, reference, places)
    if not (places := places[meter.fits(places, history)]):
        return None
    places = places[np.argsort(places.positions)]
    meter.update_statistics(history, places)
    batch = meter.measure(history, places, delta)
    cycles = SPUR_SIGMAS * np.median(deviations) * meter.plan.length
    cycles = min(cycles, ECHO_PULL_CYCLES / np.sqrt(matched.cells))
    batch.spur += matched.spur(cycles, TYPICAL_CLOCK_ERROR)
    return _without_collisions(batch, meter.plan.sps)


def _refine_carriers(history: History, meter: Meter, places: Places) -> tuple[Places, np.ndarray]:
    """With the standard deviation of each one's measured error."""
    errors, variances = meter.carrier_errors(history, places)
    deviations = np.sqrt(variances)
    is_precise = deviations * meter.plan.length < PRECISE_CYCLES
    is_better = is_precise | (np.abs(errors) > SIGNIFICANT_SIGMAS * deviations)
    return Places(places.positions, places.carriers + errors * is_better, places.phases), deviations


def _refine_positions(
    history: History, meter: Meter, reference: DelayReference, places: Places
) -> Places:
    """Of the bursts that are usable, which may be none."""
    batch = meter.measure(history, places)
    is_usable = np.isfinite(batch.noise) & (batch.noise > 0) & meter.are_whole(history, places)
    if not is_usable.any():
        return places[is_usable]
    # The best SNR goes first, since it may set where delay 0 is.
    inverse_snr = batch.noise / power_of(batch.taps).sum(axis=(1, 2))
    order = np.flatnonzero(is_usable)[np.argsort(inverse_snr[is_usable])]
    places, profiles = places[order], reference.profiles(batch[order])
    offsets = reference.offsets(profiles, prefer_near=False)
    weights = inverse_snr[order[0]] / inverse_snr[order] / profiles.max(axis=1)
    reference.update(profiles * weights[:, None], offsets)
    return Places(places.positions + offsets, places.carriers, places.phases)


def _without_collisions(batch: Batch, sps: int) -> Batch:
    is_known = np.isfinite(batch.noise)
    quietest = batch.noise.min(where=is_known, initial=np.inf)
    signal = power_of(batch.taps).sum(axis=2).mean(axis=1) / sps
    collided = (batch.noise > COLLISION_NOISE * quietest) & (batch.noise > signal / COLLISION_SNR)
    return batch[is_known & ~collided]
