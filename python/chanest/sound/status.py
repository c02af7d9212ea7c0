"""What the sounder has learnt of the transmitter: its carrier, its period and its clock."""

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.spectrum import energy_of
from ..correlate.applications import clock_error_ppm
from ..io.units import format_hertz
from .plan import Plan

if TYPE_CHECKING:
    from .batch import Batch
    from .meter import Meter

REMEMBERED = 4096  # trainings, over which the period and the clock are measured
COMPARED = 64  # trainings, among which copies of each other are looked for
WEAKER = 0.7  # of a training's energy, for one that follows it
WORST_CLOCK_PPM = 2000  # a sound card's
LONG_TAILS = 1.3  # times the noise, with which they can outweigh it in the taps
SCATTERED = 0.05  # cycles over a training: carriers further apart than this are not one sender's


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
        self._energies: deque[float] = deque(maxlen=COMPARED)
        self.ambiguity: float | None = None
        self.carrier_error = self.snr_db = self.level_dbfs = np.nan
        self._positions: deque[float] = deque(maxlen=REMEMBERED)
        self._carrier_sum, self._carrier_range = 0.0, (np.inf, -np.inf)

    def note_trainings(self, batch: "Batch", meter: "Meter") -> None:
        carriers = batch.carriers
        self.trainings += len(batch)
        self._positions.extend(batch.positions.tolist())
        self._energies.extend(energy_of(batch.taps[-COMPARED:]).sum(axis=1).tolist())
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
        slack = WORST_CLOCK_PPM * 1e-6 * frames * frame + plan.cell
        if np.mean((frames > 0) & (np.abs(steps - frames * frame) <= slack)) < 0.5:
            return np.nan, [
                f"the trainings come about {np.median(steps) / plan.sps:.1f} symbols apart, which "
                f"is no multiple of the frame of {frame / plan.sps:g}, so the clock's error is "
                "unknown. Check the frame and the sample rate"
            ]
        return clock_error_ppm(np.array(self._positions), frame), []

    def _warnings(self) -> Iterator[str]:
        rate = self._plan.rate
        if self.likelier_sps and not self.trainings:
            yield f"the samples fit {self.likelier_sps} samples a symbol, not {self._plan.sps}"
        low, high = self._carrier_range
        if (high - low) * self._plan.length > SCATTERED:
            yield (
                f"the carrier ranged from {low * rate:+.0f} to {high * rate:+.0f} Hz, and the mean "
                "is given: it drifts, or there are several senders, whose channels are mixed here. "
                "The log has each estimate's carrier"
            )
        if self._tails > LONG_TAILS:
            yield (
                "paths between samples have tails that reach beyond the span, so the SNR may read "
                "low and the expected error is rough. Send a shaped pulse at 2 samples a symbol, "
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
        lags = steps[energies[1:] < WEAKER * energies[:-1]]
        if len(lags) < max(len(steps) / 4, 3):
            return None
        usual = float(np.median(lags))
        is_steady = np.abs(lags - usual) <= 2 * self._plan.cell
        others = np.mean(np.abs(steps - usual) <= 2 * self._plan.cell)
        return usual if is_steady.mean() > 0.8 and others < 0.6 else None
