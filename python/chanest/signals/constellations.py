"""The linear modulations that the blind receiver knows. Their symbols have unit mean power."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Constellation:
    name: str
    levels: tuple[int, int]  # on the I and Q axes; (0, 0) for 8-PSK
    symmetry: int  # the rotations that leave it as it is
    is_staggered: bool = False  # I and Q alternate, so it is decided as real half-symbols

    @cached_property
    def points(self) -> np.ndarray:
        if self.levels == (0, 0):
            return np.exp(0.25j * np.pi * np.arange(8))
        i, q = (np.arange(1 - count, count, 2) for count in self.levels)
        grid = (i[:, None] + 1j * q).ravel()
        return grid / np.sqrt(np.mean(np.abs(grid) ** 2))

    @cached_property
    def distance(self) -> float:
        """Between neighbouring points."""
        return float(np.abs(self.points[1] - self.points[0]))

    @property
    def is_qam(self) -> bool:
        return self.levels[0] > 2

    @property
    def is_binary(self) -> bool:
        return self.levels == (2, 1)


BPSK = Constellation("bpsk", (2, 1), 2)
QPSK = Constellation("qpsk", (2, 2), 4)
OQPSK = Constellation("oqpsk", (2, 1), 2, is_staggered=True)
PSK8 = Constellation("8psk", (0, 0), 8)
QAM16 = Constellation("16qam", (4, 4), 4)
QAM64 = Constellation("64qam", (8, 8), 4)
UNSTAGGERED = BPSK, QPSK, PSK8, QAM16, QAM64
