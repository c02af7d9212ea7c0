"""Where delay 0 lies: each power-delay profile P is aligned with a template R of those before.

    offset = argmax over τ of Σ P[n + τ] R[n],    R ← R + α (mean of the aligned P - R)

Following the highest peak instead would hop between paths of like strength, and smear them. The
choice of the first path, and the preference for a small offset, are our own heuristics.
"""

import numpy as np
from scipy import fft

from ..core.spectrum import phasor, power_of, quick_phasor, vertex
from ..signals.pulses import raised_cosine
from .batch import Batch
from .plan import Plan

TEMPLATE_GAIN = 0.25  # α: a time constant of 4 batches
POINTS_PER_CELL = 4  # a power has twice the taps' bandwidth, so this oversamples it by 2
GUARD_CELLS = 8  # of padding for the pulse's tails, beyond what a linear correlation needs
HYSTERESIS = 8  # how much better a distant alignment must be than the nearest: paths fade
FLOOR_MEDIANS = 1.5  # taken off each profile: the mean of noise is 1.44 times its median
MIN_FLOOR_CELLS = 16  # in a shorter span the median is no measure of the noise

STRONG_PATH = 0.5  # of the strongest path's power: the earliest path above this has delay 0
WEAK_PATH = 0.01  # the same: an earlier path is kept in the span from this power,
WEAK_PATH_MEDIANS = 20  # if it is so far above the median: noise passes in one lag of 2²⁰
MAX_PRECURSOR_SHARE, MIN_PRECURSOR_CELLS = 0.75, 4  # earlier than both, it takes delay 0 itself

TRACKED_PATHS, TRACKED_POWER = 3, 0.25  # whose gains are followed: the most, and within 6 dB
PATH_ROLLOFF = 0.1  # of the raised cosine that picks one path out of the taps
FRACTIONS = 8  # of a sample, to which that filter's delay is rounded


