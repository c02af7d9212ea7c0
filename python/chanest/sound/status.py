"""What the sounder has learnt of the transmitter: its carrier, its period and its clock."""

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.spectrum import energy_of
from ..correlate.applications import clock_error_ppm
from ..io.units import format_hertz
from .constants import MAX_FRAME_ERROR, PEAK_SLACK_CELLS
from .plan import Plan

if TYPE_CHECKING:
    from .batch import Batch
    from .meter import Meter

CLOCK_TRAININGS = 4096  # the latest, over which the period and the clock are measured
MIN_ON_FRAME = 0.5  # share of the steps between them that are whole frames, for a clock's error
LONG_TAILS = 1.3  # times the noise, with which they can outweigh it in the taps
MAX_CARRIER_RANGE_CYCLES = 0.05  # carriers further apart than this are not one steady sender's

# An echo later than a training's length is measured as a training of its own: a weaker copy at a
# steady lag. The thresholds are empirical.
COPY_TRAININGS = 64  # the latest, among which copies are looked for
COPY_ENERGY = 0.7  # of the training before it, at most
MIN_COPIES, MIN_COPY_SHARE = 3, 0.25  # their count, and their share of the steps
MIN_STEADY_COPIES = 0.8  # share of them at the one lag
MAX_STEPS_AT_LAG = 0.6  # share of all steps: with more, that lag is the period


class Status:
    """Positions and carriers are at the working rate, of which `step` input samples make one."""

    def __init__(self, plan: Plan, step: float) -> None:
        self._plan, self._step = plan, step
        self.locked = self.periodic = False
        self.acquisitions = self.trainings = self.estimates = 0
        self.averaged, self.sender = 1, 0
        self.likelier_sps: int | None = None
        self._tails, self._distortion = 1.0, 0.0
        self._measures_noise = True
        self._energies: deque[float] = deque(maxlen=COPY_TRAININGS)
        self.ambiguity: float | None = None
        self.carrier_error = self.snr_db = self.level_dbfs = np.nan
        self._positions: deque[float] = deque(maxlen=CLOCK_TRAININGS)
        self._carrier_sum, self._carrier_range = 0.0, (np.inf, -np.inf)

    def note_trainings(self, batch: "Batch", meter: "Meter") -> None:
        carriers = batch.carriers
        self.trainings += len(batch)
        self._positions.extend(batch.positions.tolist())
        self._energies.extend(energy_of(batch.taps[-COPY_TRAININGS:]).sum(axis=1).tolist())
        self._tails = max(self._tails, meter.tails)
        self._measures_noise &= meter.measures_noise or meter.periodic
        self._distortion = max(self._distortion, meter.outside.distortion)
        self._carrier_sum += carriers.sum()
        low, high = self._carrier_range
        self._carrier_range = min(low, carriers.min()), max(high, carriers.max())

    def note_records(self, records: np.ndarray) -> None:
        self.estimates += len(records)
        self.snr_db, self.level_dbfs = (
            float(records[name].mean()) for name in ("snr_db", "level_dbfs")
        )

    def values(self) -> dict[str, Any]:
        rate, steps = self._plan.rate, np.diff(np.array(self._positions))
        clock_ppm, warnings = self._clock(steps)
        warnings += self._warnings()
        return {
            "locked": self.locked, "periodic": bool(self.periodic), "sender": int(self.sender),
            "acquisitions": self.acquisitions, "trainings": self.trainings,
            "estimates": self.estimates, "averaged": int(self.averaged),
            "snr_db": self.snr_db, "level_dbfs": self.level_dbfs,
            "carrier_offset_hz": float(self._carrier_sum / (self.trainings or np.nan) * rate),
            "carrier_error_hz": float(self.carrier_error * rate),
            "carrier_ambiguity_hz": float((self.ambiguity or np.nan) * rate),
            "period_samples": float(np.median(steps)) * self._step if len(steps) else np.nan,
            "clock_ppm": float(clock_ppm), "warnings": warnings,
        }  # fmt: skip

    def _clock(self, steps: np.ndarray) -> tuple[float, list[str]]:
        plan = self._plan
        frame = plan.frame or (plan.length if self.periodic else None)
        if not frame or len(steps) == 0:
            return np.nan, []
        frames = np.rint(steps / frame)
        slack = MAX_FRAME_ERROR * frames * frame + plan.cell
        if np.mean((frames > 0) & (np.abs(steps - frames * frame) <= slack)) < MIN_ON_FRAME:
            return np.nan, [
                f"the trainings come about {np.median(steps) / plan.sps:.1f} symbols apart, which "
                f"is no multiple of the frame of {frame / plan.sps:g}, so the clock's error is "
                "unknown. Check the frame and the sample rate"
            ]
        return clock_error_ppm(np.array(self._positions), frame), []

    def _warnings(self) -> Iterator[str]:
        rate = self._plan.rate
        if self.likelier_sps and not self.trainings:
            yield f"the samples fit {self.likelier_sps} samples per symbol, not {self._plan.sps}"
        low, high = self._carrier_range
        if (high - low) * self._plan.length > MAX_CARRIER_RANGE_CYCLES:
            yield (
                f"the carrier ranged from {low * rate:+.0f} to {high * rate:+.0f} Hz, and the mean "
                "is given: it drifts, or there are several senders, whose channels are mixed here. "
                "The log has each estimate's carrier"
            )
        if self._tails > LONG_TAILS:
            yield (
                "paths between samples have tails that reach beyond the span, so the SNR may read "
                "low and the expected error is rough. Send a shaped pulse at 2 samples per symbol, "
                "or give more precursors and postcursors"
            )
        if not self._measures_noise:
            yield (
                "the span leaves no samples free of data to measure the noise in, so the SNR is "
                "only a lower bound. Give fewer precursors and postcursors"
            )
        if self.ambiguity:
            step = format_hertz(float(f"{self.ambiguity * rate:.4g}"))
            yield (
                f"this training cannot tell carriers {step} apart; another would move every path "
                "alike. An m-sequence has no such ambiguity"
            )
        if self._distortion:
            yield (
                f"there are false paths of {10 * np.log10(self._distortion):.0f} dB all over the "
                "period, as a non-linear amplifier makes, so none near that level is listed. Lower "
                "the gain of the transmitter or the receiver"
            )
        if lag := self._copy_lag():
            yield (
                f"a weaker copy follows each training by {lag / rate * 1e6:.4g} us. If that is an "
                "echo, it lies outside the span and was measured as a training of its own, so the "
                "figures here mislead. Send a longer training"
            )

    def _copy_lag(self) -> float | None:
        """The steady lag after a training, if there is one, at which a weaker one comes."""
        energies = np.array(self._energies)
        steps = np.diff(np.array(self._positions)[len(self._positions) - len(energies) :])
        lags = steps[energies[1:] < COPY_ENERGY * energies[:-1]]
        if len(lags) < max(MIN_COPY_SHARE * len(steps), MIN_COPIES):
            return None
        lag, slack = float(np.median(lags)), PEAK_SLACK_CELLS * self._plan.cell
        of_copies, of_all = (np.mean(np.abs(each - lag) <= slack) for each in (lags, steps))
        return lag if of_copies > MIN_STEADY_COPIES and of_all < MAX_STEPS_AT_LAG else None
