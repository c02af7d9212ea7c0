"""The power spectrum of one window of samples, and the bands, tones and carrier in it.

It is Daniell's smoothed periodogram: one long FFT, whose fine bins are averaged in groups. A band
is a run of bins above a threshold. The carrier is the centroid of the spectral coherence at the
symbol rate α (Gardner's measure of cyclostationarity),

    |Σ X(f + α/2) X*(f - α/2)|² / (Σ |X(f + α/2)|² · Σ |X(f - α/2)|²).

The rules for the bands are our own. Frequencies are in cycles per sample.
"""

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, running_median

MIN_BINS = 256  # of the smoothed spectrum; a short window averages less to keep them
MIN_AVERAGED, MAX_AVERAGED = 4, 128  # fine bins in one. Its relative σ is 1 / √(that count)
MEDIAN_HALF_WIDTH = 2  # bins, of the filter that takes tones out of the smoothed spectrum
TAPER_DIVISOR = 32  # a Tukey window over 1/32 at each end, or a strong tone would leak everywhere
FLOOR_PERCENTILE = 5  # so the noise floor is found if a signal leaves that much of the band free
TONE_THRESHOLD = 12  # times the spectrum around it; noise exceeds that in one bin of 160,000
DETECTION_SIGMAS = 5  # over the floor, for a bin to be in a band
# Ways to find a band: the power ratio under the peak at which it ends, and the widest gap within
# it, as a fraction of the part beside the gap. The first bridges multipath's notches, the second
# separates a signal from sloping noise, and the third from its neighbours.
BAND_RULES = (30, 0.6), (5, 0.6), (8, 0.02)
NARROWER_BAND = 0.8  # of the last rule's width, under which a band is worth a search of its own
NEAR_DIVISOR = 64  # a given frequency's peak is taken within 1/64 of the sample rate
SAME_SPECTRUM_SIGMAS = 4  # of one bin, before the median filter
SAME_SPECTRUM_FLOOR = 1e-4  # of the mean: differences 40 dB down do not count
EMPTY_POWER = 1e-3  # of a band's peak: the least that a bin counts for, so that ratios stay finite
COHERENCE_POINTS, MIN_COHERENCE_BINS = 64, 32  # across a symbol rate; and fine bins in each
COHERENCE_THRESHOLD = 5  # times the mean of noise's, which e⁻⁵ of its points exceed
COHERENCE_CLIP = 0.5  # of its peak, above which all points count alike
CENTROID_ITERATIONS = 2  # the second has its window centred by the first


