"""Decision-directed least-squares channel estimation, and the noise that goes with it.

The taps h are (37) of Özen et al., with the decisions as the training. The noise follows from the
error variance σ² behind the equaliser w, less the intersymbol interference of c = w * h:

    noise = (σ² - ISI) / ‖w‖²,    ISI = Σ |c|² / max |c|² - 1
"""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of
from ..estimate.long_training import Correlations
from .branches import PRECURSORS, Branches
from .slicer import Decided

MAX_ISI = 0.5  # of σ², for the difference to be used; the ISI is known to about a tenth
OUTSIDE_THRESHOLD = 25  # times the variance of a tap, for an echo beyond the CIR: once in 10⁸ taps


class Channel(NamedTuple):
    """At two samples per symbol, for symbols of unit power."""

    taps: np.ndarray
    noise_gain: np.ndarray  # each tap's variance, for noise of variance 1
    branch_taps: np.ndarray
    delays: np.ndarray  # of those, in decisions
    unexplained: float  # power per sample: noise, but also tones, neighbours and wrong decisions

    @classmethod
    def of(cls, correlations: Correlations, branches: Branches) -> "Channel":
        delays = branches.delays
        taps, noise_gain = correlations.channel(delays)
        noise_gain = 2 * noise_gain if branches.is_staggered else np.repeat(noise_gain, 2)
        unexplained = correlations.unexplained(delays, taps)
        return cls(branches.joined(taps, delays[0]), noise_gain, taps, delays, unexplained)

    @property
    def energy(self) -> float:
        return float(power_of(self.taps).sum())

    def noise(self, correlations: Correlations, equalizer: np.ndarray, variance: float) -> float:
        """Per sample. Wrong decisions bias the fit's residual, so that serves only in much ISI."""
        combined = power_of(np.sum(list(map(np.convolve, equalizer, self.branch_taps)), axis=0))
        isi, gain = combined.sum() / combined.max() - 1, power_of(equalizer).sum()
        if isi < MAX_ISI * variance:
            return float((variance - isi) / gain)
        residual = correlations.residual(self.delays, self.branch_taps)
        return float(min(residual, max(variance - isi, (1 - MAX_ISI) * variance) / gain))

    def variances(self, noise: float, decided: Decided) -> np.ndarray:
        """Of the taps. Noise that leaks into the decisions is hidden, and is allowed for."""
        return self.noise_gain * max(noise, self.unexplained) / (1 - decided.noise_leakage)


def echo_outside(
    correlations: Correlations, branches: Branches, channel: Channel
) -> tuple[float, float]:
    """Its power over the strongest tap's in dB, and its delay in symbols; or NaN."""
    max_lag, delays = correlations.reach, branches.delays
    residual = correlations.left_over(delays, channel.branch_taps)
    power = power_of(branches.joined(residual, -max_lag))
    symbols = np.arange(len(power)) / 2 - max_lag / branches.per_symbol
    is_valid = np.abs(symbols) < (max_lag - len(delays)) / branches.per_symbol
    last = len(channel.taps) / 2 - PRECURSORS
    is_outside = is_valid & ((symbols < -PRECURSORS) | (symbols >= last))
    power, symbols = power[is_outside], symbols[is_outside]
    if power.max() < OUTSIDE_THRESHOLD * np.median(power) / np.log(2):
        return np.nan, np.nan
    power_db = 10 * np.log10(power.max() / power_of(channel.taps).max())
    return float(power_db), float(symbols[power.argmax()])
