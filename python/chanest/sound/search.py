"""Finding single trainings at an unknown carrier: a bank of δ-signed correlators.

Each correlator has a carrier of its own, and the matched filter takes a second look at what they
find. The whole bank is too slow for a fast radio, so it runs as often as a budget allows. Between
those times one correlator runs at the likeliest carrier, and another on the products of
neighbouring symbols, which no carrier offset changes.
"""

from bisect import bisect, insort
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..chanest_python import TrainingDetector
from ..core.spectrum import shift
from ..correlate.correlator import detector_settings
from ..tune.history import History
from .matcher import Matcher
from .plan import Plan

MOST_SYMBOLS = 1024  # that a δ-signed correlator takes; the bank's cost grows as their square
CARRIER_STEP = 0.75  # cycles over those symbols, between correlators: at worst 2 dB is lost
LENIENCY = 1e3  # on the first look's false alarms, since the second look removes them
GUARD_CELLS = 32  # of overlap between the band filter's blocks, for its tails
SPACING = 0.9  # of a training's length: anything nearer to a stronger training is its sidelobe


class Detection(NamedTuple):
    position: float
    carrier: float
    sender: int
    antenna: int
    share: float
    margin: float


class Budget:
    """A token bucket of work, counted in samples times carriers, so that no clock is read."""

    FULL = 2**27  # about a second of one core
    A_SECOND = 2e7  # earned by each second of signal: a sixth of a core

    def __init__(self, rate: float) -> None:
        self._left, self._a_sample = float(self.FULL), self.A_SECOND / rate
        self.capacity = self.FULL

    def earn(self, samples: int) -> None:
        self._left = min(self._left + samples * self._a_sample, self.capacity)

    def allows(self, work: float) -> bool:
        """Take the work out of the budget if any is left; it may be overdrawn."""
        allowed = self._left > 0
        self._left -= work * allowed
        return allowed


class _Correlator:
    """A δ-signed correlator for the strongest stretch of a training, that can be used again."""

    def __init__(self, symbols: np.ndarray, stride: int, delta: float, false_alarm: float) -> None:
        count = min(len(symbols), MOST_SYMBOLS)
        first = int(np.convolve(np.abs(symbols) ** 2, np.ones(count), "valid").round(6).argmax())
        used = symbols[first : first + count]
        self._lead, self.span, self._pushed = first * stride, count * stride, 0
        chance = float(np.clip(false_alarm, max(0.5 ** np.count_nonzero(used), 1e-30), 0.1))
        self._detector = TrainingDetector(detector_settings(used, stride, delta, True, chance))

    def peaks(self, samples: np.ndarray) -> list[tuple[float, int]]:
        """The height and the training's start of each."""
        self._detector.push(samples.view(np.float32))
        self._detector.flush()
        start, self._pushed = self._pushed + self._lead, self._pushed + len(samples)
        return [(abs(each.taps[0, 0]), each.sample - start) for each in self._detector.take()]


class Search:
    def __init__(
        self, plan: Plan, matchers: list[Matcher], delta: float, false_alarm: float
    ) -> None:
        self.plan, self.matchers, self.likeliest_carrier = plan, matchers, 0.0
        self.budget = Budget(plan.rate)
        # A narrow training is correlated at about two samples to its resolution.
        self._skip = max(int(0.5 / plan.band.width), 1)
        self._stride = self._skip * plan.sps
        self._apart = max(round(plan.cell / self._stride), 1)
        self.trials = max(4 * plan.widest_offset * plan.length, 1) * len(matchers)
        self.false_alarm = false_alarm / self.trials
        options = self._stride, delta, self.false_alarm * LENIENCY
        thinned = [each.symbols[:: self._skip] for each in matchers]
        self._plain = [_Correlator(each, *options) for each in thinned]
        products = [each[self._apart :] * each[: -self._apart].conj() for each in thinned]
        self._differential = [
            _Correlator(each, *options) if each.any() else None for each in products
        ]
        self._step = CARRIER_STEP / self._plain[0].span
        reach = int(plan.widest_offset / self._step + 0.5)
        self._carriers = self._step * np.arange(-reach, reach + 1)

    def in_band(self, history: History, first: int, stop: int) -> np.ndarray:
        """The samples, without what lies beyond the band at any carrier."""
        rows, half = history.stretch(first, stop), 0.6 + self.plan.widest_offset / self.plan.width
        if half * self.plan.width > 0.45:
            return rows
        guard = int(GUARD_CELLS * self.plan.cell)
        size = 1 << max(16 * guard, 1024).bit_length()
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
        work = rows.size * len(self._carriers) * len(self.matchers)
        whole_bank = whole_bank and self.budget.allows(work)
        candidates = []
        for antenna, row in enumerate(rows * (1 / np.abs(rows.view(np.float32)).max())):
            for carrier in self._carriers if whole_bank else {0, self.likeliest_carrier}:
                # Of the carriers that a Zadoff-Chu sequence matches alike, the least is to win.
                weight = 1 - 0.1 * abs(carrier) / self.plan.widest_offset
                mixed = shift(row, -carrier) if carrier else row
                candidates += [
                    (weight * height, begin + start, carrier, self._step, sender, antenna)
                    for sender, correlator in enumerate(self._plain)
                    for height, start in correlator.peaks(mixed)
                ]
            if not whole_bank and len(row) > (apart := self._apart * self._stride):
                products = row[apart:] * row[:-apart].conj()
                candidates += [
                    (height / 2, begin + start, 0, self.plan.widest_offset, sender, antenna)
                    for sender, correlator in enumerate(self._differential)
                    for height, start in (correlator.peaks(products) if correlator else [])
                ]
        found = self.confirm(history, [each[1:] for each in sorted(candidates, reverse=True)])
        return [each for each in found if first <= each.position < stop]

    def confirm(
        self, history: History, candidates: list[tuple[int, float, float, int, int]]
    ) -> list[Detection]:
        """A second look at each (start, carrier, its uncertainty, sender, antenna), best first."""
        length, slack = self.plan.length, int(np.ceil(2 * self.plan.cell))
        found: list[Detection] = []
        failures: dict[int, int] = {}
        for start, carrier, uncertainty, sender, antenna in candidates:
            place = bisect(found, float(start), key=lambda each: each.position)
            near = found[max(place - 1, 0) : place + 1]
            if any(abs(each.position - start) < SPACING * length for each in near):
                continue
            if failures.get(start // length, 0) > 8:  # a cut training has many sidelobes
                continue
            samples = history.stretch(start - slack, start + length + slack)[antenna]
            match = self.matchers[sender].examine(samples, carrier, uncertainty, self.false_alarm)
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
