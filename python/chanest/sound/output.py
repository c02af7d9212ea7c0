"""The way out for estimates: through the averager, into records, and on to the caller."""

from collections.abc import Callable

import numpy as np

from ..tune.tuner import Tuner
from .average import Averager
from .batch import Batch
from .meter import Meter
from .records import as_records
from .status import Status

WEAK_SNR = 16  # of one training's peak, 12 dB: below it, trainings are averaged by default
AVERAGED_SNR = 100  # that the average's peak is then to have: 20 dB


class Output:
    """`average` is the user's count of trainings for each CIR, or None to choose by the SNR."""

    def __init__(
        self,
        average: int | None,
        tuner: Tuner,
        status: Status,
        deliver: Callable[[np.ndarray], None],
    ) -> None:
        self._average, self._tuner, self._status, self._deliver = average, tuner, status, deliver
        self._averager: Averager | None = None
        self._method = ""

    def begin_tracked(self, meter: Meter, snr: float) -> None:
        count = int(np.ceil(AVERAGED_SNR / snr)) if snr < WEAK_SNR else 1
        self._begin_average(count, meter, is_coherent=True)

    def begin_bursts(self, meter: Meter) -> None:
        """An average of bursts goes on from one call to the next."""
        if not self._averager or self._averager.is_coherent:
            self._begin_average(1, meter, is_coherent=False)

    def add(self, batch: Batch, meter: Meter) -> None:
        assert self._averager
        self._status.note_trainings(batch, meter)
        self._publish(self._averager.add(batch))

    def end_average(self) -> None:
        if self._averager:
            self._publish(self._averager.finish())
        self._averager = None

    def _begin_average(self, default_count: int, meter: Meter, is_coherent: bool) -> None:
        self.end_average()
        self._status.averaged = self._average or default_count
        self._plan, self._method = meter.plan, meter.method
        self._averager = Averager(meter.plan, self._status.averaged, is_coherent, meter.periodic)

    def _publish(self, batches: list[Batch]) -> None:
        for batch in batches:
            positions = self._tuner.input_position(batch.positions)
            input_rate = self._plan.rate * self._tuner.step
            records = as_records(batch, self._plan, self._method, positions, input_rate)
            self._status.note_records(records)
            self._deliver(records)
