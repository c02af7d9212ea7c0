"""Where in its band a signal's power lies, and moving it. Frequencies are in turns a sample."""

from typing import NamedTuple

import numpy as np


class Band(NamedTuple):
    centre: float
    width: float
    contrast_db: float  # of the band over the floor


def sound_samples(samples: np.ndarray) -> np.ndarray:
    """With 0 for those that are NaN, infinite or absurdly large."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(samples) < 1e12, samples, 0)


def shift(samples: np.ndarray, frequency: float) -> np.ndarray:
    """Move up in frequency, along the last axis."""
    count = samples.shape[-1]
    coarse = np.exp(2j * np.pi * frequency * np.arange(0, count, 1024)).astype(np.complex64)
    fine = np.exp(2j * np.pi * frequency * np.arange(1024)).astype(np.complex64)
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
