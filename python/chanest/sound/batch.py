"""Estimates on their way through the sounder, many at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Places:
    """Where some trainings lie, and their carriers. Lengths are in samples at the working rate."""

    positions: np.ndarray  # at which a path of delay 0 brings each
    carriers: np.ndarray  # in cycles a sample
    phases: np.ndarray  # of the carriers at sample 0, in cycles
    starts: np.ndarray = field(init=False)  # the whole samples on which the taps are centred

    def __post_init__(self) -> None:
        self.positions = np.array(self.positions, float)
        self.carriers, self.phases = (
            np.full(self.positions.shape, each, float) for each in (self.carriers, self.phases)
        )
        self.starts = np.rint(self.positions).astype(np.int64)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, which: slice | np.ndarray) -> "Places":
        return Places(self.positions[which], self.carriers[which], self.phases[which])

    def spread(self, most: int) -> np.ndarray:
        """The indices of some, evenly spaced."""
        return np.unique(np.linspace(0, len(self) - 1, most).round().astype(int))


@dataclass
class Batch:
    """Every field has one entry for each estimate."""

    taps: np.ndarray  # estimates by antennas by taps
    variance: np.ndarray  # estimates by taps: the random error, the mean over the antennas
    bias: np.ndarray  # the energy of the error that averaging leaves, the same mean
    spur: np.ndarray  # its highest tap, over the channel's energy
    noise: np.ndarray  # the power in a sample
    scale: np.ndarray  # of the taps over the channel's; 1 but for the methods that lose the level
    positions: np.ndarray
    starts: np.ndarray
    carriers: np.ndarray
    durations: np.ndarray
    outside: np.ndarray  # an echo beyond the span: its power over the strongest path's, and its lag

    def __len__(self) -> int:
        return len(self.taps)

    def __getitem__(self, which: slice | np.ndarray) -> "Batch":
        return Batch(**{name: values[which] for name, values in vars(self).items()})

    @staticmethod
    def joined(batches: Sequence["Batch"]) -> "Batch":
        return Batch(
            **{
                name: np.concatenate([vars(each)[name] for each in batches])
                for name in vars(batches[0])
            }
        )
