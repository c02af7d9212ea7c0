"""The matched filter for one training, in full precision and at any carrier offset."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.spectrum import bin_frequencies, phasor, power_of, quick_phasor, shift, vertex
from ..signals.pulses import Pulse
from .plan import Plan

USUAL_PULSE = Pulse("rc", 0.35)  # to match with, where the true one is unknown
CHIRP_MATCH = 0.85  # where a noise-like training has 0.4
USUAL_CLOCK = 50e-6  # between two crystals, where no frame shows their error
PARTS = 4  # of the training, each of which must be there: a sidelobe lacks one at least


class Match(NamedTuple):
    position: float  # of the training's first symbol
    carrier: float
    share: float  # of the energy within the band that the training explains
    margin: float  # its significance over the threshold's: 1 or more is a detection


class Matcher:
    """A segment is the samples from `reach` before a training's start to as many after its end."""

    def __init__(self, plan: Plan, rows: np.ndarray) -> None:
        self.plan, self.length = plan, plan.length
        self.symbols = rows[0] * (rows == rows[0]).all(axis=0)
        waveform = np.kron(self.symbols, np.arange(plan.sps) == 0)
        if plan.width < plan.band.pulse_rate:
            size = fft.next_fast_len(2 * self.length)
            response = (plan.pulse or USUAL_PULSE).spectrum(plan.from_centre(size))
            waveform = fft.ifft(fft.fft(waveform, size) * response)[: self.length]
        self.waveform = (waveform / np.linalg.norm(waveform)).astype(np.complex64)
        sent = np.flatnonzero(self.symbols)
        self._sent = slice(sent[0] * plan.sps, (sent[-1] + 1) * plan.sps)
        self.cells = max((self._sent.stop - self._sent.start) * min(plan.width, 1), 2)

        self.reach = self.length // 2 + int(2 * plan.cell)
        self.segment = self.length + 2 * self.reach
        self._size = fft.next_fast_len(self.segment)
        self._weights = fft.fft(self.waveform, self._size).conj()
        self._frequencies = plan.from_centre(self._size) * plan.width
        self._nudges = np.linspace(-1, 1, 17)
        self._nudged = quick_phasor(np.outer(self._frequencies, self._nudges))
        alone = np.pad(self.waveform, self.reach)[None]
        # A chirp matches itself half a cycle off, at another lag, so its phase gives no carrier.
        self.is_chirp = bool(power_of(self.peak(alone, 0.5 / self.length)[1][0]) > CHIRP_MATCH)

    def ghost(self, cycles: float, clock: float) -> float:
        """The power of the highest false path that errors within one training leave, over its own.

        An error of the carrier by `cycles` over the training adds 2πj cycles t w(t), with t from
        -½ to ½. One of the clock by the share `clock` adds clock L t w'(t). A noise-like training
        spreads those over all lags, and a Zadoff-Chu sequence gathers them in a few.
        """
        return float(self._ghosts @ [cycles**2, (clock * self.length) ** 2])

    @cached_property
    def _ghosts(self) -> np.ndarray:
        spectrum = self._weights.conj()
        both = fft.ifft([spectrum, spectrum * self._frequencies])[:, : self.length]
        ramp = 2 * np.pi * np.linspace(-0.5, 0.5, self.length)
        powers = power_of(fft.ifft(fft.fft(both * ramp, self._size) * self._weights))
        lags = np.abs(bin_frequencies(self._size)) * self._size
        return np.asarray(powers[:, lags > 1.5 * self.plan.cell].max(axis=1, initial=0))

    def examine(
        self, samples: np.ndarray, carrier: float, uncertainty: float, false_alarm: float
    ) -> Match:
        """Whether a training lies about the middle of `samples`, at `carrier` ± `uncertainty`.

        On noise, the share of D dimensions' energy that one of them takes has a beta distribution:
        it exceeds s with a chance of (1 - s)^(D - 1). BPSK data has half as many dimensions.
        """
        stride = max(int(self.plan.cell / 4), 1)
        windows = np.lib.stride_tricks.sliding_window_view(shift(samples, -carrier), self.length)
        products = windows[::stride] * self.waveform.conj()
        group = int(np.clip(0.1 / uncertainty, 1, max(self.length // 16, 1)))
        sums = np.add.reduceat(products, np.arange(0, self.length, group), axis=1)
        size = fft.next_fast_len(8 * sums.shape[1])
        sizes = np.abs(fft.fft(sums, size))
        allowed = np.abs(fft.fftfreq(size)) <= uncertainty * group
        lag, line = np.unravel_index(np.argmax(sizes * allowed), sizes.shape)
        nudge = vertex(*sizes[lag, np.arange(line - 1, line + 2) % size])[0]
        residual = (fft.fftfreq(size)[line] + nudge / size) / group

        window = shift(windows[lag * stride], -residual)[self._sent].astype(complex)
        expected = self.waveform[self._sent]
        inside = np.abs(self.plan.from_centre(len(window))) <= 0.55 + 1 / self.cells
        window = fft.ifft(fft.fft(window) * inside)
        terms, energy = window * expected.conj(), np.vdot(window, window).real
        if energy == 0:
            return Match(0, carrier, 0, 0)
        share = min(abs(terms.sum()) ** 2 / energy, 1 - 1e-9)
        improperness = abs(np.sum(terms**2)) / np.sum(np.abs(terms) ** 2)
        margin = (self.cells / (1 + improperness) - 0.5) * np.log1p(-share) / np.log(false_alarm)
        is_whole = self._is_whole(terms, np.abs(expected) ** 2, share)
        return Match(float(lag * stride), carrier + residual, share, margin * is_whole)

    def _is_whole(self, terms: np.ndarray, power: np.ndarray, share: float) -> bool:
        starts = np.searchsorted(np.cumsum(power), np.arange(PARTS) / PARTS * power.sum())
        parts = np.add.reduceat(terms, starts) / np.maximum(np.add.reduceat(power, starts), 1e-9)
        scatter = np.sqrt(PARTS * (1 - share) / (2 * share * self.cells))
        return bool((parts / terms.sum()).real.min() > 0.6 - 3 * scatter)

    def peak(self, segments: np.ndarray, carrier: float) -> tuple[float, np.ndarray]:
        """The lag at which the segments' outputs together are highest, and each one's there."""
        spectra = fft.fft(shift(segments, -carrier), self._size) * self._weights
        power = power_of(fft.ifft(spectra)[:, : 2 * self.reach + 1]).sum(axis=0)
        if self.plan.width > 0.5:  # a peak between two samples is low in both
            power = np.maximum(power, np.convolve(power, [0.5, 0.5])[:-1] * 2)
        lag = int(power.argmax())
        outputs = (spectra * quick_phasor(self._frequencies * lag)) @ self._nudged
        sizes = np.sqrt(power_of(outputs).sum(axis=0))
        best = int(np.clip(sizes.argmax(), 1, len(sizes) - 2))
        nudge = float(vertex(*sizes[best - 1 : best + 2])[0])
        weights = [nudge * (nudge - 1) / 2, 1 - nudge**2, nudge * (nudge + 1) / 2]
        fine = self._nudges[best] + nudge * (self._nudges[1] - self._nudges[0])
        return lag + fine - self.reach, outputs[:, best - 1 : best + 2] @ weights / self._size

    def without_peak(self, segments: np.ndarray, carrier: float, lag: float) -> np.ndarray:
        """The output's power at each lag, once one path at `lag` has been taken out."""
        spectra = fft.fft(shift(segments, -carrier), self._size) * self._weights
        path = power_of(self._weights) * phasor(-self._frequencies * (lag + self.reach))
        delayed = phasor(self._frequencies * (lag + self.reach))
        rest = spectra - np.outer(spectra @ delayed / self._size, path)
        return power_of(fft.ifft(rest)[:, : 2 * self.reach + 1]).sum(axis=0)

    def ambiguity(self, segments: np.ndarray, carriers: np.ndarray) -> np.ndarray:
        """Roughly, and quickly: the highest output power over all lags, at each carrier."""
        spectra = np.tile(fft.fft(segments, self._size), 2)
        shifted = np.lib.stride_tricks.sliding_window_view(spectra, self._size, axis=1)
        bins = np.rint(carriers * self._size).astype(int) % self._size
        highest = []
        for some in np.array_split(bins, -(-len(bins) * spectra.size // 2**20)):
            outputs = fft.ifft(shifted[:, some] * self._weights)[..., : 2 * self.reach + 1]
            highest.append(power_of(outputs).sum(axis=0).max(axis=1, initial=0))
        return np.concatenate(highest)
