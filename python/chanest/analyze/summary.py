"""A running summary of any number of estimates, in bounded memory."""

import numpy as np

from ..io.cir_log import upgraded

MOST_SPACED = 256  # evenly spaced records, for pictures of the whole run
MOST_DWELLS = 8  # runs of successive records, which Doppler and coherent gain need
MOST_TAPS = 2**19  # in all the dwells: 4 MiB. The spaced records get half as many
FEWEST_SPACED = 4  # however long each is
SHORTEST_DWELL, LONGEST_DWELL = 8, 1024  # records; the length sets the Doppler resolution
_MEANS = "snr_db", "error_db", "level_dbfs", "gain_db"


class _Decimator:
    """Evenly spaced runs of `length` records from a stream. When full, it drops every other."""

    def __init__(self, length: int, most: int) -> None:
        self._length, self._most, self._stride, self._seen = length, most, 1, 0
        self._numbers: list[np.ndarray] = []
        self._parts: list[np.ndarray] = []

    def add(self, records: np.ndarray) -> None:
        numbers = np.arange(self._seen, self._seen + len(records)) // self._length
        self._seen += len(records)
        while numbers[-1] // self._stride >= self._most:
            self._halve()
        if (wanted := numbers % self._stride == 0).any():
            self._parts.append(records[wanted])
            self._numbers.append(numbers[wanted])

    def records(self) -> np.ndarray:
        return np.concatenate(self._parts)

    def _halve(self) -> None:
        self._stride *= 2
        kept = [numbers % self._stride == 0 for numbers in self._numbers]
        self._parts = [part[at] for part, at in zip(self._parts, kept) if at.any()]
        self._numbers = [numbers[at] for numbers, at in zip(self._numbers, kept) if at.any()]


class RunningSummary:
    """The means of all the records added, and enough of them to analyse and to draw."""

    def __init__(self) -> None:
        self.count = 0
        self._totals = {name: np.zeros(2) for name in _MEANS}

    def add(self, records: np.ndarray) -> None:
        if not np.isfinite(records["error_db"]).all():  # which no taps but finite ones give
            records = records[np.isfinite(records["taps"]).all(axis=(1, 2))]
        records = upgraded(records)
        if len(records) == 0:
            return
        if self.count == 0:
            size = records["taps"][0].size
            dwell = int(np.clip(MOST_TAPS // MOST_DWELLS // size, SHORTEST_DWELL, LONGEST_DWELL))
            self._dwells = _Decimator(dwell, MOST_DWELLS)
            self._spaced = _Decimator(
                1, int(np.clip(MOST_TAPS // 2 // size, FEWEST_SPACED, MOST_SPACED))
            )
        self.count += len(records)
        self._dwells.add(records)
        self._spaced.add(records)
        for name, totals in self._totals.items():
            known = records[name][np.isfinite(records[name])].astype(float)
            totals += np.sum(10 ** (known / 10) if name == "gain_db" else known), len(known)

    def dwells(self) -> np.ndarray:
        return self._dwells.records()

    def spaced(self) -> np.ndarray:
        return self._spaced.records()

    def mean(self, name: str) -> float:
        """Of the decibels; but of the power for "gain_db", since that is what path gain means."""
        total, count = self._totals[name]
        if not count:
            return np.nan
        return float(10 * np.log10(total / count) if name == "gain_db" else total / count)
