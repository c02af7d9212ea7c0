"""Finding a linear modulation's carrier and symbol rate, with nothing known of it.

Frequencies are in turns a sample.
"""

from dataclasses import dataclass

import numpy as np

from ..chanest_python import Resampler
from ..spectrum import occupied_band, power_spectrum, running_median

FALSE_CYCLE = 1e-3  # the chance that noise gives a symbol rate
LAGS = 6
LEAST_SPS = 1.1  # resampling gives even noise a cycle at the sample rate
MOST_SAMPLES = 2**20


@dataclass(frozen=True)
class CyclicSpectrum:
    carrier: float
    cycles: np.ndarray
    strength: np.ndarray  # at each cycle, over that of its neighbourhood
    symbol_rate: float | None  # the clearest cycle that the bandwidth allows


def cyclic_spectrum(
    samples: np.ndarray, carrier: float | None = None, real: bool = False
) -> CyclicSpectrum:
    """The strength of cyclostationarity at each cycle: |R(τ)|² of (3.8), summed over lags."""
    samples = samples - samples.mean()
    if real:  # keep the upper sideband
        samples = np.fft.ifft(np.fft.fft(samples) * (np.fft.fftfreq(len(samples), 1) > 0))
    centre, width, _ = occupied_band(samples, 512 if len(samples) < 2**16 else 2048, real)
    step = max(1 / (3 * width), 0.5)  # room for the products, which are twice as wide
    narrow = Resampler(step, centre, 0.7).process(samples[: int(MOST_SAMPLES * step)], last=True)
    narrow = _band_limited(narrow, 0.65 * width * step)
    narrow /= np.sqrt(np.mean(np.abs(narrow) ** 2)) + 1e-30

    size = 1 << (2 * len(narrow) - 1).bit_length()
    power = np.zeros(size // 2)
    for lag in range(min(LAGS, len(narrow))):
        product = narrow[lag:] * narrow[: len(narrow) - lag].conj()
        spectrum = np.abs(np.fft.fft(product - product.mean(), size)) ** 2
        power += spectrum[: size // 2] + np.roll(spectrum[::-1], 1)[: size // 2]
    rough = np.median(power.reshape(min(256, len(power)), -1), axis=1)
    places = np.linspace(0, 1, len(power)), np.linspace(0, 1, len(rough))
    around = np.interp(*places, running_median(rough, 2))
    strength = power / (around + 1e-6 * around.max() + 1e-300)

    cycles = np.arange(size // 2) / size / step
    highest = min(1.25 * width, 1 / LEAST_SPS)
    allowed = np.flatnonzero((cycles > 0.25 * width) & (cycles < highest))[:-1]
    rate = None
    clear = np.log2(size / 2 / FALSE_CYCLE)  # near the band's width, the lags all say the same
    if len(allowed) and strength[peak := allowed[np.argmax(strength[allowed])]] > clear:
        before, top, after = np.sqrt(power[peak - 1 : peak + 2])
        shift = np.clip((after - before) / (2 * (2 * top - before - after) + 1e-300), -0.5, 0.5)
        rate = float((peak + shift) / size / step)
    if carrier is None:
        carrier = centre + _centroid(narrow) / step
    return CyclicSpectrum(float(carrier), cycles, strength, rate)


def _band_limited(samples: np.ndarray, edge: float) -> np.ndarray:
    return np.fft.ifft(np.fft.fft(samples) * (np.abs(np.fft.fftfreq(len(samples), 1)) < edge))


def _centroid(samples: np.ndarray) -> float:
    power = power_spectrum(samples, 256)
    return float((np.arange(256) / 256 - 0.5) @ power / (power.sum() + 1e-300))
