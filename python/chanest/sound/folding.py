"""Finding a training under the noise: epoch folding of the matched filter's power.

The power at each carrier is cut into periods, which are added. Groups of periods are added along
every slope that the clock's error may give, as in a pulsar search.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..tune.history import History
from .matcher import Matcher
from .search import SPACING, Budget, Detection, Search

WORST_CLOCK = 120e-6  # two poor crystals
CARRIERS_FOLLOWED = 3  # the best by their groups' peaks, which are then tried along every slope
MOST_GROUPS = 96
LOUD = 5.0  # times the mean power: one training in noise is worth counting from here


class Fold(NamedTuple):
    position: float  # of the first training
    period: float
    carrier: float
    sender: int
    antenna: int
    snr: float  # of one training's peak
    score: float  # over the threshold's; 1 or more is a detection


def fold(
    search: Search, history: History, first: int, stop: int, known: Detection | None = None
) -> tuple[Fold | None, list[Detection]]:
    """The trainings that repeat among these samples; and any that stand out alone.

    Args:
        known: a training whose carrier, sender and antenna are the only ones to try.
    """
    plan, rows = search.plan, search.in_band(history, first, stop)
    if rows.shape[1] < plan.length + 8 or not rows.any():
        return None, []
    rows /= np.abs(rows).max()
    antenna = known.antenna if known else int(np.sum(np.abs(rows) ** 2, axis=1).argmax())
    senders = [known.sender] if known else list(range(len(search.matchers)))
    reach = min(2 * plan.widest_offset * plan.length, Budget.FULL / rows.shape[1] / len(senders))
    carriers = np.arange(-int(reach + 0.5), int(reach + 0.5) + 1) / (2 * plan.length)

    period, threshold = plan.frame or plan.length, -np.log(search.false_alarm)
    best: list[tuple[float, float, int, np.ndarray]] = []
    loudest: tuple[float, float, int, np.ndarray] | None = None
    alone = []
    for sender in senders:
        tried = np.array([known.carrier]) if known else carriers
        for carrier, power in _powers(search.matchers[sender], rows[antenna], tried):
            loud = np.flatnonzero(power > LOUD)
            weight = 1 - 0.05 * abs(carrier) / plan.widest_offset  # ties go to the least carrier
            promise = weight * np.sum((power[loud] - LOUD) ** 2)
            if not loudest or promise > loudest[0]:
                loudest = promise, carrier, sender, power
            alone += [
                (power[n], first + int(n), carrier, sender)
                for n in loud[power[loud] > threshold][:64]
            ]
            groups, count = _groups(power, period, plan.cell)
            excess = np.maximum((groups - groups.mean()) * np.sqrt(count) - 2, 0)
            best.append((weight * np.sum(excess**2), carrier, sender, power))
            best = sorted(best, key=lambda each: -each[0])[:CARRIERS_FOLLOWED]

    assert loudest
    trials = [(period, *each[1:]) for each in best]
    if not plan.frame and (guess := _repetition(loudest[3], plan.length)):
        trials.append((guess, *loudest[1:]))
    folds = []
    for period, carrier, sender, power in trials:
        if found := _follow(power, period, plan.cell, search.false_alarm, not plan.frame):
            position, *rest = found
            folds.append(Fold(first + position, rest[0], carrier, sender, antenna, *rest[1:]))
    best_fold = max(folds, key=lambda each: each.score) if folds else None
    uncertainty = 0.5 / plan.length
    singles = [
        (start, carrier, uncertainty, sender, antenna)
        for _, start, carrier, sender in sorted(alone, reverse=True)
    ]
    return best_fold, search.confirm(history, singles)


def _powers(
    matcher: Matcher, samples: np.ndarray, carriers: np.ndarray
) -> Iterator[tuple[float, np.ndarray]]:
    """At each carrier, the matched filter's power at every lag, over what noise would give."""
    length, lags = matcher.length, len(samples) - matcher.length + 1
    size = 1 << (4 * length - 1).bit_length()
    hop = size - length + 1
    padded = np.pad(samples, (0, -lags % hop))
    blocks = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
    spectra = fft.fft(blocks)
    total = np.r_[0, np.cumsum(np.abs(samples) ** 2, dtype=float)]
    energy = total[length:] - total[:-length]
    scale = (1 / np.maximum(energy, 1e-6 * energy.mean() + 1e-30)).astype(np.float32)
    silent = energy < 1e-6 * energy.mean()
    for carrier in carriers:
        tuned = matcher.waveform * np.exp(2j * np.pi * carrier * np.arange(length)).astype("F")
        outputs = fft.ifft(spectra * fft.fft(tuned, size).conj(), overwrite_x=True)[:, :hop]
        power = (outputs.real**2 + outputs.imag**2).ravel()[:lags] * scale
        sample = power[::7][~silent[::7]]
        typical = np.minimum(sample, 8 * sample.mean()).mean() if len(sample) else 0
        power /= typical or 1
        power[silent] = 1
        yield float(carrier), power


