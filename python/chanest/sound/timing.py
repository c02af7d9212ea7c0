"""Where delay 0 lies: each power-delay profile is lined up with the running mean of those before.

Following the highest peak instead would hop between paths of like strength, and smear them.
"""

from collections import deque

import numpy as np
from scipy import fft

from ..core.spectrum import phasor, power_of, quick_phasor, vertex
from ..signals.pulses import raised_cosine
from .batch import Batch
from .plan import Plan

NEARLY = 0.5  # of the strongest path's power: the earliest path above this has delay 0
FAINT, OVER_MEDIAN = 0.01, 20  # a weaker path is kept in the span from this power, if above noise
POINTS_A_CELL = 4
LEARNING = 0.25  # the weight of each batch in the running mean
STICKINESS = 8  # how much better a distant alignment must be than the nearest: paths fade
FRACTIONS = 8  # of a sample, at which each path's matched filter is kept


class DelayReference:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._size = fft.next_fast_len(2 * plan.taps + int(8 * plan.cell))
        self._factor = int(np.ceil(POINTS_A_CELL * plan.width))
        self._bins = np.flatnonzero(np.abs(plan.from_centre(self._size)) < 0.5)
        self._frequencies = plan.from_centre(self._size)[self._bins] * plan.width
        self._window = plan.band_window(self._size)[self._bins]
        self._points = self._size * self._factor
        self._template: np.ndarray | None = None

    @property
    def width(self) -> float:
        """Of the stretch of delays that lies within 10 dB of the strongest, in samples."""
        assert self._template is not None
        return float(
            np.ptp(np.flatnonzero(self._template >= self._template.max() / 10)) / self._factor
        )

    def profiles(self, batch: Batch) -> np.ndarray:
        """Between the taps too, each moved so that its `position` falls on the cursor."""
        late = (
            quick_phasor(np.outer(batch.positions - batch.starts, self._frequencies)) * self._window
        )
        spectra = np.zeros((*batch.taps.shape[:2], self._points), np.complex64)
        places = np.floor(self._frequencies * self._size + 1e-6).astype(int)
        spectra[..., places] = fft.fft(batch.taps, self._size)[..., self._bins] * late[:, None]
        spectra /= np.abs(spectra).max() or 1  # squares of squares would leave single precision
        return power_of(fft.ifft(spectra)).sum(axis=1)

    def offsets(self, profiles: np.ndarray, sticky: bool = True) -> np.ndarray:
        """By how many samples each is late. The first ever given sets where delay 0 is."""
        if self._template is None:
            self._template = self._cleaned(profiles[0])
            self._template = self._moved(self._template, -self._first_path(profiles[0]))
        matches = fft.irfft(fft.rfft(profiles) * fft.rfft(self._template).conj(), self._points)
        lags = fft.fftfreq(self._points) * self._size
        is_peak = (matches >= np.roll(matches, 1, 1)) & (matches >= np.roll(matches, -1, 1))
        favour = np.where(np.abs(lags) <= self.plan.cell, STICKINESS if sticky else 1, 1)
        best = np.argmax((matches - np.median(matches, axis=1)[:, None]) * is_peak * favour, axis=1)
        rows = np.arange(len(profiles))
        nudges = vertex(*(matches[rows, (best + n) % self._points] for n in (-1, 0, 1)))[0]
        return lags[best] + nudges / self._factor

    def learn(self, profiles: np.ndarray, offsets: np.ndarray) -> None:
        assert self._template is not None
        mean = self._cleaned(self._moved(profiles, -offsets[:, None]).mean(axis=0))
        self._template += LEARNING * (mean - self._template)

    def paths(self, batch: Batch) -> np.ndarray:
        """The gains of the few strongest paths, over their noise: estimates by antennas by paths.

        The path nearest to delay 0 comes first.
        """
        plan, delays = self.plan, sorted(self._peaks(NEARLY / 2)[:3], key=abs)
        nearest = np.rint(np.clip(batch.positions - batch.starts, -1, 1) * FRACTIONS) / FRACTIONS
        fractions, which = np.unique(nearest, return_inverse=True)
        time = np.arange(plan.taps)[:, None, None] - plan.cursor - fractions[:, None] - delays
        filters = raised_cosine(time * plan.width, 0.1) * phasor(-plan.centre * time)
        filters /= np.linalg.norm(filters, axis=0)
        gains = np.zeros((*batch.taps.shape[:2], len(delays)), np.complex64)
        with np.errstate(all="ignore"):
            for each in range(len(fractions)):
                rows = which == each if len(fractions) > 1 else slice(None)
                noise = (
                    batch.variance[rows]
                    @ power_of(filters[:, each]).astype(np.float32)
                    / plan.band.pulse_rate
                )
                outputs = batch.taps[rows].reshape(-1, plan.taps) @ filters[:, each].astype(
                    np.complex64
                )
                gains[rows] = outputs.reshape(len(noise), -1, len(delays)) / np.sqrt(noise)[:, None]
        return np.where(np.isfinite(gains), gains, 0)

    def _peaks(self, least: float) -> list[float]:
        """The template's, as delays in samples, the highest first."""
        assert self._template is not None
        template = self._template[: self.plan.taps * self._factor]
        before, after = np.roll(template, 1), np.roll(template, -1)
        peaks = np.flatnonzero(
            (template >= before) & (template >= after) & (template >= least * template.max())
        )
        peaks = peaks[np.argsort(-template[peaks])]
        nudges = vertex(before[peaks], template[peaks], after[peaks])[0]
        return list((peaks + nudges) / self._factor - self.plan.cursor)

    def _first_path(self, profile: np.ndarray) -> float:
        """The earliest strong one, unless a weaker one before it would then leave the span."""
        strong = min(self._peaks(NEARLY))
        floor = (
            OVER_MEDIAN * np.median(profile[: self.plan.taps * self._factor]) / (profile.max() or 1)
        )
        weak = min(self._peaks(min(max(FAINT, floor), NEARLY)))
        return weak if strong - weak > max(0.75 * self.plan.cursor, 4 * self.plan.cell) else strong

    def _cleaned(self, profile: np.ndarray) -> np.ndarray:
        """Without the noise's floor, and with a peak of 1."""
        above = np.maximum(
            profile
            - 1.5
            * np.median(profile[: self.plan.taps * self._factor])
            * (self.plan.taps > 16 * self.plan.cell),
            0,
        )
        return above / (above.max() or 1)

    def _moved(self, profiles: np.ndarray, samples: np.ndarray | float) -> np.ndarray:
        delay = quick_phasor(-fft.rfftfreq(self._points) * self._factor * samples)
        return fft.irfft(fft.rfft(profiles) * delay, self._points)


