"""Coherent averaging of successive estimates, and their last step into the log's records."""

import numpy as np

from ..analyze.profile import delayed
from ..core.spectrum import energy_of, power_of
from ..io.cir_log import records_of
from .batch import Batch
from .plan import Plan

FOLD_OVERLAP = 0.25  # the correlation of the noise in two successive folded periods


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
        self._added, self._shape = 0, np.zeros(0)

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
        for values in mean.taps, mean.bias, mean.spur, mean.noise, mean.scale, mean.carriers:
            values /= count
        mean.variance *= (1 + 2 * self._overlap * (count - 1) / count) / count**2
        return [mean]

    def _accumulate(self, part: Batch) -> None:
        if self._sum is None:
            self._sum = Batch.joined([part[:1]])
            self._shape = part.taps[0]
            for name in "taps", "variance", "bias", "spur", "noise", "scale", "carriers":
                getattr(self._sum, name)[:] = 0
        total = self._sum
        late = (part.positions - part.starts) - (total.positions - total.starts)
        taps = delayed(part.taps, -late, self._plan.centre)
        if not self.is_coherent:
            rotated = np.angle(np.sum(taps * self._shape.conj(), axis=(1, 2)))
            taps = taps * np.exp(-1j * rotated)[:, None, None]
        total.taps += taps.sum(axis=0)
        for name in "variance", "bias", "spur", "noise", "scale", "carriers":
            getattr(total, name)[:] += getattr(part, name).sum(axis=0)
        total.durations[:] = part.positions[-1] + part.durations[-1] - total.positions
        if np.isfinite(part.outside[-1, 0]):
            total.outside[:] = part.outside[-1]
        self._added += len(part)


def as_records(
    batch: Batch, plan: Plan, method: str, positions: np.ndarray, rate: float
) -> np.ndarray:
    """`positions` and `rate` are those of the sounder's input."""
    records = records_of(batch.taps, batch.variance)
    records["sample"] = np.rint(positions)
    records["fraction"], records["sample_rate"] = positions - records["sample"], rate
    records["first_delay"] = (batch.starts - plan.cursor - batch.positions) / plan.rate
    records["spacing"], records["duration"] = 1 / plan.rate, batch.durations / plan.rate
    records["method"], records["pulse"] = method, str(plan.pulse or "")
    records["bandwidth"], records["band_centre"] = plan.width * plan.rate, plan.centre * plan.rate
    records["carrier_hz"] = batch.carriers * plan.rate

    error = batch.variance.sum(axis=1).astype(float) + batch.bias
    energy, peak = _channel_energy(batch, error, plan.cell)
    level = energy * _sent_power(plan) / batch.scale**2
    with np.errstate(all="ignore"):
        records["error_db"] = 10 * np.log10(error / energy)
        records["level_dbfs"] = 10 * np.log10(level)
        records["snr_db"] = 10 * np.log10(level / batch.noise)
        records["spur_db"] = np.where(batch.spur > 0, 10 * np.log10(batch.spur / peak), np.nan)
        records["outside_db"] = 10 * np.log10(batch.outside[:, 0])
    records["outside_delay"] = batch.outside[:, 1] / plan.rate
    return records


def _channel_energy(batch: Batch, error: np.ndarray, cell: float) -> tuple[np.ndarray, float]:
    """Of each estimate without its error; and the share of it that the strongest tap has.

    Taps that hold only noise are left out, since their scatter would swamp a weak channel.
    """
    count, antennas, taps = batch.taps.shape
    some = slice(None, None, -(-count // 256))
    profile, floor = power_of(batch.taps[some]).mean(axis=(0, 1)), batch.variance[some].mean(axis=0)
    energy, looks = (
        energy_of(batch.taps).mean(axis=1) - error + batch.bias,
        len(error[some]) * antennas,
    )
    if profile.sum() < 10 * floor.sum():
        is_signal = profile > floor * (1 + 4 / np.sqrt(looks) + 4 / looks)
        is_signal[profile.argmax()] = True
        reach = min(round(cell), (taps - 1) // 2)
        used = np.convolve(is_signal, np.ones(2 * reach + 1), "same") > 0
        energy = (power_of(batch.taps).mean(axis=1) - batch.variance)[:, used].sum(
            axis=1, dtype=float
        )
    peak = float(profile.max() / (energy.mean() or 1))
    return np.maximum(energy, np.maximum(error / taps, 1e-38)), peak if peak > 0 else 1


def _sent_power(plan: Plan) -> float:
    """What a unit of the taps' energy brings to each sample."""
    known, band = plan.preset, plan.band
    sent = np.trim_zeros(np.atleast_2d(known.training)[0])
    power = (known.symbol_energy or np.mean(np.abs(sent) ** 2)) + abs(known.mean) ** 2
    return float(power / plan.sps / band.filter_energy)
