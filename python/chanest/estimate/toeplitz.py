"""Products with a Toeplitz matrix, which are convolutions, by FFT."""

import numpy as np
from scipy import fft


def times_toeplitz(rows: np.ndarray, toeplitz: np.ndarray) -> np.ndarray:
    """`rows @ toeplitz`, in the precision of the rows. Only the matrix's edges are read.

    SciPy's `matmul_toeplitz` does not pad to a quick size, and works in double precision.
    """
    height, width = toeplitz.shape
    size = fft.next_fast_len(height + width - 1)
    spectra = fft.fft(rows, size)
    spectra *= fft.fft(np.r_[toeplitz[:0:-1, 0], toeplitz[0]], size).astype(spectra.dtype)
    return np.asarray(fft.ifft(spectra, overwrite_x=True)[:, height - 1 :][:, :width])
