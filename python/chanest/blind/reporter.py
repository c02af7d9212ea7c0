"""Turns tracked segments into CIRs, and keeps the running figures of the status."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..analyze.pulse_fit import PulseFit, fit_pulse
from ..io.cir_log import records_of
from .branches import PRECURSORS
from .measure import Channel, echo_outside, match, peak_place
from .tracker import Tracked

METHOD = "ls+decisions"
SPUR = 1e-5  # of the strongest path: the front end's timing is rounded 50 dB down
SPUR_OF_ERRORS = 0.01  # times the symbol error rate, by which wrong decisions bias the taps
SPUR_MARGIN = 10  # by which those two bounds lie over what is usual
FEWEST_SYMBOLS = 192  # for a CIR: four times its span
KEPT_SYMBOLS = 4096  # the latest, for a picture of the constellation
NOTABLE_ERRORS = 0.02  # of the symbols
NOTABLE_REST = 0.2
SAME_RATE = 0.01
SAME_CHANNEL = 0.9  # the share of a CIR's energy that the last one explains


class _Totals:
    """Each row is a count of symbols, and then that times each figure."""

    def __init__(self) -> None:
        self.signal = np.zeros(5)  # the period, frequency, error variance and symbol error rate
        self.noise = np.zeros(3)  # N0 over Es, and the share of the power that is left over


class Reporter:
    def __init__(self, sample_rate: float, is_real: bool, interval: int) -> None:
        self.records: list[np.ndarray] = []
        self.recent = np.zeros(0, np.complex64)
        self._rate, self._is_real, self._interval = sample_rate, is_real, interval
        self._waiting: list[Tracked] = []
        self._is_first = True  # no CIR has come from this lock yet
        self._pulse: PulseFit | None = None
        self._pulse_symbols = 0  # that it was fitted to
        self._totals: dict[tuple[str, float], _Totals] = {}  # by modulation and period
        self._latest: np.ndarray | None = None  # the last CIR's taps
        self._origin = 0.0  # of the delays, in symbols from the first tap
        self._other_channels = 0  # locks whose channel was unlike the one before
        self.estimates = 0

    def add(self, tracked: Tracked) -> None:
        at, decided = tracked.at, tracked.decided
        values = 1, at.period, at.frequency, decided.variance, decided.error_rate
        totals = self._totals.setdefault(self._key(tracked), _Totals())
        totals.signal += len(tracked.symbols) * np.array(values)
        self.recent = np.r_[self.recent, tracked.symbols[-KEPT_SYMBOLS:]][-KEPT_SYMBOLS:]
        if self._waiting:  # only the totals of those before are needed
            tracked = _merged(self._waiting.pop(), tracked)
        self._waiting = [tracked]
        if tracked.is_moving or tracked.count >= 0.95 * self._interval:
            self._estimate(self._waiting.pop())

    def end_lock(self) -> None:
        for tracked in self._waiting:
            if self._is_first or tracked.count > self._interval / 4:
                self._estimate(tracked)
        self._waiting, self._is_first = [], True

    def values(self) -> dict[str, Any]:
        """Of the modulation that has had the most symbols; nothing if there was none."""
        measured = [each for each in self._totals.items() if each[1].noise[0]]
        if not measured:
            return {}
        (name, _), totals = max(measured, key=lambda each: each[1].signal[0])
        period, frequency, variance, errors = totals.signal[1:] / totals.signal[0]
        noise = totals.noise[1] / totals.noise[0]
        symbols = round(sum(each.signal[0] for each in self._totals.values()))
        warnings = []
        if others := symbols - round(totals.signal[0]):
            warnings.append(f"{others} of the symbols are of another modulation or rate")
        if self._other_channels:
            warnings.append(
                f"the channel was another after {self._other_channels} of the pauses, so the "
                "paths may be those of several senders"
            )
        if self._pulse and not self._pulse.pulse:
            warnings.append(
                "no raised cosine and few paths explain the taps, so paths less than two symbols "
                "apart are not told apart, and the transmitter's filter is part of the channel"
            )
        if (unexplained := totals.noise[2] / totals.noise[0]) > NOTABLE_REST:
            warnings.append(
                f"{unexplained:.0%} of the power in the band is neither these symbols nor noise. "
                "There may be a tone or a neighbour, or the modulation may be another"
            )
        if errors > NOTABLE_ERRORS:
            warnings.append(
                f"about {errors:.0%} of the decisions are wrong, so the EVM and the SNR are "
                "inferred, and weak paths may be missed"
            )
        return {
            "modulation": name,
            "symbol_rate": float(self._rate / period),
            "carrier_hz": float(frequency * self._rate),
            "rolloff": self._pulse.rolloff if self._pulse else np.nan,
            "evm_db": float(10 * np.log10(variance)),
            "symbol_error_rate": float(errors),
            "es_n0_db": float(-10 * np.log10(noise)),
            "snr_db": self._snr_db(noise, period),
            "symbols": symbols,
            "warnings": warnings,
        }

    def _key(self, tracked: Tracked) -> tuple[str, float]:
        name, period = tracked.lock.constellation.name, tracked.at.period
        same = (
            key for key in self._totals if key[0] == name and abs(key[1] / period - 1) < SAME_RATE
        )
        return next(same, (name, period))

    def _origin_of(self, taps: np.ndarray) -> float:
        """The strongest path; or, after a pause, the place that keeps the channel where it was."""
        if self._latest is not None:
            late, likeness = match(taps, self._latest)
            if likeness > SAME_CHANNEL:
                return self._origin + late
            self._other_channels += 1
        return peak_place(taps)

    def _snr_db(self, noise: float, period: float) -> float:
        """Over the noise in the whole sampled band, if it is everywhere as under the signal."""
        return float(-10 * np.log10(noise * period / (2 if self._is_real else 1)))

    def _estimate(self, tracked: Tracked) -> None:
        symbols, at, lock, decided = tracked.count, tracked.at, tracked.lock, tracked.decided
        if symbols < FEWEST_SYMBOLS:
            return
        channel = Channel.of(tracked.correlations, lock.branches)
        noise = channel.noise(tracked.correlations, lock.equalizer, decided.variance)
        variances = channel.variances(noise, decided)
        if symbols > 4 * self._pulse_symbols:
            self._pulse, self._pulse_symbols = fit_pulse(channel.taps, variances.mean(), 2), symbols
        assert self._pulse
        energy = max(channel.energy - variances.sum(), channel.energy / 2)
        spur = SPUR + SPUR_OF_ERRORS * decided.error_rate
        outside_db, outside = echo_outside(tracked.correlations, lock.branches, channel)
        rest = (channel.unexplained - noise) / tracked.correlations.power
        if self._is_first:
            self._origin = self._origin_of(channel.taps)
        position = at.position + (self._origin - PRECURSORS) * at.period
        symbol = at.period / self._rate  # seconds
        power = energy / 2 * at.level**2 * (2 if self._is_real else 1)
        fields = {
            "sample": round(position),
            "fraction": position - round(position),
            "sample_rate": self._rate,
            "first_delay": -self._origin * symbol,
            "spacing": symbol / 2,
            "snr_db": self._snr_db(noise / energy, at.period),
            "error_db": 10 * np.log10(variances.sum() / energy + spur / SPUR_MARGIN),
            "method": METHOD,
            "pulse": str(self._pulse.pulse or ""),
            "bandwidth": 1 / symbol,
            "band_centre": 0,
            "duration": symbols * symbol,
            "carrier_hz": at.frequency * self._rate,
            "level_dbfs": 10 * np.log10(power),
            "spur_db": 10 * np.log10(spur),
            "outside_db": outside_db,
            "outside_delay": (outside + PRECURSORS - self._origin) * symbol,
        }
        record = records_of(channel.taps[None, None] * at.level, variances * at.level**2)
        for name, value in fields.items():
            record[name] = value
        self.records.append(record)
        self._totals[self._key(tracked)].noise += symbols * np.array([1, noise / energy, rest])
        self._latest = channel.taps
        self.estimates, self._is_first = self.estimates + 1, False


def _merged(earlier: Tracked, later: Tracked) -> Tracked:
    """As one stretch from the earlier's start, with the later's noise."""
    correlations = earlier.correlations.plus(later.correlations)
    return replace(
        later, at=earlier.at, count=earlier.count + later.count, correlations=correlations
    )
