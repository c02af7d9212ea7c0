"""Measures of a channel from its estimates: the power-delay profile, its spread, and its paths."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RANGE_DB = 25  # below the peak, to which the profile counts
_FINE = 16  # points between taps
_REACH = 4  # taps on each side that a point between them depends on


@dataclass(frozen=True)
class Echo:
    delay: float  # seconds
    power_db: float  # relative to the strongest


def power_delay_profile(taps: np.ndarray) -> np.ndarray:
    """The mean power of each tap, over all the axes before the last."""
    return np.mean(np.abs(taps.reshape(-1, taps.shape[-1]).astype(complex)) ** 2, axis=0)


def rms_delay_spread(power: np.ndarray, spacing: float) -> float:
    """Of the taps within RANGE_DB of the peak and above the noise; the pulse's width is in it."""
    weights = np.where(power >= _least_power(power), power, 0)
    if not weights.any():
        return 0.0
    delays = np.arange(len(power)) * spacing
    return float(np.sqrt(np.cov(delays, aweights=weights, bias=True)))


def band_of(taps: np.ndarray) -> tuple[float, float]:
    """The centre and the width of the band that the taps occupy, in turns a tap."""
    rows = taps.reshape(-1, taps.shape[-1])
    if rows.shape[1] < 32:  # too few to tell a band's edge from a fade
        return 0, 1
    size = 4 * rows.shape[1]
    power = np.mean(np.abs(np.fft.fft(rows, size)) ** 2, axis=0)
    blur = np.exp(-((np.fft.fftfreq(size, 1 / size) / 12) ** 2))
    smooth = np.fft.ifft(np.fft.fft(power) * blur).real
    inside = smooth > 0.1 * smooth.mean()
    if inside.mean() > 0.8 or not inside.any():
        return 0, 1
    centre = np.angle(inside @ np.exp(2j * np.pi * np.arange(size) / size)) / (2 * np.pi)
    return float(centre), float(inside.mean())


def interpolated(taps: np.ndarray, factor: int) -> np.ndarray:
    """The magnitudes between the taps as well, along the last axis."""
    count = taps.shape[-1]
    centred = taps * np.exp(-2j * np.pi * band_of(taps)[0] * np.arange(count))
    # Lanczos's kernel is short, so a strong path does not pull at the peak of a distant one.
    time = np.arange(factor) / factor - np.arange(-_REACH, _REACH + 1)[:, None]
    kernel = np.sinc(time) * np.sinc(np.clip(time / _REACH, -1, 1))
    padded = np.pad(centred, [(0, 0)] * (taps.ndim - 1) + [(_REACH, _REACH)])
    fine = sliding_window_view(padded, len(kernel), axis=-1) @ kernel
    return np.abs(fine.reshape(*taps.shape[:-1], -1)[..., : (count - 1) * factor + 1])


def find_echoes(taps: np.ndarray, first_delay: float, spacing: float, most: int = 16) -> list[Echo]:
    """The peaks of the profile that are neither noise nor a stronger peak's sidelobe, by delay."""
    every = taps.reshape(-1, taps.shape[-1])
    rows = every[:: -(-len(every) // 64)]
    power, fine = power_delay_profile(taps), np.sqrt(power_delay_profile(interpolated(rows, _FINE)))
    padded = np.pad(power, 1)
    is_peak = (power > padded[:-2]) & (power >= padded[2:])
    peaks = np.flatnonzero(is_peak & (power >= _least_power(power)))
    width = band_of(rows)[1]

    found: list[tuple[float, float]] = []
    for peak in sorted(peaks, key=lambda peak: -power[peak]):
        sidelobes = [size / (np.pi * width * max(abs(peak - place), 0.5)) for place, size in found]
        if len(found) < most and np.sqrt(power[peak]) > 1.2 * np.linalg.norm(sidelobes):
            near = np.clip(_FINE * peak + np.arange(_FINE + 1) - _FINE // 2, 0, len(fine) - 1)
            found.append((near[np.argmax(fine[near])] / _FINE, fine[near].max()))
    strongest = max((size for _, size in found), default=1)
    return [
        Echo(float(first_delay + place * spacing), float(20 * np.log10(size / strongest)))
        for place, size in sorted(found)
    ]


def _least_power(power: np.ndarray) -> float:
    noise = min(10 * np.percentile(power, 25), power.max() / 10) if len(power) >= 8 else 0
    return float(max(power.max() * 10 ** (-RANGE_DB / 10), noise, 1e-300))
