"""A signal's symbol rate, carrier and family, from the lines of its cyclic spectrum.

    family                cycles           conjugate cycles (halved)
    QAM and PSK           R, 2R, ...       none; BPSK has fc, and weaker ones at fc ± R/2
    OQPSK                 none below 2R    fc ± R/2
    GMSK                  R                fc ± R/4, in a band narrower than R
    8-VSB                 none             fc ± R/4, and a pilot at one of the two
    OFDM, spread, framed  a comb, far finer than the band

Frequencies are in cycles a sample.
"""

from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .cyclic_spectrum import CyclicSpectrum, Line, Lines, PowerSpectrum

FEWEST_SAMPLES = 1024
LEAST_SPS = 1.1  # resampling gives even noise a cycle at the sample rate
LEAST_RATE = 0.6  # of the band's width; below it, a line is a frame's and no symbol's
MOST_HARMONIC = 8
RIVAL = 0.2  # of a line's strength, from which another beside it makes the two part of a comb
OFF_CENTRE = 0.2  # of the band's width, by which echoes may move its centre from the carrier
GMSK_WIDTH = 0.72  # symbol rates: MSK's band is 0.6 wide, and π/2-BPSK's 0.8 or more
PILOT_SHARE = 0.015  # 8-VSB's is 0.07 unless it fades; an OQPSK preamble's tones have under 0.01


class Family(Enum):
    LINEAR = "linear"
    STAGGERED = "staggered"
    GMSK = "gmsk"
    VSB = "vsb"
    COMB = "comb"


@dataclass(frozen=True)
class Candidate:
    family: Family
    symbol_rate: float  # of a comb, only its strongest line
    carrier: float
    strength: float  # of the line that shows it
    spectrum: "CyclicSpectrum" = field(repr=False, compare=False)


def find_candidates(
    samples: np.ndarray,
    is_real: bool = False,
    offset: float | None = None,
    symbol_rate: float | None = None,
) -> tuple[list[Candidate], "CyclicSpectrum | None"]:
    """What the signal may be, the likeliest first; and the cyclic spectrum, if there is a band."""
    from .cyclic_spectrum import CyclicSpectrum, PowerSpectrum  # they load SciPy

    if len(samples) < FEWEST_SAMPLES or not (peak := np.abs(samples - samples[0]).max()):
        return [], None
    power = PowerSpectrum((samples / peak).astype("F", copy=False), is_real)
    bands, first = power.bands(offset), None
    if symbol_rate and offset is not None:
        bands = [power.band_around(offset, 1.2 * symbol_rate)]
    for band in bands:
        spectrum = CyclicSpectrum(power, band)
        first = first or spectrum
        linear = _linear(spectrum, symbol_rate)
        found = _staggered(spectrum, power, band)
        if not found or found[0].family is not Family.GMSK:  # which would lock as a rotating PSK
            found += linear
        if symbol_rate:
            found = [each for each in found if abs(each.symbol_rate / symbol_rate - 1) < 0.01]
        if found:
            return found, spectrum
    return [], first


def _linear(spectrum: "CyclicSpectrum", given: float | None) -> list[Candidate]:
    cycles = spectrum.cycles
    if given:
        line = cycles.strongest(0.995 * given, 1.005 * given)
        rate, strength = line or (given, 0)
        return [Candidate(Family.LINEAR, rate, spectrum.carrier(rate), strength, spectrum)]
    lowest = LEAST_RATE * spectrum.width
    if not (line := cycles.strongest(lowest, min(spectrum.reach, 1 / LEAST_SPS))):
        return []
    harmonic, step = line.frequency, 2 * cycles.frequencies[1]
    for divisor in range(2, MOST_HARMONIC + 1):
        if (rate := harmonic / divisor) > lowest:
            below = cycles.strongest(rate - step, rate + step)
            line = below if below and below.strength > RIVAL * line.strength else line
    rate = line.frequency
    family = Family.COMB if _has_rival(cycles, line, rate) else Family.LINEAR
    return [Candidate(family, rate, spectrum.carrier(rate), line.strength, spectrum)]


def _staggered(spectrum: "CyclicSpectrum", power: "PowerSpectrum", band: slice) -> list[Candidate]:
    if not (pair := _conjugate_pair(spectrum)):
        return []
    low, high = pair
    apart, carrier = high.frequency - low.frequency, (high.frequency + low.frequency) / 2
    strength = min(low.strength, high.strength)
    own = spectrum.cycles.strongest(0.995 * apart, 1.005 * apart)
    if own and own.strength > RIVAL * strength:  # the pair comes from a preamble of PSK or QAM
        return []
    if all(_has_rival(spectrum.conjugate, each, apart / 2) for each in pair):
        return [Candidate(Family.COMB, apart, carrier, strength, spectrum)]
    pilots = sorted(power.tone_share(each.frequency, 0.01 * apart, band) for each in pair)
    if pilots[1] > PILOT_SHARE and pilots[0] < pilots[1] / 10:
        return [Candidate(Family.VSB, 2 * apart, carrier, strength, spectrum)]
    if line := spectrum.cycles.strongest(1.99 * apart, 2.01 * apart):
        if spectrum.width > GMSK_WIDTH * line.frequency:
            return []
        return [Candidate(Family.GMSK, 2 * apart, carrier, strength, spectrum)]
    return [Candidate(Family.STAGGERED, apart, carrier, strength, spectrum)]


def _has_rival(lines: "Lines", line: "Line", scale: float) -> bool:
    sides = (line.frequency + scale * np.array(ends) for ends in ((-0.4, -0.05), (0.05, 0.4)))
    rivals = (lines.strongest(*side) for side in sides)
    return any(each and each.strength > RIVAL * line.strength for each in rivals)


def _conjugate_pair(spectrum: "CyclicSpectrum") -> "tuple[Line, Line] | None":
    """A line near each edge of the band, unless BPSK's stronger one lies between them."""
    lines, centre, width = spectrum.conjugate, spectrum.centre, spectrum.width
    inner, outer = OFF_CENTRE * width, 1.2 * width
    low = lines.strongest(centre - outer, centre - inner, smeared=True)
    high = lines.strongest(centre + inner, centre + outer, smeared=True)
    if not (low and high):
        return None
    middle, apart = (low.frequency + high.frequency) / 2, high.frequency - low.frequency
    between = lines.strongest(middle - 0.01 * apart, middle + 0.01 * apart, smeared=True)
    if between and between.strength > max(low.strength, high.strength):
        return None
    return (low, high) if abs(middle - centre) < OFF_CENTRE * width and apart > LEAST_RATE * width else None
