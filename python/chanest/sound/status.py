"""What the sounder has learnt of the transmitter: its carrier, its period and its clock."""

from collections import deque
from typing import Any

import numpy as np

from ..correlate.applications import clock_error_ppm
from ..io.units import format_hertz
from .plan import Plan

REMEMBERED = 4096  # trainings, over which the period and the clock are measured
WORST_CLOCK_PPM = 2000  # a sound card's
LONG_TAILS = 1.3  # times the noise, with which they can outweigh it in the taps
SCATTERED = 0.05  # cycles over a training: carriers further apart than this are not one sender's


class Status:
    """Positions and carriers are at the working rate, of which `step` input samples make one."""

    def __init__(self, plan: Plan, step: float) -> None:
        self._plan, self._step = plan, step
        self.locked = self.periodic = False
        self.acquisitions = self.trainings = self.estimates = 0
        self.averaged, self.sender, self.tails = 1, 0, 1.0
        self.ambiguity: float | None = None
        self.carrier_error = self.snr_db = self.level_dbfs = np.nan
        self._positions: deque[float] = deque(maxlen=REMEMBERED)
        self._carrier_sum, self._carrier_range = 0.0, (np.inf, -np.inf)

    def note_trainings(self, positions: np.ndarray, carriers: np.ndarray) -> None:
        self.trainings += len(positions)
        self._positions.extend(positions.tolist())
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
        low, high = self._carrier_range
        if (high - low) * self._plan.length > SCATTERED:
            warnings.append(
                f"the carrier ranged from {low * rate:+.0f} to {high * rate:+.0f} Hz, and the mean "
                "is given: it drifts, or there are several senders, whose channels are mixed here. "
                "The log has each estimate's carrier"
            )
        if self.tails > LONG_TAILS:
            warnings.append(
                "paths between samples have tails that reach beyond the span, so the SNR may read "
                "low and the expected error is rough. Send a shaped pulse at 2 samples a symbol, "
                "or give more precursors and postcursors"
            )
        if self.ambiguity:
            step = format_hertz(float(f"{self.ambiguity * rate:.4g}"))
            warnings.append(
                f"this training cannot tell carriers {step} apart; another would move every path "
                "alike. An m-sequence has no such ambiguity"
            )
        return {
            "locked": self.locked, "periodic": self.periodic, "acquisitions": self.acquisitions,
            "trainings": self.trainings, "estimates": self.estimates, "averaged": self.averaged,
            "sender": self.sender, "snr_db": self.snr_db, "level_dbfs": self.level_dbfs,
            "carrier_offset_hz": float(self._carrier_sum / (self.trainings or np.nan) * rate),
            "carrier_error_hz": float(self.carrier_error * rate),
            "carrier_ambiguity_hz": (self.ambiguity or np.nan) * rate,
            "period_samples": float(np.median(steps)) * self._step if len(steps) else np.nan,
            "clock_ppm": clock_ppm, "warnings": warnings,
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
