"""From a summary of estimates to the report: discrete paths or a dense profile, and its fading."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..core.spectrum import phasor, power_of
from . import antennas, screening
from .array import Array
from .discrete import list_taps
from .dispersion import coherence_bandwidth, rms_delay_spread, windowed_pulse_variance
from .fading import Scatter, doppler_spread, scatter_of
from .profile import Axis
from .report import ChannelReport, MeasuredPath
from .stationarity import longest_outage, profile_departs
from .summary import Channel, RunningSummary
from .warnings import Findings, channel_warnings

if TYPE_CHECKING:
    from .ensemble import Ensemble, Profile
    from .paths import PathSet

HANN_USABLE_BAND = 0.3  # of the band, across which that window's effect on a correlation is undone
RESPONSE_POINTS = 16  # across that band, at which the whole channel's fading is followed
SHIFT_SPREADS = 3  # Doppler spreads, from which a fading path has a shift worth giving
SIDELOBE_RANGE = 1e3  # a power ratio: a profile that paths explain holds only sidelobes beyond it

# When a channel counts as dense: our own heuristic. bench/sounding_sweep.py would show a change.
DENSE_CHAIN = 5  # paths in a row, each too close to the next to be one alone: within
CHAIN_GAP_CELLS = 1.5  # with a known pulse, or
HANN_CHAIN_GAP_CELLS = 3  # under Hann's window, whose main lobe is twice as wide
CHAIN_RANGE = 100  # under that window, a power ratio to the strongest beyond which none counts
DENSE_SHARE = 0.2  # of the power left unexplained, if the profile has more than
DENSE_CELLS = 6  # within 10 dB of its peak
DIFFUSE_SHARE = 0.08  # left unexplained, from which the profile always gives the delay spread
MOST_UNEXPLAINED = 0.9  # bounds what that share takes off a path's level, to 10 dB

# Less than that share counts if it adds this much to the paths' variance in delay, and is more than
# the radios' filters leave: a share, and a variance in cells². A filter leaves nothing that fades.
MATERIAL_VARIANCE = 0.04
FILTER_SHARE, FILTER_CELLS2, FADING_CELLS2 = 0.003, 0.15, 0.004


def describe(summary: RunningSummary, range_db: float, array: Array | None = None) -> ChannelReport:
    """The report on a summary that is not empty, with no path more than `range_db` down."""
    dwells, (survey, is_even) = summary.dwells(), summary.survey()
    model = screening.commonest(dwells)
    axis = Axis.of(records := _chosen(dwells, screening.on_axis_of(dwells, model)))
    means = summary.means(Channel.of(model))
    report = ChannelReport(
        estimates=summary.count,
        method=str(records[-1]["method"]),
        snr_db=means["snr_db"],
        error_db=means["error_db"],
        level_dbfs=means["level_dbfs"],
        gain_db=means["gain_db"],
        resolution_us=axis.cell * axis.spacing * 1e6,
        slips=summary.slips,
        transmitter=int(model["transmitter"]),
        angle_ambiguity=array.ambiguity if array else "",
    )
    worst = records[np.nan_to_num(records["outside_db"], nan=-np.inf).argmax()]
    found = Findings(
        report,
        frequencies=len({each.frequency for each in summary.channels}),
        frequency=float(model["frequency"]),
        axes=summary.axes,
        has_several_rates=not screening.has_rate_of(dwells, model).all(),
        outside_db=float(worst["outside_db"]),
        outside_delay=float(worst["outside_delay"]),
        is_corrupted=bool(screening.are_corrupted(records).all()),
    )
    records = _chosen(records, screening.are_usable(records))
    if len(records) and axis.is_discrete:
        list_taps(records, axis, report, range_db)
    elif len(records):
        from .ensemble import Ensemble  # here, so that importing chanest does not load SciPy

        with np.errstate(all="ignore"):
            lags = antennas.lags_of(records, axis)
            found.antenna_lags_us = lags * axis.spacing * 1e6
            ensemble = whole = Ensemble(antennas.in_step(records, lags, axis), axis)
            kept = screening.on_axis_of(survey, model) & screening.are_usable(survey)
            if len(dwells) < summary.count and (kept & is_even).any():
                survey = antennas.in_step(_chosen(survey, kept), lags, axis)
                whole = Ensemble(survey, axis, is_even[kept], ensemble.scale)
            _measure(ensemble, whole, found, range_db, array)
    report.stationary, report.warnings = found.is_stationary, channel_warnings(found)
    return report


def _chosen(records: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    return records if is_kept.all() else records.take(np.flatnonzero(is_kept))


def _measure(
    ensemble: "Ensemble", survey: "Ensemble", found: Findings, range_db: float, array: Array | None
) -> None:
    """Fill in the report's paths and measures, if anything stands above the noise."""
    report, axis = found.report, ensemble.axis
    profile, paths = survey.profile(), _resolve_paths(ensemble, survey, found)
    report.dense = _is_dense(paths, profile, axis)
    if not (report.dense or len(paths.delays)):
        return
    found.doppler_error, found.unexplained = paths.doppler_error, paths.unexplained
    found.unexplained_cells, found.droop_db = paths.unexplained_cells, paths.droop_db
    found.departs = profile_departs(
        survey.powers, survey.floor, survey.antennas, 1 / profile.step_cells
    )
    found.outage_s = longest_outage(survey.seconds[survey.averaged])

    if not report.dense:
        _list_paths(ensemble, survey, paths, report)
        if array:
            _add_angles(ensemble, paths, array, found)
        report.paths = [each for each in report.paths if each.power_db >= -range_db]
    scatter = _measure_fading(survey, ensemble.timeline.period, report)
    if report.method != "circular":  # whose fold cancels a steady change
        cycles = report.doppler_spread_hz * float(np.median(survey.records["duration"]))
        found.unmodelled = (2 * np.pi * cycles) ** 2 / 12
    report.coherence_time_s = ensemble.coherence_time()
    is_diffuse = report.dense or _leaves_spread(paths, axis, fades=scatter.scattered > 0)
    is_diffuse = is_diffuse and profile.powers.sum() > 0
    if is_diffuse or report.paths:
        _measure_dispersion(profile if is_diffuse else paths, axis, is_diffuse, report)
    profile = profile.within(np.inf if is_diffuse else SIDELOBE_RANGE)
    report.profile_delay_us = axis.seconds(profile.delays) * 1e6
    report.profile_db = 10 * np.log10(profile.powers / profile.powers.max(initial=0))


