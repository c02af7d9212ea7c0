"""The statistics of a set of estimates: noise floor, power-delay profile, common phase error.

With g_m(τ) the taps of estimate m under Hann's window across the band, and N(τ) their noise floor,

    P(τ) = mean |g_m(τ)|² - N(τ)                 the power-delay profile,
    R(k) = mean g_{m+k}(τ) g_m*(τ)               the time correlation, over the strong delays.

The rules for the floor and for the common phase are our own heuristics. Their limits are
empirical; bench/sounding_sweep.py shows the effect of a change.
"""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of
from .dispersion import decorrelation_lag
from .doppler import Timeline
from .path_model import PathModel
from .profile import Axis

ROUNDING = 1e-13  # of the taps' energy, in single precision
MOST_AVERAGED = 512  # estimates in a mean profile, which is then steady to 0.2 dB
FLOOR_QUANTILE = 0.3  # of the profile, taken for noise; low, since paths may fill most delays
PROFILE_RANGE = 1e-3  # of its peak, down to which the profile counts: the window's sidelobes
PROFILE_MARGIN = 1.3  # times the peaks of the noise, for an error in the floor itself

COHERENCE_RANGE = 100  # a power ratio to the peak, beyond which a delay adds mostly noise to R(k)
COHERENCE_DELAYS = 64  # about as many are used, which bounds the time

REFERENCE_SNR = 10  # a path's in one estimate, from which its phase can stand for the carrier's
LARGEST_CARRIER_STEP = 0.2  # cycles a period, by which a tracked carrier is corrected at once
FEWEST_FOR_FREQUENCY = 16  # successive estimates, for the common phase to have a mean frequency
STEADY_AMPLITUDE = 0.25  # deviation over mean, of a path that does not fade; Rayleigh's is 0.52
STEADY_CORRELATION = 0.9  # of that phase from one estimate to the next


class Profile(NamedTuple):
    """P(τ), where it is above the noise."""

    delays_s: np.ndarray
    powers: np.ndarray
    cells_within_10_db: float


