"""The sounder as a block."""

from typing import Any

import numpy as np
import pmt

from ..chanest_python import python_sink
from .plan import Training
from .sounder import Sounder

BATCH_SECONDS, BATCH_SAMPLES = 0.02, (2**8, 2**18)  # handed to Python at a time, and its bounds
STATUS_SECONDS = 0.5


class channel_sounder(python_sink):
    """One stream an antenna in, at any rate; CIRs on port "cir", and twice a second a "status".

    It takes the arguments of `Sounder`, and gives the same CIRs.
    """

    def __init__(self, training: Training, sample_rate: float, **options: Any) -> None:
        self._worker = _Worker(Sounder(training, sample_rate, **options))
        batch = int(np.clip(BATCH_SECONDS * sample_rate, *BATCH_SAMPLES))
        antennas = self._worker.sounder.antennas
        super().__init__("channel_sounder", antennas, sample_rate, batch, self._worker.process)

    def status(self) -> dict[str, Any]:
        """What the latest status message holds."""
        return dict(self._worker.latest)


class _Worker:
    """Apart from the block, so that the C++ which holds it does not keep the block alive."""

    def __init__(self, sounder: Sounder) -> None:
        self.sounder, self.latest, self._since = sounder, sounder.status(), 0

    def process(
        self, samples: np.ndarray, last: bool, is_live: bool
    ) -> tuple[list[np.ndarray], list[object]]:
        self.sounder.set_live(is_live)
        self.sounder.push(samples)
        if last:
            self.sounder.flush()
        self._since += samples.shape[1]
        if self._since < STATUS_SECONDS * self.sounder.sample_rate and not last:
            return self.sounder.take_records(), []
        self.latest, self._since = self.sounder.status(), 0
        message = self.latest | {"warnings": "\n".join(self.latest["warnings"])}
        return self.sounder.take_records(), [pmt.to_pmt(message)]
