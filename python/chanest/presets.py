"""Training sequences by name, with what the estimators should know of each."""

import re
from dataclasses import dataclass

import numpy as np

from .atsc import standard as atsc
from .gsm import standard as gsm
from .sequences import m_sequence, zadoff_chu

NAMES = "atsc, atsc1, atsc2, gsm0 to gsm7, gsm-sch, pnN (such as pn511), zcN or zcN:ROOT"


@dataclass(frozen=True)
class Preset:
    """`training` has one row for each alternative, if there are several."""

    training: np.ndarray
    precursors: int
    postcursors: int
    pulse: np.ndarray | None = None
    symbol_energy: float | None = None
    mean: float = 0

    @classmethod
    def of(cls, training: np.ndarray) -> "Preset":
        """With as many taps as this length supports well."""
        taps = int(np.clip(training.shape[-1] // 4, 1, 256))
        return cls(training, taps // 4, taps - 1 - taps // 4)

    @property
    def common(self) -> np.ndarray:
        """The symbols on which all alternatives agree, and 0 elsewhere: for the correlator."""
        rows = np.atleast_2d(self.training)
        return rows[0] * (rows == rows[0]).all(axis=0)

    @property
    def arguments(self) -> dict[str, object]:
        """For `estimate_channel(received, **arguments)` and `channel_estimator(**arguments)`."""
        return dict(vars(self))


def preset(name: str) -> Preset:
    """One of: atsc (either field), atsc1, atsc2, gsm0 to gsm7, gsm-sch, pnN, zcN, zcN:ROOT."""
    key = name.strip().lower()
    if match := re.fullmatch(r"atsc-?([12])?", key):
        syncs = np.array([atsc.field_sync(1), atsc.field_sync(2)])
        training = syncs[int(match[1]) - 1] if match[1] else syncs
        pulse = atsc.vsb_pulse(np.arange(-60, 61))
        return Preset(training, 61, 393, pulse, atsc.SYMBOL_ENERGY, atsc.PILOT)
    if match := re.fullmatch(r"(?:gsm|tsc)-?([0-7]|sch)", key):
        bits = gsm.synchronisation_bits() if match[1] == "sch" else gsm.training_bits(int(match[1]))
        return Preset(gsm.symbols_of(bits), 2, 5, gsm.PULSE)
    if match := re.fullmatch(r"(?:pn|m|mseq)-?(\d+)", key):
        return Preset.of(m_sequence(int(match[1])))
    if match := re.fullmatch(r"zc-?(\d+)(?::(\d+))?", key):
        return Preset.of(zadoff_chu(int(match[1]), int(match[2] or 1)))
    raise ValueError(f"there is no training called {name!r}; the names are {NAMES}")