def _resolve_paths(ensemble: "Ensemble", survey: "Ensemble", found: Findings) -> "PathSet":
    """With the known pulse if that explains the taps; or else under Hann's window."""
    from .paths import measure_paths  # as for Ensemble

    axis = ensemble.axis
    paths = measure_paths(ensemble, survey, use_pulse=bool(axis.pulse))
    if axis.pulse and (paths.is_misfit or _has_chain(paths.delays, CHAIN_GAP_CELLS * axis.cell)):
        paths = measure_paths(ensemble, survey, use_pulse=False)
        found.unfitting_pulse = str(axis.pulse)
    return paths


def _is_dense(paths: "PathSet", profile: "Profile", axis: Axis) -> bool:
    strong = paths.delays[paths.powers > paths.powers.max(initial=0) / CHAIN_RANGE]
    return bool(
        paths.is_truncated
        or (paths.is_windowed and _has_chain(strong, HANN_CHAIN_GAP_CELLS * axis.cell))
        or (paths.unexplained > DENSE_SHARE and profile.within(10).cells > DENSE_CELLS)
        or (paths.unexplained > DIFFUSE_SHARE and paths.unexplained_cells > 2 * DENSE_CELLS)
    )


def _has_chain(delays: np.ndarray, gap: float) -> bool:
    """Whether DENSE_CHAIN paths in a row have less than `gap` between neighbours."""
    breaks = np.flatnonzero(np.diff(np.sort(delays), prepend=-np.inf, append=np.inf) >= gap)
    return int(np.diff(breaks).max(initial=0)) >= DENSE_CHAIN


def _list_paths(
    ensemble: "Ensemble", survey: "Ensemble", paths: "PathSet", report: ChannelReport
) -> None:
    strongest, period = paths.powers.max(), ensemble.timeline.period
    total = paths.powers.sum() / (1 - min(paths.unexplained, MOST_UNEXPLAINED))
    report.floor_db = float(10 * np.log10(paths.detection_floor / strongest))
    if np.isfinite(paths.dopplers_hz).any():
        report.doppler_limit_hz = 0.5 / period
    for index in range(len(paths.powers)):
        power, over_time, noise = (
            paths.powers[index],
            paths.over_time[..., index],
            paths.noise[index],
        )
        gain = power * ensemble.scale**2 if np.isfinite(report.gain_db) else np.nan
        spread_hz = doppler_spread(over_time, noise, survey.seconds, period)
        scatter, shift_hz = scatter_of(over_time[survey.averaged], noise), paths.dopplers_hz[index]
        # The highest line of a fading path lies anywhere within its spectrum.
        is_chance = scatter.scattered > scatter.steady and abs(shift_hz) < SHIFT_SPREADS * spread_hz
        path = MeasuredPath(
            delay_us=float(ensemble.axis.seconds(paths.delays[index]) * 1e6),
            power_db=float(10 * np.log10(power / strongest)),
            doppler_hz=np.nan if is_chance else float(shift_hz),
            level_dbfs=float(report.level_dbfs + 10 * np.log10(power / total)),
            gain_db=float(10 * np.log10(gain)),
            doppler_spread_hz=spread_hz,
            k_factor_db=scatter.k_factor_db,
        )
        report.paths.append(path)