class PowerSpectrum:
    """`bins` is the FFT with tones clipped, and `power` the smoothed spectrum; both from -1/2."""

    def __init__(self, samples: np.ndarray, is_real: bool) -> None:
        self.averaged = int(np.clip(len(samples) // MIN_BINS, MIN_AVERAGED, MAX_AVERAGED))
        self.size = self.averaged * fft.next_fast_len(-(-len(samples) // self.averaged))
        self.bins = fft.fftshift(fft.fft(_tapered(samples - samples.mean()), self.size))
        if is_real:  # keep the upper sideband
            self.bins[: self.size // 2] = 0
        periodogram = power_of(self.bins)
        means = periodogram.reshape(-1, self.averaged).mean(axis=1, dtype=float)
        self.power = running_median(means, MEDIAN_HALF_WIDTH)
        self._floor = np.percentile(self.power[len(self.power) // 2 * is_real :], FLOOR_PERCENTILE)

        # A tone makes cycles with itself and with other tones, so it is clipped to the threshold.
        threshold = np.repeat(TONE_THRESHOLD * self.power, self.averaged)
        self._tones = np.flatnonzero(periodogram > threshold)
        self._tone_powers = periodogram[self._tones]
        self.bins[self._tones] *= np.sqrt(threshold[self._tones] / self._tone_powers)

    def bands(self, near: float | None = None) -> list[slice]:
        """Of `power`: the strongest band, or the nearest, as each rule sees it."""
        peak, count = self.power.max(), len(self.power)
        above_noise = self._floor * (1 + DETECTION_SIGMAS / np.sqrt(self.averaged))
        found: list[slice] = []
        if near is not None:
            index, within = (near + 0.5) * count, count // NEAR_DIVISOR
            peak = self.power[max(int(index) - within, 0) : int(index) + within + 1].max()
        for depth, max_gap in BAND_RULES:
            runs = _bridged_runs(self.power > max(above_noise, peak / depth), max_gap)
            if not runs:
                break
            if near is None:
                band = max(runs, key=lambda run: np.sum(self.power[run] - self._floor))
            else:
                band = min(runs, key=lambda run: max(run.start - index, index - run.stop))
            if not found or _width(band) < NARROWER_BAND * _width(found[-1]):
                found.append(band)
        return found if near is None else found[::-1]

    def resembles(self, other: np.ndarray) -> bool:
        """Whether another window's `power` differs only by its scale and its estimation error."""
        ours, theirs = (each / each.mean() + SAME_SPECTRUM_FLOOR for each in (self.power, other))
        limit = SAME_SPECTRUM_SIGMAS / np.sqrt(self.averaged)
        return bool(np.abs(np.log(ours / theirs)).max() < limit)

    def band_around(self, centre: float, width: float) -> slice:
        count = len(self.power)
        low, high = np.clip((centre + 0.5 + np.array([-0.5, 0.5]) * width) * count, 0, count)
        return slice(min(int(low), count - 1), int(np.ceil(high)))

    def signal_power(self, band: slice) -> np.ndarray:
        return np.maximum(self.power[band] - self._floor, EMPTY_POWER * self.power[band].max())

    def carrier(self, cycle: float, near: float) -> float:
        """The centroid of the coherence, which echoes tilt far less than they do the spectrum."""
        shift = round(cycle * self.size)
        width = int(np.clip(shift // COHERENCE_POINTS, MIN_COHERENCE_BINS, shift // 4 + 1))
        for _ in range(CENTROID_ITERATIONS):
            first = round((near + 0.5) * self.size) - shift
            indices = first + np.arange(shift // width * width).reshape(-1, width)
            coherence = self._coherence(indices, shift)
            significant = coherence - COHERENCE_THRESHOLD / width
            weights = np.clip(significant, 0, COHERENCE_CLIP * coherence.max())
            if weights.any():
                centroid = indices.mean(axis=1) @ weights / weights.sum()
                near = (centroid + shift / 2) / self.size - 0.5
        return float(near)

    def tone_fraction(self, frequency: float, within: float, band: slice) -> float:
        """The power of the tones near this frequency, over the band's."""
        near = np.abs(self._tones / self.size - 0.5 - frequency) < within
        band_power = self.averaged * self.signal_power(band).sum()
        return float(self._tone_powers[near].sum() / band_power)

    def _coherence(self, indices: np.ndarray, shift: int) -> np.ndarray:
        """Of each row of fine bins with those `shift` above them."""
        lower, upper = (np.take(self.bins, indices + each, mode="wrap") for each in (0, shift))
        powers = [power_of(each).sum(axis=1, dtype=float) for each in (upper, lower)]
        powers = [each + EMPTY_POWER * each.max() + 1e-30 for each in powers]
        return power_of((upper * lower.conj()).sum(axis=1)) / (powers[0] * powers[1])


def _tapered(samples: np.ndarray) -> np.ndarray:
    """In place."""
    ramp = np.sin(np.linspace(0, np.pi / 2, len(samples) // TAPER_DIVISOR, dtype="f")) ** 2
    samples[: len(ramp)] *= ramp
    samples[-len(ramp) :] *= ramp[::-1]
    return samples


def _width(band: slice) -> int:
    return int(band.stop - band.start)


def _bridged_runs(is_above: np.ndarray, max_gap: float) -> list[slice]:
    """The runs, joined across gaps under this fraction of the wider neighbour."""
    edges = np.flatnonzero(np.diff(is_above, prepend=False, append=False)).tolist()
    runs: list[slice] = []
    for start, stop in zip(edges[::2], edges[1::2]):
        while runs and start - runs[-1].stop < max_gap * max(stop - start, _width(runs[-1])):
            start = runs.pop().start
        runs.append(slice(start, stop))
    return runs
