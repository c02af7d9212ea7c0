"""From estimates to the CIR log's records, with their level, SNR and expected error."""

import numpy as np

from ..core.spectrum import power_of
from ..io.cir_log import records_of
from .measure.batch import Batch
from .reference import Reference

PROFILE_ESTIMATES = 256  # at most, in the mean profile, to bound its time
SIGMAS = 4  # by which a tap must then stand above the noise
WEAK_CHANNEL = 10  # times the taps' noise: with less energy, taps that hold only noise are left out


def as_records(
    batch: Batch, reference: Reference, method: str, positions: np.ndarray, rate: float
) -> np.ndarray:
    """`positions` and `rate` are those of the sounder's input."""
    records = records_of(batch.taps, batch.variance)
    records["sample"] = np.rint(positions)
    records["fraction"], records["sample_rate"] = positions - records["sample"], rate
    records["first_delay"] = (batch.starts - reference.cursor - batch.positions) / reference.rate
    records["spacing"], records["duration"] = 1 / reference.rate, batch.durations / reference.rate
    records["method"], records["pulse"] = method, str(reference.pulse or "")
    records["bandwidth"], records["band_centre"] = (
        reference.width * reference.rate,
        reference.centre * reference.rate,
    )
    records["carrier_hz"] = batch.carriers * reference.rate

    error = batch.total_variance.astype(float) + batch.bias
    energy, peak = _channel_energy(batch, error, reference.cell)
    level = energy * _sent_power(reference) / batch.scale**2
    with np.errstate(all="ignore"):
        records["error_db"] = 10 * np.log10(error / energy)
        records["level_dbfs"] = 10 * np.log10(level)
        records["snr_db"] = 10 * np.log10(level / batch.noise)
        records["spur_db"] = np.where(batch.spur > 0, 10 * np.log10(batch.spur / peak), np.nan)
        records["outside_db"] = 10 * np.log10(batch.outside[:, 0])
    records["outside_delay"] = batch.outside[:, 1] / reference.rate
    return records


def _channel_energy(batch: Batch, error: np.ndarray, cell: float) -> tuple[np.ndarray, float]:
    """Of each estimate without its error; and the share of it that the strongest tap has."""
    count, antennas, taps = batch.taps.shape
    some = slice(None, None, -(-count // PROFILE_ESTIMATES))
    profile, floor = power_of(batch.taps[some]).mean(axis=(0, 1)), batch.variance[some].mean(axis=0)
    if profile.sum() < WEAK_CHANNEL * floor.sum():  # the noise's scatter would swamp it
        used = _signal_taps(profile, floor, len(error[some]) * antennas, cell)
        power = power_of(batch.taps).mean(axis=1) - batch.variance
        energy = power[:, used].sum(axis=1, dtype=float)
    else:
        energy = batch.energy - error + batch.bias
    peak = float(profile.max() / (energy.mean() or 1))
    return np.maximum(energy, np.maximum(error / taps, 1e-38)), peak if peak > 0 else 1


def _signal_taps(profile: np.ndarray, floor: np.ndarray, looks: int, cell: float) -> np.ndarray:
    """Those within a cell of one that stands above the noise in a mean of so many powers.

    The term in 1 / looks allows for the long tail that a mean of few has.
    """
    is_signal = profile > floor * (1 + SIGMAS / np.sqrt(looks) + SIGMAS / looks)
    is_signal[profile.argmax()] = True
    reach = min(round(cell), (len(profile) - 1) // 2)
    return np.convolve(is_signal, np.ones(2 * reach + 1), "same") > 0


def _sent_power(reference: Reference) -> float:
    """What a unit of the taps' energy brings to each sample."""
    return reference.symbol_power / reference.sps / reference.band.filter_energy
