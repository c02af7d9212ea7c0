"""The cyclic spectrum of one band of a stream: where its cycles and conjugate cycles lie.

The strength of cycle α is Σ |R(τ)|² over a few lags τ, with R as in (3.8) of Chevreuil et al.:

    R(τ) = mean of x[n + τ] x*[n] exp(-2πjαn),   or of x[n + τ] x[n] exp(-2πjαn) if conjugate.

The band is first filtered by √S / (S + N), which weights its edges, where the cycles are made.
Frequencies are in cycles a sample.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, running_median, vertex

FALSE_CYCLE = 1e-3  # the chance that noise gives a line
LAGS = 0, 2, 5  # at about four samples a symbol
FINE_BINS = 128  # of the transform in one bin of the power spectrum, and fewer in short recordings
FEWEST_BINS = 256
TONE = 12  # times the spectrum around it; noise exceeds that in one bin of 160,000
# Ways to find a band: how far under the peak it ends, and the widest gap within it, as a share of
# the part beside the gap. The first bridges multipath's notches, the second parts a signal from
# sloping noise, and the third from its neighbours.
BAND_RULES = (30, 0.6), (5, 0.6), (8, 0.02)
SAME_SPECTRUM = 4  # standard deviations of one bin, before the median across five
SKIRT = 0.35  # of a band's width, taken in on each side for the roll-off
WHITENING_RANGE = 30  # under the peak, below which the spectrum is not raised further
POWER_SHARE = 0.8  # within `width`: then 0.8 to 1 symbol rate for any roll-off, without echoes
COHERENCE_POINTS, FEWEST_COHERENT = 64, 32  # across a symbol rate; and bins in each, at least
COHERENCE_TOP = 0.5  # of its peak, above which all points count alike
SMEAR = 32  # bins over which a drifting carrier's line is summed
SMEARED_LINE = 5  # over the median, which noise summed so does not reach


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
        return cls(frequencies, power, _over_surroundings(power), is_conjugate)

    def strongest(self, low: float, high: float) -> Line | None:
        """Between these frequencies, if it is no accident of the noise.

        Conjugate lines go by their power, and may be smeared by a carrier that drifts.
        """
        first, stop = map(int, np.searchsorted(self.frequencies, [low, high]))
        first, stop = max(first - 1, 1), min(stop + 1, len(self.strength) - 1)
        if stop <= first:
            return None
        part = self.strength[first:stop]
        is_line = part > np.log2(len(part) / FALSE_CYCLE)  # as if all lags said the same
        if is_line.any():
            peak = first + int(
                np.argmax(is_line * (self.power[first:stop] if self.is_conjugate else part))
            )
            nudge = vertex(*np.sqrt(self.strength[peak - 1 : peak + 2]))[0]
            frequency = np.interp(
                peak + nudge, [peak - 1, peak + 1], self.frequencies[[peak - 1, peak + 1]]
            )
            return Line(float(frequency), float(self.strength[peak]), float(self.power[peak]))
        if self.is_conjugate and len(part) > SMEAR:
            sums = np.cumsum(part, dtype=float)
            means = (sums[SMEAR:] - sums[:-SMEAR]) / SMEAR
            if means.max() > SMEARED_LINE:
                low = first + int(means.argmax())
                power = self.power[low : low + SMEAR].mean()
                return Line(
                    float(self.frequencies[low + SMEAR // 2]), float(means.max()), float(power)
                )
        return None


class PowerSpectrum:
    """Of one window of samples, and the bands and tones in it."""

    def __init__(self, samples: np.ndarray, is_real: bool) -> None:
        fine = int(np.clip(len(samples) // FEWEST_BINS, 4, FINE_BINS))
        self.size = fine * fft.next_fast_len(-(-len(samples) // fine))
        samples = samples - samples.mean()
        ramp = np.sin(np.linspace(0, np.pi / 2, len(samples) // 32, dtype="f")) ** 2
        samples[: len(ramp)] *= ramp  # or a strong tone would leak all over the band
        samples[-len(ramp) :] *= ramp[::-1]
        self.bins = fft.fftshift(fft.fft(samples, self.size))
        if is_real:  # keep the upper sideband
            self.bins[: self.size // 2] = 0
        self._fine, self._is_real, power = fine, is_real, power_of(self.bins)
        self.power = running_median(power.reshape(-1, fine).mean(axis=1, dtype=float), 2)
        self._floor = np.percentile(self.power[len(self.power) // 2 * is_real :], 5)

        # A tone makes cycles with itself and with other tones, so it is cut down to the noise.
        highest = np.repeat(TONE * self.power, fine)
        self._tones = np.flatnonzero(power > highest)
        self._tone_powers = power[self._tones]
        self.bins[self._tones] *= np.sqrt(highest[self._tones] / self._tone_powers)

    def bands(self, near: float | None = None) -> list[slice]:
        """Of `power`: the strongest band, or the nearest, as seen at each depth."""
        peak, count = self.power.max(), len(self.power)
        clear = self._floor * (1 + 5 / np.sqrt(self._fine))
        found: list[slice] = []
        if near is not None:
            place = (near + 0.5) * count
            peak = self.power[max(int(place) - count // 64, 0) : int(place) + count // 64 + 1].max()
        for depth, notch in BAND_RULES:
            runs = _bridged(self.power > max(clear, peak / depth), notch)
            if not runs:
                break
            if near is None:
                band = max(runs, key=lambda run: np.sum(self.power[run] - self._floor))
            else:
                band = min(runs, key=lambda run: max(run.start - place, place - run.stop))
            if not found or band.stop - band.start < 0.8 * (found[-1].stop - found[-1].start):
                found.append(band)
        return found if near is None else found[::-1]

    def resembles(self, other: np.ndarray) -> bool:
        """Whether another window's `power` differs only by its scale and its scatter."""
        ours, theirs = (each / each.mean() + 1e-4 for each in (self.power, other))
        return bool(np.abs(np.log(ours / theirs)).max() < SAME_SPECTRUM / np.sqrt(self._fine))

    def band_around(self, centre: float, width: float) -> slice:
        count = len(self.power)
        low, high = np.clip((centre + 0.5 + np.array([-0.5, 0.5]) * width) * count, 0, count)
        return slice(min(int(low), count - 1), int(np.ceil(high)))

    def signal_power(self, band: slice) -> np.ndarray:
        return np.maximum(self.power[band] - self._floor, 1e-3 * self.power[band].max())

    def carrier(self, cycle: float, near: float) -> float:
        """The centre of the coherence of X(f + α/2) with X(f - α/2), which echoes hardly tilt."""
        apart = round(cycle * self.size)
        width = int(np.clip(apart // COHERENCE_POINTS, FEWEST_COHERENT, apart // 4 + 1))
        for _ in range(2):
            first = round((near + 0.5) * self.size) - apart
            places = first + np.arange(apart // width * width).reshape(-1, width)
            lower, upper = (np.take(self.bins, places + each, mode="wrap") for each in (0, apart))
            powers = [power_of(each).sum(axis=1, dtype=float) for each in (upper, lower)]
            powers = [each + 1e-3 * each.max() + 1e-30 for each in powers]  # not what is empty
            coherence = power_of((upper * lower.conj()).sum(axis=1)) / (powers[0] * powers[1])
            weights = np.clip(coherence - 5 / width, 0, COHERENCE_TOP * coherence.max())
            if weights.any():
                near = (places.mean(axis=1) @ weights / weights.sum() + apart / 2) / self.size - 0.5
        return float(near)

    def tone_share(self, frequency: float, within: float, band: slice) -> float:
        """The power of the tones near this frequency, over the band's."""
        near = np.abs(self._tones / self.size - 0.5 - frequency) < within
        return float(self._tone_powers[near].sum() / (self._fine * self.signal_power(band).sum()))


class CyclicSpectrum:
    """`cycles` are positive. `conjugate` ones are halved, so that BPSK's lies at its carrier."""

    def __init__(self, spectrum: PowerSpectrum, band: slice) -> None:
        count, fine = len(spectrum.power), spectrum.size // len(spectrum.power)
        shares = np.r_[0, np.cumsum(spectrum.signal_power(band))]
        edges = 0.5 + np.array([-0.5, 0, 0.5]) * POWER_SHARE
        places = band.start + np.interp(edges * shares[-1], shares, np.arange(len(shares)))
        self.centre = float(np.mean(places[[0, 2]]) / count - 0.5)
        self.width = float(places[2] - places[0]) / count

        skirt = int(np.ceil(SKIRT * (band.stop - band.start)))
        wide = slice(max(band.start - skirt, 0), min(band.stop + skirt, count))
        power = spectrum.power[wide]
        weights = np.sqrt(spectrum.signal_power(wide)) / (power + power.max() / WHITENING_RANGE)
        taken = spectrum.bins[wide.start * fine : wide.stop * fine]
        taken = taken * np.repeat(weights / weights.max(), fine).astype("f")
        self.reach = len(taken) / spectrum.size  # no cycle lies beyond
        middle = (wide.start * fine + len(taken) // 2 - spectrum.size // 2) / spectrum.size
        size = fft.next_fast_len(2 * len(taken))  # room for the products
        step = spectrum.size / size
        narrow = fft.ifft(np.roll(np.pad(taken, (0, size - len(taken))), -(len(taken) // 2)))
        narrow /= np.float32(np.sqrt(power_of(narrow).mean()) + 1e-30)

        plain, conjugate = _cycle_power(narrow, True), _cycle_power(narrow, False)
        half = len(plain) // 2
        frequencies = np.arange(-half, half) / (2 * half * step)
        plain = plain[:half] + np.roll(plain[::-1], 1)[:half]
        self.cycles = Lines.of(frequencies[half:], plain)
        self.conjugate = Lines.of(middle + frequencies / 2, fft.fftshift(conjugate), True)


def _cycle_power(x: np.ndarray, conjugated: bool) -> np.ndarray:
    other, power = x.conj() if conjugated else x, np.zeros(2 * len(x), "f")
    for lag in LAGS:
        product = x[lag:] * other[: len(x) - lag]
        power += power_of(fft.fft(product - conjugated * product.mean(), len(power)))
    return power


def _bridged(is_above: np.ndarray, notch: float) -> list[slice]:
    """The runs, joined across narrow gaps."""
    edges = np.flatnonzero(np.diff(is_above, prepend=False, append=False)).tolist()
    runs: list[slice] = []
    for start, stop in zip(edges[::2], edges[1::2]):
        while runs and start - runs[-1].stop < notch * max(
            stop - start, runs[-1].stop - runs[-1].start
        ):
            start = runs.pop().start
        runs.append(slice(start, stop))
    return runs


def _over_surroundings(power: np.ndarray) -> np.ndarray:
    parts = int(np.clip(len(power) // 256, 1, 128))
    rows = power[: len(power) // parts * parts].reshape(parts, -1)
    rough = running_median(np.median(rows[:, :: max(rows.shape[1] // 256, 1)], axis=1), 1)
    around = np.interp(np.arange(len(power)), (np.arange(parts) + 0.5) * rows.shape[1], rough)
    return np.asarray(power / (around + 1e-4 * around.max() + 1e-30))
