"""Which carrier a training came on, where the ambiguity function has several peaks.

A Zadoff-Chu sequence, a chirp or LTE's PSS trades carrier offset for delay, so its peaks are
nearly level. A rival is ruled out if no channel within the span explains the samples as well at its
carrier, or if its peak is lower by more than noise and multipath can make it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import vertex
from .matcher import Matcher

RIVAL = 0.7  # of the highest peak's power
MOST_RIVALS = 24
MOST_CARRIERS = 1024  # tried about the rough one, and a sixteenth as many about 0
ECHO_BIAS = 0.6  # over √cells: the sidelobes by which an echo of 0 dB can favour a rival
SIGNIFICANT = 4.0  # standard deviations
MISFIT_SCATTER = 5  # between carriers that fit alike, when the misfit is not noise
SNAP = 0.12  # cycles over the training: how far echoes can pull a peak from the true carrier


class Carrier(NamedTuple):
    frequency: float
    lag: float  # of the training, from where it was looked for
    ambiguity: float | None = None


class _Rival(NamedTuple):
    frequency: float
    lag: float
    sizes: np.ndarray  # of the matched filter's output, in each segment


def strongest_line(series: np.ndarray, prefer_zero: bool = False) -> tuple[float, float]:
    """The periodogram's peak, in cycles a row, and its share of the power. Columns are added."""
    size = (16 if len(series) < 256 else 4) << (len(series) - 1).bit_length()
    power = np.sum(
        np.abs(fft.fft(series.reshape(len(series), -1).astype(complex), size, 0)) ** 2, 1
    )
    favoured = np.abs(fft.fftfreq(size)) * len(series) < 1 if prefer_zero else False
    is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    line = int(np.argmax(power * is_peak * np.where(favoured, 2.5, 1)))
    nudge = vertex(*np.sqrt(power[np.arange(line - 1, line + 2) % size]))[0]
    return float(fft.fftfreq(size)[line] + nudge / size), float(
        power[line] / (len(series) * power.mean() or 1)
    )


def resolve_carrier(
    matcher: Matcher,
    segments: np.ndarray,
    rough: float,
    misfit: Callable[[float, float], tuple[float, int]],
    alias: float | None = None,
    expected: float | None = None,
) -> Carrier:
    """The carrier of these segments, which hold their trainings at like lags.

    Args:
        misfit: given a carrier and a lag, the residual's power and its degrees of freedom.
        alias: if the phase from training to training fixes the carrier, up to multiples of this
            from `rough`.
        expected: the carrier that the clock's error suggests.
    """
    rivals = _rivals(matcher, segments, rough, alias)
    if len(rivals) > 1:
        misfits = np.array([misfit(each.frequency, each.lag) for each in rivals])
        if (freedom := misfits[0, 1]) and np.isfinite(misfits).all():
            limit = misfits[:, 0].min() * (1 + 1.5 * SIGNIFICANT / np.sqrt(freedom))
            # Doppler and echoes beyond the span make a misfit too, and not alike at each carrier.
            limits = np.full(len(rivals), limit)
            limits[np.argmax([np.sum(each.sizes**2) for each in rivals])] *= MISFIT_SCATTER
            rivals = [each for each, fits in zip(rivals, misfits[:, 0] <= limits) if fits]
    best = max(rivals, key=lambda each: np.sum(each.sizes**2))
    bias = 2e-4 + ECHO_BIAS * np.sqrt(_echo_share(matcher, segments, best) / matcher.cells)
    rivals = [each for each in rivals if not _is_lower(each, best, bias, matcher.cells)]
    ridge = (alias or 1 / matcher.length) if matcher.is_chirp else None
    if len(rivals) == 1:
        return Carrier(best.frequency, best.lag, None if _is_periodic(matcher, alias) else ridge)

    # Of those that are all but level, the likeliest is nearest to what the clock suggests, or to 0.
    level = [each for each in rivals if not _is_lower(each, best, bias / 4, matcher.cells)]
    least = min(
        level if expected is None else rivals,
        key=lambda each: abs(each.frequency - (expected or 0)),
    )
    apart = np.array([abs(each.frequency - best.frequency) for each in rivals])
    if expected is not None or abs(least.frequency) <= apart[apart > 0].min(initial=np.inf):
        best = least
    step = alias * math.gcd(*np.rint(apart / alias).astype(int)) if alias else apart.max()
    return Carrier(best.frequency, best.lag, (alias and ridge) or float(step) or ridge)


