"""A kernel behind a change of frequency and rate."""

import numpy as np

from ..chanest_python import Cir, Resampler
from ..spectrum import shift
from .outputs import Kernel


class Retuned:
    """Brings `offset` to 0 Hz and the rate to `new_rate` for a kernel; and its estimates back."""

    def __init__(
        self, kernel: Kernel, antennas: int, rate: float, new_rate: float, offset: float
    ) -> None:
        self._kernel, self._antennas, self._rate, self._new_rate = kernel, antennas, rate, new_rate
        self._step, self._frequency = rate / new_rate, offset / rate
        self._taken = self._given = 0
        self._run_start = self._ended_run_start = 0, 0
        self._resamplers = self._fresh()

    def _fresh(self) -> list[Resampler]:
        count = 0 if abs(self._step - 1) < 1e-12 else self._antennas
        return [Resampler(self._step, self._frequency) for _ in range(count)]

    def push(self, samples: np.ndarray, last: bool = False) -> None:
        if self._resamplers:
            out = np.array(
                [each.process(row, last) for each, row in zip(self._resamplers, samples)]
            )
        elif self._frequency:
            phase = np.exp(-2j * np.pi * (self._frequency * self._taken % 1))
            out = shift(samples, -self._frequency) * complex(phase)
        else:
            out = samples
        self._ended_run_start = self._run_start
        self._taken, self._given = self._taken + samples.shape[1], self._given + out.shape[1]
        self._kernel.push(out)

    def flush(self) -> None:
        self.push(np.zeros((self._antennas, 0), np.complex64), last=True)
        self._kernel.flush()
        self._run_start, self._resamplers = (self._taken, self._given), self._fresh()

    def placed(self, estimate: Cir) -> Cir:
        """An estimate from the latest push or flush, with seconds and the input's samples."""
        taken, given = self._ended_run_start
        position = taken + (estimate.sample - given + estimate.fraction) * self._step
        estimate.set_rate(self._new_rate)
        estimate.sample, estimate.sample_rate = round(position), self._rate
        estimate.fraction = position - estimate.sample
        return estimate
