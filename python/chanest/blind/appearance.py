"""What a signal looks like when it is none that the receiver supports; and FSK's symbol rate.

The band is cut out and judged by a few statistics, each corrected for the noise:

    a steady envelope, with a frequency that has no spikes    FSK, chirps or analogue FM
    one line with much of the power                           AM or OOK
    a Gaussian envelope                                       noise; OFDM if part of it repeats

This is a description, not an identification, and the limits are our own. bench/blind_sweep.py
shows how often it is right. Frequencies are in cycles per sample.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, running_mean
from ..cyclo.cyclic_spectrum import Lines
from ..cyclo.symbol_rate import COMPARABLE, MAX_HARMONIC
from .change_points import steady_intervals

SPECTRUM_PARTS, FLOOR_PERCENTILE = 256, 5  # for the noise floor: a signal leaves that much free
OCCUPIED_POWER, SKIRT = 0.96, 0.3  # of the signal's power in its band; of that band, on each side
LEAST_SAMPLES = 512  # in the band, for any statistic to mean something
MIN_SNR = 2  # in the band; below it, the noise decides the statistics
# Audio has no carrier if the lowest 1/16 of its band is this dense, beside the densest 1/16.
BASEBAND_PARTS, BASEBAND_DENSITY = 16, 0.5

# The envelope's kurtosis is 1 for a steady one, 1.25 with an echo 8 dB down, and 2 for a Gaussian.
STEADY_KURTOSIS, GAUSSIAN_KURTOSIS = 1.35, (1.85, 2.3)
SMOOTH_KURTOSIS = 3.1  # of the frequency; a Gaussian has 3, and PSK's phase jumps give over 4
CLICK_PERCENTILE = 99.5  # of its magnitude, at which the clicks of noise are clipped
CARRIER_SHARE, CARRIER_BINS = (
    0.4,
    3,
)  # of the power; OOK's is a half, and FSK's tones have a quarter
RISING_SHARE = 0.15  # by which the frequency rises more often than it falls, or less, in a chirp
PREFIX_CORRELATION, PREFIX_OVER_NEIGHBOURS = 0.04, 5  # a prefix of 1/16 gives 0.06

MIN_KEYINGS = 32  # symbols, for their rate to be looked for
EYE_SHARE = 0.6  # of a symbol, that is clear of the steps at its ends
MAX_EYE_KURTOSIS = 2.1  # at the symbols' middles: two frequencies give 1, and four give 1.64
MAX_KEYING_COLOUR = 0.35  # from one symbol to the next; at twice the true rate it is 0.5
# MSK, and PSK with a steady envelope, look like FSK too. But their phase turns by about a quarter
# cycle in a symbol, which is an index of 0.5, and none has more symbols than steps of frequency.
MAX_LINEAR_INDEX, MAX_LINEAR_RATE = 0.65, 1.5  # the second is in keying rates


class Appearance(NamedTuple):
    """`text` completes "it looks like", or is empty. The rate and the index are FSK's, or NaN."""

    text: str = ""
    is_unsupported: bool = False  # so surely that a rate found for a linear modulation is void
    symbol_rate: float = np.nan
    centre: float = np.nan
    modulation_index: float = np.nan  # the mean turn of the phase in one symbol, in half cycles


class _Band(NamedTuple):
    samples: np.ndarray  # at twice the rate that the band and its skirts need
    noise: float  # its power in them
    step: float  # input samples for each
    centre: float
    lowest_density: float  # of audio, at 0 Hz, over its highest


