"""Coherent averaging of successive estimates, each first moved to the first one's delay.

For N estimates whose noise has a correlation of c from one to the next,

    h = (1/N) Σ h[k],    variance = (1 + 2c (N - 1) / N) / N² · Σ variance[k].
"""

import numpy as np

from ..analyze.profile import delayed
from .batch import Batch
from .plan import Plan

FOLD_OVERLAP = 0.25  # c for two successive folded periods, whose triangular windows overlap by half
MEAN_FIELDS = "bias", "spur", "noise", "scale", "carriers"  # averaged as they are


class Averager:
    """Gives the mean of each `count` estimates.

    Args:
        is_coherent: whether their phases follow on; if not, each is rotated to match the first.
        is_folded: whether each shares samples with the next.
    """

    def __init__(self, plan: Plan, count: int, is_coherent: bool, is_folded: bool) -> None:
        self._plan, self.count = plan, count
        self.is_coherent, self._overlap = is_coherent, FOLD_OVERLAP * is_folded
        self._sum: Batch | None = None
        self._added, self._first_taps = 0, np.zeros(0)

    def add(self, batch: Batch) -> list[Batch]:
        if self.count == 1:
            return [batch]
        means, done = [], 0
        while done < len(batch):
            part = batch[done : done + self.count - self._added]
            self._accumulate(part)
            done += len(part)
            if self._added == self.count:
                means += self.finish()
        return [Batch.joined(means)] if means else []

    def finish(self) -> list[Batch]:
        """The mean of those that are left."""
        mean, count, self._sum, self._added = self._sum, self._added, None, 0
        if mean is None:
            return []
        for name in "taps", *MEAN_FIELDS:
            values = getattr(mean, name)
            values /= count
        mean.variance *= (1 + 2 * self._overlap * (count - 1) / count) / count**2
        return [mean]

    def _accumulate(self, part: Batch) -> None:
        if self._sum is None:
            self._sum = Batch.joined([part[:1]])
            self._first_taps = part.taps[0]
            for name in "taps", "variance", *MEAN_FIELDS:
                getattr(self._sum, name)[:] = 0
        total = self._sum
        late = (part.positions - part.starts) - (total.positions - total.starts)
        taps = delayed(part.taps, -late, self._plan.centre)
        if not self.is_coherent:
            phases = np.angle(np.sum(taps * self._first_taps.conj(), axis=(1, 2)))
            taps = taps * np.exp(-1j * phases)[:, None, None]
        total.taps += taps.sum(axis=0)
        for name in "variance", *MEAN_FIELDS:
            getattr(total, name)[:] += getattr(part, name).sum(axis=0)
        total.durations[:] = part.positions[-1] + part.durations[-1] - total.positions
        if np.isfinite(part.outside[-1, 0]):
            total.outside[:] = part.outside[-1]
        self._added += len(part)
