"""From a symbol rate and a rough carrier to an open eye.

1. The phase of the cycle, block by block, refines the clock; OQPSK's two give its carrier too.
2. The super-exponential method equalises, whatever the constellation.
3. For each constellation, the line of the M-th power starts a carrier loop. The likeliest is taken.
4. Least squares on its decisions improves the equaliser, until the error stops falling.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..equalize.super_exponential import super_exponential
from ..estimate.long_training import Correlations
from ..signals.constellations import OQPSK, UNSTAGGERED, Constellation
from ..spectrum import energy_of, power_of, quick_phasor, vertex
from .branches import Branches
from .eye import Decided
from .front_end import MARGIN, FrontEnd, Tuning
from .segment import LOOP_BANDWIDTHS, Lock, Segment, best_bandwidth, retrained

CLOCK_BLOCK = 64  # symbols, so that a clock up to 0.8% off can be found
CLOCK_LAGS = range(-3, 4)  # samples
CLEAR_CLOCK = 12  # a line over the mean, from which it is better than the clock that was given
SYMBOLS_A_LAG = 100  # for each lag of the blind equaliser, which then leaves about -20 dB
FIRST_LAGS = 6  # symbols on each side
RANKED = 4096  # symbols on which the constellations are compared
CARRIER_SYMBOLS = 256, 1024  # for the M-th power: the first for PSK that drifts, the second for QAM
WIDEST_OFFSET = 1 / 16  # cycles a symbol; at twice that, π/4-QPSK would pass for QPSK
MOST_PASSES = 12
SETTLED = 0.99  # of the error before a pass
MOST_COLOUR = 0.3  # of decisions. QPSK plus half of its echo is 16-QAM, and has 0.4
LEAST_RANK = 0.02  # the decisions' spectrum at its lowest, over its mean


def acquire(
    front: FrontEnd, at: Tuning, symbols: int, is_staggered: bool, before: Lock | None = None
) -> tuple[Lock, Correlations] | None:
    """A lock at the start of these symbols, and what they taught. `before` is an earlier burst's."""
    branches, symbols = Branches(is_staggered), symbols // 2 * 2
    samples = front.read(at, symbols, 0)
    if not (level := float(np.sqrt(energy_of(samples.astype(complex)) / len(samples)))):
        return None
    at = replace(at, level=at.level * level)
    at = (_staggered_tuning if is_staggered else _clock)(samples / np.float32(level), at)
    samples = front.read(at, symbols)
    steady = _without_wander(samples) if is_staggered else samples
    rows = Segment(steady, branches).inner()
    longest = int(np.clip(symbols // SYMBOLS_A_LAG, 2, MARGIN))
    lengths = [each * branches.per_symbol for each in sorted({min(FIRST_LAGS, longest), longest})]
    for start in _starts(rows, branches):
        taps = super_exponential(rows, start, lengths, is_staggered)
        taps = np.pad(taps, [(0, 0), (branches.longest - lengths[-1],) * 2])
        if found := _opened(front, at, samples, taps, branches):
            return found
    return None


def _starts(rows: np.ndarray, branches: Branches) -> list[np.ndarray]:
    """Outputs of the simplest equalisers, the one with the lowest kurtosis first."""
    if branches.is_staggered:
        samples = rows[0] + 0.5j * (np.roll(rows[0], -1) - np.roll(rows[0], 1))  # a low-pass filter
        outputs = [(samples * rotation).real + np.complex64(0) for rotation in np.exp(0.25j * np.pi * np.arange(4)).astype("F")]
    else:
        samples = rows.T.ravel()
        means = samples + np.roll(samples, 1)
        smooth = means + np.roll(means, -1)
        outputs = [each[phase::2] for each in (means, smooth) for phase in (0, 1)]
    outputs.sort(key=lambda each: np.mean(power_of(each) ** 2) / np.mean(power_of(each)) ** 2)
    return [outputs[0], outputs[-1]]


def _block_sums(samples: np.ndarray, conjugated: bool, cycle: float, block: int) -> np.ndarray:
    """Lags by blocks, of a cycle in cycles a sample that is a multiple of a quarter."""
    count = len(samples) // (2 * block) * 2 * block
    other = samples.conj() if conjugated else samples
    other = other[:count] * np.resize(quick_phasor(-cycle * np.arange(4)), count)
    lags = CLOCK_LAGS if conjugated else range(CLOCK_LAGS.stop)
    return np.array([(np.roll(samples, lag)[:count] * other).reshape(-1, 2 * block).sum(axis=1) for lag in lags])


def _line(rows: np.ndarray) -> tuple[float, float]:
    """The frequency at which the rows' summed power peaks, and its height over the mean."""
    power = power_of(fft.fft(rows, 8 * rows.shape[-1])).reshape(-1, 8 * rows.shape[-1]).sum(axis=0)
    peak = int(power.argmax())
    place = peak + float(vertex(*np.take(power, peak + np.arange(-1, 2), mode="wrap"))[0])
    return (place / len(power) + 0.5) % 1 - 0.5, float(power[peak] / (np.median(power) + 1e-30))


def _clock(samples: np.ndarray, at: Tuning) -> Tuning:
    block = min(CLOCK_BLOCK, len(samples) // 32)
    frequency, height = _line(_block_sums(samples, True, 0.5, block))
    return replace(at, period=at.period / (1 + frequency / block)) if height > CLEAR_CLOCK else at


def _edge_phasors(samples: np.ndarray, block: int) -> list[np.ndarray]:
    """Of the conjugate cycles at plus and minus the symbol rate, block by block."""
    smooth = samples + np.roll(samples, 1)
    # At two samples a symbol the two are aliases, so each edge of the band is filtered out first.
    edges = (smooth + sign * 1j * np.roll(smooth, 1) for sign in (1, -1))
    edges = (each + sign * 1j * np.roll(each, 1) for each, sign in zip(edges, (1, -1)))
    sums = [_block_sums(each, False, 0.5, block) for each in edges]
    return [np.linalg.svd(each, full_matrices=False)[0][:, 0].conj() @ each for each in sums]


def _staggered_tuning(samples: np.ndarray, at: Tuning) -> Tuning:
    block = min(CLOCK_BLOCK, len(samples) // 32)
    upper, lower = _edge_phasors(samples, block)
    (high, _), (low, _) = _line(upper), _line(lower)
    apart, height = _line(upper * lower.conj())  # which a drifting carrier leaves as it is
    apart = apart if height > CLEAR_CLOCK else high - low
    frequency = at.frequency + (high + low) / (4 * block * at.period)
    return replace(at, period=at.period / (1 + apart / (2 * block)), frequency=frequency)


def _without_wander(samples: np.ndarray) -> np.ndarray:
    """OQPSK with the phase that its conjugate cycles show taken out, from the first symbol on."""
    block = min(CLOCK_BLOCK, len(samples) // 32)
    upper, lower = _edge_phasors(samples, block)
    both = upper + lower * np.exp(1j * np.angle(np.vdot(lower, upper)))
    noise = np.mean(power_of(np.diff(both))) / 2
    wanted = 100  # the SNR of a phase, which is then good to 0.04 radians
    reach = int(min(wanted * noise / max(power_of(both).mean() - noise, 1e-9) / 2, len(both) // 2 - 1))
    smooth = np.convolve(both, np.hanning(2 * reach + 3)[1:-1], "same")
    cycles = np.unwrap(np.angle(smooth)) / (4 * np.pi)
    track = np.interp(np.arange(len(samples)), (np.arange(len(both)) + 0.5) * 2 * block, cycles)
    return np.asarray(samples * quick_phasor(track[2 * MARGIN] - track))


def _carrier(values: np.ndarray, kind: Constellation) -> tuple[float, float]:
    """The frequency and first phase, in cycles, from the line of the M-th power."""
    if kind.is_staggered:
        return 0, 0
    order, is_qam = kind.symmetry, kind.levels[0] > 2
    head = values[: CARRIER_SYMBOLS[is_qam]]
    sizes = np.abs(head) + np.float32(1e-9)
    raised = (head / sizes) ** order * np.minimum(sizes, 1.6) ** (4 if is_qam else 2)
    frequencies = fft.fftfreq(8 * len(head)) / order
    spectrum = fft.fft(raised, 8 * len(head)) * (np.abs(frequencies) <= WIDEST_OFFSET)
    peak = int(power_of(spectrum).argmax())
    angle = np.angle(spectrum[peak] / np.mean(kind.points**order))
    return float(frequencies[peak]), float(angle / (2 * np.pi * order))


def _ranked(values: np.ndarray, branches: Branches) -> list[tuple[Constellation, float, float]]:
    """Each constellation with its carrier's frequency and phase, the likeliest first."""
    scored = []
    for kind in [OQPSK] if branches.is_staggered else UNSTAGGERED:
        frequency, phase = _carrier(values, kind)
        turned = values[:RANKED] * quick_phasor(np.array(-phase))
        decided = best_bandwidth(turned, kind, 2 * np.pi * frequency)[1]
        scored.append((decided.likelihood(), kind, frequency, phase))
    return [each[1:] for each in sorted(scored, key=lambda each: -each[0])]


def _opened(
    front: FrontEnd, at: Tuning, samples: np.ndarray, taps: np.ndarray, branches: Branches
) -> tuple[Lock, Correlations] | None:
    values = Segment(samples, branches).equalized(taps)
    for kind, frequency, phase in _ranked(values, branches)[:2]:
        tuned = replace(at, frequency=at.frequency + frequency / at.period, phase=at.phase + phase)
        lock = Lock(tuned, kind, branches.retuned(taps, frequency), LOOP_BANDWIDTHS[0], 1)
        if found := _refined(front, lock, len(samples) // 2 - 2 * MARGIN):
            return found
    return None


def _refined(front: FrontEnd, lock: Lock, symbols: int) -> tuple[Lock, Correlations] | None:
    branches = lock.branches
    segment = Segment(front.read(lock.at, symbols), branches)
    whole, before = slice(0, segment.count), np.inf
    bandwidth, decided = best_bandwidth(segment.equalized(lock.equalizer), lock.constellation)
    lock = replace(lock, bandwidth=bandwidth)
    for _ in range(MOST_PASSES):
        correlations = segment.learn(decided, bandwidth, whole)
        lock = retrained(lock, correlations, decided.variance)
        before, decided = decided.measured, segment.decide(lock)
        if decided.measured > SETTLED * before:
            break
    if not (decided.is_open() and _is_white(correlations, lock)):
        return None
    head = slice(0, min(segment.count, int(4 / bandwidth)))
    return _centred(replace(lock, at=segment.tuning_at(lock.at, 0, head), variance=decided.variance), correlations)


def _is_white(correlations: Correlations, lock: Lock) -> bool:
    """Binary symbols cannot be another signal filtered, so they need only be rich enough."""
    colour = correlations.symbol_colour(len(lock.branches.delays))
    tapered = colour * np.linspace(1, 0, len(colour), endpoint=False)
    lowest = (2 * fft.fft(tapered, 4 * len(colour)).real - 1).min()
    return bool(lowest > LEAST_RANK and (lock.constellation.is_binary or np.abs(colour[1:]).max() < MOST_COLOUR))


def _centred(lock: Lock, correlations: Correlations) -> tuple[Lock, Correlations]:
    """With the strongest path at delay 0, if the equaliser has settled on another."""
    branches = lock.branches
    delays = np.arange(-branches.longest, branches.longest + 1)
    taps = branches.joined(correlations.channel(delays)[0], delays[0])
    late = round((int(power_of(taps).argmax()) - 2 * MARGIN) / 4) * 2  # symbols; OQPSK needs pairs
    if late == 0:
        return lock, correlations
    moved = correlations.with_symbols_later(late * branches.per_symbol)
    return retrained(lock, moved, lock.variance), moved
