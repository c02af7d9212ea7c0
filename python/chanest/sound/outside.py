"""Looking for an echo beyond the span, in what the estimated channel leaves unexplained."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import finite_samples, power_of
from ..estimate.amid_data import AmidDataEstimator
from ..estimate.circular import CircularEstimator
from ..tune.history import History
from .batch import Places
from .plan import Plan
from .search import SPACING

LOOKS = 5  # trainings; the median over them hides a neighbour that could not be taken out
OVER_FLOOR = 25  # times the median about it, which noise reaches in one lag of 30 million
FLOOR_CELLS = 24  # on each side, over which that median is taken
GUARD_CELLS = 2  # beyond the span's ends, where the paths inside it still reach
FAINTEST = 1e-7  # of the strongest path: the tails of a pulse reach this anywhere
WORST_DISTORTION = 3e-3  # the same, from an amplifier that is driven hard


class Outside(NamedTuple):
    """Powers are over the strongest path's."""

    echo: float = np.nan
    lag: float = np.nan
    distortion: float = 0  # the highest of the false paths that a non-linear amplifier makes


def echo_outside(
    plan: Plan,
    estimator: AmidDataEstimator | CircularEstimator,
    symbols: np.ndarray,
    history: History,
    places: Places,
) -> Outside:
    length, spread = plan.length, np.kron(symbols, np.arange(plan.sps) == 0)
    size = length if estimator.fold else fft.next_fast_len(5 * length + 2 * plan.taps)
    sent = fft.fft(spread, size)
    matched = sent.conj() * plan.band_window(size)

    def windows(at: Places, starts: np.ndarray, count: int) -> np.ndarray:
        return finite_samples(
            history.cut(starts, count, at.carriers[0], at.phases[0], estimator.fold)
        )

    whole: list[np.ndarray] = []
    rest: list[np.ndarray] = []
    for index in places.spread(LOOKS):
        at = places[index : index + 1]
        first = at.starts[0] - (estimator.lead if estimator.fold else length)
        near = (
            at.starts
            if estimator.fold
            else places.starts[np.abs(places.starts - at.starts) < 2 * length]
        )
        spectra = fft.fft(
            windows(at, np.array([first]), size if estimator.fold else 3 * length)[0], size
        )
        model = np.zeros_like(spectra)
        for start, window in zip(near, windows(at, near - estimator.lead, estimator.length)):
            taps = np.zeros_like(spectra)
            taps[:, (start - plan.cursor - first + np.arange(plan.taps)) % size] = (
                estimator.whole_response(window)
            )
            model += fft.fft(taps) * sent
        for profiles, each in (whole, spectra), (rest, spectra - model):
            profiles.append(
                np.roll(power_of(fft.ifft(each * matched)).sum(axis=0), first - at.starts[0])
            )

    if estimator.fold:  # an echo is likelier to be late than early
        lags = np.arange(length) - max(plan.cursor + length // 16, length // 4)
    else:
        lags = np.arange(-int(SPACING * length), int(SPACING * length))
    guard = GUARD_CELLS * plan.cell
    beyond = (lags < -plan.cursor - guard) | (lags >= plan.taps - plan.cursor + guard)
    beyond &= (
        (lags >= -plan.cursor)
        | (lags + length >= plan.taps - plan.cursor + guard)
        | (not estimator.fold)
    )
    if not beyond.any():
        return Outside()
    lags = lags[beyond]
    profile, strongest = np.median(rest, axis=0)[lags], np.median(np.max(whole, axis=1))
    peak = int(profile.argmax())
    floor = max(
        np.median(profile[np.abs(lags - lags[peak]) <= FLOOR_CELLS * plan.cell]), np.median(profile)
    )
    if not profile[peak] > max(OVER_FLOOR * floor, FAINTEST * strongest):
        return Outside()
    power = float(profile[peak] / strongest)
    # An m-sequence times shifts of itself is another shift, so distortion gives sharp peaks
    # anywhere in the period, and not only soon after the true paths.
    peaks = lags[profile > max(OVER_FLOOR * floor, profile[peak] / 100)]
    is_scattered = np.ptp(peaks) > length / 8 and ((peaks < 0) | (peaks > length / 2)).any()
    if estimator.fold and is_scattered and power < WORST_DISTORTION:
        return Outside(distortion=power)
    return Outside(power, float(lags[peak]))
