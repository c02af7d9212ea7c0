"""Shalvi and Weinstein's super-exponential method of blind equalisation (1993).

Each iteration solves for the equaliser whose output is nearest to the last one's fourth cumulant,

    w = R⁻¹ E[x* y (|y|² - c)],

which in effect cubes each tap of the channel and equaliser together, so that the largest is left.
It needs neither the constellation nor the carrier's phase.
"""

import numpy as np
from scipy import fft, linalg

from ..core.spectrum import power_of
from ..estimate.long_training import Correlations, branch_gram, taper

# The cumulant has c = 2, or 3 for a real output. BPSK's echoes then flip sign without shrinking.
COMPLEX_MODULUS, REAL_MODULUS = 2.4, 3.2
LOADING = 1e-4  # of the power, so that empty parts of the band are not raised without limit
MOST_ITERATIONS = 25  # at each length
SETTLED = 5e-4  # the fall of the kurtosis in an iteration; its whole range is about 1


def super_exponential(
    branches: np.ndarray, start: np.ndarray, lengths: list[int], is_real: bool = False
) -> np.ndarray:
    """Taps, branches by lags -K to K, that give an output of unit power.

    Args:
        start: an output to begin from.
        lengths: the values of K, rising. A short equaliser finds its way with less noise.
        is_real: the second branch is the conjugate of the first.
    """
    count = branches.shape[1]
    correlations = Correlations.of(branches, 2 * lengths[-1]).values
    size = fft.next_fast_len(count + lengths[-1])
    spectra = fft.fft(branches, size)
    window = taper(count)
    conjugates = fft.fft(branches * window, size).conj()
    modulus = REAL_MODULUS if is_real else COMPLEX_MODULUS
    output, padded = start / np.sqrt(power_of(start).mean()), np.zeros_like(spectra)
    for longest in lengths:
        rows, lags, gram = branch_gram(correlations, longest, LOADING)
        factor, before = linalg.cho_factor(gram, check_finite=False), np.inf
        for _ in range(MOST_ITERATIONS):
            power = power_of(output)
            kurtosis = float(power @ power) / count
            if abs(before - kurtosis) < SETTLED:
                break
            cumulant = output * (modulus - np.minimum(power, 2 * modulus))  # impulses are clipped
            target = fft.ifft(fft.fft(cumulant * window, size) * conjugates)[rows, lags]
            padded[rows, lags] = linalg.cho_solve(factor, target, check_finite=False)
            output = fft.ifft((fft.fft(padded) * spectra).sum(axis=0))[:count]
            scale = np.float32(power_of(output).mean() ** -0.5)
            output, before = output * scale, kurtosis
    return np.asarray(padded[:, np.arange(-lengths[-1], lengths[-1] + 1)] * scale)
