"""A cycle-by-cycle model of Ruiz and Michell's inverse Haar processor; see haar_datapath.h."""

from collections.abc import Iterable
from typing import NamedTuple

from .. import chanest_python as native
from ..core import checks
from .transform import checked_size

OPERATIONS = ("idle", "load", "add", "subtract")


class Clock(NamedTuple):
    """What happened in one clock."""

    input: float | None  # the coefficient at the input
    taken: bool  # whether the input may change for the next clock
    operation: str  # one of OPERATIONS; only "add" and "subtract" use the adder
    registers: tuple[float, ...]  # the words held after the clock, oldest first
    control: int  # one bit for each level: a difference from that level waits in the store
    output: float | None


class HaarDatapath:
    """One adder/subtractor and log2 N words. It takes coefficients in chip order, at adder scale.

    Args:
        size: N, a power of two.
        word_bits: the two's complement word, or None for floating point.
        overflow: "wrap" or "saturate".
        largest: the N that the store is built for; 1024 on the chip.
    """

    def __init__(
        self, size: int, word_bits: int | None = 16, overflow: str = "wrap", largest: int = 1024
    ) -> None:
        self._largest = checked_size(largest)
        self._integer = word_bits is not None
        bits = 0 if word_bits is None else checks.whole("word_bits", word_bits, 2, 64)
        saturate = checks.one_of("overflow", overflow, ("wrap", "saturate")) == "saturate"
        kind = native.IntegerDatapath if self._integer else native.FloatDatapath
        self._native = kind(checked_size(size, largest), bits, saturate, largest)

    @property
    def overflows(self) -> int:
        return int(self._native.overflows())

    def set_size(self, size: int) -> None:
        """Takes effect at the next transform."""
        self._native.set_size(checked_size(size, self._largest))

    def clock(self, coefficient: float | None) -> Clock:
        """One clock. Offer a coefficient again until it is taken; None makes the datapath wait."""
        if coefficient is not None and self._integer:
            coefficient = checks.whole("a coefficient", coefficient, -(2**63), 2**63 - 1)
        operation, taken, output = self._native.clock(coefficient)
        state = tuple(self._native.registers()), self._native.waiting()
        return Clock(coefficient, taken, OPERATIONS[operation], *state, output)

    def trace(self, coefficients: Iterable[float]) -> list[Clock]:
        """Every clock that it takes to use these coefficients."""
        clocks = []
        for coefficient in coefficients:
            clocks.append(self.clock(coefficient))
            while not clocks[-1].taken:
                clocks.append(self.clock(coefficient))
        return clocks
