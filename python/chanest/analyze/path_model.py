"""Least-squares fits of a few paths to the taps' spectra, by variable projection.

After Golub and Pereyra (1973). Each snapshot is Y(f) = Σ a_p T(f, τ_p). The gains are linear,

    a = (Tᴴ T)⁻¹ Tᴴ Y,

and the Levenberg-Marquardt method moves the delays τ_p, which all snapshots share:

    (Re Jᴴ J + λ diag) Δτ = Re Jᴴ (Y - T a),    J_p = a_p ∂T/∂τ_p, projected off the columns of T.

T is the known pulse, times the radios' response if `common_response` has found one. An unknown
pulse is taken to be flat, and its band's edges are weighted down so that the fit sees a path
through Hann's window.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import phasor, power_of
from ..signals.pulses import Pulse
from .profile import CACHED_VALUES, Axis

POINTS_PER_CELL = 4  # of the search grid, so that a path is within 1/8 cell of a point
PADDING_CELLS = 16  # of zeros after the taps, so that a path's tails do not wrap round
EDGE_TAPER = 0.1  # of the sampled band at each end, where a known pulse that reaches it aliases
ALIASING_HALF_BAND = 0.45  # cycles per tap: a pulse that goes beyond this gets that taper
LOADING = 1e-12  # of Tᴴ T's diagonal, so that coincident paths do not make it singular
RESPONSE_ORDER = 4  # of the polynomial: it follows a CIC filter's droop to 70 dB
FLAT = np.zeros(RESPONSE_ORDER + 1)  # its coefficients, from that of the power 0

SHORT_SPAN = 48  # taps, up to which a product with a matrix is quicker than the transforms

MOST_ITERATIONS = 30
FIRST_DAMPING, RETRY_DAMPING = 1e-3, 1e-2  # λ at the start, and at least after a step that failed
DAMPING_FACTOR = 10  # Marquardt's usual one
DIFFERENCE_CELLS = 1e-6  # the step of the finite difference for ∂T/∂τ
CONVERGED_CELLS, CONVERGED_GAIN = 1e-6, 1e-5  # a step, or a relative fall of the residual


class Fit(NamedTuple):
    delays: np.ndarray  # in taps from the first
    gains: np.ndarray  # snapshots by paths
    residual: np.ndarray  # snapshots by bins
    inflation: np.ndarray  # of each gain's variance, by the paths close to it
    templates: np.ndarray  # paths by bins


class PathModel:
    """T(f, τ) for one delay axis. `grid` holds the delays that are searched, in taps."""

    def __init__(self, axis: Axis, use_pulse: bool, response: np.ndarray = FLAT) -> None:
        self.axis, self.pulse, self.response = axis, axis.pulse if use_pulse else None, response
        self._size = fft.next_fast_len(axis.taps + int(PADDING_CELLS * axis.cell))
        frequencies = axis.from_centre(self._size)
        weights, shape = _weights_and_shape(frequencies, axis.width, self.pulse)
        self._bins = np.flatnonzero(weights > 1e-9)
        self._frequencies, self._weights = frequencies[self._bins], weights[self._bins].astype("f")
        self.response_basis = (2 * self._frequencies / axis.width) ** np.arange(len(FLAT))[:, None]
        self._turning = phasor(axis.centre * np.arange(axis.taps))
        self._response = np.exp(response @ self.response_basis)
        # A path of gain 1 passes the middle of its band at 1.
        self._shape = shape[self._bins] * self._weights * np.abs(self._response)

        self._points = fft.next_fast_len(
            int(max(POINTS_PER_CELL * axis.width * self._size, len(self._bins) + 2))
        )
        self.grid = np.arange(self._points) * self._size / self._points
        self.grid = self.grid[self.grid <= axis.taps - 1]
        self._stretches = _stretches(
            np.floor(self._frequencies * self._size + 1e-6).astype(int) % self._points
        )
        energy = np.sum(self._shape**2)
        self._matched = (self._shape / energy * np.exp(-1j * np.angle(self._response))).astype("F")
        # The variance of a lone path's gain, for white noise of variance 1 in each tap.
        self.noise_gain = float(np.sum((self._shape * self._weights) ** 2) * self._size / energy**2)

    def spectra(self, taps: np.ndarray) -> np.ndarray:
        if self.axis.taps <= SHORT_SPAN:
            return _product(taps, self._spectra_matrix)
        return _by_parts(self._transformed, taps, self._size)

    def matched(self, spectra: np.ndarray) -> np.ndarray:
        """The power that a lone path would have at each delay of `grid`."""
        if self.axis.taps <= SHORT_SPAN:
            return power_of(_product(spectra.astype("F", copy=False), self._matched_matrix))
        return _by_parts(lambda some: power_of(self._correlated(some)), spectra, self._points)

    @cached_property
    def _spectra_matrix(self) -> np.ndarray:
        return self._transformed(np.eye(self.axis.taps))

    @cached_property
    def _matched_matrix(self) -> np.ndarray:
        return np.ascontiguousarray(self._correlated(np.eye(len(self._bins))))

    def _transformed(self, taps: np.ndarray) -> np.ndarray:
        return fft.fft(taps, self._size)[..., self._bins] * self._weights

    def _correlated(self, spectra: np.ndarray) -> np.ndarray:
        padded = np.zeros((*spectra.shape[:-1], self._points), np.complex64)
        for source, target in self._stretches:
            np.multiply(spectra[..., source], self._matched[source], out=padded[..., target])
        return fft.ifft(padded, norm="forward", overwrite_x=True)[..., : len(self.grid)]

    def templates(self, delays: np.ndarray) -> np.ndarray:
        """Paths by bins. A known pulse is cut off by the span's ends, as in the taps."""
        axis = self.axis
        if not self.pulse:
            return self._shape * phasor(-np.outer(delays, self._frequencies + axis.centre))
        shapes = self.pulse.at((np.arange(axis.taps) - delays[:, None]) * axis.width)
        gains = axis.width * phasor(-axis.centre * delays[:, None])
        return self._response * self.spectra(shapes * self._turning) * gains

    def fit(self, spectra: np.ndarray, delays: np.ndarray) -> Fit:
        """With the delays as they are given."""
        return self._fit(spectra, delays, self.templates(delays))

    def _fit(self, spectra: np.ndarray, delays: np.ndarray, templates: np.ndarray) -> Fit:
        gram = templates @ templates.conj().T
        inverse = np.linalg.inv(
            gram + LOADING * gram.diagonal().real.max(initial=1) * np.eye(len(delays))
        )
        gains = spectra @ (templates.conj().T @ inverse).astype(spectra.dtype)
        residual = gains @ templates.astype(spectra.dtype)
        np.subtract(spectra, residual, out=residual)
        return Fit(
            delays, gains, residual, inverse.diagonal().real * np.sum(self._shape**2), templates
        )

    def refine(self, spectra: np.ndarray, delays: np.ndarray) -> Fit:
        """With the delays moved to where the residual is least."""
        cell, damping = self.axis.cell, FIRST_DAMPING
        best = self.fit(spectra, delays)
        for _ in range(MOST_ITERATIONS):
            step = self._marquardt_step(best, damping)
            moved = best.delays + np.clip(step, -cell / 2, cell / 2)
            trial = self.fit(spectra, np.clip(moved, -0.5, self.axis.taps - 0.5))
            before, after = (power_of(each.residual).sum() for each in (best, trial))
            if after < before:
                best, damping = trial, damping / DAMPING_FACTOR
            else:
                damping = max(damping * DAMPING_FACTOR, RETRY_DAMPING)
            is_small = np.abs(step).max() < CONVERGED_CELLS * cell
            if is_small or 0 <= before - after < CONVERGED_GAIN * before:
                break
        return best

    def _marquardt_step(self, fit: Fit, damping: float) -> np.ndarray:
        """Δτ, in taps."""
        h = DIFFERENCE_CELLS * self.axis.cell
        slopes = (self.templates(fit.delays + h) - fit.templates) / h
        slopes = self._fit(slopes, fit.delays, fit.templates).residual  # that no gain makes up for
        curvature = ((slopes @ slopes.conj().T) * (fit.gains.T @ fit.gains.conj())).real
        gradient = np.sum(fit.gains.conj() * (fit.residual @ slopes.conj().T), axis=0).real
        diagonal = np.diag(curvature.diagonal() + 1e-300)
        return np.linalg.solve(curvature + damping * diagonal, gradient)


