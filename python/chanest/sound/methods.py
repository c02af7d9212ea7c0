"""The methods that are not one stored matrix: BLUE, plain correlation and δ-signed correlation.

Each starts from a batch that a-BLUE or the circular estimator has made. The correlators have no
model of their own errors, so their distance from that batch is taken for it.
"""

import numpy as np
from scipy import fft

from ..core.spectrum import finite_samples, power_of
from ..correlate.correlator import delta_correlate
from ..estimate.amid_data import AmidDataEstimator
from ..estimate.blue import IterativeBlue, threshold
from ..estimate.polyphase import join_phases, split_phases
from ..tune.history import History
from .batch import Batch, Places
from .plan import Plan

ITERATIONS = 3
MOST_CHANNELS = 8  # whose covariance is averaged, where one BLUE serves a whole batch


class OtherMethod:
    def __init__(self, plan: Plan, rows: np.ndarray, method: str, snr_db: float) -> None:
        self._plan, self._rows, self._method = plan, rows, method
        self._models = [plan.model(row) for row in rows]
        self._blues = []
        if method == "blue" and not plan.band.is_partial:
            self._blues = [IterativeBlue(each, snr_db, ITERATIONS, True) for each in self._models]

    def apply(
        self, batch: Batch, history: History, places: Places, chosen: np.ndarray, delta: float
    ) -> None:
        """Replace the batch's taps and errors. `chosen` says which training each estimate had."""
        plan = self._plan
        starts, length = places.starts - plan.cursor, plan.length + plan.taps - plan.sps
        windows = finite_samples(history.cut(starts, length, places.carriers, places.phases))
        batch.taps[~np.isfinite(batch.taps)] = 0
        if self._method != "blue":
            self._correlate(batch, windows, chosen, delta)
        elif self._blues:
            self._iterate(batch, windows, chosen)
        else:
            self._redesign(batch, windows)

    def _iterate(self, batch: Batch, windows: np.ndarray, chosen: np.ndarray) -> None:
        sps = self._plan.sps
        for index, (window, row) in enumerate(zip(windows, chosen)):
            error = 0.0
            for phase in range(sps):
                estimate = self._blues[row](np.ascontiguousarray(window[:, phase::sps]))
                batch.taps[index, :, phase::sps] = estimate.taps
                error += estimate.variance.sum()
            if (before := batch.variance[index].sum() + batch.bias[index]) > 0 and error > 0:
                batch.variance[index] *= error / before
                batch.bias[index] *= error / before

    def _redesign(self, batch: Batch, windows: np.ndarray) -> None:
        """For a training that fills part of the band, the covariance is the batch's mean."""
        plan, (count, antennas, _) = self._plan, windows.shape
        rows = split_phases(batch.taps.reshape(count * antennas, -1), plan.sps)
        errors = np.repeat(batch.variance.sum(axis=1) / plan.sps, antennas * plan.sps)
        channels = threshold(rows, errors)[:: -(-len(rows) // MOST_CHANNELS)]
        energy, noise = power_of(channels).sum(axis=1).mean(), np.median(batch.noise)
        if not (energy > 0 and noise > 0):
            return
        # The channel's own errors bring data in too, unseen; they are counted as noise.
        unseen = noise + self._models[0].symbol_energy * errors.mean()
        snr_db = float(
            np.clip(10 * np.log10(2 * self._models[0].symbol_energy * energy / unseen), -50, 70)
        )
        blue = AmidDataEstimator(self._models[0], plan.sps, plan.band, snr_db, channels)
        batch.taps = blue(windows.reshape(count * antennas, -1))[0].reshape(batch.taps.shape)
        leaked, repeating = blue.leakage(windows, batch.noise)
        energies = power_of(batch.taps).sum(axis=2).mean(axis=1)
        batch.variance = np.outer(batch.noise, blue.noise_gain) + np.outer(
            energies, leaked * (1 - repeating)
        )
        batch.bias = energies * leaked.sum() * repeating

    def _correlate(
        self, batch: Batch, windows: np.ndarray, chosen: np.ndarray, delta: float
    ) -> None:
        plan, reference = self._plan, batch.taps
        taps = np.empty_like(reference)
        for index, (window, row) in enumerate(zip(windows, chosen)):
            training = self._rows[row] - self._rows[row].mean() * bool(plan.preset.mean)
            if self._method == "delta":
                taps[index] = [
                    delta_correlate(each, training, delta, sps=plan.sps, relative=True)
                    for each in window
                ]
            else:
                size = fft.next_fast_len(window.shape[1] // plan.sps)
                spectra = (
                    fft.fft(split_phases(window, plan.sps), size) * fft.fft(training, size).conj()
                )
                sums = fft.ifft(spectra)[:, : plan.taps // plan.sps]
                taps[index] = join_phases(sums, plan.sps) / np.vdot(training, training).real

        energy = power_of(reference).sum(axis=(1, 2)) + 1e-38
        if self._method == "delta" or plan.band.is_partial:
            batch.scale = np.maximum(
                np.sum(taps * reference.conj(), axis=(1, 2)).real / energy, 1e-30
            )
        # The part of the distance that follows the channel's phase is the method's bias.
        distance = taps / batch.scale[:, None, None] - reference
        rotated = np.exp(-1j * np.angle(np.sum(reference * reference[0].conj(), axis=(1, 2))))
        relative = distance * (rotated / np.sqrt(energy))[:, None, None]
        fixed = power_of(relative.mean(axis=0)).sum(axis=0)
        scatter = np.maximum(power_of(relative).mean(axis=0).sum(axis=0) - fixed, 0)
        each = energy / reference.shape[1]
        batch.taps = taps
        batch.variance = (batch.variance + np.outer(each, scatter)) * batch.scale[:, None] ** 2
        batch.bias = (batch.bias + each * fixed.sum()) * batch.scale**2
        batch.spur = batch.spur + 2 * fixed.max()
