"""a-BLUE, the paper's (52), for any training: white, shaped or OFDM.

With A the training's convolution matrix and K the covariance of what disturbs the samples,

    h = F (Aᴴ K⁻¹ A + μ I)⁻¹ Aᴴ K⁻¹ y,    K = H C Hᴴ + σ² I.

The data beside the training has the training's own autocorrelation C, and F is the filter of the
training's band. For a white training F = I and C = Ed I, which is the paper's. The data reaches
only the window's two ends, so K is the identity but for two corner blocks.

H is that of a single path, as in (45) and (48). Given channels make this BLUE, (42), and K = I
makes it least squares, (37).
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft, linalg

from ..core.spectrum import power_of
from .band import TrainingBand
from .leakage import Leakage, LeakageMeter, data_spectrum, mean_energy
from .model import Model
from .noise_subspace import noise_rows
from .polyphase import join_phases, loading, split_phases
from .toeplitz import times_toeplitz

LEAST_NOISE_ROWS = 4  # from which the noise can be measured at all
BATCH_VALUES = 2**16  # of the weights that are made at a time, which then stay in the cache
# For a product with a matrix, BLAS first copies that matrix, which so few windows do not repay.
FEW_WINDOWS = 4


class AmidDataEstimator:
    """From windows of samples, cut from `lead` samples before each training, to taps.

    Args:
        snr_db: that is assumed; None for least squares, (37).
        channels: rows of taps whose covariance to assume, as BLUE does; a single path if None.
    """

    fold = is_orthogonal = False
    noise_share = 1.0

    def __init__(
        self,
        model: Model,
        sps: int,
        band: TrainingBand,
        snr_db: float | None,
        channels: np.ndarray | None = None,
    ) -> None:
        self.model, self.sps, self._band = model, sps, band
        self.lead, self.length = model.precursors * sps, model.window * sps
        self._random = np.random.default_rng(0)

        self.unfiltered = _weights(model, band, snr_db, channels)
        noise_gain, leverage = _energies(self.unfiltered, band)
        self.noise_gain = np.repeat(noise_gain, sps)
        self.confine(np.arange(model.taps))
        self.is_cramped = len(self._noise_rows) < LEAST_NOISE_ROWS
        self._meter = LeakageMeter(model, sps, band, self.unfiltered, leverage, self._random)

    def __call__(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The taps of each row, and values that hold only its noise, at the noise's power.

        The first `inner` of those, for each phase, come from the band's middle.
        """
        rows = split_phases(windows, self.sps)
        taps, noise = (
            self._band.filtered(_applied(self.unfiltered, rows)),
            rows @ self._noise_rows.T,
        )
        return join_phases(taps, self.sps), join_phases(noise, self.sps)

    def confine(self, support: np.ndarray) -> None:
        """Measure the noise as if only these taps held paths, for a span that `is_cramped`."""
        self._noise_rows, self.inner = noise_rows(
            self.model, self._band, self.sps, support, self._random
        )

    def whole_response(self, windows: np.ndarray) -> np.ndarray:
        """The taps without the band's filter, which explain all of the samples."""
        return join_phases(_applied(self.unfiltered, split_phases(windows, self.sps)), self.sps)

    def leakage(self, windows: np.ndarray, noise: np.ndarray) -> Leakage:
        """Measure the data on each side of these trainings, and work out what it does.

        There may be silence there, or more power than the training has.

        Args:
            windows: trainings by antennas by samples.
            noise: the power in each training's windows.
        """
        return self._meter.measure(windows, noise.mean(), self.noise_gain[:: self.sps])