def _stretches(places: np.ndarray) -> list[tuple[slice, slice]]:
    """For each run of successive places: where it is among them, and where they point."""
    edges = np.r_[0, np.flatnonzero(np.diff(places) != 1) + 1, len(places)].tolist()
    return [
        (slice(first, stop), slice(places[first], places[first] + stop - first))
        for first, stop in pairwise(edges)
        if stop > first
    ]


def _by_parts(
    step: Callable[[np.ndarray], np.ndarray], values: np.ndarray, size: int
) -> np.ndarray:
    """`step` along the last axis, for as many rows at a time as stay in the cache at this size."""
    rows, count = values.reshape(-1, values.shape[-1]), -(-CACHED_VALUES // size)
    result = step(rows[:count])
    if len(rows) > count:
        done, result = result, np.empty((len(rows), result.shape[1]), result.dtype)
        result[:count] = done
        for first in range(count, len(rows), count):
            result[first : first + count] = step(rows[first : first + count])
    return result.reshape(*values.shape[:-1], result.shape[1])


def _product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Along the last axis, as one call of BLAS, in the precision of the rows."""
    flat = rows.reshape(-1, len(matrix)) @ matrix.astype(
        np.result_type(rows, np.complex64), copy=False
    )
    return np.asarray(flat).reshape(*rows.shape[:-1], matrix.shape[1])


def _weights_and_shape(
    frequencies: np.ndarray, width: float, pulse: Pulse | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each frequency's weight in the fit, and the pulse's spectrum there."""
    if not pulse:  # the data and the template each get the root of Hann's window
        root_hann = np.cos(np.pi * frequencies / width) * (np.abs(frequencies) < width / 2)
        return root_hann, np.ones(len(frequencies))
    half_band = width * pulse.band / 2
    edge = np.clip((0.5 - np.abs(frequencies)) / EDGE_TAPER, 0, 1)
    taper = np.sin(np.pi / 2 * edge) ** 2 if half_band > ALIASING_HALF_BAND else 1
    return (np.abs(frequencies) <= half_band) * taper, pulse.spectrum(frequencies / width)
