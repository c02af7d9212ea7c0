"""From a set of estimates to the report: discrete paths or a dense profile, and its dispersion."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..chanest_python import Cir
from ..core import checks
from ..io.cir_log import to_records
from .dispersion import coherence_bandwidth, rms_delay_spread
from .profile import Axis
from .report import ChannelReport, MeasuredPath
from .screening import usable_records, warn_of_no_paths
from .summary import RunningSummary

if TYPE_CHECKING:
    from .ensemble import Ensemble, Profile
    from .paths import PathSet

BATCH_RECORDS = 1024  # read at a time, which bounds the memory for a long log
SPACING_TOLERANCE = 0.01  # relative, among estimates that share one delay axis
HANN_VARIANCE = 1 / 3  # of a path's power in delay under Hann's window, in cells²
HANN_USABLE_BAND = 0.3  # of the band, across which that window's effect on a correlation is undone

# When a channel counts as dense: our own heuristic. bench/sounding_sweep.py would show a change.
DENSE_CHAIN = 5  # paths in a row, each too close to the next to be one alone: within
CHAIN_GAP_CELLS = 1.5  # with a known pulse, or
HANN_CHAIN_GAP_CELLS = 3  # under Hann's window, whose main lobe is twice as wide
CHAIN_RANGE = 100  # under that window, a power ratio to the strongest beyond which none counts
DENSE_SHARE = 0.2  # of the power left unexplained, if the profile has more than
DENSE_CELLS = 6  # within 10 dB of its peak
CLUSTER_SHARE = 0.015  # left over as many: six-path profiles leave theirs in 5 cells or fewer
DIFFUSE_SHARE = 0.08  # left unexplained, from which the profile gives the delay spread
MOST_UNEXPLAINED = 0.9  # bounds what that share takes off a path's level, to 10 dB


def analyze_channel(
    estimates: Iterable[Cir] | np.ndarray | RunningSummary, range_db: float | None = None
) -> ChannelReport:
    """The paths, Doppler shifts, delay spread and level of the channel that these estimates saw.

    Args:
        estimates: CIRs in order of time, or the records of a CIR log.
        range_db: list no path that is further than this below the strongest.
    """
    limit_db = np.inf if range_db is None else checks.within("range_db", range_db, 0, 300)
    summary = estimates if isinstance(estimates, RunningSummary) else _summarise(estimates)
    if not summary.count:
        raise ValueError("there are no estimates with finite taps to analyse")

    every = summary.dwells()
    spacings = every["spacing"] / np.sort(every["spacing"])[len(every) // 2]
    records = every[np.abs(spacings - 1) < SPACING_TOLERANCE]
    axis = Axis.of(records)
    report = ChannelReport(
        estimates=summary.count,
        method=str(records[-1]["method"]),
        snr_db=summary.mean("snr_db"),
        error_db=summary.mean("error_db"),
        level_dbfs=summary.mean("level_dbfs"),
        gain_db=summary.mean("gain_db"),
        resolution_us=axis.cell * axis.spacing * 1e6,
    )
    if len(records) < len(every):
        report.warnings.append(
            "the estimates are of signals of several rates; the paths are those of the commonest"
        )
    if len(records := usable_records(records, report)):
        with np.errstate(all="ignore"):
            _describe(records, axis, report, limit_db)
    return report


def _summarise(estimates: Iterable[Cir] | np.ndarray) -> RunningSummary:
    summary = RunningSummary()
    records = estimates if isinstance(estimates, np.ndarray) else to_records(estimates)
    for first in range(0, len(records), BATCH_RECORDS):
        summary.add(records[first : first + BATCH_RECORDS])
    return summary


def _describe(records: np.ndarray, axis: Axis, report: ChannelReport, range_db: float) -> None:
    """Fill in the paths and the measures, or say why not."""
    from .ensemble import Ensemble  # here, so that importing chanest does not load SciPy

    ensemble = Ensemble(records, axis)
    profile, paths = ensemble.profile(), _resolve_paths(ensemble, report)
    report.dense = _is_dense(paths, profile, axis)
    if not (report.dense or len(paths.delays)):
        warn_of_no_paths(report)
        return

    if paths.doppler_error > 10 ** (report.error_db / 10):
        error_db = 10 * np.log10(paths.doppler_error)
        report.warnings.append(
            "the channel changes within one training, so the taps may be worse than their "
            f"expected error says: up to {error_db:.0f} dB. Use a shorter one"
        )
    if len(profile.powers):
        report.profile_delay_us = profile.delays_s * 1e6
        report.profile_db = 10 * np.log10(profile.powers / profile.powers.max())
    if report.dense:
        report.warnings.append(
            "the channel is dense: it has more paths than the bandwidth can tell apart, so its "
            "profile is given in their place"
        )
    else:
        _list_paths(ensemble, paths, report, range_db)
    _measure_dispersion(paths, profile, axis, report)
    report.coherence_time_s = ensemble.coherence_time()


def _resolve_paths(ensemble: "Ensemble", report: ChannelReport) -> "PathSet":
    """With the known pulse if that explains the taps; or else under Hann's window."""
    from .paths import measure_paths  # as for Ensemble

    axis = ensemble.axis
    paths = measure_paths(ensemble, use_pulse=bool(axis.pulse))
    if axis.pulse and (paths.is_misfit or _has_chain(paths.delays, CHAIN_GAP_CELLS * axis.cell)):
        paths = measure_paths(ensemble, use_pulse=False)
        report.warnings.append(
            f"a few paths with the pulse {axis.pulse} do not explain the taps, so those closer "
            f"than {2 * report.resolution_us:.3g} us are not told apart. There may be many, or "
            "the radios' filters may need a calibration"
        )
    return paths


