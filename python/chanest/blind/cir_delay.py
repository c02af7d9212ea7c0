"""Delay estimation for CIRs at two samples per symbol. Delays are in symbols.

A delay of any size is the interpolated peak of a cross-correlation. A small one, d, is the
least-squares fit of the first-order model

    H(f) = gain · (1 - 2πjfd) · H_reference(f).
"""

import numpy as np

from ..core.spectrum import power_of, vertex

UPSAMPLING = 8  # points per tap, for placing a peak to 0.001 symbols


def peak_delay(taps: np.ndarray) -> float:
    """From the first tap."""
    return interpolated_peak(power_of(_upsampled(np.fft.fft(taps)))) / (2 * UPSAMPLING)


def any_delay(taps: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """A CIR's delay against another, and their squared correlation coefficient there."""
    product = np.fft.fft(taps) * np.fft.fft(reference).conj()
    span = len(taps) / 2
    delay = (peak_delay(np.fft.ifft(product)) + span / 2) % span - span / 2
    peak = power_of(_upsampled(product)).max()
    return delay, float(peak / power_of(taps).sum() / power_of(reference).sum())


def small_delay(taps: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """A CIR's delay against another, and the fraction of its energy that the model leaves."""
    frequencies = np.fft.fftfreq(len(taps), 0.5)
    new, old = np.fft.fft(taps), np.fft.fft(reference)
    basis = np.array([old, -2j * np.pi * frequencies * old]).T
    (gain, slope), *_ = np.linalg.lstsq(basis, new, rcond=None)
    delay = float((slope / gain).real)
    residual = new - gain * (basis @ [1, delay])
    return delay, float(power_of(residual).sum() / power_of(new).sum())


def interpolated_peak(power: np.ndarray) -> float:
    """The fractional index of a periodic sequence's maximum, by a parabola."""
    peak = int(power.argmax())
    return peak + float(vertex(*np.take(power, peak + np.arange(-1, 2), mode="wrap"))[0])


def _upsampled(spectrum: np.ndarray) -> np.ndarray:
    padded = np.insert(spectrum, len(spectrum) // 2, np.zeros((UPSAMPLING - 1) * len(spectrum)))
    return np.fft.ifft(padded) * UPSAMPLING
