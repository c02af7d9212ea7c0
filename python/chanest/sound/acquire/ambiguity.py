"""Resolving the carrier where the ambiguity function (Woodward 1953) has several peaks.

    χ(τ, f) = Σ y[n + τ] s*[n] exp(-2πjfn)

A Zadoff-Chu sequence, a chirp or LTE's PSS trades carrier offset f for delay τ, so the peaks along
the ridge of |χ| are nearly level. Each is a candidate, and the rules that choose are our own. One
is ruled out if no channel within the span explains the samples as well at its carrier, or if its
peak is lower by more than noise and multipath can make it, in a paired t-test. Of the rest, the
nearest to what the clock's error suggests is taken, and their spacing is stated as the ambiguity.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.spectrum import vertex
from ..detect.matched_filter import MatchedFilter
from .grid import SIGMAS

# The scan along the ridge, coarse and then fine. The counts bound its time.
STEP_CYCLES = 0.5  # between the carriers that are tried: at worst 0.9 dB is lost
MAX_CARRIERS = 1024  # tried about the rough one, and a sixteenth as many about 0
MAX_SCANNED = 2**22  # samples times carriers, which leaves a long training fewer
COARSE_SEGMENTS = 4
CLEAR_PEAK = 100  # times the median power, from which one segment is enough: good to 1 dB
COARSE_POWER = 0.3  # of the highest: lenient, since the coarse scan interpolates nothing
STEP_LOSS = 0.8  # of a peak's power, half a step off: sinc²(0.25)
FLAT_RIDGE = 0.99  # of its neighbours' height, from which a point counts as a peak
MAX_CANDIDATES, NEAR_ZERO_CANDIDATES = 24, 3  # the highest, and those nearest to 0 besides
CANDIDATE_POWER = 0.7  # of the highest peak's; empirical
MAX_ECHO_PULL_CYCLES = 0.12  # by which echoes pull a peak off the true carrier, at worst; empirical
WHOLE_CYCLE = 0.999  # aliases so many cycles apart are a periodic training's, clock error allowed

# Ruling candidates out. Those with no reason given are empirical.
RESIDUAL_SIGMAS = 1.5 * SIGMAS  # a difference of two residuals has √2 times the scatter
RESIDUAL_SCATTER = 5  # ratio between carriers that fit alike, when the residual is not noise
T_TEST_SIGMAS = 3  # the Gaussian deviate whose tail the t-test has: 0.13%
MIN_BIAS = 2e-4  # of a peak's height: peaks nearer than this are level, even without echoes
ECHO_BIAS = 0.6  # over √cells: the sidelobes by which an echo of 0 dB can favour a candidate
LEVEL_BIAS = 0.25  # of that bias, within which two peaks are all but level
SIDELOBE_FLOOR = 12  # times the median power: noise passes in one lag of 2¹²

Residual = Callable[[float, float], tuple[float, int]]


class Carrier(NamedTuple):
    frequency: float
    lag: float  # of the training, from where it was looked for
    ambiguity: float | None = None


class _Peak(NamedTuple):
    frequency: float
    lag: float
    magnitudes: np.ndarray  # of the matched filter's output, in each segment

    @property
    def power(self) -> float:
        return np.sum(self.magnitudes**2)


def resolve_carrier(
    matched: MatchedFilter,
    segments: np.ndarray,
    rough: float,
    residual: Residual,
    alias: float | None = None,
    expected: float | None = None,
) -> Carrier:
    """The carrier of these segments, which hold their trainings at like lags.

    Args:
        residual: given a carrier and a lag, the residual's power and its degrees of freedom.
        alias: if the phase from training to training fixes the carrier, up to multiples of this
            from `rough`.
        expected: the carrier that the clock's error suggests.
    """
    candidates = _with_low_residual(_candidates(matched, segments, rough, alias), residual)
    best, cells = max(candidates, key=lambda each: each.power), matched.cells
    bias = MIN_BIAS + ECHO_BIAS * np.sqrt(_echo_share(matched, segments, best) / cells)
    candidates = [each for each in candidates if not _is_lower(each, best, bias, cells)]
    ridge = (alias or 1 / matched.length) if matched.is_chirp else None
    if len(candidates) == 1:
        return Carrier(best.frequency, best.lag, None if _is_periodic(matched, alias) else ridge)

    apart = np.array([abs(each.frequency - best.frequency) for each in candidates])
    if expected is not None:
        best = min(candidates, key=lambda each: abs(each.frequency - expected))
    else:  # of those that are all but level, the likeliest is the one next to 0
        level = [each for each in candidates if not _is_lower(each, best, LEVEL_BIAS * bias, cells)]
        least = min(level, key=lambda each: abs(each.frequency))
        if abs(least.frequency) <= apart[apart > 0].min(initial=np.inf):
            best = least
    step = alias * math.gcd(*np.rint(apart / alias).astype(int)) if alias else apart.max()
    return Carrier(best.frequency, best.lag, (alias and ridge) or float(step) or ridge)


def _is_periodic(matched: MatchedFilter, alias: float | None) -> bool:
    return alias is not None and alias * matched.length > WHOLE_CYCLE


def _peak_at(matched: MatchedFilter, segments: np.ndarray, frequency: float) -> _Peak:
    lag, outputs = matched.peak(segments, frequency)
    return _Peak(frequency, lag, np.abs(outputs))


def _height(matched: MatchedFilter, segments: np.ndarray, frequency: float) -> float:
    return float(np.sqrt(matched.power_at(segments, frequency)))


def _candidates(
    matched: MatchedFilter, segments: np.ndarray, rough: float, alias: float | None
) -> list[_Peak]:
    """The peaks along the ambiguity function's ridge, or every point of it where it is flat."""
    is_periodic = _is_periodic(matched, alias)
    step = alias if alias and is_periodic else STEP_CYCLES / matched.length
    trials = _trial_carriers(matched, rough, step)
    first = matched.profile(segments[:1], rough)
    scanned = segments[: 1 if first.max() > CLEAR_PEAK * np.median(first) else COARSE_SEGMENTS]
    coarse = matched.ambiguity(scanned, trials)
    found: dict[int, float] = {}
    for frequency in _ridge_points(matched, segments, trials, coarse, is_periodic):
        if not is_periodic:
            frequency = _interpolated_peak(matched, segments, frequency, step)
        found.setdefault(round((frequency - rough) / step), frequency)
    frequencies = np.array(list(found.values()))
    if alias:
        snapped = rough + alias * np.rint((frequencies - rough) / alias)
        fits = np.abs(snapped - frequencies) * matched.length < MAX_ECHO_PULL_CYCLES
        frequencies = np.unique(snapped[fits] if fits.any() else snapped)
    candidates = [_peak_at(matched, segments, float(each)) for each in frequencies]
    highest = max(each.power for each in candidates)
    return [each for each in candidates if each.power >= CANDIDATE_POWER * highest]


