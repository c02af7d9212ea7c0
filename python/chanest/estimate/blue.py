"""The iterative BLUE (generalised least squares): Algorithm 1 of the paper. Each iteration is

    K = Ed H Hᴴ + σ² Q Qᴴ           (39), (40), with H from the thresholded taps     step 4-a
    h = (Aᴴ K⁻¹ A)⁻¹ Aᴴ K⁻¹ y       (42)                                             step 4-b

and then the taps are thresholded (4-c) and σ² is measured again (4-d). Unlike the paper, it starts
from a-BLUE, (52), and takes each tap's threshold from a bootstrap. bench/ablue_paper.py checks it.
"""

from functools import lru_cache, partial

import numpy as np
from scipy import linalg

from ..chanest_python import Cir, NoiseMeter, channel_energy
from ..core.spectrum import power_of
from .bootstrap import Replicas
from .covariance import LEAST_NOISE, Covariance, factor_information
from .model import Model
from .stored import blue_weights

THRESHOLD = 4.0  # times its error variance, for a tap to be kept: exp(-4) of empty taps pass
DIVERGENCE = 1.5  # times the error before: more than the bootstrap's own scatter

_replicas = lru_cache(maxsize=4)(Replicas)


def blue_step(
    model: Model, window: np.ndarray, channel: np.ndarray, noise: float
) -> tuple[np.ndarray, float]:
    """(42) for one antenna, with K made from `channel` and `noise`: the taps and their error.

    Several windows, as rows, give as many rows of taps.
    """
    covariance = Covariance(model, channel, noise)
    factor = factor_information(covariance.information())
    root = linalg.lapack.ztrtri(factor, lower=True, overwrite_c=True)[0]
    matched = model.correlate(covariance.solve(np.atleast_2d(window).T))
    taps = ((root @ matched).conj().T @ root).conj()
    return taps.reshape(*window.shape[:-1], -1), float(np.linalg.norm(root) ** 2)


