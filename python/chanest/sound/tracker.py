"""Following trainings that come at a steady period, a batch at a time.

Each batch is estimated where the clock and the oscillator predict it. Its profiles then correct
the clock, and the phase from training to training corrects the oscillator.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from ..core.spectrum import phasor, power_of
from ..tune.history import History
from .batch import Batch, Places
from .bursts import ECHO_PULL
from .carrier import SIGNIFICANT, SNAP, strongest_line
from .matcher import USUAL_CLOCK, Matcher
from .meter import AUDITED, Meter
from .timing import Clock, DelayReference

FIRST_BATCH = 8  # trainings; each batch is then twice the last, as the predictions improve
BATCH_SECONDS, BATCH_SAMPLES = 0.1, 2**21  # at most: for the display, and for the memory
AUDIT_SECONDS, AUDIT_SAMPLES = 1, 2**24  # at most, between audits; they start more often
TIMING_POINTS = 12  # taken from each batch
CLEAR = 30  # the SNR of a peak that can be told from noise, and timed, on its own: 15 dB
GATE_FALSE_ALARM = 1e-4
LOST_AFTER = 3  # absent trainings, or groups of them
MOST_JITTER = 0.35  # of the resolution: with more, the trainings are not on a grid
SPOILT = 4  # times the usual noise: a period in which the signal broke off
PHASE_NOISE = 3e-3  # of the signal: noise below this may come and go without a break
EDGE_PERIODS = 2  # beside an absent one, that the fold's window may have reached into
COHERENT = 0.7  # of a path's power in one Doppler line; half will do if that is clear
LINE_SNR = 8  # from which it is: noise gives it in one bin of 3,000
STEADY = 0.9  # the correlation of successive gains, if they only drift
SLIP = 0.02  # cycles a period: after a larger correction, the carrier may be on an alias
NEGLIGIBLE = 1e-4  # cycles: a common phase error that is 64 dB down
STRAIGHT = 0.003  # cycles over a training; a carrier error beyond this is worth estimating again


class Lock(NamedTuple):
    position: float  # of the first training
    period: float
    carrier: float
    sender: int
    snr: float  # of one training's peak
    ambiguity: float | None = None
    is_periodic: bool = False
    is_chirp: bool = False


class Step(NamedTuple):
    batch: Batch | None
    is_lost: bool
    is_last: bool = False  # the run has ended, with the signal still there


class Tracker:
    def __init__(self, lock: Lock, meter: Meter, reference: DelayReference, delta: float) -> None:
        self.lock, self.meter, self.reference, self._delta = lock, meter, reference, delta
        self.plan, self.carrier, self._phase = meter.plan, lock.carrier, 0.0
        self.clock = Clock(lock.position, lock.period, self.plan.cell)
        self.delivered, self.carrier_error = 0, np.nan
        self.was_audited = self._needs_redoing = self._alias_is_checked = self._is_drifting = False
        self._measured_phase, self._gains = 0.0, np.zeros(0)
        self._next, self._audited_at, self.snr = 0, -np.inf, lock.snr
        self._count = max(FIRST_BATCH, 4 * self._group)

    @property
    def position(self) -> float:
        """Of the first training not yet dealt with."""
        return float(self.clock(np.array(self._next)))

    @property
    def needs(self) -> float:
        """The samples that the next step wants to have come."""
        return self.position + self._count * self.clock.period + 3 * self.plan.length

    @property
    def _group(self) -> int:
        """How many trainings' power must be added for their peak to be clear."""
        snr = max(self.snr, 0.3)
        return int(np.ceil(max(CLEAR / snr, 2 * CLEAR / snr**2) - 0.5)) or 1

    @property
    def _is_audit_due(self) -> bool:
        held = self._audited_at - self.lock.position
        wait = min(AUDIT_SECONDS * self.plan.rate, AUDIT_SAMPLES, 3 * held)
        return self.delivered < 4 * AUDITED or self.position >= self._audited_at + wait

    def ghost(self, matcher: Matcher) -> float:
        """What the carrier's and the clock's errors may leave in the taps. Folding cancels it."""
        if self.meter.periodic:
            return 0
        is_unsure = self.lock.ambiguity and not (self._alias_is_checked or self.lock.is_chirp)
        frame = self.plan.frame
        clock = (
            self.clock.period / frame / max(round(self.clock.period / frame), 1) - 1
            if frame
            else USUAL_CLOCK
        )
        return matcher.ghost(SNAP if is_unsure else 0, clock)

    def places(self, numbers: np.ndarray) -> Places:
        return Places(self.clock(numbers), np.array(self.carrier), np.array(self._phase))

    def upcoming(self, history: History) -> np.ndarray:
        """The numbers of the next batch's trainings."""
        numbers = self._next + np.arange(self._count)
        return numbers[self.meter.fits(self.places(numbers), history)]

    def step(self, history: History) -> Step:
        numbers = self.upcoming(history)
        is_last = self.needs > history.end and (
            len(numbers) == 0 or numbers[-1] < self._next + self._count - 1
        )
        self.was_audited = False
        if len(numbers) == 0:
            return Step(None, True, self.delivered > 0)
        for attempt in range(3):
            batch = self.meter.measure(history, self.places(numbers))
            present = self._follow(history, numbers, batch, attempt)
            if not present.any():
                return Step(None, True)
            if self._is_settled(batch, numbers):
                break
        places = self.places(numbers)
        if self.meter.other or not self._is_settled(batch, numbers):
            batch = self.meter.measure(history, places, self._delta)
        else:
            moved = (
                (places.carriers - batch.carriers) * (batch.starts + self.plan.length / 2)
                + self._phase
                - self._measured_phase
            )
            if np.abs(moved).max() > NEGLIGIBLE:
                batch.taps *= phasor(-(moved % 1)).astype(np.complex64)[:, None, None]
            batch.positions, batch.carriers = places.positions, places.carriers
        present &= self.meter.fits(places, history) & np.isfinite(batch.noise)

        last = int(np.flatnonzero(present).max(initial=-1))
        is_absent = len(numbers) - 1 - last >= LOST_AFTER * self._group
        is_lost = is_last or is_absent
        if self.meter.periodic:
            present &= (
                np.convolve(
                    ~np.pad(present, EDGE_PERIODS, constant_values=True),
                    np.ones(2 * EDGE_PERIODS + 1),
                    "valid",
                )
                == 0
            )
            if not is_lost:  # the last few wait for what follows them
                last = min(last, len(numbers) - 1 - EDGE_PERIODS)
                present[last + 1 :] = False
        if last < 0:
            return Step(None, True)
        self._next = int(numbers[last]) + 1
        self.delivered += int(present.sum())
        most = min(BATCH_SECONDS * self.plan.rate, BATCH_SAMPLES) / self.clock.period
        self._count = int(
            max(
                min(self._count * (0.5 if self._is_drifting else 2), most),
                FIRST_BATCH,
                4 * self._group,
            )
        )
        first = int(present.argmax())
        kept = batch[first : last + 1] if present[first : last + 1].all() else batch[present]
        return Step(kept, is_lost, is_last and not is_absent)

    def _follow(
        self, history: History, numbers: np.ndarray, batch: Batch, attempt: int
    ) -> np.ndarray:
        """Correct the clock and the oscillator. Returns which trainings are there."""
        self._measured_phase, self._needs_redoing = self._phase, False
        is_new = self.delivered == 0 and attempt == 0
        present = np.isfinite(batch.noise) & (batch.noise > 0) if is_new else self._present(batch)
        if (
            is_new and self._group == 1
        ):  # until the paths are known, the signal is where there is power
            snr = power_of(batch.taps).max(axis=(1, 2)) / (batch.variance.mean(axis=1) + 1e-38)
            present &= snr > min(np.max(snr, where=present, initial=0) / 4, CLEAR)
        if not present.any():
            return present
        jitter = self._correct_clock(numbers, batch, np.flatnonzero(present))
        if not (is_new or self._is_on_grid(jitter)):
            return np.zeros_like(present)
        if is_new:
            self._needs_redoing = True
            return present

        self._correct_carrier(history, numbers, batch, present)
        if not self.was_audited and self._is_audit_due:
            self.meter.audit(history, self.places(numbers[present]))
            self._needs_redoing |= self.delivered < 4 * AUDITED
            self.was_audited, self._audited_at = True, self.position
        return present

    def _is_on_grid(self, jitter: float) -> bool:
        """Fading moves a wide profile about too, which is no reason to give up a proven grid."""
        is_proven = self.meter.periodic or self.plan.frame or self.delivered >= 4 * AUDITED
        return jitter <= MOST_JITTER * max(self.plan.cell, self.reference.width if is_proven else 0)

    def _is_settled(self, batch: Batch, numbers: np.ndarray) -> bool:
        is_near = np.abs(self.clock(numbers) - batch.starts).max() < 1
        is_straight = abs(self.carrier - batch.carriers[0]) * self.plan.length < STRAIGHT
        return bool(is_near and is_straight and not self._needs_redoing)

    def _present(self, batch: Batch) -> np.ndarray:
        """Where the known paths stand above the noise, alone or with their neighbours."""
        self._gains = self.reference.paths(batch)
        power, group = power_of(self._gains), min(self._group, len(batch))
        if group > 1:
            power = power[..., [power.sum(axis=(0, 1)).argmax()]]
        freedom, total = power[0].size, power.sum(axis=(1, 2), dtype=float)
        sums = np.convolve(
            np.minimum(total, 10 * (self.snr + freedom)) if group > 1 else total,
            np.ones(group),
            "valid",
        )
        passes = sums > gammainccinv(freedom * group, GATE_FALSE_ALARM)
        present = np.pad(passes, ((group - 1) // 2, group // 2), "edge") & (total > 0)
        if present.any():
            self.snr = max(
                float(np.median(total[present]) if group == 1 else total[present].mean()) - freedom,
                0.1,
            )
            if self.meter.periodic:
                level = power_of(batch.taps[present.argmax()]).sum() / self.plan.sps
                usual = np.percentile(batch.noise[present], 25)
                present &= batch.noise <= max(SPOILT * usual, PHASE_NOISE * level)
        return present

    def _correct_clock(self, numbers: np.ndarray, batch: Batch, rows: np.ndarray) -> float:
        group = min(self._group, len(rows))
        points = min(len(rows) // group, TIMING_POINTS)
        members = rows[
            np.linspace(0, len(rows) - group, points).round().astype(int)[:, None]
            + np.arange(group)
        ]
        profiles = (
            self.reference.profiles(batch[members.ravel()]).reshape(points, group, -1).mean(axis=1)
        )
        offsets = self.reference.offsets(profiles, sticky=self.delivered > 0)
        middles, predicted = numbers[members].mean(axis=1), batch.positions[members].mean(axis=1)
        jitter = self.clock.fit(middles, predicted + offsets)
        if self._is_on_grid(jitter):
            self.reference.learn(profiles, self.clock(middles) - predicted)
        return jitter

    def _correct_carrier(
        self, history: History, numbers: np.ndarray, batch: Batch, present: np.ndarray
    ) -> None:
        """The phase between trainings is exact but aliased; that within them chooses the alias."""
        error = self._error_between(batch, present)
        is_unsure = error is None or abs(error) * self.clock.period > SLIP
        if not (self.meter.periodic or self.lock.is_chirp) and (is_unsure or self._is_audit_due):
            error = self._error_within(history, self.places(numbers[present]), error)
        if error:
            self.carrier += error
            self._phase = (self._phase - error * self.position) % 1

    def _error_between(self, batch: Batch, present: np.ndarray) -> float | None:
        """The carrier's, from the earliest strong path's phase; None if that keeps no frequency."""
        period, power = self.clock.period, power_of(self._gains[present]).mean(axis=(0, 1))
        path = int(np.argmax(power >= power.max() / 4))
        deviations = np.sqrt(np.where(present, batch.variance.mean(axis=1), 0))
        gains = self._gains[..., path] * deviations[:, None]
        line, share = strongest_line(gains, self.delivered > 0)
        coherence = share / ((1 - 1 / max(power[path], 1.1)) * present.mean())
        is_line = coherence > COHERENT or (
            coherence > COHERENT / 2 and share * len(gains) > LINE_SNR
        )
        self._is_drifting = False
        if present.sum() < 3:
            return None
        if not is_line:  # it may still be steady from one training to the next
            late = gains[len(gains) // 2 :]
            step = np.vdot(late[:-1], late[1:]) / (power_of(late).sum() or 1)
            self._is_drifting = bool(abs(step) > STEADY)
            return float(np.angle(step) / (2 * np.pi * period)) if self._is_drifting else None
        if self.meter.periodic or np.isnan(self.carrier_error):
            snr = max(power[path] - 1, 0.1) * present.sum()
            length = len(present) * period if self.meter.periodic else self.plan.length
            self.carrier_error = np.sqrt(1.5 / snr) / (np.pi * length)  # Cramér and Rao's bound
            if not self.meter.periodic:  # the alias is still that of the matched filter's peak
                pull = ECHO_PULL / np.sqrt(length / self.plan.cell) / length
                self.carrier_error = float(np.hypot(self.carrier_error, pull))
        return line / period

    def _error_within(
        self, history: History, places: Places, between: float | None
    ) -> float | None:
        """The alias of `between` that the phase within the trainings agrees with, or that alone."""
        errors, variances = self.meter.carrier_errors(history, places[places.spread(AUDITED)])
        if not (weight := np.sum(1 / variances)) > 0:
            return between
        period, within = self.clock.period, np.sum(errors / variances) / weight
        self.carrier_error = weight**-0.5
        slack = SIGNIFICANT * self.carrier_error
        self._alias_is_checked |= slack * period < 0.5
        if abs(within - (between or 0)) <= slack:
            return between
        if between is not None:
            aliased = between + round((within - between) * period) / period
            if abs(aliased - within) < slack + SLIP / self.plan.length:
                return float(aliased)
        return float(within)
