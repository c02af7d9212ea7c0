"""Telling an m-sequence from the same one at twice the samples a symbol.

Every other symbol of an m-sequence is the sequence itself, so a sounder that is told too few
samples a symbol finds it all the same, and would measure a channel that is not there.
"""

import numpy as np
from scipy import fft

from ..core.spectrum import power_of, shift
from ..tune.history import History
from .matcher import Matcher

FACTORS = 2, 4, 8
BETTER = 2  # times the matched filter's peak, at the same energy: the right factor gives 4 or more


def likelier_sps(
    matcher: Matcher, history: History, position: float, carrier: float, antenna: int
) -> int | None:
    """The samples a symbol that explain a training found here far better, if any do."""
    symbols, sps = matcher.symbols, matcher.plan.sps
    if (np.iscomplexobj(symbols) and symbols.imag.any()) or len(symbols) & (len(symbols) + 1):
        return None

    def peak(factor: int) -> float:
        waveform = np.repeat(symbols, sps * factor)
        first = round(position) - len(waveform)
        samples = shift(history.stretch(first, first + 3 * len(waveform))[antenna], -carrier)
        size = fft.next_fast_len(len(samples))
        outputs = fft.ifft(fft.fft(samples, size) * fft.fft(waveform, size).conj())
        return float(power_of(outputs).max() / len(waveform))

    best = max(FACTORS, key=peak)
    return sps * best if peak(best) > BETTER * peak(1) else None
