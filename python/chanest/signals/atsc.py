"""The facts of 8-VSB (ATSC A/53 Part 2) that the estimators need."""

import numpy as np

from ..core import checks
from .pulses import raised_cosine
from .sequences import shift_register

SYMBOL_RATE = 4.5e6 / 286 * 684
ROLLOFF = 0.1152
PILOT = 1.25  # added to every symbol
SYMBOL_ENERGY = 21.0  # of the levels ±1, ±3, ±5 and ±7
SEGMENT_SYMBOLS = 832
FIELD_SEGMENTS = 313
FIELD_SYMBOLS = FIELD_SEGMENTS * SEGMENT_SYMBOLS
FIELD_PACKETS = 312
PACKET_BYTES = 188


def field_sync(field: int) -> np.ndarray:
    """The 728 known symbols, ±5, that open field 1 or field 2."""
    inverted = checks.whole("field", field, 1, 2) - 1
    pn511 = shift_register((7, 6, 4, 3, 1, 0), "000000010")
    pn63 = shift_register((1, 0), "111001")
    mode = [int(bit) for bit in "000010100101111101011010"]
    return 10.0 * np.r_[1, 0, 0, 1, pn511, pn63, pn63 ^ inverted, pn63, mode] - 5


def vsb_pulse(time: np.ndarray) -> np.ndarray:
    """The composite pulse at times in symbols, with the pilot at 0 Hz."""
    return raised_cosine(time / 2, ROLLOFF) * np.exp(0.5j * np.pi * time)
