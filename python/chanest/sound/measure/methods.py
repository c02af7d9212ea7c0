"""The methods that are not one stored matrix: BLUE, plain correlation and δ-signed correlation.

    blue          Algorithm 1 of Özen and others: estimate, threshold, and redesign the covariance
    correlation   their (36): h[τ] = Σ y[n + τ] s*[n] / Σ |s|²
    delta         (4) of Balakrishnan and others: the same sum over signs, with 0 within ±δ

Each starts from a batch that a-BLUE or the circular estimator has made. The correlators have no
model of their own errors, so their distance from that batch is taken for it.
"""

import numpy as np
from scipy import fft

from ...core.spectrum import finite_samples, power_of
from ...correlate.correlator import delta_correlate
from ...estimate.amid_data import AmidDataEstimator
from ...estimate.blue import IterativeBlue, threshold
from ...estimate.polyphase import join_phases, split_phases
from ...tune.history import History
from ..reference import Reference
from .batch import Batch, Places

ITERATIONS = 3  # of BLUE, each of which costs a solve; empirical
MAX_CHANNELS = 8  # whose covariance is averaged, where one BLUE serves a whole batch
SNR_RANGE_DB = -50, 70  # that its design may assume, to keep the covariance well conditioned
SPUR_MARGIN = 2  # 3 dB on a correlator's highest fixed error; empirical


class OtherMethod:
    def __init__(
        self, reference: Reference, rows: np.ndarray, method: str, snr_db: float, delta: float
    ) -> None:
        self._reference, self._rows, self._method, self._delta = reference, rows, method, delta
        self._models = [reference.model(row) for row in rows if method == "blue"]
        self._blues = []
        if method == "blue" and not reference.band.is_partial:
            self._blues = [IterativeBlue(each, snr_db, ITERATIONS, True) for each in self._models]

    def apply(self, batch: Batch, history: History, places: Places, chosen: np.ndarray) -> None:
        """Replace the batch's taps and errors. `chosen` says which training each estimate had."""
        reference = self._reference
        starts, length = (
            places.starts - reference.cursor,
            reference.length + reference.taps - reference.sps,
        )
        windows = finite_samples(history.cut(starts, length, places.carriers, places.phases))
        batch.taps[~np.isfinite(batch.taps)] = 0
        if self._method != "blue":
            self._replace_taps(batch, self._correlate(batch, windows, chosen))
        elif self._blues:
            self._blue_for_each(batch, windows, chosen)
        else:
            self._blue_for_batch(batch, windows)
        batch.energy = power_of(batch.taps).sum(axis=2).mean(axis=1)

    def _blue_for_each(self, batch: Batch, windows: np.ndarray, chosen: np.ndarray) -> None:
        sps = self._reference.sps
        for index, (window, row) in enumerate(zip(windows, chosen)):
            error = 0.0
            for phase in range(sps):
                estimate = self._blues[row](np.ascontiguousarray(window[:, phase::sps]))
                batch.taps[index, :, phase::sps] = estimate.taps
                error += estimate.variance.sum()
            if (before := batch.variance[index].sum() + batch.bias[index]) > 0 and error > 0:
                batch.variance[index] *= error / before
                batch.bias[index] *= error / before

    def _blue_for_batch(self, batch: Batch, windows: np.ndarray) -> None:
        """For a training that fills part of the band, the covariance is the batch's mean."""
        reference, (count, antennas, _) = self._reference, windows.shape
        rows = split_phases(batch.taps.reshape(count * antennas, -1), reference.sps)
        errors = np.repeat(batch.total_variance / reference.sps, antennas * reference.sps)
        channels = threshold(rows, errors)[:: -(-len(rows) // MAX_CHANNELS)]
        energy, noise = power_of(channels).sum(axis=1).mean(), np.median(batch.noise)
        if not (energy > 0 and noise > 0):
            return
        # The channel's own errors bring data in too, unseen; they are counted as noise.
        disturbance = noise + self._models[0].symbol_energy * errors.mean()
        snr = 2 * self._models[0].symbol_energy * energy / disturbance  # (47): over I or Q
        snr_db = float(np.clip(10 * np.log10(snr), *SNR_RANGE_DB))
        blue = AmidDataEstimator(self._models[0], reference.sps, reference.band, snr_db, channels)
        batch.taps = blue(windows.reshape(count * antennas, -1))[0].reshape(batch.taps.shape)
        leaked, repeating = blue.leakage(windows, batch.noise)
        energies = power_of(batch.taps).sum(axis=2).mean(axis=1)
        of_data = np.outer(energies, leaked * (1 - repeating))
        batch.variance = np.outer(batch.noise, blue.noise_gain) + of_data
        batch.bias = energies * leaked.sum() * repeating

    def _correlate(self, batch: Batch, windows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        reference, taps = self._reference, np.empty_like(batch.taps)
        for index, (window, row) in enumerate(zip(windows, chosen)):
            # Centred, so that it does not see a pilot.
            training = self._rows[row] - self._rows[row].mean() * bool(reference.mean)
            if self._method == "delta":
                taps[index] = [
                    delta_correlate(each, training, self._delta, sps=reference.sps, relative=True)
                    for each in window
                ]
            else:
                taps[index] = _cross_correlation(reference, window, training)
        return taps

    def _replace_taps(self, batch: Batch, taps: np.ndarray) -> None:
        """With a correlator's, whose distance from the batch's own is added to the errors."""
        own = batch.taps
        energy = power_of(own).sum(axis=(1, 2)) + 1e-38
        if self._method == "delta" or self._reference.band.is_partial:
            projection = np.sum(taps * own.conj(), axis=(1, 2)).real
            batch.scale = np.maximum(projection / energy, 1e-30)
        # The part of the distance that follows the channel's phase is the method's bias.
        distance = taps / batch.scale[:, None, None] - own
        derotation = np.exp(-1j * np.angle(np.sum(own * own[0].conj(), axis=(1, 2))))
        relative = distance * (derotation / np.sqrt(energy))[:, None, None]
        fixed = power_of(relative.mean(axis=0)).sum(axis=0)
        scatter = np.maximum(power_of(relative).mean(axis=0).sum(axis=0) - fixed, 0)
        mean_energy = energy / own.shape[1]
        variance = batch.variance + np.outer(mean_energy, scatter)
        batch.taps, batch.variance = taps, variance * batch.scale[:, None] ** 2
        batch.bias = (batch.bias + mean_energy * fixed.sum()) * batch.scale**2
        batch.spur = batch.spur + SPUR_MARGIN * fixed.max()


def _cross_correlation(
    reference: Reference, window: np.ndarray, training: np.ndarray
) -> np.ndarray:
    size = fft.next_fast_len(window.shape[1] // reference.sps)
    spectra = fft.fft(split_phases(window, reference.sps), size) * fft.fft(training, size).conj()
    sums = fft.ifft(spectra)[:, : reference.taps // reference.sps]
    return join_phases(sums, reference.sps) / np.vdot(training, training).real
