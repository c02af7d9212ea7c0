"""Measuring the noise by projection onto the noise subspace.

The paper takes the variance for (40) from the residual of the samples that no data reaches (an
unnumbered equation before Algorithm 1). Here a few orthonormal rows U over those samples have

    U A = 0,    so that U y = U η,

which costs far less than the residual. They are random, and lie within the training's band.
"""

import numpy as np
from scipy import fft, linalg

from ..core.noise import white_noise
from ..core.spectrum import bin_frequencies
from .band import TrainingBand
from .model import Model, sum_diagonals
from .polyphase import INNER_BAND, NOISE_PROBES

MOST_SAMPLES = 4096  # among which the noise is measured, to bound the design's time
FEWEST_PROBES = 16  # for each sampling phase, however many of those there are
LOADING = 1e-11  # of Aᴴ A's trace: a training that fills part of the band makes it singular
LEAST_NORM = 0.5  # of a unit row after the projection; with less, it was mostly signal


def noise_rows(
    model: Model, band: TrainingBand, sps: int, support: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, int]:
    """U, if only the taps in `support` hold paths; and how many of its first rows are mid-band."""
    clear = model.symbols - int(support[-1] - support[0])
    count = min(clear, MOST_SAMPLES)
    first = int(support[-1]) + (clear - count) // 2
    used = slice(first, first + count)
    gram = _gram(model, used)
    gram = gram[np.ix_(support, support)] if len(support) < model.taps else gram
    gram[np.diag_indices(len(gram))] += LOADING * (gram.trace().real or 1)
    factor = linalg.cho_factor(gram, check_finite=False)

    def explained(probes: np.ndarray) -> np.ndarray:
        """Their projections onto the columns of A."""
        windows, taps = (
            np.zeros((n, probes.shape[1]), complex) for n in (model.window, model.taps)
        )
        windows[used] = probes
        taps[support] = linalg.cho_solve(factor, model.correlate(windows)[support], False, False)
        return model.convolve(taps.T).T[used]

    def extended(basis: np.ndarray, inside: np.ndarray, share: float) -> np.ndarray:
        """With this share of the probes, from these frequencies, as further columns."""
        wanted = min(int(share * max(NOISE_PROBES / sps, FEWEST_PROBES)), inside.sum())
        if not wanted:
            return basis
        bins = np.zeros((count, wanted), complex)
        bins[inside] = np.linalg.qr(white_noise((inside.sum(), wanted), 1, random))[0]
        probes = fft.ifft(bins, axis=0, norm="ortho")
        for _ in range(2):  # Gram-Schmidt twice, for the rounding
            probes -= explained(probes)
            probes -= basis @ (basis.conj().T @ probes)
        vectors, norms, _ = np.linalg.svd(probes, full_matrices=False)
        return np.hstack([basis, vectors[:, norms > LEAST_NORM]])

    distance = np.abs(bin_frequencies(count, band.centre)) / (band.width / 2)
    inner = extended(np.zeros((count, 0), complex), distance < INNER_BAND, INNER_BAND)
    both = extended(inner, (distance >= INNER_BAND) & (distance <= 1), 1 - INNER_BAND)
    padded = np.pad(both.conj().T, ((0, 0), (first, model.window - first - count)))
    return padded.astype(np.complex64), inner.shape[1]


def _gram(model: Model, used: slice) -> np.ndarray:
    """Aᴴ A over these samples. Delaying two columns brings one product in and takes one out."""
    window = np.zeros((model.window, 1), complex)
    window[used, 0] = model.design[used, 0]
    entering, leaving = model.design[used.start, 1:], model.design[used.stop - 1, :-1]
    steps = np.outer(entering.conj(), entering) - np.outer(leaving.conj(), leaving)
    return sum_diagonals(model.correlate(window)[:, 0], steps)
