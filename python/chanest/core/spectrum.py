"""Where in its band a signal's power lies, and moving it. Frequencies are in cycles a sample."""

from typing import NamedTuple

import numpy as np


class Band(NamedTuple):
    centre: float
    width: float
    contrast_db: float  # of the band over the floor


def finite_samples(samples: np.ndarray) -> np.ndarray:
    """With 0 for those that are NaN, infinite or absurdly large."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(samples) < 1e12, samples, 0)


def power_of(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes, without the square root that `abs` takes."""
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
    """Where a parabola through three equally spaced values peaks, and how high."""
    curvature = np.asarray(2 * peak - before - after, float)
    offset = np.clip((after - before) / np.where(curvature > 0, 2 * curvature, np.inf), -1, 1)
    return offset, peak + offset * (after - before) / 4


def phasor(cycles: np.ndarray | float) -> np.ndarray:
    return np.exp(2j * np.pi * np.asarray(cycles))


def quick_phasor(cycles: np.ndarray) -> np.ndarray:
    """In single precision, which is ten times as fast."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def bin_frequencies(size: int, centre: float = 0) -> np.ndarray:
    """Of a transform's bins, from `centre`, and within half a cycle of it."""
    return (np.arange(size) / size - centre + 0.5) % 1 - 0.5


def shift(samples: np.ndarray, frequency: float, phase: float = 0) -> np.ndarray:
    """Move up in frequency, along the last axis, from a phase in cycles."""
    count = samples.shape[-1]
    stride = 1024 if count > 2**16 else 64  # few exponentials, in two tables
    coarse = phasor(phase + frequency * np.arange(0, count, stride)).astype(np.complex64)
    fine = phasor(frequency * np.arange(stride)).astype(np.complex64)
    with np.errstate(all="ignore"):
        return samples * np.outer(coarse, fine).ravel()[:count]


def power_spectrum(samples: np.ndarray, bins: int = 512) -> np.ndarray:
    """Welch's average, from frequency -1/2 up."""
    padded = np.pad(samples, (0, max(bins - len(samples), 0)))
    frames = padded[: len(padded) // bins * bins].reshape(-1, bins) * np.hanning(bins).astype("f")
    batches = np.array_split(frames, -(-len(frames) // 256))
    power = sum(np.sum(np.abs(np.fft.fft(batch)) ** 2, axis=0) for batch in batches)
    return np.fft.fftshift(power) / (len(frames) * bins * 0.375)


def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1)
    return np.median(windows, axis=1)


def occupied_band(samples: np.ndarray, bins: int = 512, upper_half: bool = False) -> Band:
    """The stretch with the most power, between the points where it has fallen towards the floor."""
    power = running_median(power_spectrum(samples, bins), 2) + 1e-300  # without pilots and spurs
    floor, peak = np.percentile(power[bins // 2 * upper_half :], 3), power.max()
    above = power > max(np.sqrt(floor * peak), peak / 100)
    reach = bins // 64  # multipath's notches are not edges
    grown = np.convolve(above, np.ones(2 * reach + 1), "same") > 0
    runs = np.split(np.arange(bins), np.flatnonzero(np.diff(grown)) + 1)
    inside = max((run[above[run]] for run in runs), key=lambda run: power[run].sum())
    if len(inside) == 0:
        return Band(0, 1, 0)
    centre, width = (inside[0] + inside[-1]) / 2 / bins - 0.5, (inside[-1] - inside[0] + 1) / bins
    return Band(centre, width, 10 * np.log10(power[inside].mean() / floor))
