"""Change-point detection: parts samples into intervals of steady power, such as bursts and pauses.

Two sliding windows side by side detect each edge, by the ratio of their mean powers P0 and P1. Its
maximum-likelihood position, for Gaussian samples of power p[n], is then the minimum over k of

    Σ_{n ≤ k} p[n] (1 / P0 - 1 / P1) + ln(P0 / P1).
"""

from itertools import pairwise

import numpy as np

from ..core.spectrum import power_of

# Symbols in a window, and the ratio of the two powers that Gaussian noise exceeds once in 10⁶.
WINDOWS = (12, 9), (32, 3.6), (256, 1.55)


def steady_intervals(samples: np.ndarray) -> list[slice]:
    """In symbols, of samples at two per symbol."""
    power = power_of(samples[::2] + samples[1::2]).astype(float)  # mostly the band's middle
    power += 1e-9 * power.mean() + 1e-300
    sums, edges = np.r_[0, np.cumsum(power)], [0, len(power)]
    for window, threshold in WINDOWS:
        means = (sums[window:] - sums[:-window]) / window + 1e-300
        steps = np.abs(np.log(means[window:] / means[:-window]))
        for edge in edges[2:]:  # that a shorter window has found
            steps[max(edge - 2 * window, 0) : edge] = 0
        while steps.max(initial=0) > np.log(threshold):
            first = int(steps.argmax())
            both = power[first : first + 2 * window]
            edges.append(first + _change_point(both, means[first], means[first + window]))
            steps[max(first - window, 0) : first + window] = 0
    edges.sort()
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def _change_point(power: np.ndarray, before: float, after: float) -> int:
    return 1 + int(np.cumsum(power * (1 / before - 1 / after) + np.log(before / after)).argmin())
