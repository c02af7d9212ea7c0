"""Cyclic feature detection in one band: the spectral lines of a delay-and-multiply detector.

The power of cycle α is Σ |R(τ)|² over a few lags τ, with R as in (3.8) of Chevreuil et al.:

    R(τ) = mean of x[n + τ] x*[n] exp(-2πjαn),   or of x[n + τ] x[n] exp(-2πjαn) if conjugate.

The band is first filtered by √S / (S + N), which weights its edges, where the cycles are made. A
line's strength is its power over the local median, so that the false-alarm rate is constant.
Frequencies are in cycles per sample.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, running_median, vertex
from .power_spectrum import PowerSpectrum

FALSE_ALARM = 1e-3  # the probability that noise gives a line, in one search
LAGS = 0, 2, 5  # at about four samples per symbol; an echo may cancel the cycle at any one
SKIRT = 0.35  # of a band's width, taken in on each side for the roll-off
WHITENING_RANGE = 30  # the power ratio under the peak, below which the spectrum is raised no more
OCCUPIED_POWER = 0.8  # within `width`: then 0.8 to 1 symbol rate for any roll-off, without echoes
DRIFT_BINS = 32  # over which a drifting carrier's line is averaged
DRIFT_THRESHOLD = 5  # over the median, which noise averaged so does not reach
MEDIAN_BINS, MAX_MEDIANS = 256, 128  # for each local median, good to about 10%; and how many
MEDIAN_FLOOR = 1e-4  # of the highest median, so that an empty part of the band shows no lines


class Line(NamedTuple):
    frequency: float
    strength: float  # over the median around it
    power: float


@dataclass(frozen=True)
class Lines:
    """Strength against frequency, on an even grid."""

    frequencies: np.ndarray
    power: np.ndarray
    strength: np.ndarray
    is_conjugate: bool

    @classmethod
    def of(cls, frequencies: np.ndarray, power: np.ndarray, is_conjugate: bool = False) -> "Lines":
        return cls(frequencies, power, _over_local_median(power), is_conjugate)

    def strongest(self, low: float, high: float) -> Line | None:
        """Between these frequencies, if it is significant.

        Conjugate lines go by their power, and may be smeared by a carrier that drifts.
        """
        first, stop = map(int, np.searchsorted(self.frequencies, [low, high]))
        first, stop = max(first - 1, 1), min(stop + 1, len(self.strength) - 1)
        if stop <= first:
            return None
        strength = self.strength[first:stop]
        # If all lags said the same, noise would exceed t times its median with probability 2⁻ᵗ.
        is_line = strength > np.log2(len(strength) / FALSE_ALARM)
        if is_line.any():
            ranking = self.power[first:stop] if self.is_conjugate else strength
            return self._interpolated(first + int(np.argmax(is_line * ranking)))
        if self.is_conjugate and len(strength) > DRIFT_BINS:
            return self._smeared(first, stop)
        return None

    def _interpolated(self, peak: int) -> Line:
        offset = vertex(*np.sqrt(self.strength[peak - 1 : peak + 2]))[0]
        neighbours = [peak - 1, peak + 1]
        frequency = np.interp(peak + offset, neighbours, self.frequencies[neighbours])
        return Line(float(frequency), float(self.strength[peak]), float(self.power[peak]))

    def _smeared(self, first: int, stop: int) -> Line | None:
        sums = np.cumsum(self.strength[first:stop], dtype=float)
        means = (sums[DRIFT_BINS:] - sums[:-DRIFT_BINS]) / DRIFT_BINS
        if not means.max() > DRIFT_THRESHOLD:
            return None
        low = first + int(means.argmax())
        frequency, power = self.frequencies[low + DRIFT_BINS // 2], self.power[low:][:DRIFT_BINS]
        return Line(float(frequency), float(means.max()), float(power.mean()))


class CyclicSpectrum:
    """`cycles` are positive. `conjugate` ones are halved, so that BPSK's lies at its carrier."""

    def __init__(self, spectrum: PowerSpectrum, band: slice) -> None:
        self.centre, self.width = _occupied_band(spectrum, band)
        bins, middle = _weighted_bins(spectrum, band)
        self.max_cycle = len(bins) / spectrum.size
        baseband = _baseband(bins)
        decimation = spectrum.size / len(baseband)

        ordinary, conjugate = _cycle_power(baseband, False), _cycle_power(baseband, True)
        half = len(ordinary) // 2
        frequencies = np.arange(-half, half) / (2 * half * decimation)
        folded = ordinary[:half] + np.roll(ordinary[::-1], 1)[:half]  # α and -α
        self.cycles = Lines.of(frequencies[half:], folded)
        self.conjugate = Lines.of(middle + frequencies / 2, fft.fftshift(conjugate), True)


def _occupied_band(spectrum: PowerSpectrum, band: slice) -> tuple[float, float]:
    """The centre and the width of the part that holds OCCUPIED_POWER."""
    count, cumulative = len(spectrum.power), np.r_[0, np.cumsum(spectrum.signal_power(band))]
    quantiles = 0.5 + np.array([-0.5, 0.5]) * OCCUPIED_POWER
    indices = np.arange(len(cumulative))
    edges = band.start + np.interp(quantiles * cumulative[-1], cumulative, indices)
    return float(np.mean(edges) / count - 0.5), float(edges[1] - edges[0]) / count


def _weighted_bins(spectrum: PowerSpectrum, band: slice) -> tuple[np.ndarray, float]:
    """The fine bins of the band and its skirts, times √S / (S + N); and their middle frequency."""
    skirt, averaged = int(np.ceil(SKIRT * (band.stop - band.start))), spectrum.averaged
    wide = slice(max(band.start - skirt, 0), min(band.stop + skirt, len(spectrum.power)))
    power = spectrum.power[wide]
    weights = np.sqrt(spectrum.signal_power(wide)) / (power + power.max() / WHITENING_RANGE)
    bins = spectrum.bins[wide.start * averaged : wide.stop * averaged]
    bins = bins * np.repeat(weights / weights.max(), averaged).astype("f")
    return bins, (wide.start * averaged + len(bins) // 2 - spectrum.size // 2) / spectrum.size


def _baseband(bins: np.ndarray) -> np.ndarray:
    """At unit power, and oversampled twice so that the products do not alias."""
    size = fft.next_fast_len(2 * len(bins))
    samples = fft.ifft(np.roll(np.pad(bins, (0, size - len(bins))), -(len(bins) // 2)))
    samples /= np.float32(np.sqrt(power_of(samples).mean()) + 1e-30)
    return np.asarray(samples)


def _cycle_power(x: np.ndarray, is_conjugate: bool) -> np.ndarray:
    """Σ |R(τ)|² at every α. The ordinary cycle 0 is taken out, or it would leak over the rest."""
    other, power = x if is_conjugate else x.conj(), np.zeros(2 * len(x), "f")
    for lag in LAGS:
        product = x[lag:] * other[: len(x) - lag]
        power += power_of(fft.fft(product - (not is_conjugate) * product.mean(), len(power)))
    return power


def _over_local_median(power: np.ndarray) -> np.ndarray:
    parts = int(np.clip(len(power) // MEDIAN_BINS, 1, MAX_MEDIANS))
    rows = power[: len(power) // parts * parts].reshape(parts, -1)
    step = max(rows.shape[1] // MEDIAN_BINS, 1)
    medians = running_median(np.median(rows[:, ::step], axis=1), 1)
    local = np.interp(np.arange(len(power)), (np.arange(parts) + 0.5) * rows.shape[1], medians)
    return np.asarray(power / (local + MEDIAN_FLOOR * local.max() + 1e-30))
