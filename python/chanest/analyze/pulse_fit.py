"""Which pulse a CIR was made with: a few paths and a roll-off, fitted together.

    H(f) = P(f; α) Σ a_p exp(-2πj f τ_p)

Paths are added one by one, as in matching pursuit. The gains are solved for exactly, and the
Gauss-Newton method moves the delays and α: variable projection (Golub and Pereyra 1973). The rules
that choose the order and accept the fit are our own; bench/blind_sweep.py would show a change.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import phasor, power_of
from ..signals.pulses import Pulse

KINDS = "rrc", "rc"
HALF_BAND = 0.9  # symbol rates on each side, to which the taps are taken to be true
MOST_PATHS = 10  # bounds the time
FEW_PATHS = 3  # with which one kind that fits is taken, and the other is not tried
TONE_BINS = 3  # the worst of the residual, which are left out: a tone spoils that many
LEAST_SPACING = 0.3  # symbols: closer paths could make up any pulse
PATH_THRESHOLD = 25  # times one tap's variance, which a further path must explain: 5 deviations
PATH_PENALTY = 0.25  # of an error that is not noise, which a further path must also explain
NOISE_MARGIN = 2  # times the noise's energy, that a good fit may leave
TRUNCATION_ERROR = 10**-4.2  # of the energy: what a transmitter's truncated filter may leave
USABLE_RESIDUAL = 10**-2  # of the energy, up to which the roll-off still describes the band's edges
TAIL_SYMBOLS = 200  # on each side, which hold all of a pulse's energy that matters
# With no edge of the band in sight, close paths can make a raised cosine into any other pulse.
WIDE_ROLLOFF = 0.85
NEIGHBOUR_LEVEL = 0.003  # of the main path's power, from which one within a symbol of it counts

GRID_SYMBOLS = 0.125  # between the delays at which a new path is looked for
FIRST_ROLLOFF, LEAST_ROLLOFF = 0.4, 0.01
ROLLOFF_DIFFERENCE = 1e-3  # the step of the forward difference for ∂P/∂α
MOST_ITERATIONS = 6
DAMPING = 1e-4  # of the curvature's diagonal
LARGEST_STEP = 0.2  # in symbols or in roll-off, within which the linear model holds
STEP_SHARES = 1, 0.3  # tried in order: a backtracking line search
CONVERGED = 0.98  # of the residual's energy before an iteration


class PulseFit(NamedTuple):
    pulse: Pulse | None  # if it explains the taps down to their noise
    rolloff: float  # NaN if no raised cosine comes near


def fit_pulse(taps: np.ndarray, variance: float, sps: int) -> PulseFit:
    """Of one CIR whose taps each have this variance."""
    size = fft.next_fast_len(len(taps) * 3 // 2)
    frequencies = fft.fftfreq(size, 1 / sps)
    inside = np.abs(frequencies) <= HALF_BAND
    spectrum = fft.fft(taps, size)[inside] / np.sqrt(size)
    energy, noise = power_of(spectrum).sum(), variance * len(taps) * inside.mean()
    least_gain = max(PATH_THRESHOLD * variance, TRUNCATION_ERROR * energy * PATH_PENALTY)
    span, fits = len(taps) / sps, []
    for kind in KINDS:
        fits.append(_Model(kind, frequencies[inside], spectrum, span).fit(least_gain))
        if fits[-1].residual < NOISE_MARGIN * noise and len(fits[-1].delays) <= FEW_PATHS:
            break
    best = min(fits, key=lambda fit: fit.cost(least_gain))
    if best.is_ambiguous():
        return PulseFit(None, np.nan)
    allowed = NOISE_MARGIN * noise + (TRUNCATION_ERROR + best.share_outside(span)) * energy
    if best.residual < allowed:
        return PulseFit(best.pulse, best.pulse.rolloff)
    is_near = best.residual < USABLE_RESIDUAL * energy
    return PulseFit(None, best.pulse.rolloff if is_near else np.nan)


class _Fit(NamedTuple):
    pulse: Pulse
    delays: np.ndarray
    gains: np.ndarray
    residual: float  # the energy that it does not explain

    @property
    def main_delay(self) -> float:
        return self.delays[np.abs(self.gains).argmax()]

    def cost(self, least_gain: float) -> float:
        """The residual, with a penalty for each path."""
        return self.residual + len(self.delays) * max(least_gain, self.residual * PATH_PENALTY)

    def is_ambiguous(self) -> bool:
        powers, is_near = power_of(self.gains), np.abs(self.delays - self.main_delay) < 1
        has_neighbour = np.sum(is_near & (powers > NEIGHBOUR_LEVEL * powers.max())) > 1
        return bool(self.pulse.rolloff > WIDE_ROLLOFF and has_neighbour)

    def share_outside(self, span: float) -> float:
        """Of the main path's energy, at most, that a span of this many symbols cuts off."""
        time = np.arange(-TAIL_SYMBOLS, TAIL_SYMBOLS, 0.5)
        power = power_of(self.pulse.at(time))
        to_end = min(self.main_delay, span - self.main_delay)
        return power[np.abs(time) > to_end].sum() / power.sum()


