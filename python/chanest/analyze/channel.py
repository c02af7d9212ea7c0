"""From a set of estimates to the channel's paths and measures, or to why it has none to give."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from ..chanest_python import Cir
from ..core import checks
from ..io.cir_log import to_records
from .dispersion import coherence_bandwidth, rms_delay_spread
from .profile import Axis
from .report import ChannelReport, MeasuredPath
from .summary import RunningSummary

if TYPE_CHECKING:
    from .scene import Found, Profile, Scene

SAME_SPACING = 0.01  # of taps that can share one delay axis
SPOILT_DB = 10  # more error than the median estimate has: it met a gap, a spark or a collision
NOISIER_DB = 2.5  # the same, of the noise that it measured, which no fade raises
WORTHLESS_DB = -3  # an error from which an estimate that cannot be averaged says nothing
SPOILING_ECHO_DB = -20  # an echo beyond the span, from which the paths within it mislead
NOTABLE_ECHO_DB = -35
DENSE_CHAIN = 5  # paths that follow each other too closely for each to be one alone
DENSE_SHARE = 0.2  # of the power left unexplained, if it is spread over more than
DENSE_CELLS = 6  # within 10 dB of the peak
CLUSTER_SHARE = 0.015  # left over as many: six-path profiles leave theirs in 5 cells or fewer
BLURRED_SHARE = 0.08  # from which the peaks are too wide to give the delay spread
HANN_VARIANCE = 1 / 3  # of a path's power under Hann's window, in cells²
HANN_FLAT = 0.3  # of the band, across which that window's effect on a correlation can be undone


def analyze_channel(
    estimates: Iterable[Cir] | np.ndarray | RunningSummary, range_db: float | None = None
) -> ChannelReport:
    """The paths, Doppler shifts, delay spread and level of the channel that these estimates saw.

    Args:
        estimates: CIRs in order of time, or the records of a CIR log.
        range_db: list no path that is further than this below the strongest.
    """
    limit = np.inf if range_db is None else checks.within("range_db", range_db, 0, 300)
    summary = estimates if isinstance(estimates, RunningSummary) else RunningSummary()
    if not isinstance(estimates, RunningSummary):
        records = estimates if isinstance(estimates, np.ndarray) else to_records(estimates)
        for first in range(0, len(records), 1024):
            summary.add(records[first : first + 1024])
    if not summary.count:
        raise ValueError("there are no estimates with finite taps to analyse")

    every = summary.dwells()
    spacings = every["spacing"] / np.sort(every["spacing"])[len(every) // 2]
    records = every[np.abs(spacings - 1) < SAME_SPACING]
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
    if len(records := _usable(records, report)):
        from .scene import Scene  # here, so that importing chanest does not load SciPy

        with np.errstate(all="ignore"):
            _describe(Scene(records, axis), report, limit)
    return report


def _usable(records: np.ndarray, report: ChannelReport) -> np.ndarray:
    """Those from which paths may be listed. Adds the reason for the others to the warnings."""
    outside = np.nan_to_num(records["outside_db"], nan=-np.inf)
    is_spoilt = outside > SPOILING_ECHO_DB
    if is_spoilt.mean() > 0.5:
        is_spoilt[:] = True
    if (worst := records[outside.argmax()])["outside_db"] > NOTABLE_ECHO_DB:
        effect = "No paths are listed" if is_spoilt.all() else "It is not among the paths"
        report.warnings.append(
            f"an echo of {worst['outside_db']:.0f} dB seems to lie outside the span, at "
            f"{worst['outside_delay'] * 1e6:+.4g} us. {effect}. Give more precursors or "
            "postcursors, or send a longer training"
        )
    errors = np.nan_to_num(records["error_db"], nan=-np.inf)
    noises = np.nan_to_num(records["level_dbfs"] - records["snr_db"])
    is_usual = (errors <= np.median(errors) + SPOILT_DB) & (
        noises <= np.median(noises) + NOISIER_DB
    )
    kept = records[~is_spoilt & is_usual & records["taps"].any(axis=(1, 2))]
    is_worthless = np.isnan(records["variance"]).all() and report.error_db > WORTHLESS_DB
    if is_worthless or (len(kept) == 0 and not is_spoilt.all()):
        report.warnings.append(_worthless(report))
        return kept[:0]
    return kept


def _worthless(report: ChannelReport) -> str:
    error = "" if np.isnan(report.error_db) else f" (expected error {report.error_db:+.0f} dB)"
    return (
        f"nothing stands above the estimates' own error{error}, so no paths are listed. "
        "Record for longer, or get a stronger signal"
    )


def _describe(scene: "Scene", report: ChannelReport, range_db: float) -> None:
    """Fill in the paths and the measures, or say why not."""
    axis, profile = scene.axis, scene.profile()
    found = scene.paths(use_pulse=bool(axis.pulse))
    if axis.pulse and (
        found.is_misfit or _longest_chain(found.places, 1.5 * axis.cell) >= DENSE_CHAIN
    ):
        found = scene.paths(use_pulse=False)
        report.warnings.append(
            f"a few paths with the pulse {axis.pulse} do not explain the taps, so those closer "
            f"than {2 * report.resolution_us:.3g} us are not told apart. There may be many, or "
            "the radios' filters may need a calibration"
        )
    report.dense = _is_dense(found, profile, axis)
    if not (report.dense or len(found.places)):
        report.warnings.append(_worthless(report))
        return

    if found.blur > 10 ** (report.error_db / 10):
        report.warnings.append(
            "the channel changes within one training, so the taps may be worse than their "
            f"expected error says: up to {10 * np.log10(found.blur):.0f} dB. Use a shorter one"
        )
    if len(profile.powers):
        report.profile_delay_us = profile.delays * 1e6
        report.profile_db = 10 * np.log10(profile.powers / profile.powers.max())
    if report.dense:
        report.warnings.append(
            "the channel is dense: it has more paths than the bandwidth can tell apart, so its "
            "profile is given in their place"
        )
    else:
        _list_paths(scene, found, report, range_db)
        if found.unexplained > CLUSTER_SHARE and found.unexplained_cells >= DENSE_CELLS:
            report.warnings.append(
                f"the channel is partly dense: {found.unexplained:.0%} of its power lies between "
                "the paths listed, and each of those may be a cluster. The profile shows all of it"
            )

    delays, powers = axis.seconds(found.places), found.powers
    widening, widest = 0.0, axis.width / axis.spacing
    if len(profile.powers) and (report.dense or found.unexplained > BLURRED_SHARE):
        delays, powers = profile.delays, profile.powers
        widening, widest = HANN_VARIANCE / widest**2, HANN_FLAT * widest
    report.delay_spread_us = rms_delay_spread(delays, powers, widening) * 1e6
    report.coherence_bandwidth_hz = coherence_bandwidth(delays, powers, widest, widening)
    report.coherence_time_s = scene.coherence_time()


def _is_dense(found: "Found", profile: "Profile", axis: Axis) -> bool:
    main = found.places[found.powers > found.powers.max(initial=0) / 100]
    return bool(
        found.is_full
        or (found.is_windowed and _longest_chain(main, 3 * axis.cell) >= DENSE_CHAIN)
        or (found.unexplained > DENSE_SHARE and profile.cells_within_10_db > DENSE_CELLS)
        or (found.unexplained > BLURRED_SHARE and found.unexplained_cells > 2 * DENSE_CELLS)
    )


def _list_paths(scene: "Scene", found: "Found", report: ChannelReport, range_db: float) -> None:
    strongest, total = found.powers.max(), found.powers.sum() / (1 - min(found.unexplained, 0.9))
    report.floor_db = float(10 * np.log10(found.least / strongest))
    if np.isfinite(found.dopplers).any():
        report.doppler_limit_hz = 0.5 / scene.timeline.period
    for place, power, doppler in zip(found.places, found.powers, found.dopplers):
        relative, share = 10 * np.log10([power / strongest, power / total])
        gain = 10 * np.log10(power * scene.unit**2) if np.isfinite(report.gain_db) else np.nan
        if relative >= -range_db:
            values = (
                scene.axis.seconds(place) * 1e6,
                relative,
                doppler,
                report.level_dbfs + share,
                gain,
            )
            report.paths.append(MeasuredPath(*map(float, values)))


def _longest_chain(places: np.ndarray, gap: float) -> int:
    """The most paths in a row with less than `gap` between neighbours."""
    breaks = np.flatnonzero(np.diff(np.sort(places), prepend=-np.inf, append=np.inf) >= gap)
    return int(np.diff(breaks).max(initial=0))
