"""Looking for an echo beyond the span, in what the estimated channel leaves unexplained."""

import numpy as np
from scipy import fft

from ..estimate.amid_data import AmidDataEstimator
from ..estimate.circular import CircularEstimator
from ..spectrum import finite_samples, power_of
from .batch import Places
from .history import History
from .plan import Plan
from .search import SPACING

LOOKS = 5  # trainings; the median over them hides a neighbour that could not be taken out
OVER_FLOOR = 25  # times the median about it, which noise reaches in one lag of 30 million
FLOOR_CELLS = 24  # on each side, over which that median is taken
GUARD_CELLS = 2  # beyond the span's ends, where the paths inside it still reach
FAINTEST = 1e-7


def echo_outside(
    plan: Plan,
    estimator: AmidDataEstimator | CircularEstimator,
    symbols: np.ndarray,
    history: History,
    places: Places,
) -> tuple[float, float]:
    """The strongest one's power over the strongest path's, and its lag. NaN if there is none."""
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
        return np.nan, np.nan
    lags = lags[beyond]
    profile, strongest = np.median(rest, axis=0)[lags], np.median(np.max(whole, axis=1))
    peak = int(profile.argmax())
    floor = max(
        np.median(profile[np.abs(lags - lags[peak]) <= FLOOR_CELLS * plan.cell]), np.median(profile)
    )
    if not profile[peak] > max(OVER_FLOOR * floor, FAINTEST * strongest):
        return np.nan, np.nan
    return float(profile[peak] / strongest), float(lags[peak])
