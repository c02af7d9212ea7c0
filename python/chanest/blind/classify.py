"""Likelihood-based modulation classification, with an M-th power carrier estimate for each trial.

For a constellation of M-fold symmetry, the carrier's frequency and phase are those of the line in

    |y|^p exp(jM arg y)      (Viterbi and Viterbi, 1983)

A carrier loop starts from them. With its output y and error variance σ², the constellation scores
the mean of ln Σ exp(-|y - point|² / σ²) / (σ² · points).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, quick_phasor
from ..signals.constellations import OQPSK, UNSTAGGERED, Constellation
from .lock import best_loop
from .slicer import Decided

MAX_OFFSET = 1 / 16  # cycles per symbol; at twice that, π/4-QPSK would pass for QPSK
PSK_SYMBOLS, QAM_SYMBOLS = 256, 1024  # for the line: few, since carriers drift; QAM's is weaker
PSK_EXPONENT, QAM_EXPONENT = 2, 4  # p; QAM's line comes mostly from its corners
MAX_MAGNITUDE = 1.6  # at which impulses are clipped: 64-QAM's corners have 1.53
ZERO_PADDING = 8  # so that the peak is within 1/16 of a bin
LOOP_DECISIONS = 4096  # that each trial runs over
SCORED_DECISIONS = 2048  # the last of them, once the loop has settled: good to 0.03 nats
MAX_EXPONENT = 12  # nats that an impulse can cost
LIKELIEST = 2  # constellations that are tried for a lock


class Hypothesis(NamedTuple):
    constellation: Constellation
    frequency: float  # cycles per symbol
    phase: float  # at the first symbol, in cycles


def hypotheses(values: np.ndarray, is_staggered: bool) -> list[Hypothesis]:
    """Those that are worth trying for an equaliser's output, the likeliest first."""
    if is_staggered:
        return [Hypothesis(OQPSK, 0, 0)]  # `band_edge` has found its carrier
    trials = (_with_carrier(values, kind) for kind in UNSTAGGERED)
    ranked = sorted(trials, key=lambda each: -_log_likelihood(_decided(values, each)))
    if ranked[0].constellation.is_qam:
        return ranked[:LIKELIEST]
    # BPSK and its echo in quadrature have a constant modulus too, and look like another PSK.
    binary = [each for each in ranked[LIKELIEST:] if each.constellation.is_binary]
    return ranked[:LIKELIEST] + binary


def _with_carrier(values: np.ndarray, kind: Constellation) -> Hypothesis:
    symbols, exponent = (QAM_SYMBOLS, QAM_EXPONENT) if kind.is_qam else (PSK_SYMBOLS, PSK_EXPONENT)
    head, order = values[:symbols], kind.symmetry
    magnitudes = np.abs(head) + np.float32(1e-9)
    raised = (head / magnitudes) ** order * np.minimum(magnitudes, MAX_MAGNITUDE) ** exponent
    frequencies = fft.fftfreq(ZERO_PADDING * len(head)) / order
    spectrum = fft.fft(raised, len(frequencies)) * (np.abs(frequencies) <= MAX_OFFSET)
    peak = int(power_of(spectrum).argmax())
    angle = np.angle(spectrum[peak] / np.mean(kind.points**order))
    return Hypothesis(kind, float(frequencies[peak]), float(angle / (2 * np.pi * order)))


def _decided(values: np.ndarray, trial: Hypothesis) -> Decided:
    derotated = values[:LOOP_DECISIONS] * quick_phasor(np.array(-trial.phase))
    return best_loop(derotated, trial.constellation, 2 * np.pi * trial.frequency)[1]


def _log_likelihood(decided: Decided) -> float:
    points, soft = decided.constellation.points.astype("F"), decided.soft[-SCORED_DECISIONS:]
    variance = np.float32(decided.variance)
    exponents = np.minimum(power_of(soft[:, None] - points) / variance, MAX_EXPONENT)
    return float(np.log(np.exp(-exponents).mean(axis=1) / variance).mean())
