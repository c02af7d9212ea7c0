"""The running means and the warnings of the receiver's status, for each modulation and rate."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..analyze.pulse_fit import PulseFit
from .tracker import Tracked

SAME_RATE = 0.01  # the relative difference within which two locks are of one signal
NOTABLE_ERROR_RATE = 0.02  # from which the status warns
NOTABLE_UNEXPLAINED = 0.2  # of the power in the band, likewise


@dataclass
class _Totals:
    """Each array is a count of symbols, and then that times each figure."""

    # The period, frequency, error variance and symbol error rate, of the segments.
    signal: np.ndarray = field(default_factory=lambda: np.zeros(5))
    # N0 / Es and the unexplained fraction of the power, of the CIRs.
    noise: np.ndarray = field(default_factory=lambda: np.zeros(3))


class RunningSummary:
    def __init__(self, sample_rate: float, is_real: bool) -> None:
        self.channel_changes = 0  # locks whose channel was unlike the one before
        self._rate, self._is_real = sample_rate, is_real
        self._totals: dict[tuple[str, float], _Totals] = {}  # by modulation and period

    def add_symbols(self, tracked: Tracked) -> None:
        tuning, decided = tracked.tuning, tracked.decided
        values = 1, tuning.period, tuning.frequency, decided.variance, decided.error_rate
        totals = self._totals.setdefault(self._key(tracked), _Totals())
        totals.signal += len(tracked.symbols) * np.array(values)

    def add_noise(self, tracked: Tracked, n0_over_es: float, unexplained: float) -> None:
        values = np.array([1, n0_over_es, unexplained])
        self._totals[self._key(tracked)].noise += tracked.count * values

    def snr_db(self, n0_over_es: float, period: float) -> float:
        """Over the noise in the whole sampled band, if it is everywhere as under the signal."""
        return float(-10 * np.log10(n0_over_es * period / (2 if self._is_real else 1)))

    def values(self, pulse: PulseFit | None) -> dict[str, Any]:
        """Of the modulation that has had the most symbols; nothing if there was none."""
        measured = [each for each in self._totals.items() if each[1].noise[0]]
        if not measured:
            return {}
        (name, _), totals = max(measured, key=lambda each: each[1].signal[0])
        period, frequency, variance, error_rate = totals.signal[1:] / totals.signal[0]
        n0_over_es, unexplained = totals.noise[1:] / totals.noise[0]
        symbols = round(sum(each.signal[0] for each in self._totals.values()))
        others = symbols - round(totals.signal[0])
        return {
            "modulation": name,
            "symbol_rate": float(self._rate / period),
            "carrier_hz": float(frequency * self._rate),
            "rolloff": pulse.rolloff if pulse else np.nan,
            "evm_db": float(10 * np.log10(variance)),
            "symbol_error_rate": float(error_rate),
            "es_n0_db": float(-10 * np.log10(n0_over_es)),
            "snr_db": self.snr_db(n0_over_es, period),
            "symbols": symbols,
            "warnings": self._warnings(others, pulse, unexplained, error_rate),
        }

    def _warnings(
        self, others: int, pulse: PulseFit | None, unexplained: float, error_rate: float
    ) -> list[str]:
        warnings = []
        if others:
            warnings.append(f"{others} of the symbols are of another modulation or rate")
        if self.channel_changes:
            warnings.append(
                f"the channel was another after {self.channel_changes} of the pauses, so the "
                "paths may be those of several senders"
            )
        if pulse and not pulse.pulse:
            warnings.append(
                "no raised cosine and few paths explain the taps, so paths less than two symbols "
                "apart are not told apart, and the transmitter's filter is part of the channel"
            )
        if unexplained > NOTABLE_UNEXPLAINED:
            warnings.append(
                f"{unexplained:.0%} of the power in the band is neither these symbols nor noise. "
                "There may be a tone or a neighbour, or the modulation may be another"
            )
        if error_rate > NOTABLE_ERROR_RATE:
            warnings.append(
                f"about {error_rate:.0%} of the decisions are wrong, so the EVM and the SNR are "
                "inferred, and weak paths may be missed"
            )
        return warnings

    def _key(self, tracked: Tracked) -> tuple[str, float]:
        name, period = tracked.lock.constellation.name, tracked.tuning.period
        same = (
            key for key in self._totals if key[0] == name and abs(key[1] / period - 1) < SAME_RATE
        )
        return next(same, (name, period))
