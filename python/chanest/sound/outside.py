"""Looking for an echo beyond the span, in what the estimated channel leaves unexplained.

The residual y - h ∗ s goes through the training's matched filter, under Hann's window across the
band. Its highest peak beyond the span is put to an order-statistic CFAR test, against the median
around it. Telling an echo from an amplifier's distortion is our own heuristic.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import finite_samples, power_of
from ..estimate.amid_data import AmidDataEstimator
from ..estimate.circular import CircularEstimator
from ..tune.history import History
from .batch import Places
from .constants import MIN_SPACING
from .plan import Plan

LOOKS = 5  # trainings; the median over them hides a neighbour that could not be taken out
OVER_FLOOR = 25  # times the median about it, which noise reaches in one lag of 30 million
FLOOR_CELLS = 24  # on each side, over which that median is taken
GUARD_CELLS = 2  # beyond the span's ends, where the paths inside it still reach
MIN_ECHO = 1e-7  # of the strongest path: the tails of a pulse reach this anywhere
MAX_DISTORTION = 3e-3  # the same, from an amplifier that is driven hard
# Distortion's peaks are those within 20 dB of the highest, over an eighth of the period. Empirical.
DISTORTION_RANGE, DISTORTION_SPREAD = 100, 1 / 8
# A periodic echo is likelier to be late than early. These shares of the period count as early:
EARLY_SHARE, EARLY_SHARE_BEYOND_SPAN = 1 / 4, 1 / 16

Estimator = AmidDataEstimator | CircularEstimator


class Outside(NamedTuple):
    """Powers are over the strongest path's."""

    echo: float = np.nan
    lag: float = np.nan
    distortion: float = 0  # the highest of the false paths that a non-linear amplifier makes


def echo_outside(
    plan: Plan, estimator: Estimator, symbols: np.ndarray, history: History, places: Places
) -> Outside:
    lags = _lags_beyond(plan, estimator.fold)
    if len(lags) == 0:
        return Outside()
    received, residual = _profiles(plan, estimator, symbols, history, places)
    profile, strongest = np.median(residual, axis=0)[lags], np.median(np.max(received, axis=1))
    peak = int(profile.argmax())
    around = profile[np.abs(lags - lags[peak]) <= FLOOR_CELLS * plan.cell]
    threshold = OVER_FLOOR * max(np.median(around), np.median(profile))
    if not profile[peak] > max(threshold, MIN_ECHO * strongest):
        return Outside()
    power = float(profile[peak] / strongest)
    peaks = lags[profile > max(threshold, profile[peak] / DISTORTION_RANGE)]
    if estimator.fold and _is_scattered(peaks, plan.length) and power < MAX_DISTORTION:
        return Outside(distortion=power)
    return Outside(power, float(lags[peak]))


def _lags_beyond(plan: Plan, periodic: bool) -> np.ndarray:
    length, guard = plan.length, GUARD_CELLS * plan.cell
    first, stop = -plan.cursor - guard, plan.taps - plan.cursor + guard
    if not periodic:
        lags = np.arange(-int(MIN_SPACING * length), int(MIN_SPACING * length))
        return lags[(lags < first) | (lags >= stop)]
    early = max(plan.cursor + int(EARLY_SHARE_BEYOND_SPAN * length), int(EARLY_SHARE * length))
    lags = np.arange(length) - early
    return lags[((lags < first) & (lags + length >= stop)) | (lags >= stop)]


def _profiles(
    plan: Plan, estimator: Estimator, symbols: np.ndarray, history: History, places: Places
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For a few trainings: the matched filter's power by lag, on the samples and the residual.

    Amid data three lengths of samples are taken, and any other training among them is modelled too.
    """
    length, periodic = plan.length, estimator.fold
    size = length if periodic else fft.next_fast_len(5 * length + 2 * plan.taps)
    before, count = (estimator.lead, length) if periodic else (length, 3 * length)
    sent = fft.fft(plan.upsampled(symbols), size)
    matched = sent.conj() * plan.band_window(size)

    def windows(index: int, starts: np.ndarray, count: int) -> np.ndarray:
        carrier, phase = places.carriers[index], places.phases[index]
        return finite_samples(history.cut(starts, count, carrier, phase, periodic))

    def profile(spectra: np.ndarray) -> np.ndarray:
        return np.roll(power_of(fft.ifft(spectra * matched)).sum(axis=0), -before)

    received, residual = [], []
    for index in places.evenly_spaced(LOOKS):
        own = places.starts[index : index + 1]
        near = own if periodic else places.starts[np.abs(places.starts - own) < 2 * length]
        spectra = fft.fft(windows(index, own - before, count)[0], size)
        model = np.zeros_like(spectra)
        for start, window in zip(near, windows(index, near - estimator.lead, estimator.length)):
            taps = np.zeros_like(spectra)
            lags = start - own[0] + before - plan.cursor + np.arange(plan.taps)
            taps[:, lags % size] = estimator.whole_response(window)
            model += fft.fft(taps) * sent
        received.append(profile(spectra))
        residual.append(profile(spectra - model))
    return received, residual


def _is_scattered(peaks: np.ndarray, length: int) -> bool:
    """Whether they lie anywhere in the period, and not only soon after the true paths.

    An m-sequence times shifts of itself is another shift, so distortion gives it such peaks.
    """
    is_far = (peaks < 0) | (peaks > length / 2)
    return bool(np.ptp(peaks) > DISTORTION_SPREAD * length and is_far.any())
