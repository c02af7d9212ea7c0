"""A running summary of any number of estimates, in bounded memory."""

import numpy as np

from ..io.cir_log import upgraded

MOST_SPACED = 256  # evenly spaced records, for pictures of the whole run
MOST_DWELLS = 8  # stretches of successive records, which Doppler and coherent gain need
MOST_TAPS = 2**19  # in all the dwells
LONGEST_DWELL = 1024
_MEANS = "snr_db", "error_db", "level_dbfs", "gain_db"


class _Thinned:
    """Evenly spaced stretches of a stream of records. When full, it lets every other one go."""

    def __init__(self, stretch: int, most: int) -> None:
        self._stretch, self._most, self._stride, self._seen = stretch, most, 1, 0
        self._numbers: list[np.ndarray] = []
        self._parts: list[np.ndarray] = []

    def add(self, records: np.ndarray) -> None:
        numbers = np.arange(self._seen, self._seen + len(records)) // self._stretch
        self._seen += len(records)
        while numbers[-1] // self._stride >= self._most:
            self._stride *= 2
            self._parts = [
                part[at % self._stride == 0] for part, at in zip(self._parts, self._numbers)
            ]
            self._numbers = [at[at % self._stride == 0] for at in self._numbers]
            self._parts, self._numbers = (
                [each for each in both if len(each)] for both in (self._parts, self._numbers)
            )
        if (wanted := numbers % self._stride == 0).any():
            self._parts.append(records[wanted])
            self._numbers.append(numbers[wanted])

    def records(self) -> np.ndarray:
        return np.concatenate(self._parts)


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
            dwell = int(np.clip(MOST_TAPS // MOST_DWELLS // size, 8, LONGEST_DWELL))
            self._dwells = _Thinned(dwell, MOST_DWELLS)
            self._spaced = _Thinned(1, int(np.clip(MOST_TAPS // 2 // size, 4, MOST_SPACED)))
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
