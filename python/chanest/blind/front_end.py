"""Down-conversion: reads the stream at two samples per symbol, at any clock and carrier."""

from dataclasses import dataclass, replace

import numpy as np

from ..chanest_python import SampleReader
from ..tune.history import History
from .branches import MAX_LAG

PASS_EDGE, STOP_EDGE = 0.9, 1.1  # symbol rates: a roll-off of 0.8 passes whole
MARGIN = MAX_LAG  # symbols read on each side, for the equaliser to reach into


@dataclass(frozen=True)
class Tuning:
    """A symbol clock, a local oscillator and a gain."""

    position: float  # of a symbol, in samples of the stream
    period: float  # samples per symbol
    frequency: float  # cycles per sample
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

    def available(self, tuning: Tuning, has_ended: bool) -> int:
        """The symbols that can be read from here on."""
        lookahead = (MARGIN + 2) * tuning.period + self._reader.reach
        end = self._history.end - (0 if has_ended else lookahead)
        return int((end - tuning.position) / tuning.period)

    def read(self, tuning: Tuning, symbols: int, margin: int = MARGIN) -> np.ndarray:
        start, count = tuning.after(-margin), symbols + 2 * margin
        first = int(start.position) - self._reader.reach
        stop = int(start.position + count * tuning.period) + self._reader.reach + 1
        samples = self._history.stretch(first, stop)[0]
        where = start.position - first, tuning.period / 2, start.phase, tuning.frequency
        return np.asarray(
            self._reader.read(samples, *where, 2 * count) * np.float32(1 / tuning.level)
        )
