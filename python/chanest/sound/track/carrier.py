"""A transmitter's carrier, as a Kalman filter with two measurements.

    between trainings:  a path's gain g turns at arg(Σ g[k + l] g*[k]) / 2πlT, for a period T
    within a training:  the slope of the phase, from `Estimator.carrier_errors`

The first is precise, but aliased at multiples of 1 / T; the second chooses the alias. The lag l
grows for as long as the gain stays coherent. So a steady path gives its spectral line, and a fading
one the centre of its Doppler spectrum. Noise and fading move a gain's magnitude as much as its
phase, so the magnitude's changes give the variance, and the spectrum's RMS width B. However strong
the signal is, the centre of such a spectrum is uncertain: see `centre_variance`.

A Doppler shift that all paths share cannot be told from the carrier, which is therefore defined as
that of the path at delay 0. While that is blocked, another stands in, less its own Doppler shift.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...core.spectrum import phasor, power_of

LAG_FACTOR = 4  # from one lag to the next: the last one's error then stays under half a cycle
MIN_COHERENCE = 0.5  # of the signal's power, that a lag's correlation must keep
MIN_SIGNIFICANCE = 5  # of its square over the mean for random phases, which pass in 0.7%
SIGMAS = 4  # beyond which a measurement shows that the carrier has moved, or is on an alias
# Cycles a period. If no alias is as near to the carrier within the trainings, the transmitter steps
# its phase between them, as GMSK's data do. Doppler shifts explain a smaller miss.
PHASE_STEP_CYCLES = 0.15
DEFINING_POWER = 0.05  # of the strongest path's: a weaker path at delay 0 counts as blocked
STEADY_VARIANCE = 0.02  # of a magnitude over its mean square, under which a path has one Doppler
PEAK_RESOLUTION = 8  # the 8 in ln(8Bt): fitted to simulated fading, with Bt from 7 to 350


class Estimate(NamedTuple):
    value: float
    variance: float

    def updated(self, measured: "Estimate") -> "Estimate":
        """One step of a Kalman filter. A miss beyond the model's shows that the value has moved."""
        miss = measured.value - self.value
        variance = max(self.variance, miss**2 / SIGMAS - measured.variance)
        gain = variance / (variance + measured.variance + 1e-300)
        return Estimate(self.value + gain * miss, (1 - gain) * variance)


UNKNOWN = Estimate(np.nan, np.nan)


def centre_variance(spread: float, samples: float) -> float:
    """Of the centre of a Doppler spectrum S whose B² is `spread`, seen for a time t of `samples`.

    For a long t it is ∫ f² S² df / t, with S of unit power. A smooth spectrum gives less than
    B / 2t. Clarke's has peaks at its edges, which give √2 B ln(8Bt) / π²t. The shape is not known,
    so the larger of the two is taken.
    """
    cycles = np.sqrt(spread) * samples
    for_peaks = 2 * np.sqrt(2) / np.pi**2 * np.log1p(PEAK_RESOLUTION * cycles)
    return float(spread / (1 + 2 * cycles) * max(for_peaks, 1))


class Rotation(NamedTuple):
    """Of each path's gain, in cycles per training. The variance is infinite if it has none."""

    cycles: np.ndarray
    variance: np.ndarray
    power: np.ndarray
    is_steady: np.ndarray
    spread: np.ndarray  # B², in the same cycles


