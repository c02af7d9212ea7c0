"""The facts of GSM's bursts (3GPP TS 45.002, 45.004 and 45.005) that the estimators need."""

import numpy as np

from ..core import checks

SYMBOL_RATE = 1625000 / 6
ROLLOFF = 0.3  # of the receive filter, a root raised cosine that leaves the noise white
CHANNEL_HZ = 200e3
BURST_BITS = 148
HYPERFRAME = 26 * 51 * 2048  # frames

_TRAININGS = 0x970897, 0xB778B7, 0x10EE90E, 0x11ED11E, 0x6B906B, 0x13AC13A, 0x29F629F, 0x3BC4BBC
_SYNCHRONISATION = 0xB962040F2D45761B
_DUMMY = 0xFB760A4E09101F1C5C5C574A3339E9F12FA8 >> 2  # 142 bits, between the tails

# Each downlink band's lowest frequency in MHz, and its first and last channel numbers.
_BANDS = (
    (935, 0, 124),
    (921.2, 955, 1023),
    (869.2, 128, 251),
    (1805.2, 512, 885),
    (1930.2, 512, 810),
)

# Laurent's first pulse for BT = 0.3 at whole symbols, after the receiver's derotation.
PULSE = np.array([0.27j, 0.93, -0.27j])


def bits_of(value: int, count: int) -> np.ndarray:
    """From the highest down."""
    return np.array([value >> shift & 1 for shift in reversed(range(count))], np.uint8)


def training_bits(code: int) -> np.ndarray:
    """The 26 bits in the middle of a normal burst."""
    return bits_of(_TRAININGS[checks.whole("the training sequence code", code, 0, 7)], 26)


def synchronisation_bits() -> np.ndarray:
    """The 64 bits in the middle of a synchronisation burst."""
    return bits_of(_SYNCHRONISATION, 64)


def dummy_bits() -> np.ndarray:
    """All 148 bits of the dummy burst."""
    return np.pad(bits_of(_DUMMY, 142), 3)


def symbols_of(bits: np.ndarray) -> np.ndarray:
    """The ±1 that these bits become in GMSK that is derotated by 90 degrees per symbol."""
    return 1 - 2.0 * bits


def channel_centre(received_hz: float, clock_ppm: float) -> float:
    """The 200 kHz channel of a carrier that seems to be here, to a radio whose crystal is off."""
    return round(received_hz * (1 + clock_ppm * 1e-6) / CHANNEL_HZ) * CHANNEL_HZ


def arfcn_of(frequency: float) -> int:
    """The channel number of a downlink frequency in Hz, or 0 outside the usual bands."""
    for first_mhz, first, last in _BANDS:
        if first <= (number := first + round((frequency / 1e6 - first_mhz) / 0.2)) <= last:
            return number
    return 0
