"""Band-edge timing recovery (Godard, 1978), feed-forward; and OQPSK's carrier from the same edges.

With U and L the band's upper and lower edges, brought to 0 Hz, a clock error ε and a carrier error
f, in cycles per symbol, give spectral lines:

    U L*  at ε              any linear modulation but OQPSK
    U²    at 2f + ε         OQPSK
    L²    at 2f - ε         OQPSK
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, quick_phasor
from .cir_delay import interpolated_peak
from .front_end import MARGIN, Tuning

EDGE_WIDTH = 0.25  # symbol rates on each side of an edge, where Hann's window over it ends
BLOCK = 32  # symbols that are summed, so that a clock up to 1.5% off can be found
SHORT_BLOCK = 4  # for OQPSK's lines, which each burst's own carrier moves
LINE_THRESHOLD = 18  # over the median: noise gives that once in 500 tries
LAGS = -2, 0, 2  # symbols; an echo may cancel the cycle at any one
ZERO_PADDING = 4  # so that a parabola fits the line's peak
PHASE_SNR = 100  # to which OQPSK's phase is smoothed; it is then good to 0.04 radians


def refined_clock(samples: np.ndarray, tuning: Tuning) -> Tuning | None:
    """Nothing if these samples show no clock."""
    upper, lower = _edges(samples)
    frequency, height = _line(_block_sums(upper, lower.conj()))
    period = tuning.period / (1 + frequency / BLOCK)
    return replace(tuning, period=period) if height > LINE_THRESHOLD else None


def refined_clock_and_carrier(samples: np.ndarray, tuning: Tuning) -> Tuning | None:
    """From each edge's own line; or from their product, which a drifting carrier leaves clear."""
    sums = (_block_sums(each, each, SHORT_BLOCK) for each in _edges(samples))
    (high, high_height), (low, low_height) = map(_line, sums)
    upper, lower = _conjugate_phasors(samples)
    difference, height = _line(upper * lower.conj())
    clock, carrier = (high - low) / (2 * SHORT_BLOCK), (high + low) / (4 * SHORT_BLOCK)
    if min(high_height, low_height) < LINE_THRESHOLD:
        if height < LINE_THRESHOLD:
            return None
        clock, carrier = difference / (2 * BLOCK), 0
    elif height > LINE_THRESHOLD:  # the product is the finer measure, but aliases
        clock = (difference + round(2 * BLOCK * clock - difference)) / (2 * BLOCK)
    frequency = tuning.frequency + carrier / tuning.period
    return replace(tuning, period=tuning.period / (1 + clock), frequency=frequency)


def without_phase_drift(samples: np.ndarray) -> np.ndarray:
    """OQPSK with the phase that its conjugate cycles show taken out, from the first symbol on."""
    upper, lower = _conjugate_phasors(samples)
    both = upper + lower * np.exp(1j * np.angle(np.vdot(lower, upper)))
    noise = np.mean(power_of(np.diff(both))) / 2
    blocks = PHASE_SNR * noise / max(power_of(both).mean() - noise, 1e-9)
    half_width = int(min(blocks / 2, len(both) // 2 - 1))
    smooth = np.convolve(both, np.hanning(2 * half_width + 3)[1:-1], "same")
    cycles = np.unwrap(np.angle(smooth)) / (4 * np.pi)
    phase = np.interp(np.arange(len(samples)), (np.arange(len(both)) + 0.5) * 2 * BLOCK, cycles)
    return np.asarray(samples * quick_phasor(phase[2 * MARGIN] - phase))


def _edges(samples: np.ndarray) -> list[np.ndarray]:
    """U and L, at one sample per symbol."""
    quarter = fft.next_fast_len(-(-len(samples) // 4))
    spectrum = fft.fft(samples, 4 * quarter)
    bins = fft.fftfreq(2 * quarter, 0.5 / quarter).round().astype(int)
    window = np.cos(np.pi / 2 * np.clip(bins / (2 * quarter * EDGE_WIDTH), -1, 1)).astype("f") ** 2
    return [
        fft.ifft(spectrum[bins + side] * window)[: len(samples) // 2]
        for side in (quarter, -quarter)
    ]


def _block_sums(one: np.ndarray, other: np.ndarray, block: int = BLOCK) -> np.ndarray:
    """Lags by blocks."""
    count = len(one) // block * block
    products = ((np.roll(one, lag) * other)[:count] for lag in LAGS)
    return np.array([each.reshape(-1, block).sum(axis=1) for each in products])


def _conjugate_phasors(samples: np.ndarray) -> list[np.ndarray]:
    """Of each edge, block by block, with the lags combined by their principal component."""
    sums = [_block_sums(each, each) for each in _edges(samples)]
    return [np.linalg.eigh(each @ each.conj().T)[1][:, -1].conj() @ each for each in sums]


def _line(rows: np.ndarray) -> tuple[float, float]:
    """The frequency at which the rows' summed power peaks, and its height over the median."""
    size = fft.next_fast_len(ZERO_PADDING * rows.shape[-1])
    power = power_of(fft.fft(rows, size)).reshape(-1, size).sum(axis=0)
    frequency = (interpolated_peak(power) / size + 0.5) % 1 - 0.5
    return frequency, float(power.max() / (np.median(power) + 1e-30))
