"""Power-delay profiles on the delay axis, and how to compare them.

A profile P is the taps' power under Hann's window across the band. Its *shape* is

    g = log(1 + (P - noise) / floor),

in which a path counts by its decibels above the floor. So every path has a say in where two
profiles match, and a strong one that fades does not take the axis with it. The *mismatch* of two
shapes at a lag is 1 less their normalised correlation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, special

from ...core.spectrum import energy_of, phasor, power_of, quick_phasor, vertex
from ...signals.pulses import raised_cosine
from ..measure.batch import Batch
from ..reference import Reference

POINTS_PER_CELL = 4  # a power has twice the taps' bandwidth, so this oversamples it by 2
GUARD_CELLS = 8  # of padding for the pulse's tails, beyond what a linear correlation needs
FLOOR_RANGE = 300  # the floor is at most 25 dB under the peak, above the window's sidelobes
NOISE_PEAKS = 0.5  # that are expected to stand out in a profile of noise alone
NOISE_SIGMAS = 3  # of the noise's scatter, which set the least floor
KNOWN_PATHS = 8  # of the template, that a burst's strongest path is tried as
LARGEST_FALL = 1  # of g: a path that is more than 4 dB down is no less likely for being lower
PATH_CELLS, PATH_ROLLOFF = 4, 0.1  # to each side, of the raised cosine that picks out one path
FRACTIONS = 16  # of a sample, to which that filter's delay is rounded


@dataclass(frozen=True)
class Profiles:
    """Several profiles, one a row. Their points are `step` samples apart, from the first tap."""

    power: np.ndarray
    noise: np.ndarray  # the mean that noise gives to a point
    looks: np.ndarray  # how many powers were averaged in each
    step: float

    def __len__(self) -> int:
        return len(self.power)

    def __getitem__(self, rows: slice | np.ndarray | list[int]) -> "Profiles":
        return Profiles(self.power[rows], self.noise[rows], self.looks[rows], self.step)

    def __add__(self, later: "Profiles") -> "Profiles":
        """Those and these, one after the other."""
        fields = zip((self.power, self.noise, self.looks), (later.power, later.noise, later.looks))
        power, noise, looks = map(np.concatenate, fields)
        return replace(self, power=power, noise=noise, looks=looks)

    @cached_property
    def excess(self) -> np.ndarray:
        """The power that stands out of the noise."""
        cells = self.power.shape[1] / POINTS_PER_CELL
        gate = special.gammainccinv(self.looks, NOISE_PEAKS / cells) / self.looks
        return np.maximum(self.power - (self.noise * gate)[:, None], 0)

    @property
    def scatter(self) -> np.ndarray:
        """Of the noise in each, at NOISE_SIGMAS."""
        return np.asarray(NOISE_SIGMAS * self.noise / np.sqrt(self.looks))

    @cached_property
    def floor(self) -> np.ndarray:
        return np.asarray(np.maximum(self.scatter, self.excess.max(axis=1) / FLOOR_RANGE) + 1e-300)

    @cached_property
    def shape(self) -> np.ndarray:
        """g, at unit energy."""
        shape = np.log1p((self.excess / self.floor[:, None]).astype(np.float32))
        return np.asarray(shape / (np.sqrt(energy_of(shape))[:, None] + 1e-30))

    @cached_property
    def shape_spectrum(self) -> np.ndarray:
        return np.asarray(fft.rfft(self.shape))

    @cached_property
    def log_level(self) -> np.ndarray:
        """The natural logarithm of each one's energy."""
        return np.asarray(np.log(self.excess.sum(axis=1) + 1e-300))

    @cached_property
    def snr(self) -> np.ndarray:
        """Of the peak, with what averaging powers has gained: less, the weaker each one is."""
        each = np.maximum(self.power.max(axis=1) / (self.noise + 1e-300) - 1, 1e-3)
        return np.asarray(self.looks * each**2 / (1 + each))

    def mean(self, weights: np.ndarray | None = None) -> "Profiles":
        shares = np.full(len(self), 1 / len(self)) if weights is None else weights / weights.sum()
        looks = 1 / np.sum(shares**2 / self.looks, keepdims=True)
        power, noise = shares[None] @ self.power, shares[None] @ self.noise
        return replace(self, power=power, noise=noise, looks=looks)

    def earlier(self, samples: np.ndarray | float) -> "Profiles":
        """Each moved by so much."""
        points, scale = self.power.shape[1], self.power.max() or 1
        ramps = quick_phasor(np.outer(samples, fft.rfftfreq(points)) / self.step)
        power = fft.irfft(fft.rfft((self.power / scale).astype(np.float32)) * ramps, points)
        return replace(self, power=power * np.float64(scale))

    def peaks(self, least: float) -> np.ndarray:
        """Of the first: where it has this share of its highest, in taps, the highest first."""
        power = np.maximum(self.power[0] - self.noise[0], 0)
        before, after = np.roll(power, 1), np.roll(power, -1)
        is_clear = (self.excess[0] > self.excess[0].max() * least) | (power == power.max())
        points = np.flatnonzero((power > before) & (power >= after) & is_clear)
        points = points[np.argsort(-power[points])]
        fractions = vertex(before[points], power[points], after[points])[0]
        return np.asarray(_signed(points + fractions, len(power), 0.75) * self.step)