def _periods(power: np.ndarray, period: float) -> np.ndarray:
    """Periods by lags; each row starts at the sample nearest to its period's start."""
    width = min(int(np.ceil(period)), len(power))
    starts = np.rint(np.arange(0, len(power) - width + 0.5, period)).astype(int)
    if period == width:
        return power[: len(starts) * width].reshape(-1, width)
    return np.lib.stride_tricks.sliding_window_view(power, width)[starts]


def _groups(power: np.ndarray, period: float, cell: float) -> tuple[np.ndarray, int]:
    """The means of groups of periods, each too short for the clock to smear; and their size."""
    rows = _periods(power, period)
    count = max(int(cell / (WORST_CLOCK * period)), -(-len(rows) // MOST_GROUPS), 1)
    count = min(count, len(rows))
    return rows[: len(rows) // count * count].reshape(-1, count, rows.shape[1]).mean(axis=1), count


def _repetition(power: np.ndarray, length: int) -> float | None:
    """The period at which the highest peaks recur, from their autocorrelation."""
    peaks = np.clip(power - LOUD, 0, 2 * LOUD)
    size = fft.next_fast_len(2 * len(peaks), real=True)
    recurring = fft.irfft(np.abs(fft.rfft(peaks - peaks.mean(), size)) ** 2, size)[
        : len(peaks) // 3
    ]
    recurring[: int(SPACING * length)] = 0
    if len(recurring) <= length or recurring.max() <= 0:
        return None
    lag = int(recurring.argmax())
    for parts in range(lag // int(SPACING * length + 1), 1, -1):  # it may be a multiple
        multiples = np.rint(np.arange(1, parts) * lag / parts).astype(int)
        if np.mean(recurring[multiples]) > 0.4 * recurring[lag]:
            return lag / parts
    return lag


def _follow(
    power: np.ndarray, period: float, cell: float, false_alarm: float, may_be_longer: bool
) -> tuple[float, float, float, float] | None:
    """Along the best slope: the first position, the period, the SNR and the score."""
    groups, count = _groups(power, period, cell)
    periods, width = len(groups) * count, groups.shape[1]
    if periods < 3:
        return None
    drift = max(WORST_CLOCK * period, 0.5 * may_be_longer * (period > 4e3) / 8) * periods
    steps = min(int(drift / (cell / 2)) + 1, MOST_GROUPS) * (len(groups) > 1)
    slopes = np.arange(-steps, steps + 1) / max(steps, 1) * drift / periods
    middles = (np.arange(len(groups)) + 0.5) * count - 0.5
    shifted = np.lib.stride_tricks.sliding_window_view(np.tile(groups, 2), width, axis=1)
    top, slope, profile = -np.inf, 0.0, groups[0]
    for each in sorted(slopes, key=abs):
        summed = shifted[np.arange(len(groups)), np.rint(each * middles).astype(int) % width].mean(
            axis=0
        )
        if summed.max() > top:
            top, slope, profile = summed.max(), each, summed

    # Another signal of the same period adds up too, to a floor that is uneven. That widens the
    # profile's spread beyond the noise's, and its peaks have an exponential's tail.
    level, upper = np.percentile(profile, [50, 84])
    expected = special.gammaincinv(periods, [0.5, 0.84]) / periods
    slack = 1 + 3 * np.sqrt(cell / width)
    uneven = np.sqrt(
        max((upper - level) ** 2 - (slack * level * (expected[1] / expected[0] - 1)) ** 2, 0)
    )
    chance = false_alarm * periods / len(slopes)  # for each lag of the profile
    needed = (
        level / expected[0] * special.gammainccinv(periods, chance) / periods
        - np.log(chance) * uneven
    )
    if top < needed:
        return None

    period += slope
    track = np.arange(profile.argmax(), len(power) - 1, period)
    excess = power[np.rint(track).astype(int)] - level
    every, phase = _thinning(excess) if may_be_longer else (1, 0)
    track, excess = track[phase::every], excess[phase::every]
    start = int(np.argmax(np.cumsum(excess[::-1])[::-1] / np.sqrt(np.arange(len(excess), 0, -1))))
    score = (top - level) / (needed - level)
    return track[start], period * every, float(excess[start:].mean() / level), score


def _thinning(excess: np.ndarray) -> tuple[int, int]:
    """If only every m-th of the positions holds a training: m, and the first of those."""
    options = [
        (every, phase)
        for every in range(1, min(len(excess) // 3, 16) + 1)
        for phase in range(every)
    ]

    def significance(option: tuple[int, int]) -> float:
        some = excess[option[1] :: option[0]]
        return float(some.sum() / np.sqrt(len(some)) * (1 if option[0] == 1 else 0.85))

    return max(options, key=significance, default=(1, 0))
