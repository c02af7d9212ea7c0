"""Finding single trainings at an unknown carrier: a bank of δ-signed correlators.

Each is eq. (4) of Balakrishnan, Sethares and Johnson, at a carrier f of its own:

    c[τ] = Σ sgn(s*[n]) · sgn_δ(y[n + τ] exp(-2πjf(n + τ))),   with I and Q signed apart.

The matched filter then tests what they find. The whole bank is too slow for a fast radio, so it
runs as often as a budget allows. Between those times it runs only at 0 and at the likeliest
carrier, beside a differential correlator on y[n + d] y*[n], where an offset is only a fixed phase.
"""

from bisect import bisect, insort
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..chanest_python import TrainingDetector
from ..core.spectrum import shift
from ..correlate.correlator import detector_settings
from ..tune.history import History
from .budget import Budget
from .constants import MIN_SPACING, PEAK_SLACK_CELLS
from .matched_filter import MatchedFilter
from .plan import Plan

MAX_SYMBOLS = 1024  # that a δ-signed correlator takes; the bank's cost grows as their square
CARRIER_STEP_CYCLES = 0.75  # over those symbols, between correlators: at worst 2 dB is lost
TRIALS_PER_CYCLE = 2  # carriers that count as independent, in sharing out the false alarms
FIRST_STAGE_FALSE_ALARMS = 1e3  # times the final rate, since the matched filter removes them
OFFSET_PENALTY = 0.1  # of a peak's height at the widest offset, so that ties go to the least
DIFFERENTIAL_WEIGHT = 0.5  # ranks its peaks, which give no carrier, behind the others
MAX_FAILURES = 8  # of the test within one training's length: a cut training has many sidelobes

HALF_BAND = 0.6  # of the band's width, that the band filter passes: a roll-off of 0.2
MAX_CUTOFF = 0.45  # cycles per sample: a wider filter would take out under a tenth of the noise
GUARD_CELLS = 32  # of overlap between its blocks, for its tails
GUARDS_PER_BLOCK, MIN_BLOCK = 16, 1024  # at least, so that the overlap costs little


class Candidate(NamedTuple):
    """For the matched filter to test. They sort by height."""

    height: float
    start: int
    carrier: float
    uncertainty: float  # of the carrier
    sender: int
    antenna: int


class Detection(NamedTuple):
    position: float
    carrier: float
    sender: int
    antenna: int
    rho2: float  # as in `Match`
    margin: float


class _Correlator:
    """A δ-signed correlator for the strongest part of a training, that can be used again."""

    def __init__(self, symbols: np.ndarray, stride: int, delta: float, false_alarm: float) -> None:
        count = min(len(symbols), MAX_SYMBOLS)
        first = int(np.convolve(np.abs(symbols) ** 2, np.ones(count), "valid").round(6).argmax())
        used = symbols[first : first + count]
        self._first_sample, self.length, self._pushed = first * stride, count * stride, 0
        perfect_match = 0.5 ** np.count_nonzero(used)  # its chance; no threshold can ask for less
        chance = float(np.clip(false_alarm, max(perfect_match, 1e-30), 0.1))
        self._detector = TrainingDetector(detector_settings(used, stride, delta, True, chance))

    def peaks(self, samples: np.ndarray) -> list[tuple[float, int]]:
        """The height and the training's start of each."""
        self._detector.push(samples.view(np.float32))
        self._detector.flush()
        start, self._pushed = self._pushed + self._first_sample, self._pushed + len(samples)
        return [(abs(each.taps[0, 0]), each.sample - start) for each in self._detector.take()]


