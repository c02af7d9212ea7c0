"""Which pulse a CIR was made with: a few paths and a roll-off, fitted together.

The model is H(f) = P(f; α) Σ a_p exp(-2πj f τ_p). Paths are added one by one. The gains are solved
for exactly, and Gauss and Newton's method moves the delays and α, as in variable projection.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import phasor, power_of
from ..signals.pulses import Pulse

KINDS = "rrc", "rc"
BAND = 0.9  # symbol rates on each side, to which the taps are taken to be true
MOST_PATHS = 10
FEW_PATHS = 3  # with which one kind that fits is taken, and the other is not tried
TONE_BINS = 3  # the worst of the residual, which are left out: a tone spoils that many
CLOSEST = 0.3  # symbols: closer paths could make up any pulse
WORTHWHILE = 25  # times one tap's variance, which a further path must explain
# With no edge of the band in sight, close paths can make a raised cosine into any other pulse.
WIDE_ROLLOFF, FLANK = 0.85, 0.003
ITERATIONS = 6
EXACT = 10**-4.2  # of the energy: what a transmitter's truncated filter may leave
USEFUL = 10**-2  # left over, up to which the roll-off still describes the band's edges


class PulseFit(NamedTuple):
    pulse: Pulse | None  # if it explains the taps down to their noise
    rolloff: float  # NaN if no raised cosine comes near


def fit_pulse(taps: np.ndarray, variance: float, sps: int) -> PulseFit:
    """Of one CIR whose taps each have this variance."""
    size = fft.next_fast_len(len(taps) * 3 // 2)
    frequencies = fft.fftfreq(size, 1 / sps)
    inside = np.abs(frequencies) <= BAND
    spectrum = fft.fft(taps, size)[inside] / np.sqrt(size)
    energy, noise = power_of(spectrum).sum(), variance * len(taps) * inside.mean()
    worthwhile = max(WORTHWHILE * variance, EXACT * energy / 4)
    fits = []
    for kind in KINDS:
        model = _Model(kind, frequencies[inside], spectrum, len(taps) / sps)
        fits.append(model.fit(worthwhile))
        if fits[-1].left < 2 * noise and len(fits[-1].delays) <= FEW_PATHS:
            break
    best = min(fits, key=lambda each: each.left + len(each.delays) * max(worthwhile, each.left / 4))
    powers, main = power_of(best.gains), best.delays[np.abs(best.gains).argmax()]
    is_flanked = np.sum((np.abs(best.delays - main) < 1) & (powers > FLANK * powers.max())) > 1
    if best.pulse.rolloff > WIDE_ROLLOFF and is_flanked:
        return PulseFit(None, np.nan)
    time = np.arange(-200, 200, 0.5)
    tails = power_of(best.pulse.at(time))
    cut = tails[np.abs(time) > min(main, len(taps) / sps - main)].sum() / tails.sum()
    if best.left < 2 * noise + (EXACT + cut) * energy:
        return PulseFit(best.pulse, best.pulse.rolloff)
    return PulseFit(None, best.pulse.rolloff if best.left < USEFUL * energy else np.nan)


class _Fit(NamedTuple):
    pulse: Pulse
    delays: np.ndarray
    gains: np.ndarray
    left: float  # the energy that it does not explain


class _Model:
    """Delays are in symbols from the first tap."""

    def __init__(
        self, kind: str, frequencies: np.ndarray, spectrum: np.ndarray, span: float
    ) -> None:
        self._kind, self._frequencies, self._spectrum = kind, frequencies, spectrum
        self._grid = np.arange(0, span, 0.125)
        self._ramps = phasor(-np.outer(frequencies, self._grid))

    def fit(self, worthwhile: float) -> _Fit:
        values, residual = np.array([0.4]), self._spectrum  # the roll-off, then the delays
        for _ in range(MOST_PATHS):
            shape = self._shape(values[0])
            heights = power_of((residual * shape).conj() @ self._ramps) / (shape @ shape)
            heights[np.abs(self._grid[:, None] - values[1:]).min(axis=1, initial=9) < CLOSEST] = 0
            trial, left = self._refined(np.r_[values, self._grid[heights.argmax()]])
            if len(values) > 1 and power_of(residual).sum() - power_of(left).sum() < worthwhile:
                break
            values, residual = trial, left
        pulse = Pulse(self._kind, round(float(values[0]), 4))
        return _Fit(
            pulse,
            values[1:],
            self._solved(values)[1],
            float(np.sort(power_of(residual))[:-TONE_BINS].sum()),
        )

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
        for _ in range(ITERATIONS):
            shape, nudge = self._shape(values[0]), 1e-3
            basis = ramps * shape[:, None]
            by_rolloff = (self._shape(values[0] + nudge) - shape) / nudge * (ramps @ gains)
            slopes = np.c_[by_rolloff, -2j * np.pi * self._frequencies[:, None] * basis * gains]
            slopes -= basis @ np.linalg.lstsq(basis, slopes, rcond=None)[0]
            curvature = (slopes.conj().T @ slopes).real
            curvature += np.diag(1e-4 * curvature.diagonal() + 1e-30)
            step = np.clip(np.linalg.solve(curvature, (slopes.conj().T @ residual).real), -0.2, 0.2)
            before = power_of(residual).sum()
            for share in 1, 0.3:
                trial = np.r_[
                    np.clip(values[0] + share * step[0], 0.01, 1), values[1:] + share * step[1:]
                ]
                solved = self._solved(trial)
                is_apart = np.diff(np.sort(trial[1:])).min(initial=9) > CLOSEST / 2
                if is_apart and power_of(solved[2]).sum() < before:
                    values, (ramps, gains, residual) = trial, solved
                    break
            if power_of(residual).sum() > 0.98 * before:
                break
        return values, residual
