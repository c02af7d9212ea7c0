"""Finding a training under the noise: epoch folding, as in a pulsar search.

With p[n] the matched filter's power at one carrier, over what noise gives, the profile of M periods

    P[τ] = (1/M) Σ p[τ + m (T + ε)]

is formed for every drift ε that the clock's error may give. On noise M·P has a gamma distribution
of shape M, which sets the threshold. Choosing the carriers and the periods T is our own heuristic.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..tune.history import History
from .budget import Budget
from .constants import MIN_SPACING
from .grid import Grid
from .matched_filter import MatchedFilter
from .plan import Plan
from .search import TRIALS_PER_CYCLE, Candidate, Detection, Search

MAX_CLOCK_ERROR = 120e-6  # two poor crystals
LONG_PERIOD, LONG_PERIOD_DRIFT = 4e3, 1 / 16  # samples: the least ε for a long, unstated period
HIGH_POWER = 5.0  # times the noise's: exp(-5) of noise lags pass, so one training counts from here
EXCESS_SIGMAS = 2  # above which a group's mean counts towards its carrier's rank
OFFSET_PENALTY = 0.05  # of that rank at the widest offset, so that ties go to the least carrier
MIN_LAGS, MIN_PERIODS = 8, 3  # with fewer there is nothing to fold

# These bound the time.
CARRIERS_FOLDED = 3  # the best by their groups' peaks, which are then tried at every drift
MAX_GROUPS = 96
MAX_SINGLES = 64  # at each carrier
MAX_MULTIPLE = 16  # of the folded period, that the true one may be
FFT_LENGTHS = 4  # training lengths in a block of overlap-save, at least
NOISE_STRIDE = 7  # lags between those from which the noise's level is taken

NOISE_CLIP = 8  # times the mean: keeps peaks out of that level, and cuts only exp(-8) of the noise
SILENCE = 1e-6  # of the mean energy in a window
SPREAD_SIGMAS = 3  # by which a profile's spread may exceed the noise's by chance
SUBMULTIPLE_HEIGHT = 0.4  # of the autocorrelation's peak, at a shorter period's lags; empirical
MULTIPLE_PENALTY = 0.85  # on a multiple's significance, since many are tried; empirical


class _Trial(NamedTuple):
    rank: float
    carrier: float
    sender: int
    power: np.ndarray  # at every lag


class _Train(NamedTuple):
    """A pulse train that folding found."""

    first: float
    period: float
    snr: float
    score: float  # its height over the threshold's


def fold(
    search: Search, history: History, first: int, stop: int, known: Detection | None = None
) -> tuple[Grid | None, list[Detection]]:
    """The trainings that repeat among these samples; and any that stand out alone.

    Args:
        known: a training whose carrier, sender and antenna are the only ones to try.
    """
    plan, rows = search.plan, search.in_band(history, first, stop)
    if rows.shape[1] < plan.length + MIN_LAGS or not rows.any():
        return None, []
    rows /= np.abs(rows).max()
    antenna = known.antenna if known else int(np.sum(np.abs(rows) ** 2, axis=1).argmax())
    period, threshold = plan.frame or plan.length, -np.log(search.false_alarm)
    uncertainty = 1 / (TRIALS_PER_CYCLE * plan.length)

    best: list[_Trial] = []
    peakiest: _Trial | None = None
    singles = []
    for carrier, sender, power in _all_powers(search, rows[antenna], known):
        high = np.flatnonzero(power > HIGH_POWER)
        singles += [
            Candidate(power[n], first + int(n), carrier, uncertainty, sender, antenna)
            for n in high[power[high] > threshold][:MAX_SINGLES]
        ]
        weight = 1 - OFFSET_PENALTY * abs(carrier) / plan.widest_offset
        rank = weight * np.sum((power[high] - HIGH_POWER) ** 2)
        if not peakiest or rank > peakiest.rank:
            peakiest = _Trial(rank, carrier, sender, power)
        best.append(_Trial(weight * _group_excess(power, period, plan), carrier, sender, power))
        best = sorted(best, key=lambda each: -each.rank)[:CARRIERS_FOLDED]

    assert peakiest
    trials = [(period, each) for each in best]
    if not plan.frame and (guess := _autocorrelation_period(peakiest.power, plan.length)):
        trials.append((guess, peakiest))
    return _best_grid(search, trials, first, antenna), search.confirm(history, singles)


def _best_grid(
    search: Search, trials: list[tuple[float, _Trial]], first: int, antenna: int
) -> Grid | None:
    found = [
        (train, trial)
        for period, trial in trials
        if (train := _find_train(trial.power, period, search.plan, search.false_alarm))
    ]
    if not found:
        return None
    train, trial = max(found, key=lambda each: each[0].score)
    return Grid(first + train.first, train.period, trial.carrier, trial.sender, antenna, train.snr)


def _all_powers(
    search: Search, samples: np.ndarray, known: Detection | None
) -> Iterator[tuple[float, int, np.ndarray]]:
    """Each carrier and sender that is tried, with its powers."""
    if known:
        senders, carriers = [known.sender], np.array([known.carrier])
    else:
        plan, senders = search.plan, list(range(len(search.filters)))
        affordable = Budget.FULL / len(samples) / len(senders)
        reach = int(min(TRIALS_PER_CYCLE * plan.widest_offset * plan.length, affordable) + 0.5)
        carriers = np.arange(-reach, reach + 1) / (TRIALS_PER_CYCLE * plan.length)
    for sender in senders:
        for carrier, power in _powers(search.filters[sender], samples, carriers):
            yield carrier, sender, power


def _powers(
    matched: MatchedFilter, samples: np.ndarray, carriers: np.ndarray
) -> Iterator[tuple[float, np.ndarray]]:
    """At each carrier, the matched filter's power at every lag, over what noise would give."""
    length, lags = matched.length, len(samples) - matched.length + 1
    size = 1 << (FFT_LENGTHS * length - 1).bit_length()
    hop = size - length + 1
    padded = np.pad(samples, (0, -lags % hop))
    spectra = fft.fft(np.lib.stride_tricks.sliding_window_view(padded, size)[::hop])
    total = np.r_[0, np.cumsum(np.abs(samples) ** 2, dtype=float)]
    energy = total[length:] - total[:-length]
    floor = SILENCE * energy.mean()
    scale, silent = (1 / np.maximum(energy, floor + 1e-30)).astype(np.float32), energy < floor
    for carrier in carriers:
        tuned = matched.waveform * np.exp(2j * np.pi * carrier * np.arange(length)).astype("F")
        outputs = fft.ifft(spectra * fft.fft(tuned, size).conj(), overwrite_x=True)[:, :hop]
        power = (outputs.real**2 + outputs.imag**2).ravel()[:lags] * scale
        some = power[::NOISE_STRIDE][~silent[::NOISE_STRIDE]]
        noise = np.minimum(some, NOISE_CLIP * some.mean()).mean() if len(some) else 0
        power /= noise or 1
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
    count = max(int(cell / (MAX_CLOCK_ERROR * period)), -(-len(rows) // MAX_GROUPS), 1)
    count = min(count, len(rows))
    return rows[: len(rows) // count * count].reshape(-1, count, rows.shape[1]).mean(axis=1), count


def _group_excess(power: np.ndarray, period: float, plan: Plan) -> float:
    """How far the groups' peaks stand above the noise, which needs no search over the drift."""
    groups, count = _groups(power, period, plan.cell)
    return np.sum(np.maximum((groups - groups.mean()) * np.sqrt(count) - EXCESS_SIGMAS, 0) ** 2)


def _autocorrelation_period(power: np.ndarray, length: int) -> float | None:
    """The period at which the highest peaks recur."""
    peaks = np.clip(power - HIGH_POWER, 0, 2 * HIGH_POWER)
    size = fft.next_fast_len(2 * len(peaks), real=True)
    spectrum = np.abs(fft.rfft(peaks - peaks.mean(), size)) ** 2
    correlation = fft.irfft(spectrum, size)[: len(peaks) // MIN_PERIODS]
    correlation[: int(MIN_SPACING * length)] = 0
    if len(correlation) <= length or correlation.max() <= 0:
        return None
    lag = int(correlation.argmax())
    for parts in range(lag // int(MIN_SPACING * length + 1), 1, -1):  # it may be a multiple
        multiples = np.rint(np.arange(1, parts) * lag / parts).astype(int)
        if np.mean(correlation[multiples]) > SUBMULTIPLE_HEIGHT * correlation[lag]:
            return lag / parts
    return lag


def _find_train(power: np.ndarray, period: float, plan: Plan, false_alarm: float) -> _Train | None:
    """At about this period, or unless the frame is stated, at a multiple of it."""
    groups, count = _groups(power, period, plan.cell)
    periods = len(groups) * count
    if periods < MIN_PERIODS:
        return None
    drifts = _trial_drifts(plan, period, periods) if len(groups) > 1 else np.zeros(1)
    drift, profile = _best_profile(groups, count, drifts)
    chance = false_alarm * periods / len(drifts)  # for each lag of the profile
    floor, threshold = _floor_and_threshold(profile, periods, plan.cell, chance)
    if (peak := profile.max()) < threshold:
        return None

    period += drift
    positions = np.arange(profile.argmax(), len(power) - 1, period)
    excess = power[np.rint(positions).astype(int)] - floor
    every, phase = (1, 0) if plan.frame else _period_multiple(excess)
    positions, excess = positions[phase::every], excess[phase::every]
    # The signal starts where the sum of all that follows is most significant.
    start = int(np.argmax(np.cumsum(excess[::-1])[::-1] / np.sqrt(np.arange(len(excess), 0, -1))))
    snr, score = float(excess[start:].mean() / floor), (peak - floor) / (threshold - floor)
    return _Train(positions[start], period * every, snr, score)


def _trial_drifts(plan: Plan, period: float, periods: int) -> np.ndarray:
    """In samples per period, and half a cell apart after all the periods."""
    least = LONG_PERIOD_DRIFT if period > LONG_PERIOD and not plan.frame else 0
    total = max(MAX_CLOCK_ERROR * period, least) * periods
    steps = min(int(total / (plan.cell / 2)) + 1, MAX_GROUPS)
    return np.arange(-steps, steps + 1) / steps * total / periods


def _best_profile(groups: np.ndarray, count: int, drifts: np.ndarray) -> tuple[float, np.ndarray]:
    """The drift along which the groups add up to the highest peak, and their mean along it."""
    rows, width = np.arange(len(groups)), groups.shape[1]
    middles = (rows + 0.5) * count - 0.5
    shifted = np.lib.stride_tricks.sliding_window_view(np.tile(groups, 2), width, axis=1)
    profiles = (
        (drift, shifted[rows, np.rint(drift * middles).astype(int) % width].mean(axis=0))
        for drift in sorted(drifts, key=abs)
    )
    return max(profiles, key=lambda each: each[1].max())


def _floor_and_threshold(
    profile: np.ndarray, periods: int, cell: float, chance: float
) -> tuple[float, float]:
    """The profile's median, and the level that one lag passes with this chance.

    Another signal of the same period adds up too, to a floor that is uneven. That widens the spread
    from the median to the 84th percentile (1σ) beyond the noise's, and has an exponential's tail.
    """
    floor, upper = np.percentile(profile, [50, 84])
    of_noise = special.gammaincinv(periods, [0.5, 0.84]) / periods
    slack = 1 + SPREAD_SIGMAS * np.sqrt(cell / len(profile))
    noise_spread = slack * floor * (of_noise[1] / of_noise[0] - 1)
    uneven = np.sqrt(max((upper - floor) ** 2 - noise_spread**2, 0))
    noise_threshold = floor / of_noise[0] * special.gammainccinv(periods, chance) / periods
    return floor, noise_threshold - np.log(chance) * uneven


def _period_multiple(excess: np.ndarray) -> tuple[int, int]:
    """If only every m-th of the positions holds a training: m, and the first of those."""
    options = [
        (every, phase)
        for every in range(1, min(len(excess) // MIN_PERIODS, MAX_MULTIPLE) + 1)
        for phase in range(every)
    ]

    def significance(option: tuple[int, int]) -> float:
        every, phase = option
        some = excess[phase::every]
        return float(some.sum() / np.sqrt(len(some)) * (1 if every == 1 else MULTIPLE_PENALTY))

    return max(options, key=significance, default=(1, 0))
