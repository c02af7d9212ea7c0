"""Pulse shapes, and their names."""

from dataclasses import dataclass

import numpy as np

from .. import checks

NAMES = "rrc:ROLLOFF, rc:ROLLOFF, flat or rect"


def raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """The raised-cosine pulse at times given in symbols."""
    ramp = rolloff * np.asarray(time)
    return np.sinc(time) * np.pi / 4 * (np.sinc(ramp + 0.5) + np.sinc(ramp - 0.5))


def root_raised_cosine(time: np.ndarray, rolloff: float) -> np.ndarray:
    """The pulse of unit energy that, matched with itself, gives `raised_cosine`."""
    time = np.asarray(time)
    edges = sum(np.cos(np.pi * (time + s)) * np.sinc(rolloff * time + s) for s in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * edges


@dataclass(frozen=True)
class Pulse:
    """A root raised cosine, a raised cosine ("flat" has no roll-off) or a rectangle."""

    kind: str
    rolloff: float = 0

    @classmethod
    def named(cls, name: str) -> "Pulse":
        kind, _, number = name.strip().lower().partition(":")
        if kind in ("flat", "sinc", "rect") and not number:
            return cls("rect" if kind == "rect" else "rc")
        try:
            if kind in ("rrc", "rc"):
                return cls(kind, checks.within("the roll-off", float(number), 0, 1))
        except ValueError:
            pass
        raise ValueError(f"pulse must be {NAMES}, with a roll-off from 0 to 1, not {name!r}")

    def __str__(self) -> str:
        return "rect" if self.kind == "rect" else f"{self.kind}:{self.rolloff:.6g}"

    def at(self, time: np.ndarray) -> np.ndarray:
        """At times in symbols from its middle."""
        if self.kind == "rect":
            return ((time >= -0.5) & (time < 0.5)).astype(float)
        return (root_raised_cosine if self.kind == "rrc" else raised_cosine)(time, self.rolloff)

    def spectrum(self, frequency: np.ndarray) -> np.ndarray:
        """At frequencies in cycles a symbol."""
        if self.kind == "rect":
            return np.sinc(frequency)
        edge = (np.abs(frequency) - 0.5) / max(self.rolloff, 1e-12) + 0.5
        root = np.sin(np.pi / 2 * (1 - np.clip(edge, 0, 1)))
        return root if self.kind == "rrc" else root**2
