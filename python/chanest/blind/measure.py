"""The channel and the noise, from the correlations of the samples with their decisions."""

from typing import NamedTuple

import numpy as np

from ..estimate.long_training import Correlations
from ..spectrum import power_of
from .branches import PRECURSORS, Branches
from .eye import Decided

LEAST_NOISE = 0.03  # of the equalised symbols' error, below which it is lost in the ISI's scatter
OUTSIDE_SIGMAS = 25  # times the variance of a tap, for an echo beyond the CIR: once in 10⁸ taps


class Channel(NamedTuple):
    """At two samples a symbol, for symbols of unit power."""

    taps: np.ndarray
    spread: np.ndarray  # each tap's variance, for noise of variance 1
    by_branch: np.ndarray

    @classmethod
    def of(cls, correlations: Correlations, branches: Branches) -> "Channel":
        taps, spread = correlations.channel(branches.delays)
        spread = 2 * spread if branches.is_staggered else np.repeat(spread, 2)
        return cls(branches.joined(taps, branches.delays[0]), spread, taps)

    @property
    def energy(self) -> float:
        return float(power_of(self.taps).sum())

    def noise(self, equalizer: np.ndarray, variance: float) -> float:
        """A sample's, from the equalised symbols' error less their intersymbol interference.

        The residual of the fit would give it too, but only while no decision is wrong.
        """
        whole = power_of(sum(map(np.convolve, equalizer, self.by_branch)))
        interference = whole.sum() / whole.max() - 1
        return float(max(variance - interference, LEAST_NOISE * variance) / power_of(equalizer).sum())

    def variances(self, noise: float, decided: Decided) -> np.ndarray:
        """Wrong decisions add to the noise, and those that follow it make the estimate cling."""
        points = decided.constellation.points
        wrong = decided.error_rate * np.sort(power_of(points - points[0]))[1] * self.energy / 2
        return np.asarray(self.spread * (noise + wrong) / (1 - decided.feedback))


def echo_outside(correlations: Correlations, branches: Branches, channel: Channel) -> tuple[float, float]:
    """Its power over the strongest tap's in dB, and its delay in symbols; or NaN."""
    reach, delays = correlations.reach, branches.delays
    left = power_of(branches.joined(correlations.left_over(delays, channel.by_branch), -reach))
    symbols = np.arange(len(left)) / 2 - reach / branches.per_symbol
    is_whole = np.abs(symbols) < (reach - len(delays)) / branches.per_symbol
    last = len(channel.taps) / 2 - PRECURSORS
    is_beyond = is_whole & ((symbols < -PRECURSORS) | (symbols >= last))
    left, symbols = left[is_beyond], symbols[is_beyond]
    if left.max() < OUTSIDE_SIGMAS * np.median(left) / np.log(2):
        return np.nan, np.nan
    return float(10 * np.log10(left.max() / power_of(channel.taps).max())), float(symbols[left.argmax()])


def lateness(taps: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """By how many symbols a CIR is later than another, and the share of it that differs besides."""
    frequencies = np.fft.fftfreq(len(taps), 0.5)
    new, old = np.fft.fft(taps), np.fft.fft(reference)
    basis = np.array([old, -2j * np.pi * frequencies * old]).T
    (gain, slope), *_ = np.linalg.lstsq(basis, new, rcond=None)
    late = float((slope / gain).real)
    left = new - gain * (basis @ [1, late])
    return late, float(power_of(left).sum() / power_of(new).sum())
