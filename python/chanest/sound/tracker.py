"""Tracking trainings that come at a steady period, a batch at a time.

Each batch is estimated where the clock and the carrier loop predict it. Its power-delay profiles
then correct the clock, and its phases the carrier; if they moved far, it is estimated again.

The lock detector is an energy detector on the known paths' gains g, each over its noise: on noise
alone, Σ |g|² over n gains has a gamma distribution of shape n.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..core.spectrum import phasor, power_of
from ..tune.history import History
from .batch import Batch, Places
from .carrier_loop import MIN_SNR, SLIP_CYCLES, CarrierLoop
from .clock import Clock
from .constants import MAX_ECHO_PULL_CYCLES, TYPICAL_CLOCK_ERROR
from .matched_filter import MatchedFilter
from .meter import STATISTICS_TRAININGS, Meter
from .timing import DelayReference

# A batch is twice the last, as the predictions improve, or half while the carrier drifts.
MIN_BATCH, MIN_BATCH_GROUPS = 8, 4  # trainings, and groups of weak ones, to fit a clock to
BATCH_SECONDS, BATCH_SAMPLES = 0.1, 2**21  # at most: for the display, and for the memory
MAX_PASSES = 3  # over a batch: to place it, to correct it, and to check
TIMING_POINTS = 12  # taken from each batch; each costs a profile
SETTLED_CYCLES = 0.003  # a carrier error that leaves errors 45 dB down needs no further pass
NEGLIGIBLE_PHASE = 1e-4  # cycles: a common phase error that is 64 dB down

# The meter's statistics are updated with every batch of a young lock, and then ever less often.
YOUNG_TRAININGS = 4 * STATISTICS_TRAININGS
UPDATE_GROWTH = 3  # the wait for the next update, over the lock's age at the last
UPDATE_SECONDS, UPDATE_SAMPLES = 1, 2**24  # at most

# The lock detector.
CLEAR_SNR = 30  # of a peak that can be told from noise, and timed, on its own: 15 dB
MIN_GROUPED_SNR = 0.3  # which bounds a group at 667 trainings
GATE_FALSE_ALARM = 1e-4  # that noise passes for a training
GROUP_CLIP = 10  # times the usual power, so that one impulse cannot pass for a whole group
FIRST_GATE = 0.25  # of the best SNR in a first batch, 6 dB: what passes is taken as present
LOST_AFTER = 3  # absent trainings, or groups of them
MAX_JITTER_CELLS = 0.35  # RMS: with more, the trainings are not on a grid. Empirical
BREAK_NOISE = 4  # times the lower quartile of the noise: a period in which the signal broke off
PHASE_NOISE = 3e-3  # of the signal, -25 dB: noise below this may come and go without a break
EDGE_PERIODS = 2  # beside an absent one, that the fold's window may have reached into


class Lock(NamedTuple):
    position: float  # of the first training
    period: float
    carrier: float
    sender: int
    snr: float  # of one training's peak
    ambiguity: float | None
    is_periodic: bool
    is_chirp: bool


class Step(NamedTuple):
    batch: Batch | None
    is_lost: bool
    is_last: bool = False  # the run has ended, with the signal still there


class Tracker:
    """Trainings are numbered from 0, at the lock's position."""

    def __init__(self, lock: Lock, meter: Meter, reference: DelayReference, delta: float) -> None:
        self.lock, self.meter, self.reference, self._delta = lock, meter, reference, delta
        self.plan, self.snr, self.delivered = meter.plan, lock.snr, 0
        self.clock = Clock(lock.position, lock.period, self.plan.cell)
        self.loop = CarrierLoop(meter, lock.carrier)
        self.has_new_statistics = self._needs_another_pass = False
        self._next, self._count, self._updated_at = 0, self._min_count, -np.inf

    @property
    def position(self) -> float:
        """Of the first training not yet dealt with."""
        return float(self.clock(np.array(self._next)))

    @property
    def needs(self) -> float:
        """The samples that the next step wants to have come, with its last window's reach."""
        return self.position + self._count * self.clock.period + 3 * self.plan.length

    def step(self, history: History) -> Step:
        numbers = self._next + np.arange(self._count)
        numbers = numbers[self.meter.fits(self._places(numbers), history)]
        self.has_new_statistics = False
        if len(numbers) == 0:
            return Step(None, True, self.delivered > 0)
        is_last = self.needs > history.end and numbers[-1] < self._next + self._count - 1
        if not (measured := self._measure(history, numbers)):
            return Step(None, True)
        batch, present = measured

        last = int(np.flatnonzero(present).max(initial=-1))
        is_absent = len(numbers) - 1 - last >= LOST_AFTER * self._group
        is_lost = is_last or is_absent
        if self.meter.periodic:
            present &= _clear_of_gaps(present)
            if not is_lost:  # the last few wait for what follows them
                last = min(last, len(numbers) - 1 - EDGE_PERIODS)
                present[last + 1 :] = False
        if last < 0:
            return Step(None, True)
        self._next = int(numbers[last]) + 1
        self.delivered += int(present.sum())
        self._resize_batch()
        first = int(present.argmax())  # a slice copies nothing
        kept = batch[first : last + 1] if present[first : last + 1].all() else batch[present]
        return Step(kept, is_lost, is_last and not is_absent)

    def spur(self, matched: MatchedFilter) -> float:
        """What the carrier's and the clock's errors may leave in the taps. Folding cancels it."""
        if self.meter.periodic:
            return 0
        may_be_alias = self.lock.ambiguity and not (self.loop.alias_is_checked or matched.is_chirp)
        clock_error = TYPICAL_CLOCK_ERROR
        if self.plan.frame:
            frames = self.clock.period / self.plan.frame
            clock_error = frames / max(round(frames), 1) - 1
        return matched.spur(MAX_ECHO_PULL_CYCLES if may_be_alias else 0, clock_error)

    @property
    def _group(self) -> int:
        """How many trainings' power must be added for their peak to be clear.

        Non-coherent integration needs 1 / SNR of them when strong, and 1 / SNR² when weak.
        """
        snr = max(self.snr, MIN_GROUPED_SNR)
        return int(np.ceil(max(CLEAR_SNR / snr, 2 * CLEAR_SNR / snr**2) - 0.5)) or 1

    @property
    def _min_count(self) -> int:
        return max(MIN_BATCH, MIN_BATCH_GROUPS * self._group)

    @property
    def _is_young(self) -> bool:
        return self.delivered < YOUNG_TRAININGS

    @property
    def _is_update_due(self) -> bool:
        age = self._updated_at - self.lock.position
        wait = min(UPDATE_SECONDS * self.plan.rate, UPDATE_SAMPLES, UPDATE_GROWTH * age)
        return self._is_young or self.position >= self._updated_at + wait

    def _places(self, numbers: np.ndarray) -> Places:
        return Places(self.clock(numbers), self.loop.carrier, self.loop.phase)

    def _resize_batch(self) -> None:
        most = min(BATCH_SECONDS * self.plan.rate, BATCH_SAMPLES) / self.clock.period
        wanted = self._count * (0.5 if self.loop.is_drifting else 2)
        self._count = int(max(min(wanted, most), self._min_count))

    def _measure(self, history: History, numbers: np.ndarray) -> tuple[Batch, np.ndarray] | None:
        """The estimates once the loops have settled, and which are present; None if none is."""
        for attempt in range(MAX_PASSES):
            batch, phase = self.meter.measure(history, self._places(numbers)), self.loop.phase
            if self.delivered == 0 and attempt == 0:
                present = self._first_pass(numbers, batch)
            else:
                present = self._correct(history, numbers, batch)
            if not present.any():
                return None
            if is_settled := self._is_settled(batch, numbers):
                break
        places = self._places(numbers)
        if self.meter.other or not is_settled:
            batch = self.meter.measure(history, places, self._delta)
        else:
            self._derotate(batch, places, phase)
        present &= self.meter.fits(places, history) & np.isfinite(batch.noise)
        return batch, present

    def _derotate(self, batch: Batch, places: Places, measured_phase: float) -> None:
        """Apply a small correction of the carrier to the taps, in place of another pass."""
        middles = batch.starts + self.plan.length / 2
        cycles = (places.carriers - batch.carriers) * middles + self.loop.phase - measured_phase
        if np.abs(cycles).max() > NEGLIGIBLE_PHASE:
            batch.taps *= phasor(-(cycles % 1)).astype(np.complex64)[:, None, None]
        batch.positions, batch.carriers = places.positions, places.carriers

    def _first_pass(self, numbers: np.ndarray, batch: Batch) -> np.ndarray:
        """Set the clock. Until the paths are known, a training is present where there is power."""
        self._needs_another_pass = True
        present = np.isfinite(batch.noise) & (batch.noise > 0)
        if self._group == 1:
            snr = power_of(batch.taps).max(axis=(1, 2)) / (batch.variance.mean(axis=1) + 1e-38)
            present &= snr > min(FIRST_GATE * np.max(snr, where=present, initial=0), CLEAR_SNR)
        if present.any():
            self._correct_clock(numbers, batch, np.flatnonzero(present))
        return present

    def _correct(self, history: History, numbers: np.ndarray, batch: Batch) -> np.ndarray:
        """Correct the clock and the carrier. Returns which trainings are present."""
        self._needs_another_pass = False
        gains = self.reference.path_gains(batch)
        present = self._detect(batch, gains)
        if not (present.any() and self._correct_clock(numbers, batch, np.flatnonzero(present))):
            return np.zeros_like(present)
        self._correct_carrier(history, numbers, batch, gains, present)
        if not self.has_new_statistics and self._is_update_due:
            self.meter.update_statistics(history, self._places(numbers[present]))
            self._needs_another_pass = self._is_young
            self.has_new_statistics, self._updated_at = True, self.position
        return present

    def _is_settled(self, batch: Batch, numbers: np.ndarray) -> bool:
        is_timed = np.abs(self.clock(numbers) - batch.starts).max() < 1
        is_tuned = abs(self.loop.carrier - batch.carriers[0]) * self.plan.length < SETTLED_CYCLES
        return bool(is_timed and is_tuned and not self._needs_another_pass)

    def _detect(self, batch: Batch, gains: np.ndarray) -> np.ndarray:
        """Where the known paths stand above the noise, alone or in a group. Updates the SNR."""
        power, group = power_of(gains), min(self._group, len(batch))
        if group > 1:
            power = power[..., [power.sum(axis=(0, 1)).argmax()]]
        freedom, total = power[0].size, power.sum(axis=(1, 2), dtype=float)
        clipped = np.minimum(total, GROUP_CLIP * (self.snr + freedom)) if group > 1 else total
        sums = np.convolve(clipped, np.ones(group), "valid")
        passes = sums > gammainccinv(freedom * group, GATE_FALSE_ALARM)
        present = np.pad(passes, ((group - 1) // 2, group // 2), "edge") & (total > 0)
        if present.any():
            typical = np.median(total[present]) if group == 1 else total[present].mean()
            self.snr = max(float(typical) - freedom, MIN_SNR)
            if self.meter.periodic:
                present &= self._is_unbroken(batch, present)
        return present

    def _is_unbroken(self, batch: Batch, present: np.ndarray) -> np.ndarray:
        level = power_of(batch.taps[present.argmax()]).sum() / self.plan.sps
        quartile = np.percentile(batch.noise[present], 25)
        return batch.noise <= max(BREAK_NOISE * quartile, PHASE_NOISE * level)

    def _correct_clock(self, numbers: np.ndarray, batch: Batch, rows: np.ndarray) -> bool:
        """From these rows of the batch. Returns whether they keep to the grid."""
        group = min(self._group, len(rows))
        points = min(len(rows) // group, TIMING_POINTS)
        firsts = np.linspace(0, len(rows) - group, points).round().astype(int)
        members = rows[firsts[:, None] + np.arange(group)]
        profiles = self.reference.profiles(batch[members.ravel()])
        profiles = profiles.reshape(points, group, -1).mean(axis=1)
        offsets = self.reference.offsets(profiles, prefer_near=self.delivered > 0)
        middles, predicted = numbers[members].mean(axis=1), batch.positions[members].mean(axis=1)
        jitter = self.clock.fit(middles, predicted + offsets)
        if self._is_on_grid(jitter):
            self.reference.update(profiles, self.clock(middles) - predicted)
        return self._is_on_grid(jitter)  # again, since the update changes the width

    def _is_on_grid(self, jitter: float) -> bool:
        """Fading moves a wide profile about too, which is no reason to give up a proven grid."""
        is_proven = self.meter.periodic or self.plan.frame or not self._is_young
        width = self.reference.width if is_proven else 0
        return jitter <= MAX_JITTER_CELLS * max(self.plan.cell, width)

    def _correct_carrier(
        self,
        history: History,
        numbers: np.ndarray,
        batch: Batch,
        gains: np.ndarray,
        present: np.ndarray,
    ) -> None:
        period = self.clock.period
        error = self.loop.error_between(batch, gains, present, period, self.delivered > 0)
        may_be_alias = error is None or abs(error) * period > SLIP_CYCLES
        has_slope = not (self.meter.periodic or self.lock.is_chirp)  # of the phase, to measure
        if has_slope and (may_be_alias or self._is_update_due):
            error = self.loop.error_within(history, self._places(numbers[present]), error, period)
        if error:
            self.loop.correct(error, self.position)


def _clear_of_gaps(present: np.ndarray) -> np.ndarray:
    """Which have no absent training within `EDGE_PERIODS` of them."""
    absent = ~np.pad(present, EDGE_PERIODS, constant_values=True)
    return np.convolve(absent, np.ones(2 * EDGE_PERIODS + 1), "valid") == 0