def _trial_carriers(matched: MatchedFilter, rough: float, step: float) -> np.ndarray:
    widest = matched.reference.widest_offset + step
    count = min(MAX_CARRIERS, MAX_SCANNED / matched.segment)
    steps = np.arange(-int((widest + rough) / step), int((widest - rough) / step) + 1)
    carriers = rough + step * steps
    near_rough = np.abs(carriers - rough) < step * count / 2
    near_zero = np.abs(carriers) < step * count / 32
    return np.union1d(carriers[near_rough | near_zero], [rough])


def _ridge_points(
    matched: MatchedFilter,
    segments: np.ndarray,
    carriers: np.ndarray,
    coarse: np.ndarray,
    is_periodic: bool,
) -> np.ndarray:
    """Those of the carriers that are high, and unless the training is periodic, local maxima."""
    heights = np.zeros(len(carriers) + 2)
    for index in np.flatnonzero(coarse >= COARSE_POWER * coarse.max()):
        heights[index + 1] = _height(matched, segments, carriers[index])
    beside, heights = np.maximum(heights[:-2], heights[2:]), heights[1:-1]
    is_high = heights**2 >= STEP_LOSS * CANDIDATE_POWER * heights.max() ** 2
    indices = np.flatnonzero(is_high & (is_periodic | (heights >= FLAT_RIDGE * beside)))
    highest = indices[np.argsort(-heights[indices])[:MAX_CANDIDATES]]
    least = indices[np.argsort(np.abs(carriers[indices]))[:NEAR_ZERO_CANDIDATES]]
    return carriers[np.union1d(highest, least)]


def _interpolated_peak(
    matched: MatchedFilter, segments: np.ndarray, frequency: float, step: float
) -> float:
    """By a parabola through three points, and again through three closer ones."""
    for reach in step / 2, step / 8:
        heights = (np.array(_height(matched, segments, frequency + reach * n)) for n in (-1, 0, 1))
        frequency += reach * float(vertex(*heights)[0])
    return frequency


def _with_low_residual(candidates: list[_Peak], residual: Residual) -> list[_Peak]:
    if len(candidates) <= 1:
        return candidates
    results = np.array([residual(each.frequency, each.lag) for each in candidates])
    powers, freedom = results[:, 0], results[0, 1]
    if not (freedom and np.isfinite(results).all()):
        return candidates
    limits = np.full(len(candidates), powers.min() * (1 + RESIDUAL_SIGMAS / np.sqrt(freedom)))
    # Doppler and echoes beyond the span leave a residual too, and not alike at each carrier.
    limits[np.argmax([each.power for each in candidates])] *= RESIDUAL_SCATTER
    return [each for each, fits in zip(candidates, powers <= limits) if fits]


def _is_lower(candidate: _Peak, best: _Peak, bias: float, cells: float) -> bool:
    """A paired test, whose scatter is itself measured: hence Student's distribution."""
    lower, count = best.magnitudes - candidate.magnitudes, len(best.magnitudes)
    # With too few to measure it, the scatter is taken as that of an SNR of 0 dB.
    margin = SIGMAS * best.magnitudes.mean() / np.sqrt(cells * count)
    if count > 2:
        critical = special.stdtrit(count - 1, special.ndtr(T_TEST_SIGMAS))
        margin = min(margin, critical * lower.std(ddof=1) / np.sqrt(count))
    return bool(lower.mean() > margin + bias * best.magnitudes.mean())


def _echo_share(matched: MatchedFilter, segments: np.ndarray, best: _Peak) -> float:
    """The strongest other path's power over the peak's, where it stands above the sidelobes."""
    rest = matched.without_peak(segments, best.frequency, best.lag)
    echo = max(rest.max() - SIDELOBE_FLOOR * np.median(rest), 0)
    return float(min(echo / (best.power or 1), 1))
