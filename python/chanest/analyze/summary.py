"""A running summary of any number of estimates, in bounded memory.

It keeps two samples of the records. The *dwells* are a few long runs of successive records, which
Doppler shifts and coherent gain need. The *survey* covers the whole run: of every S records it has
those at 0, 1, 2, 4 ... S/2, so it holds pairs at every lag that is a power of two.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..io.cir_log import upgraded

MOST_DWELLS, DWELL_TAPS = 8, 2**19  # the second is for all of them: 4 MiB
SHORTEST_DWELL, LONGEST_DWELL = 8, 1024  # records; the length sets the Doppler resolution
SURVEY_TAPS = 2**20
# Records in the survey. The most hold some hundreds of independent fades, which give a power to 5%.
SMALLEST_SURVEY, LARGEST_SURVEY = 64, 4096
_FIGURES = "snr_db", "error_db", "level_dbfs", "gain_db"


class Channel(NamedTuple):
    """Records that differ in either of these are of different channels, and are never pooled."""

    frequency: float  # 0 if it is unknown
    transmitter: int

    @classmethod
    def of(cls, record: np.void) -> "Channel":
        return cls(float(np.nan_to_num(record["frequency"])), int(record["transmitter"]))


def axis_changes(records: np.ndarray) -> np.ndarray:
    """The indices of the records that are not on the delay axis of the one before."""
    keys = np.nan_to_num(records["frequency"]), records["transmitter"], records["epoch"]
    return np.flatnonzero(np.any([each[1:] != each[:-1] for each in keys], axis=0)) + 1


def seconds_of(records: np.ndarray) -> np.ndarray:
    """From the stream's first sample."""
    return np.asarray(
        (records["sample"] + records["fraction"].astype(float)) / records["sample_rate"]
    )


def finite_records(records: np.ndarray) -> np.ndarray:
    """Those whose taps are finite, with the fields of the latest version."""
    if not np.isfinite(records["error_db"]).all():  # which no taps but finite ones give
        records = records[np.isfinite(records["taps"]).all(axis=(1, 2))]
    return upgraded(records)


class _Decimator:
    """At most `most` records of a stream: those that `is_kept` at a stride, which doubles.

    Each is copied once, into the slot of one that is no longer kept.
    """

    def __init__(
        self, is_kept: Callable[[np.ndarray, int], np.ndarray], most: int, kind: np.dtype
    ) -> None:
        self._is_kept, self.stride = is_kept, 1
        self.numbers = self._slots = np.zeros(0, int)
        self._kind, self._store = kind, np.empty(most, f"V{kind.itemsize}")

    def add(self, records: np.ndarray, first: int) -> None:
        numbers = first + np.arange(len(records))
        numbers = np.concatenate([self.numbers, numbers[self._is_kept(numbers, self.stride)]])
        while len(numbers) > len(self._store):
            self.stride *= 2
            numbers = numbers[self._is_kept(numbers, self.stride)]
            self._slots = self._slots[self._is_kept(self.numbers, self.stride)]
            self.numbers = numbers[: len(self._slots)]
        is_free = np.ones(len(self._store), bool)
        is_free[self._slots] = False
        rows = numbers[len(self._slots) :] - first
        slots = np.flatnonzero(is_free)[: len(rows)]
        self._store[slots] = records.view(self._store.dtype).take(rows)
        self.numbers, self._slots = numbers, np.concatenate([self._slots, slots])

    def records(self) -> np.ndarray:
        return self._store.take(self._slots).view(self._kind)


def _is_on_ruler(numbers: np.ndarray, stride: int) -> np.ndarray:
    offsets = numbers % stride
    return np.asarray(offsets & (offsets - 1) == 0)


class RunningSummary:
    """The means of all the records added, and enough of them to analyse and to draw.

    Attributes:
        axes: how many delay axes the records have had in turn: 1 unless the frequency, the
            transmitter or the epoch changed.
        slips: the count that the last record gave.
    """

    def __init__(self) -> None:
        self.count = self.axes = self.slips = 0
        self._totals: dict[Channel, np.ndarray] = {}
        self._axis: tuple[Channel, int] | None = None

    @property
    def channels(self) -> list[Channel]:
        return list(self._totals)

    def add(self, records: np.ndarray) -> None:
        """Records from `finite_records`, in the order of time."""
        if len(records) == 0:
            return
        if self.count == 0:
            self._make_room(records.dtype)
        for each in self._dwells, self._survey:
            each.add(records, self.count)
        self.count, self.slips = self.count + len(records), int(records["slips"][-1])
        for part in np.split(records, axis_changes(records)):
            channel = Channel.of(part[0])
            before, self._axis = self._axis, (channel, int(part["epoch"][0]))
            self.axes += self._axis != before
            values = np.array([part[name] for name in _FIGURES], float)
            is_known = np.isfinite(values)
            terms = is_known, values, 10 ** (np.clip(values, -3000, 3000) / 10)
            sums = np.array([np.sum(each, axis=1, where=is_known) for each in terms])
            self._totals[channel] = self._totals.get(channel, 0) + sums

    def dwells(self) -> np.ndarray:
        return self._dwells.records()

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """Its records, and which of them are evenly spaced."""
        spacing = max(self._survey.stride // 2, 1)
        return self._survey.records(), self._survey.numbers % spacing == 0

    def means(self, channel: Channel) -> dict[str, float]:
        """Of one channel's records, by the report's names.

        The level and the gain are those of the mean power, so that a fade does not lower them, and
        the SNR is that level over the usual noise.
        """
        counts, decibels, powers = self._totals[channel]
        with np.errstate(all="ignore"):
            snr_db, error_db, usual_level, _ = (decibels / counts).tolist()
            _, _, level_dbfs, gain_db = (10 * np.log10(powers / counts)).tolist()
        snr_db += float(np.nan_to_num(level_dbfs - usual_level))
        return dict(zip(_FIGURES, (snr_db, error_db, level_dbfs, gain_db)))

    def _make_room(self, kind: np.dtype) -> None:
        taps = math.prod(kind["taps"].shape)
        dwell = int(np.clip(DWELL_TAPS // MOST_DWELLS // taps, SHORTEST_DWELL, LONGEST_DWELL))
        self._dwells = _Decimator(
            lambda n, stride: n // dwell % stride == 0, MOST_DWELLS * dwell, kind
        )
        most = int(np.clip(SURVEY_TAPS // taps, SMALLEST_SURVEY, LARGEST_SURVEY))
        self._survey = _Decimator(_is_on_ruler, most, kind)