def appearance_of(samples: np.ndarray, is_real: bool) -> Appearance:
    if not (band := _band(samples, is_real)):
        return Appearance()
    if is_real and band.lowest_density > BASEBAND_DENSITY:
        return Appearance("audio with no carrier, such as an FM discriminator's output", True)
    x = _longest_burst(band.samples)
    power = power_of(x).mean() - band.noise
    if len(x) < LEAST_SAMPLES or power < MIN_SNR * band.noise:
        return Appearance()
    kurtosis = (np.mean(power_of(x) ** 2) - 4 * power * band.noise - 2 * band.noise**2) / power**2
    spectrum = power_of(fft.fft(x)) / len(x) ** 2
    if running_mean(spectrum, CARRIER_BINS).max() * (2 * CARRIER_BINS + 1) > CARRIER_SHARE * power:
        return Appearance("a carrier, bare or with analogue modulation or on-off keying")
    if kurtosis < STEADY_KURTOSIS:
        return _by_frequency(x, band)
    if GAUSSIAN_KURTOSIS[0] < kurtosis < GAUSSIAN_KURTOSIS[1]:
        return Appearance("OFDM" if _repeats(spectrum) else "noise, or a signal as random as noise")
    return Appearance()


def is_fsk(samples: np.ndarray, is_real: bool, rate: float) -> bool:
    """Whether these samples are FSK, though they fit a supported modulation at this symbol rate.

    The fit may be exact. Seen from one of its frequencies, FSK of index 1.5 is BPSK; and that of
    index 4.5 is MSK at nine times the rate, with each symbol repeated.
    """
    looks = appearance_of(samples, is_real)
    return bool(
        looks.modulation_index > MAX_LINEAR_INDEX or rate > MAX_LINEAR_RATE * looks.symbol_rate
    )


