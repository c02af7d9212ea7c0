"""Whether a new lock is real. Decisions train the equaliser, so they can confirm themselves."""

import numpy as np
from scipy import fft

from ..core.spectrum import power_of
from ..estimate.long_training import Correlations
from ..signals.constellations import QPSK
from .eye import Decided
from .segment import Lock

# The most autocorrelation that decisions may have. A signal plus its echo can look like a larger
# constellation: BPSK like QPSK at 0.5, π/2-BPSK like 8-PSK at 0.35, QPSK like 16-QAM at 0.4.
MOST_QPSK_COLOUR, MOST_COLOUR = 0.45, 0.3
NOISY = 0.07  # the error's variance from which OQPSK's open eye could be an accident
FEWEST_NOISY = 1000  # symbols that it then takes
MOST_STAGGERED = 0.22  # of that variance: any real signal with a low kurtosis has 0.25
CLEAR_BEAT = 40  # over the median; noise has 20 at most
REPEAT = 0.7  # the autocorrelation that marks a pattern's period
SYMBOLS_A_TAP = 4  # that a period must have, unless the error's variance is below
CLEAN = 0.02
LEAST_RANK = 0.02  # the decisions' spectrum at its lowest, over its mean


def is_real_lock(lock: Lock, decided: Decided, correlations: Correlations) -> bool:
    return (
        decided.is_open()
        and _is_convincing(decided)
        and _is_white(correlations, lock)
        and not _is_overfitted(correlations, lock)
    )


def _is_overfitted(correlations: Correlations, lock: Lock) -> bool:
    """A long enough equaliser makes a short repeated pattern into any symbols."""
    repeats = np.flatnonzero(np.abs(correlations.symbol_colour(correlations.reach)) > REPEAT)
    is_short = len(repeats) > 1 and repeats[1] < SYMBOLS_A_TAP * lock.equalizer.size
    return bool(is_short and lock.variance > CLEAN)


def _is_convincing(decided: Decided) -> bool:
    """Binary symbols read at a wrong rate look noisy, but their error beats with the true rate."""
    if decided.variance < NOISY * (1 if decided.constellation.is_staggered else 2):
        return True
    is_staggered = decided.constellation.is_staggered
    if (
        len(decided) < FEWEST_NOISY * (1 + is_staggered)
        or decided.variance * is_staggered > MOST_STAGGERED
    ):
        return False
    errors = power_of(decided.soft - decided.decisions)
    beats = power_of(fft.rfft(errors - errors.mean(), 2 * len(errors)))
    return bool(beats.max() < CLEAR_BEAT * np.median(beats))


def _is_white(correlations: Correlations, lock: Lock) -> bool:
    """Binary symbols cannot be another signal filtered, so they need only be rich enough."""
    colour = correlations.symbol_colour(len(lock.branches.delays))
    tapered = colour * np.linspace(1, 0, len(colour), endpoint=False)
    lowest = (2 * fft.fft(tapered, 4 * len(colour)).real - 1).min()
    kind = lock.constellation
    most = 1 if kind.is_binary else MOST_QPSK_COLOUR if kind is QPSK else MOST_COLOUR
    return bool(lowest > LEAST_RANK and np.abs(colour[1:]).max() < most)
