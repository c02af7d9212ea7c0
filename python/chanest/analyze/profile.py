"""Taps on a common delay axis: their band, their alignment, and their interpolation."""

from dataclasses import dataclass

import numpy as np

from ..core.spectrum import bin_frequencies, phasor, power_of, quick_phasor, vertex
from ..signals.pulses import Pulse

ALIGNABLE_ERROR_DB = -6  # an estimate's error, below which its profile shows where it lies
ALIGNMENT_POINTS = 4  # per tap, at which profiles are correlated: enough for a parabola
BATCH_TAPS = 2**16  # interpolated at a time, which bounds the memory
NEGLIGIBLE_DELAY = 1e-5  # taps: its error is 90 dB down
CACHED_VALUES = 2**15  # that are transformed at a time, and so stay in the cache
DELAY_PADDING = 32  # taps of zeros, so that a fractional delay's tails do not wrap round

# The blind paper's channel is a few taps, one to a symbol, unless it was sampled fractionally.
DISCRETE_METHODS, FULL_BAND = ("standard", "subspace", "refined"), 0.99

# For records that do not state their band. Our own heuristic, with empirical limits.
BAND_RECORDS = 64  # at most, whose spectra are averaged
FEWEST_BAND_TAPS = 32  # fewer cannot tell a band's edge from a fade
BAND_PADDING = 4  # frequencies per tap
BAND_SMOOTHING_TAPS = 12  # the Gaussian lag window's 1/e point: it fills the notches of echoes
BAND_EDGE = 0.1  # of the mean power
WIDEST_PARTIAL_BAND = 0.8  # of the sampled band; any wider is taken for all of it


@dataclass(frozen=True)
class Axis:
    """What a set of records has in common. Frequencies are in cycles per tap."""

    first_delay: float  # seconds
    spacing: float
    taps: int
    centre: float  # of the band
    width: float  # of the band; with a pulse, its symbol rate
    pulse: Pulse | None
    is_discrete: bool = False  # each tap is a path, with no pulse between the taps

    @classmethod
    def of(cls, records: np.ndarray) -> "Axis":
        """The band is measured if the records do not give it."""
        record, spacing = records[0], float(records[0]["spacing"])
        centre, width = record["band_centre"] * spacing, record["bandwidth"] * spacing
        if is_discrete := bool(record["method"] in DISCRETE_METHODS and not width < FULL_BAND):
            centre, width = 0, 1
        elif not (np.isfinite(centre) and 0 < width < np.inf):
            centre, width = band_of(records["taps"][:: -(-len(records) // BAND_RECORDS)])
        pulse = Pulse.named(str(record["pulse"])) if record["pulse"] else None
        first_delay, taps = float(np.median(records["first_delay"])), records["taps"].shape[-1]
        band = float(centre), float(min(width, 1))
        return cls(first_delay, spacing, taps, *band, pulse, is_discrete)

    @property
    def cell(self) -> float:
        """The delay resolution, in taps."""
        return 1 / self.width

    def seconds(self, delays: np.ndarray) -> np.ndarray:
        """From delays in taps from the first."""
        return self.first_delay + self.spacing * delays

    def from_centre(self, size: int) -> np.ndarray:
        """Each bin's frequency in a transform of this size, from the band's centre."""
        return bin_frequencies(size, self.centre)

    def aligned(self, records: np.ndarray) -> np.ndarray:
        """Their taps on this axis. Each record's own lie on its stream's whole samples."""
        shifts = (records["first_delay"] - self.first_delay) / self.spacing
        taps = delayed(records["taps"], shifts, self.centre)
        is_timed = records["fraction"].any() or shifts.any() or records["shared_clock"].any()
        if self.pulse and not is_timed and np.median(records["error_db"]) < ALIGNABLE_ERROR_DB:
            return delayed(taps, -self._timing_errors(taps), self.centre)
        return taps

    def _timing_errors(self, taps: np.ndarray) -> np.ndarray:
        """How late each profile is, in taps. An estimate made at a tag is timed to a sample."""
        factor = ALIGNMENT_POINTS
        parts = np.array_split(taps / np.abs(taps).max(), -(-taps.size // BATCH_TAPS))
        power = np.vstack([power_of(windowed(each, self, factor)).sum(axis=1) for each in parts])
        lags, mean = np.arange(-factor - 1, factor + 2), power.mean(axis=0)
        matches = power @ np.array([np.roll(mean, lag) for lag in lags]).T
        best, rows = matches[:, 1:-1].argmax(axis=1) + 1, np.arange(len(taps))
        offsets = vertex(*(matches[rows, best + step] for step in (-1, 0, 1)))[0]
        return np.asarray((lags[best] + offsets) / factor)


def delayed(taps: np.ndarray, by: np.ndarray, centre: float = 0) -> np.ndarray:
    """Estimates by antennas by taps, each made later by a part of a tap."""
    if np.abs(by).max(initial=0) < NEGLIGIBLE_DELAY:
        return taps
    from scipy import fft

    size = fft.next_fast_len(taps.shape[-1] + DELAY_PADDING + int(np.abs(by).max()))
    frequencies = bin_frequencies(size, centre) + centre
    result, step = np.empty(taps.shape, taps.dtype), -(-CACHED_VALUES // (taps.shape[1] * size))
    by = np.broadcast_to(by.ravel(), len(taps))
    for first in range(0, len(taps), step):
        some = slice(first, first + step)
        spectra = fft.fft(taps[some], size)
        spectra *= quick_phasor(np.outer(-by[some], frequencies))[:, None]
        result[some] = fft.ifft(spectra, overwrite_x=True)[..., : taps.shape[-1]]
    return result


def windowed(taps: np.ndarray, axis: Axis, factor: int) -> np.ndarray:
    """Under Hann's window across the band, at `factor` points a tap. A path keeps its gain.

    The window lowers a path's sidelobes, which would otherwise hide the weak paths near it.
    """
    if axis.is_discrete:  # which have no sidelobes
        nearest = np.rint(np.arange((axis.taps - 1) * factor + 1) / factor).astype(int)
        return taps[..., nearest]
    size = 2 * axis.taps
    frequencies = axis.from_centre(size)
    window = np.cos(np.pi * np.clip(frequencies / axis.width, -0.5, 0.5)) ** 2
    spectra = np.zeros((*taps.shape[:-1], size * factor), np.complex64)
    bins = np.floor(frequencies * size + 1e-6).astype(int)
    spectra[..., bins] = np.fft.fft(taps, size) * window / (window.sum() or 1)
    return np.fft.ifft(spectra, norm="forward")[..., : (axis.taps - 1) * factor + 1]


def band_of(taps: np.ndarray) -> tuple[float, float]:
    """The centre and the width of the band that the taps occupy, in cycles per tap."""
    rows = taps.reshape(-1, taps.shape[-1])
    if rows.shape[1] < FEWEST_BAND_TAPS:
        return 0, 1
    size = BAND_PADDING * rows.shape[1]
    power = np.mean(np.abs(np.fft.fft(rows, size)) ** 2, axis=0)
    lag_window = np.exp(-((np.fft.fftfreq(size, 1 / size) / BAND_SMOOTHING_TAPS) ** 2))
    smooth = np.fft.ifft(np.fft.fft(power) * lag_window).real
    inside = smooth > BAND_EDGE * smooth.mean()
    if inside.mean() > WIDEST_PARTIAL_BAND or not inside.any():
        return 0, 1
    centre = np.angle(inside @ phasor(np.arange(size) / size)) / (2 * np.pi)
    return float(centre), float(inside.mean())
