"""The clock, and OQPSK's carrier, from the phase of the cycles along a stretch.

With U and L the band's upper and lower edges, brought to 0 Hz, U L* rotates with the clock's error,
as in Godard's band-edge timing recovery. In OQPSK, U² and L² rotate with twice the carrier's error,
plus and minus the clock's.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, quick_phasor, vertex
from .front_end import MARGIN, Tuning

EDGE_WIDTH = 0.25  # symbol rates on each side of an edge, where Hann's window over it ends
BLOCK = 32  # symbols that are summed, so that a clock up to 1.5% off can be found
SHORT_BLOCK = 4  # for OQPSK's lines, which each burst's own carrier moves
CLEAR_LINE = 18  # over the median: noise gives that once in 500 stretches
PHASE_SNR = 100  # to which OQPSK's phase is smoothed; it is then good to 0.04 radians


def refined_clock(samples: np.ndarray, at: Tuning) -> Tuning | None:
    """Nothing if these samples show no clock."""
    upper, lower = _edges(samples)
    frequency, height = _line(_block_sums(upper, lower.conj()))
    return replace(at, period=at.period / (1 + frequency / BLOCK)) if height > CLEAR_LINE else None


def refined_staggered(samples: np.ndarray, at: Tuning) -> Tuning | None:
    """From each edge's own line; or from their product, which a drifting carrier leaves clear."""
    sums = (_block_sums(each, each, SHORT_BLOCK) for each in _edges(samples))
    (high, high_height), (low, low_height) = map(_line, sums)
    upper, lower = _conjugate_phasors(samples)
    apart, height = _line(upper * lower.conj())
    clock, carrier = (high - low) / (2 * SHORT_BLOCK), (high + low) / (4 * SHORT_BLOCK)
    if min(high_height, low_height) < CLEAR_LINE:
        if height < CLEAR_LINE:
            return None
        clock, carrier = apart / (2 * BLOCK), 0
    elif height > CLEAR_LINE:
        clock = (apart + round(2 * BLOCK * clock - apart)) / (2 * BLOCK)
    return replace(at, period=at.period / (1 + clock), frequency=at.frequency + carrier / at.period)


def without_wander(samples: np.ndarray) -> np.ndarray:
    """OQPSK with the phase that its conjugate cycles show taken out, from the first symbol on."""
    upper, lower = _conjugate_phasors(samples)
    both = upper + lower * np.exp(1j * np.angle(np.vdot(lower, upper)))
    noise = np.mean(power_of(np.diff(both))) / 2
    blocks = PHASE_SNR * noise / max(power_of(both).mean() - noise, 1e-9)
    reach = int(min(blocks / 2, len(both) // 2 - 1))
    smooth = np.convolve(both, np.hanning(2 * reach + 3)[1:-1], "same")
    cycles = np.unwrap(np.angle(smooth)) / (4 * np.pi)
    track = np.interp(np.arange(len(samples)), (np.arange(len(both)) + 0.5) * 2 * BLOCK, cycles)
    return np.asarray(samples * quick_phasor(track[2 * MARGIN] - track))


def _edges(samples: np.ndarray) -> list[np.ndarray]:
    """At one sample a symbol."""
    quarter = fft.next_fast_len(-(-len(samples) // 4))
    spectrum = fft.fft(samples, 4 * quarter)
    bins = fft.fftfreq(2 * quarter, 0.5 / quarter).round().astype(int)
    window = np.cos(np.pi / 2 * np.clip(bins / (2 * quarter * EDGE_WIDTH), -1, 1)).astype("f") ** 2
    return [
        fft.ifft(spectrum[bins + side] * window)[: len(samples) // 2]
        for side in (quarter, -quarter)
    ]


def _block_sums(one: np.ndarray, other: np.ndarray, block: int = BLOCK) -> np.ndarray:
    """Lags by blocks. An echo may cancel the cycle at one lag."""
    count = len(one) // block * block
    products = ((np.roll(one, lag) * other)[:count] for lag in (-2, 0, 2))
    return np.array([each.reshape(-1, block).sum(axis=1) for each in products])


def _conjugate_phasors(samples: np.ndarray) -> list[np.ndarray]:
    """Of each edge, block by block, with the lags combined at their best."""
    sums = [_block_sums(each, each) for each in _edges(samples)]
    return [np.linalg.eigh(each @ each.conj().T)[1][:, -1].conj() @ each for each in sums]


def _line(rows: np.ndarray) -> tuple[float, float]:
    """The frequency at which the rows' summed power peaks, and its height over the median."""
    size = fft.next_fast_len(4 * rows.shape[-1])
    power = power_of(fft.fft(rows, size)).reshape(-1, size).sum(axis=0)
    peak = int(power.argmax())
    place = peak + float(vertex(*np.take(power, peak + np.arange(-1, 2), mode="wrap"))[0])
    return (place / size + 0.5) % 1 - 0.5, float(power[peak] / (np.median(power) + 1e-30))
