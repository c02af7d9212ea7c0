"""The band that a training fills. It says nothing of the channel elsewhere.

Estimates from a training that fills part of the band are the channel seen through a raised cosine
that ends at that band's edges: the filter F of `amid_data`. The paper has no such step. The band is
our own threshold test on the Blackman-Tukey spectrum, S(f) = Σ w[l] r[l] exp(-2πj f l), of the
training's autocorrelation r under Parzen's window w. Frequencies are in cycles per symbol.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.spectrum import bin_frequencies, phasor
from ..signals.pulses import raised_cosine

ROLLOFF = 0.1  # costs a tenth of the resolution, and makes the pulse's tails fall after 5 cells
EDGE = 0.1  # of the mean power within the band: the noise of an estimate there is 10 dB up
LEAST_GAP = 0.04  # a narrower one is a null that the taps can bridge, such as OFDM's at DC
IN_BAND = 0.25  # of the mean power: the median of the bins above this is the band's level
FEWEST_SYMBOLS = 48  # in a training; fewer cannot tell a band's edge from a dip
COARSE_LAGS, COARSE_BINS = 256, 2048  # smooth enough that chance leaves no gap
SYMBOLS_PER_LAG = 4  # at least, for that too
FINE_LAGS, FINE_BINS = 2048, 8192  # sharp enough to fix the edges
# A logarithmic sweep's spectrum slopes gently through that threshold, which is then lowered.
EDGE_WIDTH = 0.05  # of the band: this far beyond an edge, a slope of 1/f² has fallen by 0.8 dB,
EDGE_FALL = 0.7  # and a true edge to less than this share: 1.5 dB
LOWEST_EDGE = 1e-4  # 40 dB down: an estimate there would be mostly noise


class TrainingBand(NamedTuple):
    centre: float = 0
    width: float = 1

    @property
    def is_partial(self) -> bool:
        return self.width < 1

    @property
    def pulse_rate(self) -> float:
        """The symbol rate of the raised cosine."""
        return self.width / (1 + ROLLOFF) if self.is_partial else 1

    @property
    def filter_energy(self) -> float:
        """That of the taps of a single path of gain 1."""
        return self.pulse_rate * (1 - ROLLOFF / 4) if self.is_partial else 1

    def filter(self, taps: int) -> np.ndarray:
        """The raised cosine, of gain 1, as a matrix that acts on a column of taps."""
        lags = np.subtract.outer(np.arange(taps), np.arange(taps))
        return self.pulse(np.arange(1 - taps, taps))[lags + taps - 1]

    def filtered(self, rows: np.ndarray) -> np.ndarray:
        """The same as `filter` times each of these rows of taps, by FFT."""
        from scipy import fft  # here, so that importing chanest does not load SciPy

        if not self.is_partial:
            return rows
        taps = rows.shape[1]
        spectra = fft.fft(rows, len(response := _response(self, taps)))
        spectra *= response.astype(spectra.dtype)
        return np.asarray(fft.ifft(spectra, overwrite_x=True)[:, :taps])

    def pulse(self, lags: np.ndarray) -> np.ndarray:
        """The filter's taps at these lags."""
        pulse = self.pulse_rate * raised_cosine(lags * self.pulse_rate, ROLLOFF)
        return np.asarray(pulse * phasor(self.centre * lags))


def smoothed_spectrum(samples: np.ndarray, lags: int, size: int) -> np.ndarray:
    """Blackman and Tukey's spectrum at `size` frequencies from 0 up, under Parzen's window."""
    padded = 1 << (len(samples) + lags).bit_length()
    correlation = np.fft.ifft(np.abs(np.fft.fft(samples, padded)) ** 2)[:lags] / len(samples)
    x = np.arange(lags) / lags
    window = np.where(x < 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3)
    return np.maximum(2 * np.fft.fft(correlation * window, size).real - correlation[0].real, 0)


def band_of_spectrum(power: np.ndarray, edge: float = EDGE) -> TrainingBand:
    """All but the widest gap in a spectrum that runs from frequency 0 up."""
    level = np.median(power[power >= IN_BAND * power.mean()])
    inside = np.flatnonzero(power >= edge * level)
    gaps = np.diff(inside, append=inside[0] + len(power)) - 1
    widest = int(gaps.argmax())
    if gaps[widest] < LEAST_GAP * len(power):
        return TrainingBand()
    opposite = (inside[widest] + (gaps[widest] + 1) / 2) / len(power)
    return TrainingBand(float(opposite % 1 - 0.5), float(1 - gaps[widest] / len(power)))


@lru_cache(maxsize=8)
def _response(band: TrainingBand, taps: int) -> np.ndarray:
    """Of the band's filter, at enough frequencies for so many taps not to wrap round."""
    from scipy import fft  # as in `filtered`

    size = fft.next_fast_len(2 * taps)
    return np.asarray(fft.fft(band.pulse(fft.fftfreq(size, 1 / size))))


def training_band(training: np.ndarray) -> TrainingBand:
    """The whole band, unless the spectrum has a gap that chance does not explain."""
    if len(training) < FEWEST_SYMBOLS:
        return TrainingBand()
    sent = np.trim_zeros(training)
    lags = max(min(len(sent) // SYMBOLS_PER_LAG, COARSE_LAGS), 2)
    smooth, edge = smoothed_spectrum(sent, lags, COARSE_BINS), EDGE
    while edge > LOWEST_EDGE and _slopes_on(smooth, band_of_spectrum(smooth, edge)):
        edge /= 2
    coarse = band_of_spectrum(smooth, edge)
    if not coarse.is_partial:
        return coarse
    # Smoothing has widened the band; less of it finds the edges, where the power has fallen less.
    power = smoothed_spectrum(sent, min(len(sent), FINE_LAGS), FINE_BINS)
    distance = np.abs(bin_frequencies(len(power), coarse.centre))
    fine = band_of_spectrum(power * (distance <= coarse.width / 2), 2 * edge)
    return fine if fine.width > coarse.width / 2 else coarse


def _slopes_on(power: np.ndarray, band: TrainingBand) -> bool:
    """Whether the spectrum goes on beyond one of this band's ends nearly as high as it is there."""
    sides = np.array([[-0.5, 0.5], [-0.5 - EDGE_WIDTH, 0.5 + EDGE_WIDTH]]) * band.width
    frequencies = np.arange(len(power)) / len(power)
    at, beyond = np.interp(band.centre + sides, frequencies, power, period=1)
    is_sharp = band.width * COARSE_LAGS > 1 / EDGE_WIDTH  # or the smoothing makes the slope
    return band.is_partial and is_sharp and bool((beyond > EDGE_FALL * at).any())
