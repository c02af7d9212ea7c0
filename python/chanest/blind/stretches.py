"""Parting samples into stretches of steady power: a burst, a pause, or a radio's AGC.

Two windows side by side find each edge, and a maximum-likelihood change point places it.
"""

from itertools import pairwise

import numpy as np

from ..core.spectrum import power_of

# Symbols in a window, and the ratio of the two powers that Gaussian noise exceeds once in 10⁶.
WINDOWS = (12, 9), (32, 3.6), (256, 1.55)


def steady_stretches(samples: np.ndarray) -> list[slice]:
    """In symbols, of samples at two a symbol."""
    power = power_of(samples[::2] + samples[1::2]).astype(float)  # mostly the band's middle
    power += 1e-9 * power.mean() + 1e-300
    sums, edges = np.r_[0, np.cumsum(power)], [0, len(power)]
    for window, least in WINDOWS:
        means = (sums[window:] - sums[:-window]) / window + 1e-300
        steps = np.abs(np.log(means[window:] / means[:-window]))
        for edge in edges[2:]:
            steps[max(edge - 2 * window, 0) : edge] = 0
        while steps.max(initial=0) > np.log(least):
            first = int(steps.argmax())
            before, after = means[first], means[first + window]
            ratios = power[first : first + 2 * window] * (1 / before - 1 / after)
            edges.append(first + 1 + int(np.cumsum(ratios + np.log(before / after)).argmin()))
            steps[max(first - window, 0) : first + window] = 0
    edges.sort()
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]
