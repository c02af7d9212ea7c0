"""Each detected path's power and Doppler shift, from its gain a_m in each estimate.

    power = (mean |a_m|² - noise) / sinc²(f_D T)

for a Doppler shift f_D and a training of duration T, over which the path's rotation averages out.
The tests that reject artefacts are our own heuristics. Their limits are empirical;
bench/sounding_sweep.py shows the effect of a change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of, vertex
from .common_response import (
    CLUSTER_CELLS,
    DROOP,
    SMOOTH,
    clusters,
    is_droop,
    leading_delays,
    with_best_response,
)
from .detection import MOST_PATHS, DopplerSpectra, PathDetector
from .doppler import Timeline
from .ensemble import Ensemble, Profile
from .path_model import Fit, PathModel
from .profile import Axis

BIAS_MARGIN = 10  # times an error that may not be random, which a path must exceed

STRONG_RANGE = 100  # a power ratio to the strongest, within which a path helps to centre the band
FLANK_CELLS = 4  # from such a path, within which a weak one may come from a shifted band
WIDEST_SHIFT = 0.1  # of the band: twice the widest carrier offset
SHIFT_ROUNDS = 4  # of the search for that shift, each four times as fine
RESPONSE_ROUNDS = 2  # from one path in each cluster, and then from those that lead it
STRONGEST_BINS = 4  # of Doppler, to which that shift and the radios' response are fitted

WIDEBAND_SNR = 4  # in one estimate, from which a path's power is taken from all Doppler bins
LINE_THRESHOLD = 4  # times the noise, above ln(bins): noise alone passes in exp(-4) of spectra
PEAK_SHARE = 0.99  # of the highest bin, so that it always passes
LINE_HALF_BINS = 2  # on each side of a bin that passes, which hold its leakage

FEWEST_FOR_TRANSIENT = 4  # estimates, for one of them to count as an outlier
TRANSIENT_THRESHOLD = 7  # times the noise, above ln(estimates): exp(-7) of noise paths pass

# Times the floor, beyond the peaks of the noise, for a delay to count as holding:
SIGNAL_MARGIN = 0.3  # some of the channel's power
RESIDUAL_MARGIN = 2  # power that the paths leave unexplained
SIDELOBE_RANGE = 1e3  # a power ratio to the peak, beyond which that may be the window's sidelobes


class PathSet(NamedTuple):
    delays: np.ndarray  # in taps, in order
    powers: np.ndarray
    dopplers_hz: np.ndarray
    over_time: np.ndarray  # each one's power with its noise: the survey by antennas by paths
    noise: np.ndarray
    residual: Profile  # the power that they leave, over the profile's whole power
    unexplained: float  # the share of the channel's power
    unexplained_cells: float  # over which that lies
    doppler_error: float  # the share of it that the paths' rotation within a training may misplace
    detection_floor: float  # the power that a path far from the others needs
    model: PathModel  # that they were fitted with
    is_windowed: bool
    is_misfit: bool
    is_truncated: bool  # there may be more than were looked for
    droop_db: float  # of the radios' response at the band's edges, if only one path shows it; or 0


class _Detection(NamedTuple):
    model: PathModel
    detector: PathDetector
    fit: Fit  # to the Doppler bins


def measure_paths(ensemble: Ensemble, survey: Ensemble, use_pulse: bool) -> PathSet:
    """With the known pulse, or under Hann's window.

    The paths are found in `ensemble`, whose estimates follow each other. The power of a strong one
    is taken from `survey`, which has seen more of its fades.
    """
    model = PathModel(ensemble.axis, use_pulse=True) if use_pulse else ensemble.hann_model
    spur, timeline = _spur_level(ensemble, model), ensemble.timeline
    stated = _detect(ensemble, model, spur)
    model, detector, detected = _simplest(ensemble, stated, spur) if use_pulse else stated

    spectra = ensemble.derotated_spectra(model)
    count, antennas, _ = spectra.shape
    fit = model.fit(spectra.reshape(count * antennas, -1), np.sort(detected.delays))
    gains = fit.gains.reshape(count, antennas, -1)
    noise = np.interp(fit.delays, model.grid, detector.floor) * fit.inflation
    each_path = [(gains[..., n], noise[n]) for n in range(len(noise))]
    whole = fit
    if survey is not ensemble:
        rows = survey.spectra(model if use_pulse else survey.hann_model)
        whole = model.fit(rows.reshape(-1, rows.shape[2]), fit.delays)
    over_time = power_of(whole.gains).reshape(len(survey.records), antennas, -1)
    means = over_time[survey.averaged].mean(axis=(0, 1), dtype=float)
    powers = np.array([_path_power(timeline, *path, mean) for path, mean in zip(each_path, means)])
    dopplers_hz = np.array([timeline.doppler_hz(*path) for path in each_path]) + ensemble.common_hz
    powers, sidelobes = _undo_doppler_loss(ensemble.records, powers, dopplers_hz)

    is_real = ~_are_doppler_sidelobes(timeline, powers, dopplers_hz, sidelobes)
    is_real &= ~_are_transients(gains, noise)
    if use_pulse and len(powers):
        is_real &= ~detector.are_sidelobes(detected)[np.argsort(detected.delays)]

    noise_limit = detector.threshold * np.median(detector.floor) / timeline.longest
    residual, unexplained, unexplained_cells = _unexplained(survey, model, whole)
    return PathSet(
        delays=fit.delays[is_real],
        powers=powers[is_real],
        dopplers_hz=dopplers_hz[is_real],
        over_time=over_time[..., is_real],
        noise=noise[is_real],
        residual=residual,
        unexplained=unexplained,
        unexplained_cells=unexplained_cells,
        doppler_error=float(sidelobes.sum() / (powers.sum() or 1)),
        detection_floor=max(noise_limit, spur * powers.max(initial=0)),
        model=model,
        is_windowed=not use_pulse,
        is_misfit=use_pulse and detector.is_misfit(detected),
        is_truncated=len(powers) >= MOST_PATHS,
        droop_db=float(
            -20 * np.log10(np.e) * model.response[::2].sum().real * (is_real.sum() == 1)
        ),
    )


def _spur_level(ensemble: Ensemble, model: PathModel) -> float:
    """Over the strongest path's power: the level under which a path may be the estimator's bias."""
    if ensemble.error_is_random:
        return ensemble.spur
    floor = ensemble.stated_floor(model)
    return max(ensemble.spur, BIAS_MARGIN * floor.mean() / ensemble.mean_power.max())


def _detect(
    ensemble: Ensemble, model: PathModel, spur: float, most: int = MOST_PATHS
) -> _Detection:
    spectra = model.spectra(ensemble.doppler_taps)
    floor, longest = ensemble.stated_floor(model), ensemble.timeline.longest
    data = DopplerSpectra(spectra, floor, spur, longest, ensemble.is_real)
    detector = PathDetector(model, data, most)
    return _Detection(model, detector, detector.detect())


def _simplest(ensemble: Ensemble, stated: _Detection, spur: float) -> _Detection:
    """With a shifted band, or a response of the radios, if the pulse then needs fewer paths."""
    cell, best = ensemble.axis.cell, stated
    if clusters(stated.fit, FLANK_CELLS * cell)[1].max(initial=0) < 2:
        return stated
    rows = ensemble.doppler_taps.reshape(-1, ensemble.axis.taps)
    rows = rows[np.argsort(-power_of(rows).sum(axis=1))[:STRONGEST_BINS]].astype(complex)
    if recentred := _recentred(ensemble.axis, rows, stated.fit):
        trial = _detect(ensemble, recentred, spur, len(stated.fit.delays))
        best = min(best, trial, key=lambda each: len(each.fit.delays))
    for directions, witnesses in (DROOP, 1), (SMOOTH, 2):
        delays, counts = clusters(best.fit, CLUSTER_CELLS * cell)
        if np.sum(counts > 1) < witnesses or len(best.fit.delays) >= MOST_PATHS:
            continue
        before, trial, starts = best, best, delays
        for _ in range(RESPONSE_ROUNDS):
            model = with_best_response(trial.model, trial.model.spectra(rows), starts, directions)
            trial = _detect(ensemble, model, spur, len(before.fit.delays) + 1)
            near = np.abs(trial.fit.delays - delays[:, None]) < CLUSTER_CELLS * cell
            left = near.sum(axis=1)[near.sum(axis=1) < counts]  # in the clusters that have shrunk
            is_shown = len(left) > 1 or (witnesses == 1 and 1 in left and is_droop(model))
            if is_shown and len(trial.fit.delays) < len(best.fit.delays):
                best = trial if trial.detector.fits_as_well(trial.fit, before.fit) else best
            if near.sum(axis=1).max() < 2:
                break
            tried, starts = starts, leading_delays(trial.fit, CLUSTER_CELLS * cell)
            if len(starts) == len(tried) and np.allclose(
                np.sort(starts), np.sort(tried), 0, cell / 2
            ):
                break
    return best


def _recentred(axis: Axis, rows: np.ndarray, fit: Fit) -> PathModel | None:
    """With the band moved to where it fits the strong paths best, if weak ones flank them.

    A carrier that the training left ambiguous moves the band, which looks like such paths.
    """
    powers = power_of(fit.gains).sum(axis=0)
    is_strong = powers > powers.max(initial=0) / STRONG_RANGE
    apart = np.abs(fit.delays[~is_strong, None] - fit.delays[is_strong])
    if apart.min(initial=np.inf) > FLANK_CELLS * axis.cell:
        return None

    def shifted(share: float) -> PathModel:
        return PathModel(replace(axis, centre=axis.centre + share * axis.width), use_pulse=True)

    def misfit(share: float) -> float:
        model = shifted(share)
        spectra = model.spectra(rows)
        residual = model.refine(spectra, fit.delays[is_strong]).residual
        return float(power_of(residual).sum() - power_of(spectra).sum())

    # The misfit is nearly a parabola. SciPy's minimiser would take longer to load than this to run.
    best = 0.0
    for reach in WIDEST_SHIFT / 2.0 ** np.arange(1, 2 * SHIFT_ROUNDS, 2):
        best += reach * float(vertex(*(-np.array(misfit(best + n * reach)) for n in (-1, 0, 1)))[0])
    return shifted(best)


def _path_power(timeline: Timeline, gains: np.ndarray, noise: float, mean: float) -> float:
    """A weak path's comes from its Doppler line alone, since the other bins only add noise."""
    if mean > WIDEBAND_SNR * noise:
        return mean - noise
    bins = power_of(timeline.spectra(gains)).mean(axis=1)
    is_line = bins > min(noise * (np.log(len(bins)) + LINE_THRESHOLD), PEAK_SHARE * bins.max())
    boxcar = np.ones(2 * LINE_HALF_BINS + 1)
    used = np.convolve(np.pad(is_line, LINE_HALF_BINS, "wrap"), boxcar, "valid") > 0
    return max(float(np.sum(bins[used] - noise)), bins.max() / 2) / len(bins)


