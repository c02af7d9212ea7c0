"""A set of estimates on one delay axis and one timeline, and what can be measured from them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.spectrum import power_of
from .dispersion import falling_point
from .doppler import Timeline
from .path_model import Fit, PathModel
from .paths import MOST_PATHS, Evidence, PathFinder
from .profile import Axis

ROUNDING = 1e-13  # of the taps' energy, in single precision
PROFILE_RANGE = (
    1e-3  # below its peak, to which the profile counts: the window's sidelobes end there
)
SURE_PHASE = 10  # a path's SNR in one estimate, from which its phase can stand for the carrier's
FEWEST_TO_OUTVOTE = 4  # estimates, for one of them to count as the odd one out
FLANK_CELLS, WIDEST_SHIFT = 4, 0.1  # of the band: twice the widest carrier offset
LARGEST_JUMP = 0.2  # cycles a period, by which a tracked carrier is corrected at once
MOST_LOOKS = 512  # estimates in a mean profile, which is then steady to 0.2 dB
FIXED_ERROR = 10  # times an error that may not be random, which a path must exceed


class Profile(NamedTuple):
    """The power-delay profile under Hann's window, where it is above the noise, and without it."""

    delays: np.ndarray  # seconds
    powers: np.ndarray
    cells_within_10_db: float


class Found(NamedTuple):
    places: np.ndarray  # in taps, in order
    powers: np.ndarray
    dopplers: np.ndarray  # Hz
    unexplained: float  # the share of the channel's power
    unexplained_cells: float  # over which that lies
    blur: float  # the share of it that the paths' change within one training may misplace
    least: float  # the power that a path far from the others needs
    is_windowed: bool
    is_misfit: bool
    is_full: bool  # there may be more than were looked for


