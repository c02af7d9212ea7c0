"""The recent samples of a run, indexed as the stream is, and the radio's DC among them.

Windows are cut from it with their DC and carrier taken out: (y[n] - dc) exp(-2πj(f n + phase)).
"""

import numpy as np

from ..chanest_python import PeriodicCorrelator, cut_windows
from ..core.spectrum import finite_samples, shift

DC_MEMORY = 2**20  # samples in the running mean: the noise in it is then 60 dB down
MAX_FILL = 2 / 3  # of the buffer; a fuller one is replaced by one of twice what it must hold
EARLY_MOVE_RATIO = 8  # of forgotten samples to kept ones, from which moving those is cheap


class RunningDc:
    """Each antenna's mean over about the last `DC_MEMORY` samples."""

    def __init__(self, antennas: int) -> None:
        self.mean, self.count = np.zeros(antennas, complex), 0

    def add(self, rows: np.ndarray) -> None:
        """Finite samples, antennas by time."""
        if added := rows.shape[1]:
            self.count = min(self.count, DC_MEMORY) + added
            self.mean += (rows.mean(axis=1, dtype=complex) - self.mean) * added / self.count


class History:
    """Everything that is read from it has the DC taken out, and zeros beyond the run's ends.

    It holds the samples from `begin` up to `end`. `dc_frequency` is where the tuner has put the
    radio's DC, in cycles per sample. While `is_inverted`, what is read has its spectrum mirrored
    about the frequency `centre`.
    """

    def __init__(self, antennas: int, dc_frequency: float, centre: float = 0) -> None:
        self.begin = self.end = 0
        self.is_inverted, self._centre = False, centre
        self._running_dc, self._dc_frequency = RunningDc(antennas), dc_frequency
        self.dc = self._running_dc.mean  # which a better estimate may be written into
        self._items, self._base = np.zeros((antennas, 0), np.complex64), 0

    def append(self, rows: np.ndarray) -> None:
        count, capacity = rows.shape[1], self._items.shape[1]
        if self.end - self._base + count > capacity:
            self.reserve(self.end - self.begin + count)
            self._move_to(self._items)
        self.end += count
        self._held(self.end - count, self.end)[:] = rows

    def reserve(self, count: int) -> None:
        """Make room for so many samples at once, in the place of growing to that by steps."""
        if count > MAX_FILL * self._items.shape[1]:
            self._move_to(np.empty((len(self._items), 2 * count), "F"))

    def forget_before(self, index: float) -> None:
        self.begin = int(min(max(index, self.begin), self.end))
        if EARLY_MOVE_RATIO * (self.end - self.begin) < self.begin - self._base:
            self._move_to(self._items)

    def end_run(self) -> None:
        self.begin, self._running_dc.count = self.end, 0

    def skip(self, count: int) -> None:
        """Leave out so many samples between two runs."""
        self.begin = self.end = self._base = self.end + count

    def correct_dc(self, errors: np.ndarray) -> None:
        """By what is left of it in the windows, as a multiple of what `dc_alone` gives."""
        self.dc += errors.conj() if self.is_inverted else errors

    def average_dc(self, first: int, stop: int) -> None:
        """Take these samples into the running mean."""
        first, stop = max(first, self.begin), min(stop, self.end)
        if stop > first:
            rows = finite_samples(self._held(first, stop))
            if self._dc_frequency:
                rows = shift(rows, -self._dc_frequency, -self._dc_frequency * first % 1)
            self._running_dc.add(rows)

    def stretch(self, first: int, stop: int) -> np.ndarray:
        """Antennas by samples, with 0 for NaN."""
        return finite_samples(self.cut(np.array([first]), stop - first)[0])

    def cut(
        self,
        starts: np.ndarray,
        length: int,
        carriers: np.ndarray | float = 0,
        phases: np.ndarray | float | None = None,
        fold: bool = False,
        dc_alone: bool = False,
        correlator: PeriodicCorrelator | None = None,
    ) -> np.ndarray:
        """Starts by antennas by samples, with each window's carrier taken out.

        Args:
            phases: of the carriers at sample 0, in cycles.
            fold: add two periods of `length` under a triangular window.
            dc_alone: give what a DC of 1 would add to the windows.
            correlator: give its result for each folded window, which is quicker than two steps.
                The samples must not be inverted.
        """
        carriers, phases = np.full(starts.shape, carriers), 0 if phases is None else phases
        if self.is_inverted:
            carriers, phases = 2 * self._centre - carriers, -phases
        start_phases = (carriers * starts + phases) % 1
        first = min(max(int(starts.min()), self.begin), self.end)
        rows = self._held(first, min(max(int(starts.max()) + 2 * length, first), self.end))
        dc = self.dc
        if dc_alone:
            rows, dc = np.zeros((1, rows.shape[1]), np.complex64), -np.ones(1)
        first_dc = dc * np.exp(2j * np.pi * (self._dc_frequency * first % 1))
        where = starts - first, start_phases, carriers, length, fold, correlator
        windows = [
            cut_windows(row, each, self._dc_frequency, *where) for row, each in zip(rows, first_dc)
        ]
        joined = windows[0][:, None] if len(windows) == 1 else np.stack(windows, axis=1)
        return np.conj(joined, out=joined) if self.is_inverted else joined

    def _move_to(self, items: np.ndarray) -> None:
        """Put the kept samples at the start of this buffer, which may be their own."""
        if items is not self._items or self._base != self.begin:
            items[:, : self.end - self.begin] = self._held(self.begin, self.end)
        self._items, self._base = items, self.begin

    def _held(self, first: int, stop: int) -> np.ndarray:
        return self._items[:, first - self._base : stop - self._base]