class Search:
    def __init__(
        self, plan: Plan, filters: list[MatchedFilter], delta: float, false_alarm: float
    ) -> None:
        self.plan, self.filters, self.likeliest_carrier = plan, filters, 0.0
        self.budget = Budget(plan.rate)
        carriers = 2 * TRIALS_PER_CYCLE * plan.widest_offset * plan.length
        self.trials = max(carriers, 1) * len(filters)
        self.false_alarm = false_alarm / self.trials

        # A narrow training is correlated at about two samples per cell.
        decimation = max(int(0.5 / plan.band.width), 1)
        stride = decimation * plan.sps
        options = stride, delta, self.false_alarm * FIRST_STAGE_FALSE_ALARMS
        decimated = [each.symbols[::decimation] for each in filters]
        self._coherent = [_Correlator(each, *options) for each in decimated]
        lag = max(round(plan.cell / stride), 1)
        products = [each[lag:] * each[:-lag].conj() for each in decimated]
        self._differential_lag = lag * stride
        self._differential = [
            _Correlator(each, *options) if each.any() else None for each in products
        ]
        self._step = CARRIER_STEP_CYCLES / self._coherent[0].length
        reach = int(plan.widest_offset / self._step + 0.5)
        self._carriers = self._step * np.arange(-reach, reach + 1)

    def in_band(self, history: History, first: int, stop: int) -> np.ndarray:
        """The samples, without what lies beyond the band at any carrier; by overlap-save."""
        rows = history.stretch(first, stop)
        half = HALF_BAND + self.plan.widest_offset / self.plan.width
        if half * self.plan.width > MAX_CUTOFF:
            return rows
        guard = int(GUARD_CELLS * self.plan.cell)
        size = 1 << max(GUARDS_PER_BLOCK * guard, MIN_BLOCK).bit_length()
        hop = size - 2 * guard
        padded = np.pad(rows, ((0, 0), (guard, guard + -rows.shape[1] % hop)))
        spectra = fft.fft(np.lib.stride_tricks.sliding_window_view(padded, size, 1)[:, ::hop])
        spectra *= np.abs(self.plan.from_centre(size)) <= half
        blocks = fft.ifft(spectra, overwrite_x=True)[..., guard:-guard]
        return np.ascontiguousarray(blocks.reshape(len(rows), -1)[:, : stop - first])

    def scan(
        self, history: History, first: int, stop: int, whole_bank: bool = True
    ) -> list[Detection]:
        """The trainings that start from `first` up to `stop`, in order."""
        length = self.plan.length
        begin, end = first - length, min(stop + 2 * length, history.end)
        rows = self.in_band(history, begin, end)
        self.budget.earn(stop - first)
        if not rows.any():
            return []
        work = rows.size * len(self._carriers) * len(self.filters)
        whole_bank = whole_bank and self.budget.allows(work)
        candidates: list[Candidate] = []
        for antenna, row in enumerate(rows * (1 / np.abs(rows.view(np.float32)).max())):
            for carrier in self._carriers if whole_bank else {0, self.likeliest_carrier}:
                candidates += self._coherent_peaks(row, begin, carrier, antenna)
            if not whole_bank and len(row) > self._differential_lag:
                candidates += self._differential_peaks(row, begin, antenna)
        found = self.confirm(history, candidates)
        return [each for each in found if first <= each.position < stop]

    def confirm(self, history: History, candidates: list[Candidate]) -> list[Detection]:
        """Those that pass the matched filter's test, in order. The highest are tested first."""
        length, slack = self.plan.length, int(np.ceil(PEAK_SLACK_CELLS * self.plan.cell))
        found: list[Detection] = []
        failures: dict[int, int] = {}
        for _, start, carrier, uncertainty, sender, antenna in sorted(candidates, reverse=True):
            place = bisect(found, float(start), key=lambda each: each.position)
            near = found[max(place - 1, 0) : place + 1]
            if any(abs(each.position - start) < MIN_SPACING * length for each in near):
                continue
            if failures.get(start // length, 0) > MAX_FAILURES:
                continue
            samples = history.stretch(start - slack, start + length + slack)[antenna]
            match = self.filters[sender].detect(samples, carrier, uncertainty, self.false_alarm)
            if match.margin >= 1:
                position = start - slack + match.position
                insort(found, Detection(position, match.carrier, sender, antenna, *match[2:]))
            else:
                failures[start // length] = failures.get(start // length, 0) + 1
        return [
            each
            for each in found
            if history.begin <= each.position + slack
            and each.position + length - slack <= history.end
        ]

    def _coherent_peaks(
        self, row: np.ndarray, begin: int, carrier: float, antenna: int
    ) -> Iterator[Candidate]:
        weight = 1 - OFFSET_PENALTY * abs(carrier) / self.plan.widest_offset
        mixed = shift(row, -carrier) if carrier else row
        for sender, correlator in enumerate(self._coherent):
            for peak, start in correlator.peaks(mixed):
                yield Candidate(weight * peak, begin + start, carrier, self._step, sender, antenna)

    def _differential_peaks(self, row: np.ndarray, begin: int, antenna: int) -> Iterator[Candidate]:
        lag, widest = self._differential_lag, self.plan.widest_offset
        products = row[lag:] * row[:-lag].conj()
        for sender, correlator in enumerate(self._differential):
            for peak, start in correlator.peaks(products) if correlator else []:
                height = DIFFERENTIAL_WEIGHT * peak
                yield Candidate(height, begin + start, 0, widest, sender, antenna)