@dataclass(frozen=True)
class Carrier:
    """Each method that changes it returns a new one.

    Attributes:
        frequency, phase: of the oscillator that is taken out; the phase is at sample 0, in cycles.
        coarse, fine: the filter's state from within the trainings, and from between them.
        latest: the last batch's own carrier.
        doubt: the variance by which that may be on a wrong alias, whatever is averaged.
        spread: B² of the path that gave it.
        is_coherent: the phase follows from one training to the next.
        dopplers: the steady paths' shifts from the carrier, by their delay in whole cells.
    """

    frequency: float
    phase: float
    coarse: Estimate
    fine: Estimate | None = None
    latest: Estimate = UNKNOWN
    doubt: float = 0
    spread: float = 0
    is_coherent: bool = False
    dopplers: dict[int, float] = field(default_factory=dict)

    def corrected(
        self,
        used: float,
        rotation: Rotation,
        cells: np.ndarray,
        within: Estimate | None,
        period: float,
        time: float,
    ) -> "Carrier":
        """By one batch, with no step of the phase at this time.

        Args:
            used: the frequency that was taken out of it.
            cells: the delay of each path of `rotation`, in whole cells.
            within: its carrier by the phase within the trainings, if that shows it.
        """
        coarse = self.coarse.updated(within) if within else self.coarse
        between, spread, dopplers = self._between(used, rotation, cells, period)
        if between and within:
            cycles = abs(((coarse.value - between.value) * period + 0.5) % 1 - 0.5)
            if cycles > max(PHASE_STEP_CYCLES, SIGMAS * coarse.variance**0.5 * period):
                between, spread = None, 0
        if between is None:
            frequency, fine = coarse.value, None
            latest, doubt = (within, 0.0) if within else (Estimate(frequency, 0), coarse.variance)
        else:
            is_off = within and abs(coarse.value - between.value) > SIGMAS * coarse.variance**0.5
            alias = round((coarse.value - between.value) * period) / period if is_off else 0
            between = between._replace(value=between.value + alias)
            fine = self.fine.updated(between) if self.fine and not alias else between
            frequency, latest, doubt = fine.value, between, 0.0
            if SIGMAS * coarse.variance**0.5 * period > 0.5:
                latest, doubt = (within, 0.0) if within else (between, coarse.variance)
        phase = (self.phase - (frequency - self.frequency) * time) % 1
        state = frequency, phase, coarse, fine
        return Carrier(*state, latest, doubt, spread, bool(between), dopplers)

    def restarted(self, frequency: float, variance: float) -> "Carrier":
        """At a new lock. The paths' Doppler shifts are kept."""
        return replace(self, frequency=frequency, coarse=Estimate(frequency, variance), fine=None)

    def _between(
        self, used: float, rotation: Rotation, cells: np.ndarray, period: float
    ) -> tuple[Estimate | None, float, dict[int, float]]:
        power = rotation.power * np.isfinite(rotation.variance)
        if not power.max() > DEFINING_POWER * rotation.power.max():
            return None, 0, self.dopplers
        is_defining = (np.abs(cells) <= 1) & (power > DEFINING_POWER * power.max())
        path = int(np.argmax(power * is_defining if is_defining.any() else power))
        shifts, dopplers = rotation.cycles / period, self.dopplers
        if is_defining.any():
            relative = (shifts - shifts[path]) * rotation.is_steady * rotation.is_steady[path]
            dopplers = dict(zip(cells.tolist(), relative.tolist()))
        else:
            near = [shift for cell, shift in dopplers.items() if abs(cell - cells[path]) <= 1]
            shifts = shifts - (near[0] if near else 0)
        estimate = Estimate(used + shifts[path], rotation.variance[path] / period**2)
        return estimate, rotation.spread[path] / period**2, dopplers


def rotation_of(gains: np.ndarray, noise: np.ndarray, usable: np.ndarray) -> Rotation:
    """From `Profiler.gains` of successive trainings, of which only the usable ones count."""
    # As paths by antennas by trainings, since NumPy is slow to sum across a short last axis.
    gains, count = np.ascontiguousarray(gains.T) * usable, len(gains)
    powers = power_of(gains)
    noise = usable @ noise[:, 0] / usable.sum()
    total = powers.mean(axis=1).sum(axis=1) / usable.sum()
    power = np.maximum(total - noise, noise / count)
    magnitudes = np.sqrt(powers)
    cycles, variance = np.zeros(len(power)), np.full(len(power), np.inf)
    spread, is_coherent, lag = np.zeros(len(power)), np.ones(len(power), bool), 1
    while lag < max(0.7 * count, 2) and is_coherent.any():
        if not (pairs := np.count_nonzero(both := usable[lag:] & usable[:-lag])):
            break
        correlation = np.einsum("pak,pak->p", gains[..., lag:], gains[..., :-lag].conj())
        by_chance = np.einsum("pak,pak->p", powers[..., lag:], powers[..., :-lag])
        is_coherent &= np.abs(correlation) > MIN_COHERENCE * power * pairs * gains.shape[1]
        is_coherent &= power_of(correlation) > MIN_SIGNIFICANCE * by_chance
        steps = magnitudes[..., lag:] - magnitudes[..., :-lag]
        fading = np.maximum((steps**2 @ both).mean(axis=1) / pairs - noise, 0) / power
        of_noise = noise / power * (min(lag / pairs, 1) + noise / power / 2) / pairs
        radians2 = fading * min(LAG_FACTOR * lag / pairs, 1) + of_noise
        refined = cycles + np.angle(correlation * phasor(-cycles * lag)) / (2 * np.pi * lag)
        cycles = np.where(is_coherent, refined, cycles)
        variance = np.where(is_coherent, radians2 / (2 * np.pi * lag) ** 2, variance)
        beyond_chance = fading > noise / power * SIGMAS * np.sqrt(2 / pairs)
        spread = np.where(is_coherent, 2 * fading * beyond_chance / (2 * np.pi * lag) ** 2, spread)
        lag *= LAG_FACTOR
    changes = magnitudes.compress(usable, axis=2).var(axis=2).mean(axis=1) - noise / 2
    is_steady = np.isfinite(variance) & (changes < STEADY_VARIANCE * power)
    return Rotation(cycles, variance, power, is_steady, spread)