def _applied(matrix: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """The matrix times each of the rows of `windows`, as rows."""
    if not 1 < len(windows) <= FEW_WINDOWS:
        return np.asarray(windows @ matrix.T)
    parts = np.array_split(matrix, min(-(-matrix.size // BATCH_VALUES), len(matrix)))
    return np.hstack([(part @ windows[..., None])[..., 0] for part in parts])


def _energies(weights: np.ndarray, band: TrainingBand) -> tuple[np.ndarray, np.ndarray]:
    """Of each row and of each column of F times the weights, which is never held whole."""
    of_rows, of_columns = np.zeros(len(weights)), []
    for some in np.array_split(weights.T, min(-(-weights.size // BATCH_VALUES), weights.shape[1])):
        power = power_of(band.filtered(np.ascontiguousarray(some)))
        of_rows += power.sum(axis=0)
        of_columns.append(power.sum(axis=1))
    return of_rows, np.concatenate(of_columns)


def _weights(
    model: Model, band: TrainingBand, snr_db: float | None, channels: np.ndarray | None
) -> np.ndarray:
    """(Aᴴ K⁻¹ A + μ I)⁻¹ Aᴴ K⁻¹: least squares, corrected for K's two corners."""
    # A partial band's loading bounds the matrices' condition, so single precision is enough.
    kind: type = np.complex64 if band.is_partial else np.complex128
    information: np.ndarray = _gram(model.training + model.mean, model.taps, model.mean).astype(
        kind
    )
    corners = []
    if snr_db is not None:
        noise = model.assumed_noise(snr_db) * (1 if channels is None else mean_energy(channels))
        for rows, covariance in _data_covariances(model, band, channels):
            plain = model.design[rows[0] : rows[-1] + 1]
            covariance[np.diag_indices(len(rows))] += noise
            whitened = times_toeplitz(_inverse((covariance / noise).astype(kind)), plain)
            information += times_toeplitz((whitened - plain.astype(kind)).conj().T, plain)
            corners.append((rows, whitened))
    energy = np.sum(np.abs(model.training) ** 2)
    information[np.diag_indices(model.taps)] += loading(band) * energy
    inverse = _inverse(information)
    weights, step = np.empty((model.taps, model.window), "F"), -(-BATCH_VALUES // model.window)
    for first in range(0, model.taps, step):
        np.conj(model.convolve(inverse[first:][:step].conj()), out=weights[first:][:step])
    for rows, whitened in corners:
        weights[:, rows[0] : rows[-1] + 1] = inverse @ whitened.conj().T
    return weights


def _inverse(hermitian: np.ndarray) -> np.ndarray:
    """By Cholesky's factor, which is a third of the work; or if rounding forbids that, by LU."""
    potrf, potri = linalg.get_lapack_funcs(("potrf", "potri"), (hermitian,))
    factor, failed = potrf(hermitian, lower=True)
    if failed:
        return np.asarray(linalg.inv(hermitian))
    lower = potri(factor, lower=True, overwrite_c=True)[0]
    return np.asarray(lower + np.tril(lower, -1).conj().T)


def _data_covariances(
    model: Model, band: TrainingBand, channels: np.ndarray | None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """At the window's start and its end: the samples that data reaches, and H C Hᴴ there."""
    edge = model.taps - 1
    column = fft.ifft(data_spectrum(model, band, edge))[:edge]
    for side, rows in enumerate(np.split(model.edges, 2)):
        if channels is None:  # a single path only shifts the data
            rows = rows[model.precursors :] if side else rows[: model.precursors]
        if len(rows):
            colour = linalg.toeplitz(column[: len(rows)])
            yield rows, colour if channels is None else _through(channels, colour, side)


def _through(channels: np.ndarray, colour: np.ndarray, side: int) -> np.ndarray:
    """H C Hᴴ at the window's start (side 0) or end, the mean over the channels."""
    total = np.zeros(colour.shape, complex)
    for taps in channels:
        if side:
            corner = np.tril(linalg.toeplitz(taps[:-1]))
        else:
            corner = np.tril(linalg.toeplitz(taps[:0:-1])).T
        total += corner @ colour @ corner.conj().T
    return total / len(channels)


def _gram(sent: np.ndarray, taps: int, mean: complex) -> np.ndarray:
    """Aᴴ A, where the symbols around those `sent` have this mean."""
    training, window = sent - mean, len(sent) + taps - 1
    column = fft.ifft(np.abs(fft.fft(training, fft.next_fast_len(window))) ** 2)[:taps]
    crossed = 2 * (np.conj(mean) * training.sum()).real
    return linalg.toeplitz(column) + crossed + window * abs(mean) ** 2