def joint_blue_step(
    model: Model, windows: np.ndarray, channels: np.ndarray, noises: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(42) for all antennas at once, in the stacked model (24).

    By Woodbury's identity it is the same as an LMMSE estimate of the data d that they share, taken
    out of each. That needs a system no larger for eight antennas than for one. Each antenna may
    have several windows.
    """
    rows = windows.reshape(len(windows), -1, model.window)
    weights, residual, noise_gain = _noise_only_blue(model)
    precision = np.eye(len(model.edges), dtype=complex) / model.symbol_energy
    matched = np.zeros((rows.shape[1], len(model.edges)), complex)
    for channel, window, noise in zip(channels, rows, noises):
        half = _times_data(residual[:, model.edges], channel)
        precision += _times_data(half.conj().T, channel) / noise
        matched += _times_data((window @ residual.T).conj(), channel).conj() / noise
    factor = linalg.cholesky(precision, lower=True)
    data = linalg.cho_solve((factor, True), matched.T)

    leaks = [_times_data(weights[:, model.edges], channel) for channel in channels]
    taps = rows @ weights.T - [(leak @ data).T for leak in leaks]
    roots = [linalg.solve_triangular(factor, leak.conj().T, lower=True) for leak in leaks]
    errors = noise_gain * noises + [np.linalg.norm(root) ** 2 for root in roots]
    return taps.reshape(*windows.shape[:-1], -1), errors


@lru_cache(maxsize=4)
def _noise_only_blue(model: Model) -> tuple[np.ndarray, np.ndarray, float]:
    """With noise alone: the weights, the edge rows of the whitened residual, and the gain."""
    silent = np.zeros(model.taps)
    noise = Covariance(model, silent, 1)
    weights = blue_weights(model, silent, 1)
    picks = np.zeros((model.window, len(model.edges)))
    picks[model.edges, np.arange(len(model.edges))] = 1
    rows = noise.solve(picks).conj().T
    gain = np.trace(np.linalg.inv(noise.information())).real
    return weights, rows - rows @ model.design.copy() @ weights, gain


def solved_ablue(model: Model, snr_db: float, windows: np.ndarray) -> Cir:
    """a-BLUE's taps, (52), with no stored matrix: quicker for the first twenty estimates or so."""
    assumed = model.assumed_channel, model.assumed_noise(snr_db)
    taps = [blue_step(model, window, *assumed)[0] for window in windows]
    return Cir(taps, -model.precursors, method="ablue")


class IterativeBlue:
    """Starts from a-BLUE, then makes each covariance from the thresholded estimate before it.

    It stops early if an iteration would add to the error.
    """

    def __init__(self, model: Model, snr_db: float, iterations: int, joint: bool) -> None:
        self.model, self.iterations, self.joint = model, iterations, joint
        self._snr = 10 ** (snr_db / 10)
        self._start = blue_weights(model, model.assumed_channel, model.assumed_noise(snr_db))
        self._meter = NoiseMeter(model.training + model.mean, model.taps)

    def __call__(self, windows: np.ndarray) -> Cir:
        taps = windows @ self._start.T
        live = np.flatnonzero(_energy(taps) > 0)  # a dead antenna has no covariance
        if len(live) == 0:
            return Cir(taps, -self.model.precursors, method="blue")
        windows = windows[live].astype(complex)
        taps[live], variance = self._iterate(windows, taps[live])

        estimate = Cir(taps, -self.model.precursors, method="blue")
        estimate.variance = variance.sum(axis=0) / len(taps)
        channel = channel_energy(_energy(taps).sum(), variance.sum(), variance.size)
        noise = sum(map(self._meter.measure, windows, taps[live]))
        with np.errstate(divide="ignore"):
            estimate.snr_db = 10 * np.log10(self.model.symbol_energy * channel / noise)
        estimate.error_db = 10 * np.log10(variance.sum() / channel)
        return estimate

    def _iterate(self, windows: np.ndarray, taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From a-BLUE's taps to the last iteration's, with the variance of each."""
        replicas, noises = _replicas(self.model, len(windows)), self._noise(windows, taps)
        errors = replicas.windows(taps[:, None], noises) @ self._start.T
        variance = power_of(errors).mean(axis=1)
        for iteration in range(self.iterations):
            noises = self._noise(windows, taps) if iteration else noises
            kept = power_of(taps) > THRESHOLD * variance
            simulated = replicas.windows(replicas.channels(taps, errors, kept), noises)
            solved, bound = self._step(
                np.concatenate([windows[:, None], simulated], axis=1), taps * kept, noises
            )
            new_variance = power_of(solved[:, 1:]).mean(axis=1)
            # No error is below the trace of (Aᴴ K⁻¹ A)⁻¹, however the replicas fall.
            new_variance *= np.maximum(bound / new_variance.sum(axis=1), 1)[:, None]
            if iteration and new_variance.sum() > DIVERGENCE * variance.sum():
                break
            taps, errors, variance = solved[:, 0], solved[:, 1:], new_variance
        return taps, variance

    def _step(
        self, windows: np.ndarray, channels: np.ndarray, noises: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Steps 4-a and 4-b: each antenna's taps, and the trace of their covariance."""
        if self.joint and len(windows) > 1 and self.model.taps > 1:
            return joint_blue_step(self.model, windows, channels, noises)
        taps, errors = zip(
            *(blue_step(self.model, *each) for each in zip(windows, channels, noises))
        )
        return np.array(taps), np.array(errors)

    def _noise(self, windows: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """Each antenna's noise power; the assumed one where the training leaves no room."""
        signal = self.model.symbol_energy * _energy(taps)
        measured = np.array(list(map(self._meter.measure, windows, taps)))
        return np.maximum(
            np.where(np.isnan(measured), signal / self._snr, measured), signal * LEAST_NOISE
        )


def threshold(taps: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Zero the taps that are no larger than their error explains. One row per antenna."""
    return np.where(np.abs(taps) ** 2 > THRESHOLD * errors[:, None] / taps.shape[1], taps, 0)


def _times_data(rows: np.ndarray, channel: np.ndarray) -> np.ndarray:
    """Rows over the edge samples times H of (14), whose two corners are triangles."""
    before, after = np.hsplit(rows, 2)
    upper, lower = linalg.toeplitz(channel[:0:-1]).T, linalg.toeplitz(channel[:-1])
    multiply = partial(linalg.blas.ztrmm, 1, side=True)
    return np.hstack([multiply(upper, before), multiply(lower, after, lower=True)])


def _energy(taps: np.ndarray) -> np.ndarray:
    return np.sum(np.abs(taps) ** 2, axis=-1)
