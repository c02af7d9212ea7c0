"""Lock detection: whether the eye is open, and over which symbols.

The ends of a lock are found by Page's CUSUM test (1954). It sums the log likelihood ratio of "one
of M points, in noise of variance σ²" against "Gaussian noise of unit power":

    |y|² - |y - decision|² / σ² - ln σ² - ln M

For OQPSK's real decisions the first three terms are halved. The tests of the eye are our own.
"""

import numpy as np

from ..core.spectrum import power_of
from ..signals.constellations import Constellation
from .slicer import Decided, variance_at_error_rate

MAX_ERROR_RATE = 0.1  # beyond that, decisions confirm whatever made them
MAX_VARIANCE = 0.35  # an SNR of 4.6 dB: below that even Gaussian noise passes for BPSK
MIN_LOCK_METRIC = 0.75  # of what Gaussian noise would leave: a wrong constellation leaves less
# χ² per symbol of the points' counts. Using half of them gives 1, and a BPSK preamble in 8-PSK 0.3.
MAX_CHI2_PSK, MAX_CHI2_QAM = 0.5, 0.2
MAX_BIAS = 0.02  # of the clusters' centres, in squared distances between points; 16-APSK has 0.06
CLUSTER_SYMBOLS = 2048  # that those two are measured on: 32 for each point of 64-QAM

PAUSE_SYMBOLS, PAUSE_POWER = 12, 0.15  # 64-QAM's own symbols are that weak once in 10⁷
MIN_CUSUM_VARIANCE = 0.3  # of that at which the eye closes, so that a fade short of it is survived
MAX_LLR = 4  # nats that one symbol can count for, so that impulses do not end a lock
EDGE_THRESHOLD = 30  # nats by which the sum must rise for a start, or have fallen at the very end
LOSS_THRESHOLD = 400  # and fall before that: behind a deep null, errors come in bursts of 100


def is_eye_open(decided: Decided) -> bool:
    """Whether these are the constellation's symbols, all of them used, in Gaussian noise."""
    if decided.error_rate > MAX_ERROR_RATE or decided.variance > MAX_VARIANCE:
        return False
    kind = decided.constellation
    stride = len(decided) // CLUSTER_SYMBOLS | 1  # odd, to see both of two alternating sets
    chi2, bias = _cluster_statistics(decided[::stride])
    return bool(
        chi2 < (MAX_CHI2_QAM if kind.is_qam else MAX_CHI2_PSK)
        and bias < MAX_BIAS * kind.distance**2
        and decided.lock_metric > MIN_LOCK_METRIC * decided.gaussian_lock_metric
    )


def locked_part(decided: Decided, variance: float, has_begun: bool = True) -> slice:
    """The first run of decisions that are symbols with about this variance, and not noise."""
    sums = _cumulative_llr(decided, variance)
    has_risen = sums - np.minimum.accumulate(sums) > EDGE_THRESHOLD
    first = 0 if has_begun or not has_risen.any() else int(sums[: has_risen.argmax()].argmin())
    return slice(first, first + _locked_length(decided.soft[first:], sums[first:]))


def _cluster_statistics(decided: Decided) -> tuple[float, float]:
    """How unevenly the points are used, and the clusters' squared offset; both less their noise."""
    _, which, counts = np.unique(decided.decisions, return_inverse=True, return_counts=True)
    chi2 = len(decided.constellation.points) * (counts @ (counts - 1)) / len(decided) ** 2 - 1
    error = decided.soft - decided.decisions
    sums = np.bincount(which, error.real) ** 2 + np.bincount(which, error.imag) ** 2
    return chi2, (np.sum(sums / counts) - len(counts) * decided.mse) / len(decided)


def _cumulative_llr(decided: Decided, variance: float) -> np.ndarray:
    kind, soft = decided.constellation, decided.soft
    variance = max(variance, MIN_CUSUM_VARIANCE * _closing_variance(kind))
    llr = power_of(soft) - power_of(soft - decided.decisions) / np.float32(variance)
    llr -= np.float32(np.log(variance))
    llr = llr / (1 + kind.is_staggered) - np.float32(np.log(len(kind.points)))
    return np.r_[0, np.cumsum(np.clip(llr, -MAX_LLR, MAX_LLR), dtype=float)]


def _locked_length(soft: np.ndarray, sums: np.ndarray) -> int:
    """Up to the sum's peak before a pause or a fall; or all of them."""
    energies = np.cumsum(power_of(soft), dtype=float)
    is_pause = energies[PAUSE_SYMBOLS:] - energies[:-PAUSE_SYMBOLS] < PAUSE_SYMBOLS * PAUSE_POWER
    if is_pause.any():
        return int(sums[: is_pause.argmax() + PAUSE_SYMBOLS].argmax())
    falls = np.maximum.accumulate(sums) - sums
    if (is_lost := falls > LOSS_THRESHOLD).any():
        return int(sums[: is_lost.argmax()].argmax())
    return int(sums.argmax()) if falls[-1] > EDGE_THRESHOLD else len(soft)


def _closing_variance(kind: Constellation) -> float:
    return min(variance_at_error_rate(kind, MAX_ERROR_RATE), MAX_VARIANCE)
