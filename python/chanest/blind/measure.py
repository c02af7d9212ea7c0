"""The channel and the noise, from the correlations of the samples with their decisions."""

from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of, vertex
from ..estimate.long_training import Correlations
from .branches import PRECURSORS, Branches
from .eye import Decided

MOST_INTERFERENCE = 0.5  # of the equalised symbols' error; it is known to about a tenth
FINE = 8  # points a tap, for placing a peak to 0.001 symbols
OUTSIDE_SIGMAS = 25  # times the variance of a tap, for an echo beyond the CIR: once in 10⁸ taps


class Channel(NamedTuple):
    """At two samples a symbol, for symbols of unit power."""

    taps: np.ndarray
    spread: np.ndarray  # each tap's variance, for noise of variance 1
    by_branch: np.ndarray
    delays: np.ndarray  # of those, in decisions
    unexplained: float  # a sample's power: noise, but also tones, neighbours and wrong decisions

    @classmethod
    def of(cls, correlations: Correlations, branches: Branches) -> "Channel":
        taps, spread = correlations.channel(branches.delays)
        spread = 2 * spread if branches.is_staggered else np.repeat(spread, 2)
        return cls(
            branches.joined(taps, branches.delays[0]),
            spread,
            taps,
            branches.delays,
            correlations.unexplained(branches.delays, taps),
        )

    @property
    def energy(self) -> float:
        return float(power_of(self.taps).sum())

    def noise(self, correlations: Correlations, equalizer: np.ndarray, variance: float) -> float:
        """A sample's, from the equalised symbols' error less their intersymbol interference.

        Wrong decisions do not bias that. Where little is left of it, the fit's residual serves.
        """
        whole, gain = (
            power_of(np.sum(list(map(np.convolve, equalizer, self.by_branch)), axis=0)),
            power_of(equalizer).sum(),
        )
        interference = whole.sum() / whole.max() - 1
        if interference < MOST_INTERFERENCE * variance:
            return float((variance - interference) / gain)
        residual = correlations.residual(self.delays, self.by_branch)
        return float(
            min(residual, max(variance - interference, (1 - MOST_INTERFERENCE) * variance) / gain)
        )

    def variances(self, noise: float, decided: Decided) -> np.ndarray:
        """Decisions that follow the noise hide some of it, and make the estimate cling."""
        return self.spread * max(noise, self.unexplained) / (1 - decided.feedback)


def echo_outside(
    correlations: Correlations, branches: Branches, channel: Channel
) -> tuple[float, float]:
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
    return float(10 * np.log10(left.max() / power_of(channel.taps).max())), float(
        symbols[left.argmax()]
    )


def peak_place(taps: np.ndarray) -> float:
    """In symbols from the first tap."""
    power = power_of(_finely(np.fft.fft(taps)))
    peak = int(power.argmax())
    return (peak + float(vertex(*np.take(power, peak + np.arange(-1, 2), mode="wrap"))[0])) / (
        2 * FINE
    )


def match(taps: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """By how many symbols a CIR is later than another, however many; and how alike they are."""
    product = np.fft.fft(taps) * np.fft.fft(reference).conj()
    span = len(taps) / 2
    late = (peak_place(np.fft.ifft(product)) + span / 2) % span - span / 2
    likeness = power_of(_finely(product)).max() / power_of(taps).sum() / power_of(reference).sum()
    return late, float(likeness)


def _finely(spectrum: np.ndarray) -> np.ndarray:
    padded = np.insert(spectrum, len(spectrum) // 2, np.zeros((FINE - 1) * len(spectrum)))
    return np.fft.ifft(padded) * FINE


def lateness(taps: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """By how many symbols a CIR is later than another, and the share of it that differs besides."""
    frequencies = np.fft.fftfreq(len(taps), 0.5)
    new, old = np.fft.fft(taps), np.fft.fft(reference)
    basis = np.array([old, -2j * np.pi * frequencies * old]).T
    (gain, slope), *_ = np.linalg.lstsq(basis, new, rcond=None)
    late = float((slope / gain).real)
    left = new - gain * (basis @ [1, late])
    return late, float(power_of(left).sum() / power_of(new).sum())
