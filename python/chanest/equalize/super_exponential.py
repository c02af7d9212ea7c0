"""Shalvi and Weinstein's super-exponential method of blind equalisation (1993).

With R the covariance of the samples x, and y the last output at unit power, each iteration solves

    w = R⁻¹ E[x* y (c - min(|y|², 2c))].

The expectation is a fourth-order cross-cumulant, with impulses clipped. In effect it cubes each tap
of the channel and equaliser together, so that the largest is left. It needs neither the
constellation nor the carrier's phase.
"""

import numpy as np
from scipy import fft, linalg

from ..core.spectrum import power_of
from ..estimate.long_training import Correlations, branch_gram, taper

# c. The true cumulant has 2, or 3 for a real output, with which BPSK's echoes flip sign without
# shrinking. So these are a little higher; bench/blind_sweep.py shows a change.
COMPLEX_MODULUS, REAL_MODULUS = 2.4, 3.2
LOADING = 1e-4  # of the power, so that empty parts of the band are not raised without limit
MAX_ITERATIONS = 25  # at each length
TOLERANCE = 5e-4  # the change of the kurtosis in an iteration; its whole range is about 1


def super_exponential(
    branches: np.ndarray, initial: np.ndarray, max_lags: list[int], is_real: bool = False
) -> np.ndarray:
    """Taps, branches by lags -K to K, that give an output of unit power.

    Args:
        initial: an output to begin from.
        max_lags: the values of K, rising. A short equaliser converges with less noise.
        is_real: the second branch is the conjugate of the first.
    """
    count = branches.shape[1]
    correlations = Correlations.of(branches, 2 * max_lags[-1]).values
    size = fft.next_fast_len(count + max_lags[-1])
    spectra = fft.fft(branches, size)
    window = taper(count)
    conjugates = fft.fft(branches * window, size).conj()
    modulus = REAL_MODULUS if is_real else COMPLEX_MODULUS
    output, padded = initial / np.sqrt(power_of(initial).mean()), np.zeros_like(spectra)
    for max_lag in max_lags:
        rows, lags, gram = branch_gram(correlations, max_lag, LOADING)
        factor, previous = linalg.cho_factor(gram, check_finite=False), np.inf
        for _ in range(MAX_ITERATIONS):
            power = power_of(output)
            kurtosis = float(power @ power) / count
            if abs(previous - kurtosis) < TOLERANCE:
                break
            cumulant = output * (modulus - np.minimum(power, 2 * modulus))
            target = fft.ifft(fft.fft(cumulant * window, size) * conjugates)[rows, lags]
            padded[rows, lags] = linalg.cho_solve(factor, target, check_finite=False)
            output = fft.ifft((fft.fft(padded) * spectra).sum(axis=0))[:count]
            scale = np.float32(power_of(output).mean() ** -0.5)
            output, previous = output * scale, kurtosis
    return np.asarray(padded[:, np.arange(-max_lags[-1], max_lags[-1] + 1)] * scale)