def _band(samples: np.ndarray, is_real: bool) -> _Band | None:
    """The one that holds nearly all of the power above the noise floor."""
    size = len(samples) // (2 * SPECTRUM_PARTS) * 2 * SPECTRUM_PARTS
    if size < 2 * LEAST_SAMPLES or not np.ptp(samples[:size]):
        return None
    centred = samples[:size].astype(complex) - samples[:size].mean()
    bins = fft.fftshift(fft.fft(centred / np.abs(centred).max()))[size // 2 * is_real :]
    power = power_of(bins)
    parts = power.reshape(SPECTRUM_PARTS, -1).mean(axis=1)
    scatter = np.sqrt(SPECTRUM_PARTS / len(power))
    floor = np.percentile(parts, FLOOR_PERCENTILE) / max(1 - 1.6 * scatter, 0.5)
    is_signal = np.repeat(parts > floor * (1 + 4 * scatter), len(power) // SPECTRUM_PARTS)
    sums = np.maximum.accumulate(np.cumsum((power - floor) * is_signal))
    if not sums[-1] > 0:
        return None
    low, high = np.searchsorted(sums, (0.5 + np.array([-0.5, 0.5]) * OCCUPIED_POWER) * sums[-1])
    skirt = max(int(SKIRT * (high - low)), LEAST_SAMPLES)
    kept = bins[max(low - skirt, 0) : high + skirt]
    length = fft.next_fast_len(2 * len(kept))
    middle = (low + high) // 2 - max(low - skirt, 0)
    baseband = fft.ifft(np.roll(np.pad(kept, (0, length - len(kept))), -middle), norm="forward")
    centre = (low + high) / 2 / size - 0.5 * (not is_real)
    densities = [np.median(each) for each in np.array_split(power[: high + skirt], BASEBAND_PARTS)]
    return _Band(baseband, floor * len(kept), size / length, centre, densities[0] / max(densities))


def _longest_burst(x: np.ndarray) -> np.ndarray:
    """The whole, unless one interval of steady power holds much of the energy in less of
    the time.
    """
    sums = np.r_[0, np.cumsum(power_of(x))]
    intervals = steady_intervals(x[: len(x) // 2 * 2])
    best = max(intervals, key=lambda each: sums[2 * each.stop] - sums[2 * each.start])
    energy, share = (
        sums[2 * best.stop] - sums[2 * best.start],
        2 * (best.stop - best.start) / len(x),
    )
    return (
        x[2 * best.start : 2 * best.stop]
        if energy > 0.25 * sums[-1] > 0.3 * share * sums[-1]
        else x
    )


def _by_frequency(x: np.ndarray, band: _Band) -> Appearance:
    """Of a signal whose envelope is steady."""
    frequency = np.angle(x[1:] * x[:-1].conj())
    frequency -= frequency.mean()
    limit = np.percentile(np.abs(frequency), CLICK_PERCENTILE)
    frequency = np.clip(frequency, -limit, limit)
    if _kurtosis(running_mean(frequency, 1)) > SMOOTH_KURTOSIS:
        return Appearance()
    for half_width in 2, 8, 32:
        smooth = running_mean(frequency, half_width)[:: 2 * half_width]
        if abs(np.mean(np.diff(smooth) > 0) - 0.5) > RISING_SHARE:
            return Appearance("chirps", True)
    if keying := _keying(frequency):
        rate, phase = keying
        index = np.abs(_symbol_means(frequency, rate, phase, 1)).mean() / (np.pi * rate)
        return Appearance("FSK", True, rate / band.step, band.centre, float(index))
    return Appearance("frequency modulation", True)


def _kurtosis(values: np.ndarray) -> float:
    return float(np.mean(values**4) / (np.mean(values**2) ** 2 + 1e-300))


def _keying(frequency: np.ndarray) -> tuple[float, float] | None:
    """The lowest rate of the frequency's steps that has independent symbols, and their phase."""
    for half_width in 1, 4, 16:  # slower keying needs more smoothing, and can bear it
        smooth = running_mean(frequency, half_width)
        steps = (smooth[2 * half_width :] - smooth[: -2 * half_width]) ** 2
        spectrum = fft.rfft(steps - steps.mean(), size := 2 * fft.next_fast_len(len(steps)))
        lines = Lines.of(fft.rfftfreq(size), power_of(spectrum))
        if not (line := lines.strongest(MIN_KEYINGS / len(steps), 0.5)):
            continue
        for divisor in range(MAX_HARMONIC, 0, -1):
            rate = line.frequency / divisor
            below = lines.strongest(rate - 2 / size, rate + 2 / size)
            if below and below.power > COMPARABLE * line.power:
                clock = np.exp(-2j * np.pi * rate * (np.arange(len(steps)) + half_width))
                phase = float(np.angle(clock @ steps)) / (2 * np.pi)
                if _are_symbols(_symbol_means(frequency, rate, phase, EYE_SHARE)):
                    return rate, phase
    return None


def _symbol_means(frequency: np.ndarray, rate: float, phase: float, share: float) -> np.ndarray:
    """Over this share of each symbol, about its middle."""
    times = (np.arange(1, int(len(frequency) * rate) - 1) + 0.5 - phase) / rate
    smooth = running_mean(frequency, int(share / 2 / rate))
    return np.asarray(np.interp(times, np.arange(len(smooth)), smooth))


def _are_symbols(values: np.ndarray) -> bool:
    """Whether they take a few values, independently."""
    if len(values) < MIN_KEYINGS or _kurtosis(values) > MAX_EYE_KURTOSIS:
        return False
    colour = fft.irfft(power_of(fft.rfft(values, 2 * len(values))))[: MAX_HARMONIC + 1]
    return bool(np.abs(colour[1:]).max() < MAX_KEYING_COLOUR * colour[0])


def _repeats(spectrum: np.ndarray) -> bool:
    """Whether the autocorrelation has a lone peak, as a cyclic prefix gives it."""
    correlation = np.abs(fft.ifft(spectrum / spectrum.mean())[: len(spectrum) // 8])
    lags = np.arange(len(correlation))
    peak = 16 + int(np.argmax(correlation[16:] * (lags[16:] > 4 * np.argmax(correlation < 0.1))))
    around = np.percentile(correlation[peak // 2 : 2 * peak], 75)
    return bool(correlation[peak] > max(PREFIX_CORRELATION, PREFIX_OVER_NEIGHBOURS * around))
