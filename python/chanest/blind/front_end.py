"""Reads the stream at two samples a symbol, with any clock and carrier."""

from dataclasses import dataclass, replace

import numpy as np

from ..chanest_python import SampleReader
from ..tune.history import History
from .branches import LONGEST_LAG

PASS_EDGE, STOP_EDGE = 0.9, 1.1  # symbol rates: a roll-off of 0.8 passes whole
MARGIN = LONGEST_LAG  # symbols read on each side, for the equaliser to reach into


@dataclass(frozen=True)
class Tuning:
    """A symbol clock, a local oscillator and a gain."""

    position: float  # of a symbol, in samples of the stream
    period: float  # samples a symbol
    frequency: float  # cycles a sample
    phase: float = 0  # at `position`, in cycles
    level: float = 1  # that the samples are divided by

    def after(self, symbols: float) -> "Tuning":
        samples = symbols * self.period
        phase = (self.phase + samples * self.frequency) % 1
        return replace(self, position=self.position + samples, phase=phase)


class FrontEnd:
    def __init__(self, history: History, period: float) -> None:
        self._history = history
        edges = np.array([PASS_EDGE, STOP_EDGE]) / max(period, 2)
        self._reader = SampleReader(*edges)

    def reach(self, at: Tuning) -> float:
        """The samples that a reading needs beyond its symbols."""
        return (MARGIN + 2) * at.period + self._reader.reach

    def held(self, at: Tuning, has_ended: bool) -> int:
        """The symbols that can be read from here on."""
        end = self._history.end - (0 if has_ended else self.reach(at))
        return int((end - at.position) / at.period)

    def read(self, at: Tuning, symbols: int, margin: int = MARGIN) -> np.ndarray:
        start, count = at.after(-margin), symbols + 2 * margin
        first = int(start.position) - self._reader.reach
        stop = int(start.position + count * at.period) + self._reader.reach + 1
        samples = self._history.stretch(first, stop)[0]
        where = start.position - first, at.period / 2, start.phase, at.frequency
        return np.asarray(self._reader.read(samples, *where, 2 * count) * np.float32(1 / at.level))
