"""Powers, phasors, frequency shifts and Welch's spectrum. Frequencies are in cycles per sample."""

from typing import NamedTuple

import numpy as np

from ..chanest_python import powers_of

LARGEST_SAMPLE = 1e12  # sums of its square stay far from single precision's overflow
HANN_POWER = 0.375  # the mean square of Hann's window
BATCH_FRAMES = 256  # transformed at a time, which bounds the memory
# `shift` multiplies two tables of phasors, which are shortest for a stride near √samples.
SHORT_STRIDE, LONG_STRIDE, LONG_SHIFT = 64, 1024, 2**16

# The occupied band is our own heuristic, with empirical limits.
SPUR_HALF_BINS = 2  # of the running median that removes pilots and spurs
FLOOR_PERCENTILE = 3  # low, since the signal may fill nearly all of the band
EDGE_RANGE = 100  # a power ratio: the edges lie no more than 20 dB under the peak
NOTCH_FRACTION = 64  # a gap within 1/64 of the sample rate of the signal is multipath's notch


class Band(NamedTuple):
    centre: float
    width: float
    contrast_db: float  # of the band over the floor


def finite_samples(samples: np.ndarray) -> np.ndarray:
    """With 0 for those that are NaN, infinite or absurdly large."""
    return np.where(power_of(samples) < LARGEST_SAMPLE**2, samples, 0)


def power_of(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes, without the square root that `abs` takes."""
    if isinstance(values, np.ndarray) and values.size > 1 and values.dtype.char in "FD":
        rows = values.reshape(-1, values.size if values.flags.c_contiguous else values.shape[-1])
        if rows.strides[1] == rows.itemsize and rows.flags.aligned:
            return powers_of(rows).reshape(values.shape)
    with np.errstate(all="ignore"):
        return values.real**2 + values.imag**2


def energy_of(values: np.ndarray) -> np.ndarray:
    """The sum of the squared magnitudes along the last axis, in one pass."""
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    with np.errstate(all="ignore"):
        return np.einsum("...i,...i->...", parts, parts)


def vertex(
    before: np.ndarray, peak: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Parabolic interpolation of three equally spaced values: the peak's offset and height."""
    curvature = np.asarray(2 * peak - before - after, float)
    offset = np.clip((after - before) / np.where(curvature > 0, 2 * curvature, np.inf), -1, 1)
    return offset, peak + offset * (after - before) / 4


def phasor(cycles: np.ndarray | float) -> np.ndarray:
    return np.exp(2j * np.pi * np.asarray(cycles))


def quick_phasor(cycles: np.ndarray) -> np.ndarray:
    """In single precision, which is ten times as fast."""
    angles = (cycles - np.rint(cycles)).astype(np.float32, copy=False)
    angles *= 2 * np.pi
    phasors = np.empty(angles.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
    return phasors


def bin_frequencies(size: int, centre: float = 0) -> np.ndarray:
    """Of a transform's bins, from `centre`, and within half a cycle of it."""
    return (np.arange(size) / size - centre + 0.5) % 1 - 0.5


def shift(samples: np.ndarray, frequency: float, phase: float = 0) -> np.ndarray:
    """Move up in frequency, along the last axis, from a phase in cycles."""
    count = samples.shape[-1]
    stride = LONG_STRIDE if count > LONG_SHIFT else SHORT_STRIDE
    coarse = phasor(phase + frequency * np.arange(0, count, stride)).astype(np.complex64)
    fine = phasor(frequency * np.arange(stride)).astype(np.complex64)
    with np.errstate(all="ignore"):
        return samples * np.outer(coarse, fine).ravel()[:count]


def strongest_line(series: np.ndarray) -> tuple[float, float]:
    """The periodogram's peak, in cycles per value, and its share of the series' power."""
    padding = 16 if len(series) < 256 else 4  # finer where it is cheap
    size = padding << (len(series) - 1).bit_length()
    power = power_of(np.fft.fft(series, size))
    line = int(power.argmax())
    fraction = vertex(*np.sqrt(power[np.arange(line - 1, line + 2) % size]))[0]
    share = power[line] / (len(series) * power.mean() or 1)
    return float(bin_frequencies(size)[line] + fraction / size), float(share)


def power_spectrum(samples: np.ndarray, bins: int = 512) -> np.ndarray:
    """Welch's average, from frequency -1/2 up."""
    padded = np.pad(samples, (0, max(bins - len(samples), 0)))
    frames = padded[: len(padded) // bins * bins].reshape(-1, bins) * np.hanning(bins).astype("f")
    batches = np.array_split(frames, -(-len(frames) // BATCH_FRAMES))
    power = sum(np.sum(np.abs(np.fft.fft(batch)) ** 2, axis=0) for batch in batches)
    return np.fft.fftshift(power) / (len(frames) * bins * HANN_POWER)


def running_mean(values: np.ndarray, half_width: int) -> np.ndarray:
    """Over so many to each side; near the ends, over those that there are."""
    total, index = np.r_[0, np.cumsum(values, dtype=float)], np.arange(len(values))
    first, stop = np.maximum(index - half_width, 0), np.minimum(index + half_width + 1, len(values))
    return np.asarray((total[stop] - total[first]) / (stop - first))


def running_median(values: np.ndarray, half_width: int) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, half_width, "edge"), 2 * half_width + 1
    )
    return np.median(windows, axis=1)


def occupied_band(samples: np.ndarray, bins: int = 512, upper_half: bool = False) -> Band:
    """The band with the most power, between the points halfway down to the floor in decibels."""
    power = running_median(power_spectrum(samples, bins), SPUR_HALF_BINS) + 1e-300
    floor, peak = np.percentile(power[bins // 2 * upper_half :], FLOOR_PERCENTILE), power.max()
    above = power > max(np.sqrt(floor * peak), peak / EDGE_RANGE)
    half_width = bins // NOTCH_FRACTION
    grown = np.convolve(above, np.ones(2 * half_width + 1), "same") > 0
    runs = np.split(np.arange(bins), np.flatnonzero(np.diff(grown)) + 1)
    inside = max((run[above[run]] for run in runs), key=lambda run: power[run].sum())
    if len(inside) == 0:
        return Band(0, 1, 0)
    centre, width = (inside[0] + inside[-1]) / 2 / bins - 0.5, (inside[-1] - inside[0] + 1) / bins
    return Band(centre, width, 10 * np.log10(power[inside].mean() / floor))
