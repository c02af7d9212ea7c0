"""A signal's symbol rate, carrier and family, from the lines of its cyclic spectrum.

    family                cycles           conjugate cycles (halved)
    QAM and PSK           R, 2R, ...       none; BPSK has fc, and weaker ones at fc ± R/2
    OQPSK                 none below 2R    fc ± R/2
    GMSK                  R                fc ± R/4, in a band narrower than R
    8-VSB                 none             fc ± R/4, and a pilot at one of the two
    OFDM, spread, framed  a comb, far finer than the band

Frequencies are in cycles a sample.
"""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .cyclic_spectrum import CyclicSpectrum, Line, PowerSpectrum

FEWEST_SAMPLES = 1024
MOST_SKIPS = 16  # windows; a signal could take another's place with the same spectrum
LEAST_SPS = 1.1  # resampling gives even noise a cycle at the sample rate
LEAST_RATE = 0.6  # of the band's width; below it, a line is a frame's and no symbol's
MOST_RATE = 2.5  # of the same; a notch can hide half of the band
MOST_HARMONIC = 8
RIVAL = 0.2  # of a line's strength, from which another beside it makes the two part of a comb
OFF_CENTRE = 0.35  # of OQPSK's symbol rate, by which echoes may move the band's centre
GMSK_WIDTH = 0.72  # symbol rates: MSK's band is 0.6 wide, and π/2-BPSK's 0.8 or more
CLEAR_PAIR = 60  # the strength of both lines; a frame's known symbols give up to 35
UNSHAPED = 0.03  # of the pair's power, in lines three times as far apart; MSK has 0.002
PILOT_SHARE = 0.015  # 8-VSB's is 0.07 unless it fades; an OQPSK preamble's tones have under 0.01


class Family(Enum):
    LINEAR = "linear"
    STAGGERED = "staggered"
    GMSK = "gmsk"
    VSB = "vsb"


@dataclass(frozen=True)
class Candidate:
    family: Family
    symbol_rate: float
    carrier: float
    strength: float  # of the line that shows it
    spectrum: "CyclicSpectrum" = field(repr=False, compare=False)
    is_comb: bool = False  # other lines rival it, so only a lock can show it to be a symbol rate


class RateFinder:
    """Looks for cycles in window after window, but not again where the spectrum is as it was.

    Args:
        offset: to take the band nearest to it, and not the strongest.
        symbol_rate: if it is known.
    """

    def __init__(
        self, is_real: bool, offset: float | None, symbol_rate: float | None = None
    ) -> None:
        self._is_real, self._given = is_real, (offset, symbol_rate)
        self._barren: dict[int, tuple[np.ndarray, int]] = {}  # by length: a spectrum, and its uses

    def find(self, samples: np.ndarray) -> tuple[list[Candidate], "CyclicSpectrum | None"]:
        """What the signal may be, the likeliest first; and the cyclic spectrum, if one was made."""
        from .cyclic_spectrum import PowerSpectrum  # it loads SciPy

        if len(samples) < FEWEST_SAMPLES or not (peak := np.abs(samples - samples[0]).max()):
            return [], None
        power = PowerSpectrum((samples / peak).astype("F", copy=False), self._is_real)
        before, uses = self._barren.pop(len(samples), (None, MOST_SKIPS))
        if before is not None and uses < MOST_SKIPS and power.resembles(before):
            self._barren[len(samples)] = before, uses + 1
            return [], None
        found, spectrum = _candidates(power, *self._given)
        if not found and len(samples).bit_count() == 1:  # other lengths do not come again
            self._barren[len(samples)] = power.power, 0
        return found, spectrum


def _candidates(
    power: "PowerSpectrum", offset: float | None, symbol_rate: float | None
) -> tuple[list[Candidate], "CyclicSpectrum | None"]:
    from .cyclic_spectrum import CyclicSpectrum

    bands, first = power.bands(offset), None
    if symbol_rate and offset is not None:
        bands = [power.band_around(offset, 1.2 * symbol_rate)]
    for band in bands:
        spectrum = CyclicSpectrum(power, band)
        first = first or spectrum
        linear = _linear(spectrum, power, symbol_rate)
        found = _staggered(spectrum, power, band)
        if not found or found[0].family is Family.STAGGERED:  # GMSK would lock as a rotating PSK
            found += linear
        if symbol_rate:
            found = [each for each in found if abs(each.symbol_rate / symbol_rate - 1) < 0.01]
        if found:
            return found, spectrum
    return [], first