def _undo_doppler_loss(
    records: np.ndarray, powers: np.ndarray, dopplers_hz: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The paths' true powers, and the range sidelobes that their rotation may leave.

    For x cycles within a training those have an amplitude of 2x at most; a fold squares that.
    """
    duration_s = float(np.nan_to_num(np.median(records["duration"])))
    cycles = np.minimum(np.abs(np.nan_to_num(dopplers_hz)) * duration_s, 0.5)
    powers = powers / np.sinc(cycles) ** 2
    is_folded = (records["method"] == "circular").all()
    return powers, powers * (2 * cycles) ** (4 if is_folded else 2)


def _are_doppler_sidelobes(
    timeline: Timeline, powers: np.ndarray, dopplers_hz: np.ndarray, sidelobes: np.ndarray
) -> np.ndarray:
    """The paths no stronger than the range sidelobes of one whose Doppler shift they share."""
    resolution_hz = 1 / (timeline.longest * timeline.period)
    same_bin = np.abs(dopplers_hz[:, None] - dopplers_hz) < resolution_hz
    leakage = (same_bin & (powers > powers[:, None])) * sidelobes
    return np.asarray(powers < leakage.max(axis=1, initial=0))


def _are_transients(gains: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The paths that one estimate holds and the others lack: its training was broken."""
    powers = np.sort(power_of(gains).mean(axis=1), axis=0)
    if len(powers) < FEWEST_FOR_TRANSIENT:
        return np.zeros(len(noise), bool)
    highest, others = powers[-1], powers[:-1].mean(axis=0)
    is_dominant = highest - noise > 2 * (len(powers) - 1) * (others - noise)
    is_significant = highest > (np.log(len(powers)) + TRANSIENT_THRESHOLD) * noise
    return np.asarray(is_dominant & (others < 2 * noise) & is_significant)


def _unexplained(survey: Ensemble, model: PathModel, fit: Fit) -> tuple[Profile, float, float]:
    """What the paths leave: its profile, its share of the power, and the cells that it fills."""
    rows = (survey.averaged[:, None] * survey.antennas + np.arange(survey.antennas)).ravel()
    residual, fitted = fit.residual[rows], fit.gains[rows] @ model.templates(fit.delays).astype("F")
    left, whole = (model.matched(each).mean(axis=0) for each in (residual, residual + fitted))
    floor = survey.floor_correction * survey.stated_floor(model)
    profile = survey.above_noise(model, left, whole)
    spur = survey.spur * whole.max()  # a fixed pattern of errors, which no mean smooths
    has_signal = whole > np.maximum(floor * (SIGNAL_MARGIN + survey.noise_peak), spur)
    if not (total := np.sum((whole - floor)[has_signal])) > 0:
        return profile.within(1), 0, 0
    has_residual = left > floor * (RESIDUAL_MARGIN + survey.noise_peak)
    has_residual &= left > max(whole.max() / SIDELOBE_RANGE, spur)
    return (
        profile._replace(powers=profile.powers / total),
        float(max(np.sum((left - floor)[has_signal]), 0) / total),
        float(has_residual.sum() * profile.step_cells),
    )
