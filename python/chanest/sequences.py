"""Training sequences and pulses that belong to no standard."""

import math

import numpy as np

from . import checks
from .chanest_python import MAX_TRAINING

# For each degree, the powers of x below it in a primitive polynomial.
_PRIMITIVE = {
    2: (1, 0), 3: (1, 0), 4: (1, 0), 5: (2, 0), 6: (1, 0), 7: (1, 0), 8: (4, 3, 2, 0), 9: (4, 0),
    10: (3, 0), 11: (2, 0), 12: (6, 4, 1, 0), 13: (4, 3, 1, 0), 14: (5, 3, 1, 0), 15: (1, 0),
    16: (5, 3, 2, 0),
}  # fmt: skip


def shift_register(powers: tuple[int, ...], start: str) -> np.ndarray:
    """One period of the bits that begin as `start` and go on as b[n + degree] = Σ b[n + power]."""
    bits = [int(bit) for bit in start]
    for n in range(2 ** len(start) - 1 - len(start)):
        bits.append(sum(bits[n + power] for power in powers) % 2)
    return np.array(bits)


def m_sequence(length: int) -> np.ndarray:
    """A maximal-length sequence of ±1. The length is 2^m - 1, from 3 to 65,535."""
    degree = checks.whole("length", length, 3, MAX_TRAINING).bit_length()
    if length != 2**degree - 1:
        raise ValueError(
            f"an m-sequence's length is 2^m - 1, such as {2**degree - 1}, not {length}"
        )
    return 2.0 * shift_register(_PRIMITIVE[degree], "1" * degree) - 1


def zadoff_chu(length: int, root: int = 1) -> np.ndarray:
    """A Zadoff-Chu sequence: constant magnitude, and no cyclic autocorrelation off its peak."""
    length = checks.whole("length", length, 2, MAX_TRAINING)
    root = checks.whole("root", root, 1, length - 1)
    if math.gcd(length, root) != 1:
        raise ValueError(f"root must share no factor with the length {length}, and {root} does")
    n = np.arange(length)
    symbols = np.exp(-1j * np.pi * (root * n * (n + length % 2) % (2 * length)) / length)
    return symbols.round(14)  # a part that should be 0 must have no sign


def raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """The raised-cosine pulse at times given in symbols."""
    ramp = rolloff * np.asarray(time)
    return np.sinc(time) * np.pi / 4 * (np.sinc(ramp + 0.5) + np.sinc(ramp - 0.5))


def root_raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """The pulse of unit energy that, matched with itself, gives `raised_cosine`."""
    time = np.asarray(time)
    edges = sum(np.cos(np.pi * (time + s)) * np.sinc(rolloff * time + s) for s in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * edges