def _linear(
    spectrum: "CyclicSpectrum", power: "PowerSpectrum", given: float | None
) -> list[Candidate]:
    cycles = spectrum.cycles
    if given:
        line = cycles.strongest(0.995 * given, 1.005 * given)
        rate, strength, _ = line or (given, 0, 0)
        return [
            Candidate(Family.LINEAR, rate, power.carrier(rate, spectrum.centre), strength, spectrum)
        ]
    lowest = LEAST_RATE * spectrum.width
    if not (line := cycles.strongest(lowest, min(spectrum.reach, 1 / LEAST_SPS))):
        return []
    harmonic, step = line.frequency, 2 * cycles.frequencies[1]
    for divisor in range(2, MOST_HARMONIC + 1):
        if (rate := harmonic / divisor) > lowest:
            below = cycles.strongest(rate - step, rate + step)
            line = below if below and below.strength > RIVAL * line.strength else line
    rate = line.frequency
    rivals = (cycles.strongest(rate * low, rate * high) for low, high in ((0.6, 0.99), (1.01, 1.4)))
    is_comb = any(each and each.power > RIVAL * line.power for each in rivals)
    carrier = power.carrier(rate, spectrum.centre)
    return [Candidate(Family.LINEAR, rate, carrier, line.strength, spectrum, is_comb)]


def _staggered(spectrum: "CyclicSpectrum", power: "PowerSpectrum", band: slice) -> list[Candidate]:
    if not (pair := _conjugate_pair(spectrum)):
        return []
    low, high = pair
    apart, carrier = high.frequency - low.frequency, (high.frequency + low.frequency) / 2
    strength = min(low.strength, high.strength)
    # These signals have no ordinary cycle below twice that. PSK's preamble makes such a pair too.
    own = spectrum.cycles.strongest(LEAST_RATE * spectrum.width, 1.9 * apart)
    double = spectrum.cycles.strongest(1.99 * apart, 2.01 * apart)
    if own and own.strength > max(RIVAL * strength, double.strength if double else 0):
        return []
    rival = spectrum.conjugate.strongest(low.frequency + apart / 20, high.frequency - apart / 20)
    is_comb = (
        bool(rival and rival.power > RIVAL * max(low.power, high.power)) or strength < CLEAR_PAIR
    )
    found = Candidate(Family.STAGGERED, apart, carrier, strength, spectrum, is_comb)
    pilots = sorted(power.tone_share(each.frequency, 0.01 * apart, band) for each in pair)
    if pilots[1] > PILOT_SHARE and pilots[0] < pilots[1] / 10:
        return [replace(found, family=Family.VSB, symbol_rate=2 * apart)]
    thirds = (
        spectrum.conjugate.strongest(each - 0.01 * apart, each + 0.01 * apart)
        for each in (low.frequency - apart, high.frequency + apart)
    )
    is_unshaped = all(
        each and each.power > UNSHAPED * min(low.power, high.power) for each in thirds
    )
    if not is_unshaped and double:
        if spectrum.width > GMSK_WIDTH * double.frequency:
            return []
        return [replace(found, family=Family.GMSK, symbol_rate=2 * apart, is_comb=False)]
    return [found]


def _conjugate_pair(spectrum: "CyclicSpectrum") -> "tuple[Line, Line] | None":
    """A line near each edge of the band, unless they are two of BPSK's three."""
    lines, centre, width = spectrum.conjugate, spectrum.centre, spectrum.width
    nearest, farthest = LEAST_RATE * width, MOST_RATE * width
    if not (first := lines.strongest(centre - farthest / 2, centre + farthest / 2)):
        return None
    low, high = sorted(first.frequency + np.copysign([nearest, farthest], centre - first.frequency))
    if not (second := lines.strongest(low, high)):
        return None
    weak, strong = sorted((first, second), key=lambda each: each.power)
    apart, middle = abs(weak.frequency - strong.frequency), (weak.frequency + strong.frequency) / 2
    between, beyond = (
        lines.strongest(each - 0.01 * apart, each + 0.01 * apart)
        for each in (middle, 2 * strong.frequency - weak.frequency)
    )
    is_binary = (between and between.power > strong.power) or (
        beyond and weak.power < RIVAL * strong.power
    )
    if is_binary or abs(middle - centre) > OFF_CENTRE * apart:
        return None
    return min(first, second), max(first, second)