def _is_periodic(matcher: Matcher, alias: float | None) -> bool:
    return alias is not None and alias * matcher.length > 0.999


def _rivals(
    matcher: Matcher, segments: np.ndarray, rough: float, alias: float | None
) -> list[_Rival]:
    """The peaks along the ambiguity function's ridge, or every point of it where it is flat."""

    def at(frequency: float, rows: np.ndarray = segments) -> _Rival:
        lag, outputs = matcher.peak(rows, frequency)
        return _Rival(frequency, lag, np.abs(outputs))

    def height(frequency: float) -> float:
        return float(np.linalg.norm(at(frequency).sizes))

    is_periodic = _is_periodic(matcher, alias)
    step = alias if alias and is_periodic else 0.5 / matcher.length
    widest = matcher.plan.widest_offset + step
    grid = rough + step * np.arange(-int((widest + rough) / step), int((widest - rough) / step) + 1)
    near = (np.abs(grid - rough) < step * MOST_CARRIERS / 2) | (
        np.abs(grid) < step * MOST_CARRIERS / 32
    )
    grid = np.union1d(grid[near], [rough])
    coarse = matcher.ambiguity(segments[:4], grid)
    heights = np.zeros(len(grid) + 2)
    for index in np.flatnonzero(coarse >= 0.3 * coarse.max()):
        heights[index + 1] = height(grid[index])
    beside, heights = np.maximum(heights[:-2], heights[2:]), heights[1:-1]
    on_ridge = (heights**2 >= 0.8 * RIVAL * heights.max() ** 2) & (
        is_periodic | (heights >= 0.99 * beside)
    )
    indices = np.flatnonzero(on_ridge)
    chosen = {
        *indices[np.argsort(-heights[indices])[:MOST_RIVALS]],
        *indices[np.argsort(np.abs(grid[indices]))[:3]],
    }

    found: dict[int, float] = {}
    for index in sorted(chosen):
        frequency = grid[index]
        for reach in () if is_periodic else (step / 2, step / 8):
            frequency += reach * float(
                vertex(*(np.array(height(frequency + reach * n)) for n in (-1, 0, 1)))[0]
            )
        found.setdefault(round((frequency - rough) / step), frequency)
    frequencies = np.array(list(found.values()))
    if alias:
        snapped = rough + alias * np.rint((frequencies - rough) / alias)
        fits = np.abs(snapped - frequencies) * matcher.length < SNAP
        frequencies = np.unique(snapped[fits] if fits.any() else snapped)
    rivals = [at(float(each)) for each in frequencies]
    highest = max(np.sum(each.sizes**2) for each in rivals)
    return [each for each in rivals if np.sum(each.sizes**2) >= RIVAL * highest]


def _is_lower(rival: _Rival, best: _Rival, bias: float, cells: float) -> bool:
    """A paired test, whose scatter is itself measured: hence Student's distribution."""
    from scipy.special import ndtr, stdtrit

    lower, count = best.sizes - rival.sizes, len(best.sizes)
    # With too few to measure it, the scatter is taken as that of an SNR of 0 dB.
    margin = SIGNIFICANT * best.sizes.mean() / np.sqrt(cells * count)
    if count > 2:
        margin = min(margin, stdtrit(count - 1, ndtr(3)) * lower.std(ddof=1) / np.sqrt(count))
    return bool(lower.mean() > margin + bias * best.sizes.mean())


def _echo_share(matcher: Matcher, segments: np.ndarray, best: _Rival) -> float:
    """The strongest other path's power over the peak's, where it stands above the sidelobes."""
    rest = matcher.without_peak(segments, best.frequency, best.lag)
    return float(min(max(rest.max() - 12 * np.median(rest), 0) / (np.sum(best.sizes**2) or 1), 1))