class Scene:
    """Powers are in units of `unit` squared, so that no level can overflow."""

    def __init__(self, records: np.ndarray, axis: Axis) -> None:
        self.axis, self._records = axis, records
        samples = records["sample"] - records["sample"][0] + records["fraction"].astype(float)
        self.timeline = Timeline(samples / records["sample_rate"])
        taps = axis.aligned(records)
        self.unit = float(np.abs(taps).max())
        self._taps = taps / np.float32(self.unit)
        self._spur = float(np.nan_to_num(10 ** (records["spur_db"].astype(float) / 10)).mean())

        energy, stated = (
            power_of(self._taps).sum(axis=2).mean(axis=1),
            np.isfinite(records["variance"][:, 0]),
        )
        self._error_is_random = bool(stated.any())
        if self._error_is_random:
            variance = records["variance"][stated].mean(axis=0, dtype=float) / self.unit**2
        else:  # all that is known is its sum, if that
            error = np.nan_to_num(10 ** (records["error_db"].astype(float) / 10))
            variance = np.full(axis.taps, np.mean(energy * error / (1 + error)) / axis.taps)
        self._variance = np.maximum(variance, ROUNDING * energy.mean() / axis.taps)

        self._windowed = PathModel(axis, use_pulse=False)
        self._spectra = self._windowed.spectra(self._taps)
        some = self._spectra[:: -(-len(records) // MOST_LOOKS)]
        self._mean_power = self._windowed.matched(some).mean(axis=(0, 1), dtype=float)
        looks = some.shape[0] * some.shape[1]
        self._scatter = 1 + 4 / np.sqrt(looks) + 6 / looks  # that a mean of noise seldom exceeds
        self._floor = self._stated_floor(self._windowed)
        self._floor *= np.clip(np.quantile(self._mean_power / self._floor, 0.3), 1, 2 * axis.cell)
        self._common_phase, self._common_hz = self._wandering_phase()

    def profile(self) -> Profile:
        excess = self._mean_power - self._floor
        kept = (self._mean_power > 1.3 * self._scatter * self._floor) & (
            excess > excess.max() * max(PROFILE_RANGE, self._spur)
        )
        step = self._windowed.grid[min(1, len(kept) - 1)] / self.axis.cell
        cells = np.sum(kept & (excess > excess.max() / 10)) * step
        return Profile(self.axis.seconds(self._windowed.grid[kept]), excess[kept], float(cells))

    def paths(self, use_pulse: bool) -> Found:
        model = PathModel(self.axis, True) if use_pulse else self._windowed
        spur = self._spur
        if not self._error_is_random:
            floor = self._stated_floor(model)
            spur = max(spur, FIXED_ERROR * floor.mean() / self._mean_power.max())
        finder, by_doppler = self._search(model, spur)
        if use_pulse and (centred := self._recentred(by_doppler)):
            other_finder, other_fit = self._search(centred, spur)
            if len(other_fit.places) < len(by_doppler.places):
                model, finder, by_doppler = centred, other_finder, other_fit
        spectra = model.spectra(self._taps) * self._common_phase.conj()
        count, antennas, _ = spectra.shape
        is_misfit = use_pulse and finder.is_misfit(by_doppler)

        fit = model.fit(spectra.reshape(count * antennas, -1), np.sort(by_doppler.places))
        series = fit.gains.reshape(count, antennas, -1)
        noise = np.interp(fit.places, model.grid, finder.floor) * fit.inflation
        powers, dopplers = (
            np.array([measure(series[..., n], noise[n]) for n in range(len(noise))])
            for measure in (self._power, self.timeline.line)
        )
        dopplers = dopplers + self._common_hz
        # A path that rotates within one estimate is lower in it.
        duration = float(np.nan_to_num(np.median(self._records["duration"])))
        cycles = np.minimum(np.abs(np.nan_to_num(dopplers)) * duration, 0.5)
        powers = powers / np.sinc(cycles) ** 2
        # It also leaves copies, of amplitude 2x at most for x cycles; a fold squares that.
        copies = powers * (2 * cycles) ** (
            4 if (self._records["method"] == "circular").all() else 2
        )
        real = ~self._are_ghosts(powers, dopplers, copies) & ~_are_flashes(series, noise)
        if use_pulse and len(powers):
            real &= ~finder.are_sidelobes(by_doppler)[np.argsort(by_doppler.places)]

        least = max(
            finder.threshold * np.median(finder.floor) / self.timeline.longest,
            spur * powers.max(initial=0),
        )
        unexplained, unexplained_cells = self._unexplained(model, fit)
        return Found(
            places=fit.places[real],
            powers=powers[real],
            dopplers=dopplers[real],
            unexplained=unexplained,
            unexplained_cells=unexplained_cells,
            blur=float(copies.sum() / (powers.sum() or 1)),
            least=least,
            is_windowed=not use_pulse,
            is_misfit=is_misfit,
            is_full=len(powers) >= MOST_PATHS,
        )

    def coherence_time(self) -> float:
        """NaN if the channel stays coherent, or if it is not even from one estimate to the next."""
        strong = self._mean_power - self._floor > max(self._mean_power.max() / 100, 0)
        strong &= self._mean_power > 2 * self._floor
        if np.isnan(self.timeline.period) or not strong.any():
            return np.nan
        places = self._windowed.grid[strong][:: max(int(strong.sum()) // 64, 1)]
        templates = self._windowed.templates(places)
        gains = self._spectra @ (templates.conj().T / power_of(templates[0]).sum()).astype("F")
        noise = float(np.interp(places, self._windowed.grid, self._floor).mean())
        lag = falling_point(self.timeline.correlation(gains, noise))
        return lag * self.timeline.period if lag >= 1 else np.nan

    def _search(self, model: PathModel, spur: float) -> tuple[PathFinder, Fit]:
        spectra = self.timeline.spectra(model.spectra(self._taps) * self._common_phase.conj())
        finder = PathFinder(model, Evidence(spectra, self._stated_floor(model), spur))
        return finder, finder.find()

    def _recentred(self, fit: Fit) -> PathModel | None:
        """With the band moved to where it fits the strong paths best, if weak ones flank them.

        A carrier that the training left ambiguous moves the band, which looks like such paths.
        """
        powers = power_of(fit.gains).sum(axis=0)
        is_strong = powers > powers.max(initial=0) / 100
        apart = np.abs(fit.places[~is_strong, None] - fit.places[is_strong])
        if apart.min(initial=np.inf) > FLANK_CELLS * self.axis.cell:
            return None
        rows = self.timeline.spectra(self._taps * self._common_phase.conj()).reshape(
            -1, self.axis.taps
        )
        rows = rows[np.argsort(-power_of(rows).sum(axis=1))[:4]].astype(complex)

        def moved(share: float) -> PathModel:
            return PathModel(
                replace(self.axis, centre=self.axis.centre + share * self.axis.width), True
            )

        def misfit(share: float) -> float:
            model = moved(share)
            spectra = model.spectra(rows)
            residual = model.refine(spectra, fit.places[is_strong]).residual
            return float(power_of(residual).sum() - power_of(spectra).sum())

        from scipy.optimize import minimize_scalar

        return moved(
            minimize_scalar(misfit, bounds=(-WIDEST_SHIFT, WIDEST_SHIFT), method="bounded").x
        )

    def _stated_floor(self, model: PathModel) -> np.ndarray:
        reach = min(int(self.axis.cell), (self.axis.taps - 1) // 2)
        smooth = np.convolve(
            np.pad(self._variance, reach, "edge"),
            np.full(2 * reach + 1, 1 / (2 * reach + 1)),
            "valid",
        )
        return np.interp(model.grid, np.arange(self.axis.taps), smooth) * model.noise_gain

    def _wandering_phase(self) -> tuple[np.ndarray, float]:
        """The strongest path's, if it is no steady tone; and its mean frequency, if it has one.

        Phase noise, drift and bursts rotate all paths alike. Without that the rest add coherently.
        """
        peak = int(np.argmax(self._mean_power / self._floor))
        template = self._windowed.templates(self._windowed.grid[[peak]])[0]
        gains = self._spectra @ (template.conj() / power_of(template).sum()).astype("F")
        # Where the carrier jumps, no phase follows from one estimate to the next.
        jumps = np.abs(np.diff(self._records["carrier_hz"])) * self.timeline.period
        is_continuous = not (jumps > LARGEST_JUMP).any()
        is_tone = is_continuous and np.isfinite(self.timeline.line(gains, self._floor[peak]))
        if is_tone or self._mean_power[peak] < SURE_PHASE * self._floor[peak]:
            return np.ones((1, 1, 1), np.complex64), 0.0
        strongest = gains[:, power_of(gains).sum(axis=0).argmax()]
        phase, hz = np.exp(1j * np.angle(strongest)).astype("F"), np.nan
        sizes = np.abs(strongest)
        if (
            is_continuous and self.timeline.longest >= 16 and sizes.std() < 0.25 * sizes.mean()
        ):  # it does not fade
            step = self.timeline.correlation(phase, 0)[1]
            hz = np.angle(step) / (2 * np.pi * self.timeline.period) if abs(step) > 0.9 else np.nan
        return phase[:, None, None], float(hz)

    def _power(self, series: np.ndarray, noise: float) -> float:
        """A weak path's comes from its Doppler line alone, since the other bins only add noise."""
        power = float(power_of(series).mean())
        if power > 4 * noise:
            return power - noise
        bins = power_of(self.timeline.spectra(series)).mean(axis=1)
        used = (
            np.convolve(
                np.pad(bins > min(noise * (np.log(len(bins)) + 4), 0.99 * bins.max()), 2, "wrap"),
                np.ones(5),
                "valid",
            )
            > 0
        )
        return max(float(np.sum(bins[used] - noise)), bins.max() / 2) / len(bins)

    def _are_ghosts(
        self, powers: np.ndarray, dopplers: np.ndarray, copies: np.ndarray
    ) -> np.ndarray:
        """Those no stronger than the copies of a path whose Doppler shift they share."""
        step = 1 / (self.timeline.longest * self.timeline.period)
        same = np.abs(dopplers[:, None] - dopplers) < step
        left = (same & (powers > powers[:, None])) * copies
        return np.asarray(powers < left.max(axis=1, initial=0))

    def _unexplained(self, model: PathModel, fit: Fit) -> tuple[float, float]:
        """The share of the power that the paths leave, and the cells over which it is spread."""
        some = slice(None, None, -(-len(fit.residual) // MOST_LOOKS))
        residual, fitted = fit.residual[some], fit.gains[some] @ model.templates(fit.places)
        left, whole = (model.matched(each).mean(axis=0) for each in (residual, residual + fitted))
        understated = self._floor.mean() / self._stated_floor(self._windowed).mean()
        floor = understated * self._stated_floor(model)
        above = whole > floor * (0.3 + self._scatter)
        if not (total := np.sum((whole - floor)[above])) > 0:
            return 0, 0
        is_left = (left > floor * (2 + self._scatter)) & (left > PROFILE_RANGE * whole.max())
        cells = is_left.mean() * self.axis.taps / self.axis.cell
        return float(max(np.sum((left - floor)[above]), 0) / total), float(cells)


def _are_flashes(series: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The paths that one estimate holds and the others lack: its training was broken."""
    powers = np.sort(power_of(series).mean(axis=1), axis=0)
    if len(powers) < FEWEST_TO_OUTVOTE:
        return np.zeros(len(noise), bool)
    others = powers[:-1].mean(axis=0)
    is_alone = powers[-1] - noise > 2 * (len(powers) - 1) * (others - noise)
    return np.asarray(
        is_alone & (others < 2 * noise) & (powers[-1] > (np.log(len(powers)) + 7) * noise)
    )
