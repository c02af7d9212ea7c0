"""The tracker's frequency-locked loop, corrected in full once a batch.

It has two discriminators. With g[k] a path's gain in training k, and T the period,

    between trainings:  error = (argmax over ν of |Σ g[k] exp(-2πjνk)|²) / T,
                        or while the carrier drifts, arg(Σ g[k + 1] g*[k]) / 2πT;
    within a training:  the slope of the phase, from `Meter.carrier_errors`.

The first is precise, but aliased at multiples of 1 / T. The second chooses the alias.
"""

import numpy as np

from ..core.spectrum import power_of
from ..tune.history import History
from .batch import Batch, Places
from .carrier import strongest_line
from .constants import ECHO_PULL_CYCLES, SIGNIFICANT_SIGMAS
from .meter import STATISTICS_TRAININGS, Meter

REFERENCE_PATH = 0.25  # of the strongest's power: the path nearest to delay 0 above it is followed
MIN_TRAININGS = 3  # any two phases fit a line
MIN_SNR, MIN_POWER = 0.1, 1.1  # floors on that path's SNR, and on its power over the noise's
MIN_COHERENCE = 0.7  # of its power in one Doppler line; half will do if that is clear. Empirical
CLEAR_LINE_SNR = 8  # from which it is: noise gives it in one bin of 3,000
MIN_DRIFT_CORRELATION = 0.9  # of successive gains, if they only drift; empirical
SLIP_CYCLES = 0.02  # per period: after a larger correction, the carrier may be on an alias


class CarrierLoop:
    """`phase` is the carrier's at sample 0, in cycles, and `deviation` its standard error."""

    def __init__(self, meter: Meter, carrier: float) -> None:
        self._meter, self._plan = meter, meter.plan
        self.carrier, self.phase, self.deviation = carrier, 0.0, np.nan
        self.is_drifting = self.alias_is_checked = False

    def correct(self, error: float, position: float) -> None:
        """With no step of the phase at this position."""
        self.carrier += error
        self.phase = (self.phase - error * position) % 1

    def error_between(
        self, batch: Batch, gains: np.ndarray, present: np.ndarray, period: float, is_locked: bool
    ) -> float | None:
        """From `DelayReference.path_gains`. None if their phase keeps to no frequency."""
        self.is_drifting = False
        if present.sum() < MIN_TRAININGS:
            return None
        power = power_of(gains[present]).mean(axis=(0, 1))
        path = int(np.argmax(power >= REFERENCE_PATH * power.max()))
        noise_rms = np.sqrt(np.where(present, batch.variance.mean(axis=1), 0))
        series = gains[..., path] * noise_rms[:, None]
        line, share = strongest_line(series, prefer_zero=is_locked)
        coherence = share / ((1 - 1 / max(power[path], MIN_POWER)) * present.mean())
        is_clear = share * len(series) > CLEAR_LINE_SNR
        if not coherence > (MIN_COHERENCE / 2 if is_clear else MIN_COHERENCE):
            return self._drift_error(series, period)
        if self._meter.periodic or np.isnan(self.deviation):
            snr = max(power[path] - 1, MIN_SNR) * present.sum()
            self.deviation = self._expected_deviation(snr, len(present) * period)
        return line / period

    def error_within(
        self, history: History, places: Places, between: float | None, period: float
    ) -> float | None:
        """The alias of `between` that the phase within the trainings agrees with, or that alone."""
        some = places[places.evenly_spaced(STATISTICS_TRAININGS)]
        errors, variances = self._meter.carrier_errors(history, some)
        if not (weight := np.sum(1 / variances)) > 0:
            return between
        within, self.deviation = np.sum(errors / variances) / weight, weight**-0.5
        slack = SIGNIFICANT_SIGMAS * self.deviation
        self.alias_is_checked |= slack * period < 0.5
        if abs(within - (between or 0)) <= slack:
            return between
        if between is not None:
            aliased = between + round((within - between) * period) / period
            if abs(aliased - within) < slack + SLIP_CYCLES / self._plan.length:
                return float(aliased)
        return float(within)

    def _drift_error(self, series: np.ndarray, period: float) -> float | None:
        """With no spectral line, the phase may still be steady from one training to the next."""
        late = series[len(series) // 2 :]
        step = np.vdot(late[:-1], late[1:]) / (power_of(late).sum() or 1)
        self.is_drifting = bool(abs(step) > MIN_DRIFT_CORRELATION)
        return float(np.angle(step) / (2 * np.pi * period)) if self.is_drifting else None

    def _expected_deviation(self, snr: float, batch_length: float) -> float:
        """The Cramér-Rao bound for a tone, √(3 / (2 SNR)) / (π length)."""
        length = batch_length if self._meter.periodic else self._plan.length
        bound = np.sqrt(1.5 / snr) / (np.pi * length)
        if self._meter.periodic:
            return bound
        # The alias is still that of the matched filter's peak, which echoes pull.
        return float(np.hypot(bound, ECHO_PULL_CYCLES / np.sqrt(length / self._plan.cell) / length))