class Clock:
    """The position of each training by its number: a least-squares line through the latest seen.

    It becomes a parabola if the clock drifts.
    """

    MEMORY = 48  # points: a few batches' worth

    def __init__(self, position: float, period: float, cell: float) -> None:
        self._line, self._origin = np.array([0, period, 0]), (0.0, position)
        self._points: deque[tuple[float, float]] = deque(maxlen=self.MEMORY)
        self._cell = cell

    def __call__(self, numbers: np.ndarray) -> np.ndarray:
        (curve, slope, offset), x = self._line, numbers - self._origin[0]
        return self._origin[1] + (curve * x + slope) * x + offset

    @property
    def period(self) -> float:
        return float(self._line[1])

    def fit(self, numbers: np.ndarray, positions: np.ndarray) -> float:
        """Take new points in, in place of any from the same trainings. Returns their RMS misfit."""
        while self._points and self._points[-1][0] >= numbers[0]:
            self._points.pop()
        self._points.extend(zip(numbers, positions))
        self._origin = float(numbers[-1]), float(self(numbers[-1:])[0])
        x, y = (np.array(self._points) - self._origin).T
        if len(x) == 1:
            self._line = np.array([0, self.period, y[0]])
            return 0
        # Theil and Sen's line is not pulled by a point that hopped to another path.
        first, second = np.triu_indices(len(x), 1)
        slope = np.median((y[second] - y[first]) / (x[second] - x[first]))
        apart = np.abs(y - slope * x - np.median(y - slope * x))
        used = apart <= max(5 * np.median(apart), self._cell / 4)
        x, y = x[used], y[used] - slope * x[used]
        self._line = np.r_[0, np.polyfit(x, y, 1)]
        if len(x) >= 12:
            curve = np.polyfit(x, y, 2)
            straight, curved = (
                np.sum((y - np.polyval(each, x)) ** 2) for each in (self._line, curve)
            )
            self._line = curve if straight > 2 * curved else self._line
        self._line[1] += slope
        misfits = np.sort(np.abs(positions - self(numbers)))
        return float(np.sqrt(np.mean(misfits[: len(misfits) - len(misfits) // 8] ** 2)))
