"""Estimates on their way through the sounder, many at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np


class Places:
    """Where some trainings lie, and their carriers. Lengths are in samples at the working rate.

    Attributes:
        positions: at which a path of delay 0 brings each.
        carriers: in cycles per sample.
        phases: of the carriers at sample 0, in cycles.
        starts: the whole samples on which the taps are centred.
    """

    def __init__(
        self, positions: np.ndarray, carriers: np.ndarray | float, phases: np.ndarray | float = 0
    ) -> None:
        self.positions = np.array(positions, float)
        self.carriers = np.full(self.positions.shape, carriers, float)
        self.phases = np.full(self.positions.shape, phases, float)
        self.starts = np.rint(self.positions).astype(np.int64)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, which: slice | np.ndarray) -> "Places":
        return Places(self.positions[which], self.carriers[which], self.phases[which])

    def in_runs(self, most: int) -> Iterator["Places"]:
        """All of them in order, at most so many at a time."""
        return (self[first : first + most] for first in range(0, len(self), most))

    def evenly_spaced(self, most: int) -> np.ndarray:
        """The indices of at most so many."""
        return np.unique(np.linspace(0, len(self) - 1, most).round().astype(int))


@dataclass
class Batch:
    """Every field has one entry for each estimate."""

    taps: np.ndarray  # estimates by antennas by taps
    variance: np.ndarray  # estimates by taps: the random error, the mean over the antennas
    energy: np.ndarray  # of the taps as they were measured, the same mean
    bias: np.ndarray  # the energy of the error that averaging leaves, the same mean
    spur: np.ndarray  # its highest tap, over the channel's energy
    noise: np.ndarray  # its power per sample
    scale: np.ndarray  # of the taps over the channel's; 1 but for the methods that lose the level
    positions: np.ndarray  # these four as in `Places`
    starts: np.ndarray
    carriers: np.ndarray
    phases: np.ndarray
    durations: np.ndarray  # in samples, of all the trainings that were averaged
    follows: np.ndarray  # whether its phase follows from that of the estimate before it
    outside: np.ndarray  # an echo beyond the span: its power over the strongest path's, and its lag

    def __len__(self) -> int:
        return len(self.taps)

    def __getitem__(self, which: slice | np.ndarray) -> "Batch":
        return Batch(**{name: values[which] for name, values in vars(self).items()})

    @property
    def total_variance(self) -> np.ndarray:
        """Of each estimate's taps. A product is thrice as quick as NumPy's sum."""
        return np.asarray(self.variance @ np.ones(self.variance.shape[1], self.variance.dtype))

    @staticmethod
    def joined(batches: Sequence["Batch"]) -> "Batch":
        return Batch(
            **{
                name: np.concatenate([vars(each)[name] for each in batches])
                for name in vars(batches[0])
            }
        )
