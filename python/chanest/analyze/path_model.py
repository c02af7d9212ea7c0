"""Least-squares fits of a few paths to the taps' spectra, by variable projection.

Each snapshot is Y(f) = Σ a_p T(f, τ_p). The gains a_p are linear and are solved for exactly, and
Levenberg and Marquardt's method moves the delays τ_p, which all snapshots share. T is the known
pulse. An unknown one is taken to be flat, and its band's edges are weighted down so that the fit
sees a path through Hann's window.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import phasor, power_of
from .profile import Axis

POINTS_A_CELL = 4
EDGE_TAPER = 0.1  # of the sampled band at each end, where a known pulse that reaches it aliases
MOST_ITERATIONS = 30


class Fit(NamedTuple):
    places: np.ndarray  # the paths' delays, in taps from the first
    gains: np.ndarray  # snapshots by paths
    residual: np.ndarray  # snapshots by bins
    inflation: np.ndarray  # of each gain's variance, by the paths close to it


class PathModel:
    def __init__(self, axis: Axis, use_pulse: bool) -> None:
        self.axis, self.pulse = axis, axis.pulse if use_pulse else None
        self._size = fft.next_fast_len(axis.taps + int(16 * axis.cell))
        frequencies = axis.from_centre(self._size)
        if self.pulse:
            half = axis.width * self.pulse.band / 2
            edge = np.clip((0.5 - np.abs(frequencies)) / EDGE_TAPER, 0, 1)
            weights = (np.abs(frequencies) <= half) * (
                np.sin(np.pi / 2 * edge) ** 2 if half > 0.45 else 1
            )
            shape = self.pulse.spectrum(frequencies / axis.width)
        else:
            weights = np.cos(np.pi * frequencies / axis.width) * (
                np.abs(frequencies) < axis.width / 2
            )
            shape = np.ones(self._size)
        self._bins = np.flatnonzero(weights > 1e-9)
        self._frequencies, self._weights = frequencies[self._bins], weights[self._bins].astype("f")
        self._shape = shape[self._bins] * self._weights  # a path of gain 1 passes its band at 1

        self._points = fft.next_fast_len(
            int(max(POINTS_A_CELL * axis.width * self._size, len(self._bins) + 2))
        )
        self.grid = np.arange(self._points) * self._size / self._points
        self.grid = self.grid[self.grid <= axis.taps - 1]
        energy = np.sum(self._shape**2)
        self._matched = (self._shape / energy).astype("f")
        # The variance of a lone path's gain, for white noise of variance 1 in each tap.
        self.noise_gain = float(np.sum((self._shape * self._weights) ** 2) * self._size / energy**2)

    def spectra(self, taps: np.ndarray) -> np.ndarray:
        return fft.fft(taps, self._size)[..., self._bins] * self._weights

    def matched(self, spectra: np.ndarray) -> np.ndarray:
        """The power that a lone path would have at each delay of `grid`."""
        padded = np.zeros((*spectra.shape[:-1], self._points), np.complex64)
        padded[..., np.floor(self._frequencies * self._size + 1e-6).astype(int)] = (
            spectra * self._matched
        )
        return power_of(fft.ifft(padded, norm="forward", overwrite_x=True)[..., : len(self.grid)])

    def templates(self, places: np.ndarray) -> np.ndarray:
        """Paths by bins. A known pulse is cut off by the span's ends, as in the taps."""
        axis = self.axis
        if not self.pulse:
            return self._shape * phasor(-np.outer(places, self._frequencies + axis.centre))
        time = np.arange(axis.taps) - places[:, None]
        return self.spectra(
            axis.width * self.pulse.at(time * axis.width) * phasor(axis.centre * time)
        )

    def fit(self, spectra: np.ndarray, places: np.ndarray) -> Fit:
        """With the delays as they are given."""
        templates = self.templates(places)
        gram = templates @ templates.conj().T
        inverse = np.linalg.inv(
            gram + 1e-12 * gram.diagonal().real.max(initial=1) * np.eye(len(places))
        )
        gains = spectra @ (templates.conj().T @ inverse).astype(spectra.dtype)
        residual = spectra - gains @ templates.astype(spectra.dtype)
        return Fit(places, gains, residual, inverse.diagonal().real * np.sum(self._shape**2))

    def refine(self, spectra: np.ndarray, places: np.ndarray) -> Fit:
        """With the delays moved to where the residual is least."""
        cell, damping = self.axis.cell, 1e-3
        best = self.fit(spectra, places)
        for _ in range(MOST_ITERATIONS):
            nudge = 1e-4 * cell
            slopes = (self.templates(best.places + nudge) - self.templates(best.places - nudge)) / (
                2 * nudge
            )
            slopes = self.fit(slopes, best.places).residual  # what the gains cannot make up for
            curvature = ((slopes @ slopes.conj().T) * (best.gains.T @ best.gains.conj())).real
            gradient = np.sum(best.gains.conj() * (best.residual @ slopes.conj().T), axis=0).real
            diagonal = np.diag(curvature.diagonal() + 1e-300)
            step = np.linalg.solve(curvature + damping * diagonal, gradient)
            trial = self.fit(
                spectra,
                np.clip(
                    best.places + np.clip(step, -cell / 2, cell / 2), -0.5, self.axis.taps - 0.5
                ),
            )
            before, after = (power_of(each.residual).sum() for each in (best, trial))
            best, damping = (
                (trial, damping / 10) if after < before else (best, max(damping * 10, 1e-2))
            )
            if np.abs(step).max() < 1e-6 * cell or 0 <= before - after < 1e-5 * before:
                break
        return best