class Ensemble:
    """Estimates on one delay axis and one timeline.

    Attributes:
        scale: the largest tap. Powers are in units of its square, so that no level can overflow.
        spur: the error that averaging cannot remove, over the strongest path's power.
        mean_power, floor: P(τ) + N(τ), and N(τ), on the grid of `hann_model`.
        noise_peak: over the floor, what a mean of noise alone seldom exceeds.
        common_hz: the mean frequency of the common phase error.
    """

    def __init__(self, records: np.ndarray, axis: Axis) -> None:
        self.axis, self.records = axis, records
        samples = records["sample"] - records["sample"][0] + records["fraction"].astype(float)
        self.timeline = Timeline(samples / records["sample_rate"])
        taps = axis.aligned(records)
        self.scale = float(np.abs(taps).max())
        self._taps = taps / np.float32(self.scale)
        self.spur = float(np.nan_to_num(10 ** (records["spur_db"].astype(float) / 10)).mean())
        self._variance, self.error_is_random = self._tap_variance()

        self.hann_model = PathModel(axis, use_pulse=False)
        self._spectra = self.hann_model.spectra(self._taps)
        some = self._spectra[:: -(-len(records) // MOST_AVERAGED)]
        self.mean_power = self.hann_model.matched(some).mean(axis=(0, 1), dtype=float)
        self.noise_peak = _noise_peak(some.shape[0] * some.shape[1])
        # Noise that is all within the band, and not white, is `cell` times as dense there.
        self.floor = self.stated_floor(self.hann_model)
        measured = np.quantile(self.mean_power / self.floor, FLOOR_QUANTILE)
        self.floor *= np.clip(measured, 1, 2 * axis.cell)
        self._common_phase, self.common_hz = self._common_phase_error()

    def derotated_taps(self) -> np.ndarray:
        """Without the common phase error."""
        return self._taps * self._common_phase.conj()

    def derotated_spectra(self, model: PathModel) -> np.ndarray:
        """Estimates by antennas by the model's frequencies, without the common phase error."""
        return model.spectra(self._taps) * self._common_phase.conj()

    def stated_floor(self, model: PathModel) -> np.ndarray:
        """The noise in a path's gain at each delay of the model's grid, by the estimator's word."""
        half = min(int(self.axis.cell), (self.axis.taps - 1) // 2)
        boxcar = np.full(2 * half + 1, 1 / (2 * half + 1))
        smooth = np.convolve(np.pad(self._variance, half, "edge"), boxcar, "valid")
        return np.interp(model.grid, np.arange(self.axis.taps), smooth) * model.noise_gain

    def profile(self) -> Profile:
        grid, excess = self.hann_model.grid, self.mean_power - self.floor
        kept = self.mean_power > PROFILE_MARGIN * self.noise_peak * self.floor
        kept &= excess > excess.max() * max(PROFILE_RANGE, self.spur)
        step_cells = grid[min(1, len(kept) - 1)] / self.axis.cell
        cells = np.sum(kept & (excess > excess.max() / 10)) * step_cells
        return Profile(self.axis.seconds(grid[kept]), excess[kept], float(cells))

    def coherence_time(self) -> float:
        """In seconds. NaN if the channel stays coherent, or is not even for one period."""
        strong = self.mean_power - self.floor > max(self.mean_power.max() / COHERENCE_RANGE, 0)
        strong &= self.mean_power > 2 * self.floor
        if np.isnan(self.timeline.period) or not strong.any():
            return np.nan
        delays = self.hann_model.grid[strong][:: max(int(strong.sum()) // COHERENCE_DELAYS, 1)]
        templates = self.hann_model.templates(delays)
        gains = self._spectra @ (templates.conj().T / power_of(templates[0]).sum()).astype("F")
        noise = float(np.interp(delays, self.hann_model.grid, self.floor).mean())
        lag = decorrelation_lag(self.timeline.correlation(gains, noise))
        return lag * self.timeline.period if lag >= 1 else np.nan

    def _tap_variance(self) -> tuple[np.ndarray, bool]:
        """Each tap's error; and whether the estimator stated it, so that it is known as random."""
        records, taps = self.records, self.axis.taps
        energy = power_of(self._taps).sum(axis=2).mean(axis=1)
        stated = np.isfinite(records["variance"][:, 0])
        if stated.any():
            variance = records["variance"][stated].mean(axis=0, dtype=float) / self.scale**2
        else:  # all that is known is its sum, if that
            error = np.nan_to_num(10 ** (records["error_db"].astype(float) / 10))
            variance = np.full(taps, np.mean(energy * error / (1 + error)) / taps)
        return np.maximum(variance, ROUNDING * energy.mean() / taps), bool(stated.any())

    def _common_phase_error(self) -> tuple[np.ndarray, float]:
        """The strongest path's phasor, if it is no steady tone; and its mean frequency, or NaN.

        Phase noise, drift and bursts rotate all paths alike. Without that the rest add coherently.
        """
        peak = int(np.argmax(self.mean_power / self.floor))
        template = self.hann_model.templates(self.hann_model.grid[[peak]])[0]
        gains = self._spectra @ (template.conj() / power_of(template).sum()).astype("F")
        # Where the carrier steps, no phase follows from one estimate to the next.
        steps = np.abs(np.diff(self.records["carrier_hz"])) * self.timeline.period
        is_continuous = not (steps > LARGEST_CARRIER_STEP).any()
        is_tone = is_continuous and np.isfinite(self.timeline.doppler_hz(gains, self.floor[peak]))
        if is_tone or self.mean_power[peak] < REFERENCE_SNR * self.floor[peak]:
            return np.ones((1, 1, 1), np.complex64), 0.0
        reference = gains[:, power_of(gains).sum(axis=0).argmax()]
        phasors = np.exp(1j * np.angle(reference)).astype("F")
        hz = self._mean_frequency(phasors, np.abs(reference)) if is_continuous else np.nan
        return phasors[:, None, None], hz

    def _mean_frequency(self, phasors: np.ndarray, amplitudes: np.ndarray) -> float:
        """In Hz, by the pulse-pair estimator arg R(1) / 2πT; NaN for a path that fades."""
        is_steady = amplitudes.std() < STEADY_AMPLITUDE * amplitudes.mean()
        if self.timeline.longest >= FEWEST_FOR_FREQUENCY and is_steady:
            step = self.timeline.correlation(phasors, 0)[1]
            if abs(step) > STEADY_CORRELATION:
                return float(np.angle(step) / (2 * np.pi * self.timeline.period))
        return np.nan


def _noise_peak(terms: int) -> float:
    """For a mean of exponential powers: four deviations up, and more for the long tail of a few."""
    return 1 + 4 / np.sqrt(terms) + 6 / terms
