"""The three ways in which the transmitted sequence v is cyclostationary (Section III).

A cycle and its negative hold the same information, so `cycles` lists those from 0 to 1/2 only.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks


class Scheme(ABC):
    """What the receiver knows of how symbols become the sequence that enters the channel."""

    @property
    @abstractmethod
    def cycles(self) -> np.ndarray:
        """In turns a sample."""

    @property
    @abstractmethod
    def period(self) -> float:
        """Samples after which the statistics repeat."""

    @abstractmethod
    def transmit(self, symbols: ArrayLike) -> np.ndarray:
        """The sequence v."""

    @abstractmethod
    def reach(self, memory: int) -> int:
        """The longest lag at which v is correlated, if symbols `memory` apart are."""

    @abstractmethod
    def correlation(self, cycle: float, lags: np.ndarray, distance: int) -> np.ndarray:
        """What a correlation of 1 between symbols `distance` apart adds to v's at this cycle."""

    @abstractmethod
    def always_identifies(self, degree: int) -> bool:
        """Whether Table IV puts no condition on a channel of this degree."""

    @property
    def origins(self) -> np.ndarray:
        """Where, within a period, the pattern may begin."""
        return np.arange(self.period)

    @property
    def signed_cycles(self) -> np.ndarray:
        return np.r_[self.cycles, -self.cycles[self.cycles < 0.5]]


@dataclass(frozen=True)
class FractionalSampling(Scheme):
    """Any linear modulation, sampled q times a symbol."""

    q: int = 3

    def __post_init__(self) -> None:
        checks.whole("q (two cycles other than 0 are needed)", self.q, 3, 64)

    @property
    def cycles(self) -> np.ndarray:
        return np.arange(1, self.q // 2 + 1) / self.q

    @property
    def period(self) -> int:
        return int(self.q)

    def transmit(self, symbols: ArrayLike) -> np.ndarray:
        return np.kron(symbols, np.arange(self.q) == 0)

    def reach(self, memory: int) -> int:
        return self.period * memory

    def correlation(self, cycle: float, lags: np.ndarray, distance: int) -> np.ndarray:
        return (lags == self.q * distance) / complex(self.q)

    def always_identifies(self, degree: int) -> bool:
        return degree < self.q - 1


@dataclass(frozen=True)
class Repetition(Scheme):
    """Each block of symbols is sent twice.

    Args:
        block_length: L; with L above the degree, every channel can be identified.
        use: "all" cycles (2k + 1) / 2L, or "two" well chosen.
    """

    block_length: int
    use: str = "all"

    def __post_init__(self) -> None:
        checks.whole("block_length", self.block_length, 2, 256)
        checks.one_of("use", self.use, ("all", "two"))

    @property
    def cycles(self) -> np.ndarray:
        odd = list(range(1, int(self.block_length) + 1, 2))
        if self.use == "two":
            # The pair ±m / 2L has k2 - k1 = m, which must share no factor with L. Low cycles are
            # the strongest, but cycles that are close together see the channel too much alike.
            fit = [m for m in odd if math.gcd(m, int(self.block_length)) == 1]
            odd = [min(fit, key=lambda m: abs(m / self.period - 0.08))]
        return np.array(odd) / self.period

    @property
    def period(self) -> int:
        return 2 * int(self.block_length)

    def transmit(self, symbols: ArrayLike) -> np.ndarray:
        symbols = np.asarray(symbols)
        sent = self._symbol_at(np.arange(2 * len(symbols) - len(symbols) % (self.period // 2)))
        return symbols[sent]

    def reach(self, memory: int) -> int:
        length = self.period // 2
        return memory + length * (1 + -(-memory // length))

    def correlation(self, cycle: float, lags: np.ndarray, distance: int) -> np.ndarray:
        n = np.arange(self.period)
        apart = self._symbol_at(n + lags[:, None]) - self._symbol_at(n)
        return (apart == distance) @ np.exp(-2j * np.pi * cycle * n) / self.period

    def always_identifies(self, degree: int) -> bool:
        return self.block_length > degree

    def _symbol_at(self, n: np.ndarray) -> np.ndarray:
        length = self.period // 2
        return n // self.period * length + n % length


@dataclass(frozen=True)
class Modulation(Scheme):
    """Symbol n is multiplied by (1 + γ exp(2πj α n)) / √(1 + γ²)."""

    alpha: float = 51 / 360
    gamma: float = 0.5

    def __post_init__(self) -> None:
        checks.within("gamma", self.gamma, 1e-3, 1e3)
        checks.within("alpha", self.alpha, -1, 1)
        if not 1e-4 < self.cycles[0] < 0.5 - 1e-4:
            raise ValueError(f"alpha must give two cycles, and not be 0 or 1/2 as {self.alpha} is")

    @property
    def cycles(self) -> np.ndarray:
        return np.array([abs(math.remainder(self.alpha, 1))])

    @property
    def period(self) -> float:
        return float(1 / self.cycles[0])

    @property
    def origins(self) -> np.ndarray:
        return np.arange(24) / 24 * self.period

    def transmit(self, symbols: ArrayLike) -> np.ndarray:
        turning = np.exp(2j * np.pi * (self.alpha * np.arange(np.size(symbols)) % 1))
        return np.asarray(symbols) * (1 + self.gamma * turning) / math.hypot(1, self.gamma)

    def reach(self, memory: int) -> int:
        return memory

    def correlation(self, cycle: float, lags: np.ndarray, distance: int) -> np.ndarray:
        turned = self.gamma * np.exp(2j * np.pi * self.alpha * lags)
        value: np.ndarray | complex
        if cycle == 0:
            value = 1 + self.gamma * turned
        else:
            value = turned if abs(math.remainder(cycle - self.alpha, 1)) < 1e-9 else self.gamma + 0j
        return (lags == distance) * value / (1 + self.gamma**2)

    def always_identifies(self, degree: int) -> bool:
        turns = 2 * self.alpha * np.arange(1, degree + 1)  # α2 - α1 = k / p needs p > M
        return bool(np.all(np.abs(turns - np.rint(turns)) > 1e-6))