class DelayReference:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._size = fft.next_fast_len(2 * plan.taps + int(GUARD_CELLS * plan.cell))
        self._factor = int(np.ceil(POINTS_PER_CELL * plan.width))
        self._bins = np.flatnonzero(np.abs(plan.from_centre(self._size)) < 0.5)
        self._frequencies = plan.from_centre(self._size)[self._bins] * plan.width
        self._window = plan.band_window(self._size)[self._bins]
        self._points, self._span = self._size * self._factor, slice(plan.taps * self._factor)
        self._template: np.ndarray | None = None

    @property
    def width(self) -> float:
        """Of the range of delays that lies within 10 dB of the strongest, in samples."""
        assert self._template is not None
        strong = np.flatnonzero(self._template >= self._template.max() / 10)
        return float(np.ptp(strong) / self._factor)

    def profiles(self, batch: Batch) -> np.ndarray:
        """Interpolated between the taps, each moved so that its `position` falls on the cursor."""
        fractions = batch.positions - batch.starts
        advance = quick_phasor(np.outer(fractions, self._frequencies)) * self._window
        spectra = np.zeros((*batch.taps.shape[:2], self._points), np.complex64)
        bins = np.floor(self._frequencies * self._size + 1e-6).astype(int)
        spectra[..., bins] = fft.fft(batch.taps, self._size)[..., self._bins] * advance[:, None]
        spectra /= np.abs(spectra).max() or 1  # squares of squares would leave single precision
        return power_of(fft.ifft(spectra)).sum(axis=1)

    def offsets(self, profiles: np.ndarray, prefer_near: bool) -> np.ndarray:
        """By how many samples each is late. The first ever given sets where delay 0 is."""
        if self._template is None:
            self._template = self._without_floor(profiles[0])
            self._template = self._delayed(self._template, -self._first_path(profiles[0]))
        matches = fft.irfft(fft.rfft(profiles) * fft.rfft(self._template).conj(), self._points)
        lags = fft.fftfreq(self._points) * self._size
        is_peak = (matches >= np.roll(matches, 1, 1)) & (matches >= np.roll(matches, -1, 1))
        weight = np.where(np.abs(lags) <= self.plan.cell, HYSTERESIS if prefer_near else 1, 1)
        best = np.argmax((matches - np.median(matches, axis=1)[:, None]) * is_peak * weight, axis=1)
        rows = np.arange(len(profiles))
        fractions = vertex(*(matches[rows, (best + n) % self._points] for n in (-1, 0, 1)))[0]
        return lags[best] + fractions / self._factor

    def update(self, profiles: np.ndarray, offsets: np.ndarray) -> None:
        assert self._template is not None
        mean = self._without_floor(self._delayed(profiles, -offsets[:, None]).mean(axis=0))
        self._template += TEMPLATE_GAIN * (mean - self._template)

    def path_gains(self, batch: Batch) -> np.ndarray:
        """The gains of the few strongest paths, over their noise: estimates by antennas by paths.

        The path nearest to delay 0 comes first.
        """
        plan, delays = self.plan, sorted(self._peaks(TRACKED_POWER)[:TRACKED_PATHS], key=abs)
        nearest = np.rint(np.clip(batch.positions - batch.starts, -1, 1) * FRACTIONS) / FRACTIONS
        fractions, which = np.unique(nearest, return_inverse=True)
        time = np.arange(plan.taps)[:, None, None] - plan.cursor - fractions[:, None] - delays
        filters = raised_cosine(time * plan.width, PATH_ROLLOFF) * phasor(-plan.centre * time)
        filters /= np.linalg.norm(filters, axis=0)
        gains = np.zeros((*batch.taps.shape[:2], len(delays)), np.complex64)
        with np.errstate(all="ignore"):
            for each in range(len(fractions)):
                rows = which == each if len(fractions) > 1 else slice(None)
                weights = filters[:, each]
                noise = batch.variance[rows] @ power_of(weights).astype("f") / plan.band.pulse_rate
                outputs = batch.taps[rows].reshape(-1, plan.taps) @ weights.astype("F")
                gains[rows] = outputs.reshape(len(noise), -1, len(delays)) / np.sqrt(noise)[:, None]
        return np.where(np.isfinite(gains), gains, 0)

    def _peaks(self, least: float) -> list[float]:
        """The template's, as delays in samples, the highest first."""
        assert self._template is not None
        template = self._template[self._span]
        before, after = np.roll(template, 1), np.roll(template, -1)
        peaks = np.flatnonzero(
            (template >= before) & (template >= after) & (template >= least * template.max())
        )
        peaks = peaks[np.argsort(-template[peaks])]
        fractions = vertex(before[peaks], template[peaks], after[peaks])[0]
        return list((peaks + fractions) / self._factor - self.plan.cursor)

    def _first_path(self, profile: np.ndarray) -> float:
        """The earliest strong one, unless a weaker one before it would then leave the span."""
        strong = min(self._peaks(STRONG_PATH))
        floor = WEAK_PATH_MEDIANS * np.median(profile[self._span]) / (profile.max() or 1)
        weak = min(self._peaks(min(max(WEAK_PATH, floor), STRONG_PATH)))
        room = max(MAX_PRECURSOR_SHARE * self.plan.cursor, MIN_PRECURSOR_CELLS * self.plan.cell)
        return weak if strong - weak > room else strong

    def _without_floor(self, profile: np.ndarray) -> np.ndarray:
        """Without the noise's floor, and with a peak of 1."""
        has_floor = self.plan.taps > MIN_FLOOR_CELLS * self.plan.cell
        above = np.maximum(profile - FLOOR_MEDIANS * np.median(profile[self._span]) * has_floor, 0)
        return above / (above.max() or 1)

    def _delayed(self, profiles: np.ndarray, samples: np.ndarray | float) -> np.ndarray:
        delay = quick_phasor(-fft.rfftfreq(self._points) * self._factor * samples)
        return fft.irfft(fft.rfft(profiles) * delay, self._points)