class Match:
    """How well each of some profiles matches an earlier one, at each lag by which it is late.

    `pairs` has the rows of `profiles` and those of `earlier`, if they are not to be taken in order.
    """

    def __init__(
        self,
        profiles: Profiles,
        earlier: Profiles,
        pairs: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        points, self._step = profiles.power.shape[1], profiles.step
        later, before = profiles.shape_spectrum, earlier.shape_spectrum.conj()
        products = later[pairs[0]] * before[pairs[1]] if pairs else later * before
        self._similarity = fft.irfft(products, points)
        self._lags = _signed(np.arange(points), points, 0.5) * self._step

    def best(self, reach: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Each one's best lag within `reach` samples, or NaN at that edge; and its mismatch."""
        similarity, rows = self._similarity, np.arange(len(self._similarity))
        allowed = np.flatnonzero(np.abs(self._lags) <= reach)
        best = allowed[similarity[:, allowed].argmax(axis=1)]
        before, peak, after = (similarity[rows, (best + n) % len(self._lags)] for n in (-1, 0, 1))
        fractions, heights = vertex(before, peak, after)
        is_peak = (peak >= np.maximum(before, after)) & (peak > 1 / FLOOR_RANGE)
        lags = np.where(is_peak, self._lags[best] + fractions * self._step, np.nan)
        return lags, np.maximum(1 - heights, 0)

    def mismatch_at(self, lag: float) -> np.ndarray:
        if abs(lag) >= self._lags.max():
            return np.ones(len(self._similarity))
        point = round(lag / self._step)
        before, at, after = self._similarity.take(point + np.arange(-1, 2), 1, mode="wrap").T
        x = lag / self._step - point
        return np.asarray(1 - at - x * (after - before) / 2 - x**2 * ((after + before) / 2 - at))


def likeliest_lags(profiles: Profiles, template: Profiles) -> np.ndarray:
    """How late each is, with no clock to go by: the better of two accounts of it.

    Either it has the template's shape at any level; or its strongest path is one of the template's,
    and any path may be weaker than there, but none is stronger or new.
    """
    lags, mismatches = Match(profiles, template).best()
    floor = np.maximum(profiles.floor, template.scatter)[:, None]
    seen, known = np.log1p(profiles.excess / floor), np.log1p(template.excess / floor)
    points, step = seen.shape[1], profiles.step
    paths = template.peaks(1 / FLOOR_RANGE)[:KNOWN_PATHS]
    if not len(paths):
        return np.asarray(np.nan_to_num(lags))
    shifts = profiles.power.argmax(axis=1)[:, None] - np.rint(paths / step).astype(int)
    moved = (np.arange(points) - shifts[..., None]) % points
    rises = seen[:, None] - np.take_along_axis(known[:, None], moved, axis=2)
    misses = np.sum(np.maximum(rises, -LARGEST_FALL) ** 2, axis=2)
    is_blocked = misses.min(axis=1) / (2 * np.sum(seen**2, axis=1) + 1e-300) < mismatches
    if_blocked = _signed(shifts[np.arange(len(seen)), misses.argmin(axis=1)] % points, points, 0.5)
    if_blocked = if_blocked * step
    nearby = Match(profiles.earlier(if_blocked), template).best(POINTS_PER_CELL * step)[0]
    return np.asarray(np.nan_to_num(np.where(is_blocked, if_blocked + np.nan_to_num(nearby), lags)))


class Profiler:
    """Puts a batch's taps on the delay axis, where each one's `position` falls on the cursor."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference
        size = fft.next_fast_len(2 * reference.taps + int(GUARD_CELLS * reference.cell))
        self._size, self._factor = size, int(np.ceil(POINTS_PER_CELL * reference.width))
        self._bins = np.flatnonzero(np.abs(reference.from_centre(size)) < 0.5)
        self._frequencies = reference.from_centre(size)[self._bins] * reference.width
        window = reference.band_window(size)[self._bins]
        self._window = window / window.sum()
        self._noise_gain = size * np.sum(self._window**2) / reference.band.pulse_rate

    def profiles(self, batch: Batch, groups: np.ndarray) -> Profiles:
        """One for each row of `groups`, which holds the indices of the estimates to average."""
        part = batch[groups.ravel()]
        scale = np.abs(part.taps).max() or 1  # squares would leave single precision's range
        ramps = quick_phasor(np.outer(part.positions - part.starts, self._frequencies))
        spectra = np.zeros((*part.taps.shape[:2], self._size * self._factor), np.complex64)
        bins = np.floor(self._frequencies * self._size + 1e-6).astype(int)
        inside = fft.fft(part.taps * (1 / scale), self._size)[..., self._bins]
        spectra[..., bins] = inside * (ramps * self._window)[:, None]
        power = power_of(fft.ifft(spectra, norm="forward", overwrite_x=True))
        power = power.reshape(len(groups), -1, power.shape[2]).mean(axis=1, dtype=float)
        noise = part.variance.reshape(len(groups), -1).mean(axis=1, dtype=float)
        looks = np.full(len(groups), float(groups.shape[1] * part.taps.shape[1]))
        power, noise = power * float(scale) ** 2, noise * self._noise_gain
        return Profiles(power, noise, looks, 1 / self._factor)

    def gains(self, batch: Batch, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At these delays, in taps: estimates by antennas by delays; and the noise in each."""
        reference, reach = self.reference, int(PATH_CELLS * self.reference.cell)
        taps = np.rint(delays).astype(int)[:, None] + np.arange(-reach, reach + 1)
        late = np.rint(np.clip(batch.positions - batch.starts, -1, 1) * FRACTIONS) / FRACTIONS
        fractions, which = np.unique(late, return_inverse=True)
        time = taps - delays[:, None] - fractions[:, None, None]
        filters = raised_cosine(time * reference.width, PATH_ROLLOFF)
        filters *= (taps >= 0) & (taps < reference.taps)
        filters /= np.linalg.norm(filters, axis=2, keepdims=True) + 1e-30
        filters = (filters * phasor(-reference.centre * time)).astype(np.complex64)
        taps = np.clip(taps, 0, reference.taps - 1)
        gains = np.einsum("nadw,ndw->nad", batch.taps[..., taps], filters[which])
        noise = batch.variance[:, taps[:, reach]] / reference.band.pulse_rate
        return np.where(np.isfinite(gains), gains, 0).astype(complex), noise[:, None].astype(float)


def _signed(points: np.ndarray, count: int, share: float) -> np.ndarray:
    """Those in the last part of a circular axis lie before its start."""
    return np.asarray(points - count * (points >= share * count))
