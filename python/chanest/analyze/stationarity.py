"""Whether one set of figures describes a whole run.

The run is cut into blocks, each with its mean power-delay profile. A stretch of blocks departs from
the run if its mean differs, at some delay, both by enough to matter and by more than fading can
explain. Fading's share is measured by the steps from block to block (von Neumann 1941), which a
lasting change hardly raises. Powers are compared as cube roots, which are nearly Gaussian (Wilson
and Hilferty 1931). A channel that fades only a few times in the run is thus not stationary.
"""

import numpy as np

BLOCKS = 32  # fewer would measure the steps' variance too roughly
STRETCHES = 1, 4, 8  # blocks: for a short blockage, a long one, and a drift
SIGMAS = 6  # Student's t passes this once in 10⁵ for that variance, and about 1,000 are tried
KEPT_STEPS, KEPT_VARIANCE = 0.85, 0.54  # the smallest, and their share of a Gaussian's variance
MATERIAL_CHANGE = 0.3  # of the nearest peak's power: 1.3 dB, or a third of a cell in delay
LOBE_CELLS = 2.5  # within which that peak lies
MATERIAL_RANGE = 300  # a peak counts as no more than 25 dB under the strongest

OUTAGE_STEPS = 8  # usual ones, with no estimate, that make an outage if they also fill a block
LEAST_FILL = 0.25  # of the run, that steps of the usual length must cover; bursts cover less


def profile_departs(powers: np.ndarray, floor: np.ndarray, antennas: int, cell: float) -> bool:
    """Whether the profile changes in the course of the run.

    Args:
        powers: evenly spaced estimates by delays, the mean over the antennas.
        floor: the noise in them at each delay.
        cell: the delay resolution, in those delays' steps.
    """
    mean = powers.mean(axis=0, dtype=float)
    half = int(LOBE_CELLS * cell)
    peaks = np.lib.stride_tricks.sliding_window_view(
        np.pad(mean - floor, half, "edge"), 2 * half + 1
    ).max(axis=1)
    material = MATERIAL_CHANGE * np.maximum(peaks, peaks.max() / MATERIAL_RANGE)
    blocks = np.array(
        [each.mean(axis=0) for each in np.array_split(powers, min(len(powers), BLOCKS))]
    )
    if not len(delays := np.flatnonzero(np.ptp(blocks, axis=0) > material)):
        return False

    blocks, mean, floor, material = (each[..., delays] for each in (blocks, mean, floor, material))
    roots, looks = np.cbrt(blocks), len(powers) // len(blocks) * antennas
    variance = 2 * floor / mean * np.cbrt(mean) ** 2 / 9 / looks  # of the noise alone
    if len(blocks) > BLOCKS / 2:
        steps = np.sort(np.diff(roots, axis=0) ** 2, axis=0)[: int(KEPT_STEPS * len(blocks))]
        variance = np.maximum(variance, steps.mean(axis=0) / KEPT_VARIANCE / 2)
    for width in [each for each in STRETCHES if each < len(blocks)]:
        change, departure = (
            np.lib.stride_tricks.sliding_window_view(each - each.mean(axis=0), width, 0).mean(2)
            for each in (blocks, roots)
        )
        if np.any((np.abs(change) > material) & (departure**2 * width > SIGMAS**2 * variance)):
            return True
    return False


def longest_outage(seconds: np.ndarray) -> float:
    """In seconds, among estimates that otherwise come steadily at these times; or 0."""
    steps = np.diff(seconds)
    if len(steps) < OUTAGE_STEPS:
        return 0
    usual, longest, span = np.median(steps), steps.max(), steps.sum()
    is_steady = usual * len(steps) > LEAST_FILL * span
    return float(longest * (is_steady and longest > max(OUTAGE_STEPS * usual, span / BLOCKS)))
