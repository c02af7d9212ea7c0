"""Turns tracked segments into CIRs, and keeps the running figures of the status."""

from collections import Counter
from typing import Any

import numpy as np

from ..analyze.pulse_fit import PulseFit, fit_pulse
from ..io.cir_log import records_of
from .branches import PRECURSORS
from .measure import Channel, echo_outside
from .tracker import Tracked

METHOD = "ls+decisions"
SPUR = 1e-5  # of the strongest path: the front end's timing is rounded 50 dB down
SPUR_OF_ERRORS = 0.01  # times the symbol error rate, by which wrong decisions bias the taps
FEWEST_SYMBOLS = 192  # for a CIR: four times its span
KEPT_SYMBOLS = 4096  # the latest, for a picture of the constellation


class Reporter:
    def __init__(self, sample_rate: float, is_real: bool, interval: int) -> None:
        self.records: list[np.ndarray] = []
        self.recent = np.zeros(0, np.complex64)
        self._rate, self._is_real, self._interval = sample_rate, is_real, interval
        self._waiting: list[Tracked] = []
        self._is_first = True  # no CIR has come from this lock yet
        self._pulse: PulseFit | None = None
        self._pulse_symbols = 0  # that it was fitted to
        self._modulations: Counter[str] = Counter()
        self._sums: dict[str, np.ndarray] = {}  # by modulation: symbols times each of `_means`
        self._levels = np.zeros(3)  # symbols, times the signal's power, and times N0 over it
        self.estimates = 0

    def add(self, tracked: Tracked) -> None:
        count, at, name = len(tracked.symbols), tracked.at, tracked.lock.constellation.name
        self._modulations[name] += count
        values = np.array([at.period, at.frequency, tracked.decided.variance, tracked.decided.error_rate])
        self._sums[name] = self._sums.get(name, 0) + count * values
        self.recent = np.r_[self.recent, tracked.symbols[-KEPT_SYMBOLS:]][-KEPT_SYMBOLS:]
        if self._waiting:  # only the totals of those before are needed
            tracked = _merged(self._waiting.pop(), tracked)
        self._waiting = [tracked]
        if tracked.is_moving or _symbols(tracked) > 0.9 * self._interval:
            self._estimate(self._waiting.pop())

    def end_lock(self) -> None:
        for tracked in self._waiting:
            if self._is_first or _symbols(tracked) > self._interval / 4:
                self._estimate(tracked)
        self._waiting, self._is_first = [], True

    def values(self) -> dict[str, Any]:
        """Of the modulation that has had the most symbols; nothing if there was none."""
        if not self.estimates:
            return {}
        ((name, count),) = self._modulations.most_common(1)
        period, frequency, variance, errors = self._sums[name] / count
        noise = self._levels[2] / self._levels[0]
        return {
            "modulation": name,
            "symbol_rate": float(self._rate / period),
            "carrier_hz": float(frequency * self._rate),
            "rolloff": self._pulse.rolloff if self._pulse else np.nan,
            "evm_db": float(10 * np.log10(variance)),
            "symbol_error_rate": float(errors),
            "es_n0_db": float(-10 * np.log10(noise)),
            "snr_db": self._snr_db(noise, period),
            "symbols": sum(self._modulations.values()),
            "other_symbols": sum(self._modulations.values()) - count,
        }

    def _snr_db(self, noise: float, period: float) -> float:
        """Over the noise in the whole sampled band, were it everywhere as it is under the signal."""
        return float(-10 * np.log10(noise * period / (2 if self._is_real else 1)))

    def _estimate(self, tracked: "Tracked") -> None:
        symbols, at, lock, decided = _symbols(tracked), tracked.at, tracked.lock, tracked.decided
        if symbols < FEWEST_SYMBOLS:
            return
        channel = Channel.of(tracked.correlations, lock.branches)
        noise = channel.noise(lock.equalizer, decided.variance)
        variances = channel.variances(noise, decided)
        if symbols > 4 * self._pulse_symbols:
            self._pulse, self._pulse_symbols = fit_pulse(channel.taps, variances.mean(), 2), symbols
        assert self._pulse
        energy = max(channel.energy - variances.sum(), channel.energy / 2)
        spur = SPUR + SPUR_OF_ERRORS * decided.error_rate
        outside_db, outside = echo_outside(tracked.correlations, lock.branches, channel)
        symbol = at.period / self._rate  # seconds
        power = energy / 2 * at.level**2 * (2 if self._is_real else 1)
        fields = {
            "sample": round(at.position),
            "fraction": at.position - round(at.position),
            "sample_rate": self._rate,
            "first_delay": -PRECURSORS * symbol,
            "spacing": symbol / 2,
            "snr_db": self._snr_db(noise / energy, at.period),
            "error_db": 10 * np.log10(variances.sum() / energy + spur),
            "method": METHOD,
            "pulse": str(self._pulse.pulse or ""),
            "bandwidth": 1 / symbol,
            "band_centre": 0,
            "duration": symbols * symbol,
            "carrier_hz": at.frequency * self._rate,
            "level_dbfs": 10 * np.log10(power),
            "spur_db": 10 * np.log10(spur),
            "outside_db": outside_db,
            "outside_delay": outside * symbol,
        }
        record = records_of(channel.taps[None, None] * at.level, variances * at.level**2)
        for name, value in fields.items():
            record[name] = value
        self.records.append(record)
        self._levels += symbols * np.array([1, power, noise / energy])
        self.estimates, self._is_first = self.estimates + 1, False


def _symbols(tracked: Tracked) -> float:
    return tracked.correlations.count / tracked.lock.branches.per_symbol


def _merged(earlier: Tracked, later: Tracked) -> Tracked:
    """As one stretch from the earlier's start, with the later's noise."""
    correlations = earlier.correlations.plus(later.correlations)
    return Tracked(earlier.at, later.lock, later.decided, later.symbols, correlations, later.is_moving)