def _is_dense(paths: "PathSet", profile: "Profile", axis: Axis) -> bool:
    strong = paths.delays[paths.powers > paths.powers.max(initial=0) / CHAIN_RANGE]
    return bool(
        paths.is_truncated
        or (paths.is_windowed and _has_chain(strong, HANN_CHAIN_GAP_CELLS * axis.cell))
        or (paths.unexplained > DENSE_SHARE and profile.cells_within_10_db > DENSE_CELLS)
        or (paths.unexplained > DIFFUSE_SHARE and paths.unexplained_cells > 2 * DENSE_CELLS)
    )


def _has_chain(delays: np.ndarray, gap: float) -> bool:
    """Whether DENSE_CHAIN paths in a row have less than `gap` between neighbours."""
    breaks = np.flatnonzero(np.diff(np.sort(delays), prepend=-np.inf, append=np.inf) >= gap)
    return int(np.diff(breaks).max(initial=0)) >= DENSE_CHAIN


def _list_paths(
    ensemble: "Ensemble", paths: "PathSet", report: ChannelReport, range_db: float
) -> None:
    strongest = paths.powers.max()
    total = paths.powers.sum() / (1 - min(paths.unexplained, MOST_UNEXPLAINED))
    report.floor_db = float(10 * np.log10(paths.detection_floor / strongest))
    if np.isfinite(paths.dopplers_hz).any():
        report.doppler_limit_hz = 0.5 / ensemble.timeline.period
    is_calibrated = np.isfinite(report.gain_db)
    for delay, power, doppler_hz in zip(paths.delays, paths.powers, paths.dopplers_hz):
        power_db, share_db = 10 * np.log10([power / strongest, power / total])
        gain_db = 10 * np.log10(power * ensemble.scale**2) if is_calibrated else np.nan
        if power_db >= -range_db:
            delay_us, level_dbfs = ensemble.axis.seconds(delay) * 1e6, report.level_dbfs + share_db
            values = delay_us, power_db, doppler_hz, level_dbfs, gain_db
            report.paths.append(MeasuredPath(*map(float, values)))
    if paths.unexplained > CLUSTER_SHARE and paths.unexplained_cells >= DENSE_CELLS:
        report.warnings.append(
            f"the channel is partly dense: {paths.unexplained:.0%} of its power lies between "
            "the paths listed, and each of those may be a cluster. The profile shows all of it"
        )


def _measure_dispersion(
    paths: "PathSet", profile: "Profile", axis: Axis, report: ChannelReport
) -> None:
    """From the paths if they hold nearly all the power; or else from the profile."""
    delays_s, powers = axis.seconds(paths.delays), paths.powers
    window_variance, band_hz = 0.0, axis.width / axis.spacing
    if len(profile.powers) and (report.dense or paths.unexplained > DIFFUSE_SHARE):
        delays_s, powers = profile.delays_s, profile.powers
        window_variance, band_hz = HANN_VARIANCE / band_hz**2, HANN_USABLE_BAND * band_hz
    report.delay_spread_us = rms_delay_spread(delays_s, powers, window_variance) * 1e6
    report.coherence_bandwidth_hz = coherence_bandwidth(delays_s, powers, band_hz, window_variance)