class _Model:
    """Delays are in symbols from the first tap. `values` are the roll-off, then the delays."""

    def __init__(
        self, kind: str, frequencies: np.ndarray, spectrum: np.ndarray, span: float
    ) -> None:
        self._kind, self._frequencies, self._spectrum = kind, frequencies, spectrum
        self._grid = np.arange(0, span, GRID_SYMBOLS)
        self._ramps = phasor(-np.outer(frequencies, self._grid))

    def fit(self, least_gain: float) -> _Fit:
        """With as many paths as each take this much energy off the residual."""
        values, residual = np.array([FIRST_ROLLOFF]), self._spectrum
        for _ in range(MOST_PATHS):
            trial, left = self._refined(np.r_[values, self._next_delay(values, residual)])
            if len(values) > 1 and power_of(residual).sum() - power_of(left).sum() < least_gain:
                break
            values, residual = trial, left
        pulse = Pulse(self._kind, round(float(values[0]), 4))
        energy = float(np.sort(power_of(residual))[:-TONE_BINS].sum())
        return _Fit(pulse, values[1:], self._solved(values)[1], energy)

    def _next_delay(self, values: np.ndarray, residual: np.ndarray) -> float:
        """The matched filter's peak in the residual, clear of the paths so far."""
        shape = self._shape(values[0])
        heights = power_of((residual * shape).conj() @ self._ramps) / (shape @ shape)
        nearest = np.abs(self._grid[:, None] - values[1:]).min(axis=1, initial=np.inf)
        heights[nearest < LEAST_SPACING] = 0
        return self._grid[heights.argmax()]

    def _shape(self, rolloff: float) -> np.ndarray:
        return Pulse(self._kind, rolloff).spectrum(self._frequencies)

    def _solved(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The paths' ramps, their gains, and the residual."""
        ramps = phasor(-np.outer(self._frequencies, values[1:]))
        basis = ramps * self._shape(values[0])[:, None]
        gram = basis.conj().T @ basis
        gains = np.linalg.solve(gram + 1e-9 * np.eye(len(gram)), basis.conj().T @ self._spectrum)
        return ramps, gains, self._spectrum - basis @ gains

    def _refined(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ramps, gains, residual = self._solved(values)
        for _ in range(MOST_ITERATIONS):
            step = self._gauss_newton_step(values[0], ramps, gains, residual)
            before = power_of(residual).sum()
            for share in STEP_SHARES:
                trial = values + share * step
                trial[0] = np.clip(trial[0], LEAST_ROLLOFF, 1)
                solved = self._solved(trial)
                is_apart = np.diff(np.sort(trial[1:])).min(initial=np.inf) > LEAST_SPACING / 2
                if is_apart and power_of(solved[2]).sum() < before:
                    values, (ramps, gains, residual) = trial, solved
                    break
            if power_of(residual).sum() > CONVERGED * before:
                break
        return values, residual

    def _gauss_newton_step(
        self, rolloff: float, ramps: np.ndarray, gains: np.ndarray, residual: np.ndarray
    ) -> np.ndarray:
        shape, h = self._shape(rolloff), ROLLOFF_DIFFERENCE
        basis = ramps * shape[:, None]
        by_rolloff = (self._shape(rolloff + h) - shape) / h * (ramps @ gains)
        jacobian = np.c_[by_rolloff, -2j * np.pi * self._frequencies[:, None] * basis * gains]
        jacobian -= basis @ np.linalg.lstsq(basis, jacobian, rcond=None)[0]
        curvature = (jacobian.conj().T @ jacobian).real
        curvature += np.diag(DAMPING * curvature.diagonal() + 1e-30)
        step = np.linalg.solve(curvature, (jacobian.conj().T @ residual).real)
        return np.clip(step, -LARGEST_STEP, LARGEST_STEP)
