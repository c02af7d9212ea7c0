"""From a symbol rate and a rough carrier to an open eye.

1. The phase of the cycle, block by block, refines the clock; OQPSK's two give its carrier too.
2. The super-exponential method equalises, whatever the constellation.
3. For each constellation, the line of the M-th power starts a carrier loop. The likeliest is taken.
4. Least squares on its decisions improves the equaliser, until the error stops falling.
5. The delay between the channels of the two halves corrects the clock.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..core.spectrum import energy_of, power_of, quick_phasor
from ..equalize.super_exponential import super_exponential
from ..estimate.long_training import Correlations
from ..signals.constellations import OQPSK, UNSTAGGERED, Constellation
from .branches import LONGEST_LAG, USUAL_LAG, Branches
from .cycle_phase import refined_clock, refined_staggered, without_wander
from .front_end import FrontEnd, Tuning
from .measure import Channel, lateness
from .segment import LOOP_BANDWIDTHS, Lock, Segment, best_bandwidth, retrained
from .verify import is_real_lock

# Kurtosis over a Gaussian's. 64-QAM has 0.69, and through five equal paths 0.94.
NOISE_KURTOSIS = 0.96  # of the samples, from which a stretch with no clock is a pause
HOPELESS_KURTOSIS = 0.9  # of an equaliser's output
CLOSE_CLOCK = 0.002  # symbols by which the halves may differ; that costs -52 dB
SYMBOLS_A_LAG = 100  # for each lag of the blind equaliser, which then leaves about -20 dB
FIRST_LAGS = 6  # symbols on each side
RANKED = 4096  # symbols on which the constellations are compared
CARRIER_SYMBOLS = 256, 1024  # for the M-th power: the first for PSK that drifts, the second for QAM
WIDEST_OFFSET = 1 / 16  # cycles a symbol; at twice that, π/4-QPSK would pass for QPSK
MOST_PASSES = 12
SETTLED = 0.99  # of the error before a pass


def acquire(
    front: FrontEnd, at: Tuning, symbols: int, is_staggered: bool
) -> tuple[Lock, Correlations] | None:
    """A lock at the start of these symbols, and what they taught."""
    branches, symbols = Branches(is_staggered), symbols // 2 * 2
    samples = front.read(at, symbols, 0)
    if not (level := float(np.sqrt(energy_of(samples.astype(complex)) / len(samples)))):
        return None
    at = replace(at, level=at.level * level)
    samples /= np.float32(level)
    refined = (refined_staggered if is_staggered else refined_clock)(samples, at)
    if not refined and _kurtosis(samples[1:] + samples[:-1]) > 2 * NOISE_KURTOSIS:
        return None
    at = refined or at
    samples = front.read(at, symbols)
    steady = without_wander(samples) if is_staggered else samples
    rows = Segment(steady, branches).inner()
    most = max(symbols // SYMBOLS_A_LAG, 2) * branches.per_symbol
    lengths = sorted({min(each, most) for each in (FIRST_LAGS * branches.per_symbol, USUAL_LAG)})
    best, worst = _starts(rows, branches)
    attempts = [(best, lengths), (worst, lengths)]
    if most > 2 * USUAL_LAG:
        attempts[1:] = [(best, [*lengths, min(most, LONGEST_LAG)]), attempts[1]]
    for start, each in attempts:
        taps = super_exponential(rows, start, each, is_staggered)
        values = Segment(steady, branches).equalized(taps)
        kurtosis = _kurtosis(values.real) / 3 if is_staggered else _kurtosis(values) / 2
        if kurtosis > HOPELESS_KURTOSIS:
            return None
        if found := _opened(front, at, values, taps, branches):
            return found
    return None


def _kurtosis(values: np.ndarray) -> float:
    power = power_of(values)
    return float(len(power) * (power @ power) / (power.sum() ** 2 + 1e-30))


def _starts(rows: np.ndarray, branches: Branches) -> list[np.ndarray]:
    """Outputs of the simplest equalisers, the one with the lowest kurtosis first."""
    if branches.is_staggered:
        samples = rows[0] + 0.5j * (np.roll(rows[0], -1) - np.roll(rows[0], 1))  # a low-pass filter
        outputs = [
            (samples * rotation).real + np.complex64(0)
            for rotation in np.exp(0.25j * np.pi * np.arange(4)).astype("F")
        ]
    else:
        samples = rows.T.ravel()
        means = samples + np.roll(samples, 1)
        smooth = means + np.roll(means, -1)
        outputs = [each[phase::2] for each in (means, smooth) for phase in (0, 1)]
    outputs.sort(key=_kurtosis)
    return [outputs[0], outputs[-1]]


def _carrier(values: np.ndarray, kind: Constellation) -> tuple[float, float]:
    """The frequency and first phase, in cycles, from the line of the M-th power."""
    if kind.is_staggered:
        return 0, 0
    order, is_qam = kind.symmetry, kind.is_qam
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
    front: FrontEnd, at: Tuning, values: np.ndarray, taps: np.ndarray, branches: Branches
) -> tuple[Lock, Correlations] | None:
    ranked = _ranked(values, branches)
    # BPSK and its echo in quadrature have a constant modulus too, and look like another PSK.
    binary = [each for each in ranked[2:] if each[0].is_binary and not ranked[0][0].is_qam]
    for kind, frequency, phase in ranked[:2] + binary:
        tuned = replace(at, frequency=at.frequency + frequency / at.period, phase=at.phase + phase)
        lock = Lock(tuned, kind, branches.retuned(taps, frequency), LOOP_BANDWIDTHS[0], 1)
        if found := _refined(front, lock, len(values) // branches.per_symbol, at.frequency):
            return found
    return None


def _refined(
    front: FrontEnd, lock: Lock, symbols: int, centre: float, clock_passes: int = 2
) -> tuple[Lock, Correlations] | None:
    branches = lock.branches
    segment = Segment(front.read(lock.at, symbols), branches)
    whole = slice(0, segment.count)
    bandwidth, decided = best_bandwidth(segment.equalized(lock.equalizer), lock.constellation)
    lock = replace(lock, bandwidth=bandwidth)
    for _ in range(MOST_PASSES):
        segment.take_out(decided, bandwidth, whole)
        correlations = segment.correlations(decided, whole)
        lock = retrained(lock, correlations, decided.variance)
        before, decided = decided.measured, segment.decide(lock)
        if decided.measured > SETTLED * before:
            break
    lock = replace(lock, variance=decided.variance)
    carrier = (lock.at.frequency - centre) * lock.at.period + segment.taken_out(whole)[0]
    if not is_real_lock(lock, decided, correlations) or abs(carrier) > 1.2 * WIDEST_OFFSET:
        return None
    head = slice(0, min(segment.count, int(4 / bandwidth)))
    lock = replace(lock, at=segment.tuning_at(lock.at, 0, head))

    middle = segment.count // 8 * 4
    halves = (segment.correlations(decided, each) for each in (slice(middle, None), slice(middle)))
    late = lateness(*(Channel.of(each, branches).taps for each in halves))[0]
    if clock_passes and CLOSE_CLOCK < abs(late) < 1:
        at = lock.at.after(-late)  # the middle stays where it is
        at = replace(at, period=at.period * (1 + 2 * late / symbols))
        again = _refined(front, replace(lock, at=at), symbols, centre, clock_passes - 1)
        if again and again[0].variance < lock.variance:
            return again
    return _centred(lock, correlations)


def _centred(lock: Lock, correlations: Correlations) -> tuple[Lock, Correlations]:
    """With the strongest path at delay 0, if the equaliser has settled on another."""
    branches = lock.branches
    delays = np.arange(-2 * USUAL_LAG, 2 * USUAL_LAG + 1)
    taps = branches.joined(correlations.channel(delays)[0], delays[0])
    late = (
        round((int(power_of(taps).argmax()) + branches.stride * delays[0]) / 4) * 2
    )  # symbols; OQPSK needs pairs
    if late == 0:
        return lock, correlations
    moved = correlations.with_symbols_later(late * branches.per_symbol)
    widened = np.pad(lock.equalizer, [(0, 0), (abs(late) * branches.per_symbol,) * 2])
    return retrained(replace(lock, equalizer=widened), moved, lock.variance), moved