def _add_angles(ensemble: "Ensemble", paths: "PathSet", array: Array, found: Findings) -> None:
    """A path that arrives from several directions is listed once for each."""
    from .angles import arrivals  # as for Ensemble

    spectra, report = paths.model.spectra(ensemble.doppler_taps), found.report
    parts, found.array_misfit = arrivals(paths.model, array, spectra, paths.delays, paths.noise)
    shares_db = 10 * np.log10([each.share for each in parts])
    wholes = [report.paths[each.path] for each in parts]
    strongest_db = max(whole.power_db + share for whole, share in zip(wholes, shares_db))
    report.floor_db -= strongest_db
    report.paths = [
        replace(
            whole, delay_us=float(ensemble.axis.seconds(np.array(part.delay)) * 1e6),
            power_db=float(whole.power_db + share - strongest_db), angle_deg=float(part.angle_deg),
            level_dbfs=float(whole.level_dbfs + share), gain_db=float(whole.gain_db + share),
        )
        for whole, part, share in zip(wholes, parts, shares_db)
    ]  # fmt: skip


def _measure_fading(survey: "Ensemble", period: float, report: ChannelReport) -> Scatter:
    """The K-factor adds up the delays. The Doppler spread is that of the frequency response, in
    which steady paths with different shifts beat.
    """
    (delays, gains, noise), axis = survey.strong_gains(), survey.axis
    if not len(delays):
        return Scatter(0, 0, 0)
    powers = power_of(gains[survey.averaged]).reshape(len(survey.averaged), -1)
    scatter = scatter_of(powers, np.tile(noise, survey.antennas))
    report.k_factor_db = scatter.k_factor_db

    across = np.linspace(-0.5, 0.5, RESPONSE_POINTS) * HANN_USABLE_BAND * axis.width
    ramps = phasor(-np.outer(delays, across + axis.centre))
    # The noise at close delays is correlated, as the window's own transform is.
    apart = (delays[:, None] - delays) / axis.cell
    correlation = sum(w * np.sinc(apart + k) for k, w in zip(range(-2, 3), [1, 4, 6, 4, 1])) / 6
    weighted = phasor(-np.outer(delays, across)) * np.sqrt(noise)[:, None]
    summed_noise = np.sum(weighted.conj() * (correlation @ weighted), axis=0).real
    responses = power_of(gains.reshape(-1, len(delays)) @ ramps.astype("F")).reshape(len(gains), -1)
    report.doppler_spread_hz = doppler_spread(
        responses, np.tile(summed_noise, survey.antennas), survey.seconds, period
    )
    return scatter


def _leaves_spread(paths: "PathSet", axis: Axis, fades: bool) -> bool:
    """Whether what the paths leave unexplained matters to the delay spread."""
    mean = np.average(paths.delays, weights=paths.powers)
    added = paths.residual.powers @ (paths.residual.delays - mean) ** 2
    least = MATERIAL_VARIANCE * rms_delay_spread(paths.delays, paths.powers) ** 2
    least += (FADING_CELLS2 if fades else FILTER_CELLS2) * axis.cell**2
    is_material = added > least and paths.residual.powers.sum() > FILTER_SHARE
    return bool(is_material or paths.unexplained > DIFFUSE_SHARE)


def _measure_dispersion(
    source: "PathSet | Profile", axis: Axis, is_windowed: bool, report: ChannelReport
) -> None:
    """From the paths, or from the profile less the width that its pulse and its window give it."""
    delays_s, variance, band_hz = axis.seconds(source.delays), 0.0, axis.width / axis.spacing
    if is_windowed:
        variance = windowed_pulse_variance(axis.pulse) / band_hz**2
        band_hz *= HANN_USABLE_BAND
    report.delay_spread_us = rms_delay_spread(delays_s, source.powers, variance) * 1e6
    report.coherence_bandwidth_hz = coherence_bandwidth(delays_s, source.powers, band_hz, variance)
