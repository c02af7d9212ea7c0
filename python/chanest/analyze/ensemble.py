"""The statistics of a set of estimates: noise floor, power-delay profile, common phase error.

With g_m(τ) the taps of estimate m under Hann's window across the band, and N(τ) their noise floor,

    P(τ) = mean |g_m(τ)|² - N(τ)                 the power-delay profile,
    R(k) = mean g_{m+k}(τ) g_m*(τ)               the time correlation, over the strong delays.

The rules for the floor and for the common phase are our own heuristics. Their limits are
empirical; bench/sounding_sweep.py shows the effect of a change.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.spectrum import energy_of, power_of, running_mean
from .dispersion import decorrelation_lag
from .doppler import Timeline
from .path_model import PathModel
from .profile import Axis

ROUNDING = 1e-13  # of the taps' energy, in single precision
REAL_SHARE = 0.05  # of the noise, in the imaginary parts; complex noise has half of it there
MOST_AVERAGED = 768  # estimates in a mean profile, which is then steady to 0.2 dB
FLOOR_QUANTILE = 0.3  # of the profile, taken for noise; low, since paths may fill most delays
# A delay holds signal if the mean over so many cells to each side passes the peaks of the noise by
# this factor, which allows for an error in the floor itself. The wide means find a diffuse tail.
SIGNAL_TESTS = (0, 1.3), (16, 1.15), (256, 1.15)
CLEAR_MARGIN, ADJOINING_CELLS = 2, 4  # over the peaks of the noise; and a path's own width

COHERENCE_RANGE = 100  # a power ratio to the peak, beyond which a delay adds mostly noise to R(k)
COHERENCE_DELAYS = 64  # at most so many are used, which bounds the time

REFERENCE_SNR = 10  # a path's in one estimate, from which its phase can stand for the carrier's
LARGEST_CARRIER_STEP = 0.2  # cycles a period, by which a tracked carrier is corrected at once
FEWEST_FOR_FREQUENCY = 16  # successive estimates, for the common phase to have a mean frequency
STEADY_AMPLITUDE = 0.25  # deviation over mean, of a path that does not fade; Rayleigh's is 0.52
STEADY_CORRELATION = 0.9  # of that phase from one estimate to the next


class Profile(NamedTuple):
    """Power against delay, where it is above the noise. Within a tail, a point may be negative."""

    delays: np.ndarray  # in taps
    powers: np.ndarray
    step_cells: float  # from one point to the next

    def within(self, ratio: float) -> "Profile":
        """The points that are at most this many times weaker than the highest."""
        kept = self.powers > self.powers.max(initial=0) / ratio
        return Profile(self.delays[kept], self.powers[kept], self.step_cells)

    @property
    def cells(self) -> float:
        return len(self.delays) * self.step_cells


class Ensemble:
    """Estimates on one delay axis and one timeline.

    Args:
        is_even: which records are evenly spaced, if not all are. Means are taken over these.
        scale: that of another ensemble, whose powers are to be compared with this one's.

    Attributes:
        scale: the largest tap. Powers are in units of its square, so that no level can overflow.
        spur: the error that averaging cannot remove, over the strongest path's power.
        averaged: the rows that means are taken over.
        powers: |g|² of those rows on the grid of `hann_model`, the mean over the antennas.
        mean_power, floor: P(τ) + N(τ), and N(τ), on that grid.
    """

    def __init__(
        self,
        records: np.ndarray,
        axis: Axis,
        is_even: np.ndarray | None = None,
        scale: float | None = None,
    ) -> None:
        self.axis, self.records, self.antennas = axis, records, records["taps"].shape[1]
        samples = records["sample"] - records["sample"][0] + records["fraction"].astype(float)
        self.seconds = samples / records["sample_rate"]
        taps = axis.aligned(records)
        self.scale = scale or float(np.abs(taps).max())
        is_copy = not np.may_share_memory(taps, records)
        self._taps = np.multiply(taps, np.float32(1 / self.scale), out=taps if is_copy else None)
        self.spur = float(np.nan_to_num(10 ** (records["spur_db"].astype(float) / 10)).mean())
        even = np.arange(len(records)) if is_even is None else np.flatnonzero(is_even)
        self.averaged = even[:: -(-len(even) // MOST_AVERAGED)]
        self._variance, self.error_is_random = self._tap_variance()

        self.hann_model = PathModel(axis, use_pulse=False)
        self._spectra = self.hann_model.spectra(self._taps)
        self.powers = self.hann_model.matched(self._spectra[self.averaged]).mean(axis=1)
        self.mean_power = self.powers.mean(axis=0, dtype=float)
        # Noise that is all within the band, and not white, is `cell` times as dense there.
        self.floor = self.stated_floor(self.hann_model)
        measured = np.quantile(self.mean_power / self.floor, FLOOR_QUANTILE)
        self.floor_correction = float(np.clip(measured, 1, 2 * axis.cell))
        self.floor *= self.floor_correction

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.seconds)

    @cached_property
    def is_real(self) -> bool:
        """Whether even the taps' noise has no imaginary part, as in a room's response."""
        return bool(
            np.mean(self.records["taps"][0].imag ** 2)
            < REAL_SHARE * self._variance.mean() * self.scale**2
        )

    @property
    def noise_peak(self) -> float:
        """Over the floor, what a mean of noise alone seldom exceeds."""
        return _noise_peak(len(self.averaged) * self.antennas)

    @property
    def common_hz(self) -> float:
        """The mean frequency of the common phase error."""
        return self._common_phase_error[1]

    def spectra(self, model: PathModel) -> np.ndarray:
        """Estimates by antennas by the model's frequencies."""
        return self._spectra if model is self.hann_model else model.spectra(self._taps)

    @cached_property
    def doppler_taps(self) -> np.ndarray:
        """The taps without the common phase error, after the transform along time."""
        return self.timeline.spectra(self._taps * self._common_phase_error[0].conj())

    def derotated_spectra(self, model: PathModel) -> np.ndarray:
        """Without the common phase error."""
        return self.spectra(model) * self._common_phase_error[0].conj()

    def stated_floor(self, model: PathModel) -> np.ndarray:
        """The noise in a path's gain at each delay of the model's grid, by the estimator's word."""
        half = min(int(self.axis.cell), (self.axis.taps - 1) // 2)
        boxcar = np.full(2 * half + 1, 1 / (2 * half + 1))
        smooth = np.convolve(np.pad(self._variance, half, "edge"), boxcar, "valid")
        return np.interp(model.grid, np.arange(self.axis.taps), smooth) * model.noise_gain

    def profile(self) -> Profile:
        return self.above_noise(self.hann_model, self.mean_power, self.mean_power)

    def above_noise(self, model: PathModel, power: np.ndarray, whole: np.ndarray) -> Profile:
        """Of a mean power on the model's grid, which is all or a part of the `whole` one.

        A stretch counts only if it adjoins a delay at which the whole is clear of the noise, as in
        Canny's hysteresis. Any other may be noise that is not quite as the estimator stated.
        """
        floor = self.floor_correction * self.stated_floor(model)
        step_cells = model.grid[min(1, len(floor) - 1)] / self.axis.cell or 1.0
        ratio, kept = power / (floor + self.spur * whole.max()), np.zeros(len(floor), bool)
        for cells, margin in SIGNAL_TESTS:
            half = round(cells / step_cells)
            independent = max(min(cells, len(floor) * step_cells) / 2, 1)  # at an end of the span
            threshold = margin * _noise_peak(len(self.averaged) * self.antennas * independent)
            kept |= running_mean(ratio, half) > threshold
            ratio = np.minimum(ratio, threshold)  # so that one path cannot pass for a tail
        is_clear = whole > CLEAR_MARGIN * self.noise_peak * floor
        is_near = running_mean(is_clear, round(ADJOINING_CELLS / step_cells)) > 0
        stretches = np.cumsum(np.diff(kept, prepend=False)) * kept  # a number for each
        kept &= np.isin(stretches, stretches[is_near]) | ~is_clear.any()
        return Profile(model.grid[kept], (power - floor)[kept], step_cells)

    def strong_gains(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At some delays that hold most of the power: those, the gains there, and their noise.

        The gains are estimates by antennas by delays.
        """
        model = self.hann_model
        strong = self.mean_power - self.floor > max(self.mean_power.max() / COHERENCE_RANGE, 0)
        points = np.flatnonzero(strong & (self.mean_power > 2 * self.floor))
        points = points[:: max(-(-len(points) // COHERENCE_DELAYS), 1)]
        templates = model.templates(model.grid[points])
        filters = templates.conj() / power_of(templates).sum(axis=1, keepdims=True)
        gains = self._spectra.reshape(-1, templates.shape[1]) @ filters.T.astype("F")
        return (
            model.grid[points],
            gains.reshape(len(self.records), self.antennas, -1),
            self.floor[points],
        )

    def coherence_time(self) -> float:
        """In seconds. NaN if the channel stays coherent, or is not even for one period."""
        delays, gains, noise = self.strong_gains()
        if np.isnan(self.timeline.period) or not len(delays):
            return np.nan
        lag = decorrelation_lag(self.timeline.correlation(gains, float(noise.mean())))
        return lag * self.timeline.period if lag >= 1 else np.nan

    def _tap_variance(self) -> tuple[np.ndarray, bool]:
        """Each tap's error; and whether the estimator stated it, so that it is known as random."""
        records, taps = self.records.take(self.averaged), self.axis.taps
        energy = energy_of(self._taps[self.averaged]).mean(axis=1)
        stated = np.isfinite(records["variance"][:, 0])
        if stated.any():
            variance = records["variance"][stated].mean(axis=0, dtype=float) / self.scale**2
        else:  # all that is known is its sum, if that
            error = np.nan_to_num(10 ** (records["error_db"].astype(float) / 10))
            variance = np.full(taps, np.mean(energy * error / (1 + error)) / taps)
        return np.maximum(variance, ROUNDING * energy.mean() / taps), bool(stated.any())

    @cached_property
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


def _noise_peak(terms: float) -> float:
    """For a mean of exponential powers: four deviations up, and more for the long tail of a few."""
    return 1 + 4 / np.sqrt(terms) + 6 / terms
