"""Taking the radios' response out of a sounding, by dividing by one made through a cable.

H_channel(f) = H_air(f) / H_cable(f), within the band that the cable passes. What is left of each
path is a raised cosine across that band, so the pulse is then known, and the taps are path gains.
"""

from os import PathLike

import numpy as np

from ..core.spectrum import bin_frequencies, phasor, power_of
from ..estimate.band import TrainingBand, band_of_spectrum
from ..io.cir_log import read_cir_log, upgraded
from ..signals.pulses import Pulse
from .profile import Axis

PULSE = Pulse("rc", 0.25)
EDGE = 0.03  # of the cable's usual power: where the band ends, 15 dB down
WIDEST = 1.3  # times the bandwidth of the cable's taps; and no more than
MOST_OF_BAND = 0.95  # of the sampled band, whose edges alias
MOST_RECORDS = 4096
WORST_ERROR_DB = -20  # of the cable's mean: with more, it would add false paths of its own
BEST_SPUR_DB = -60  # two responses that the span has cut short divide no better than this


class Calibration:
    def __init__(self, cable: str | PathLike[str] | np.ndarray) -> None:
        self._name = "the calibration" if isinstance(cable, np.ndarray) else str(cable)
        records = cable if isinstance(cable, np.ndarray) else read_cir_log(cable)
        records = upgraded(np.array(records[:: max(-(-len(records) // MOST_RECORDS), 1)]))
        records = records[
            np.isfinite(records["taps"]).all(axis=(1, 2)) & np.isfinite(records["level_dbfs"])
        ]
        if len(records) == 0:
            raise ValueError(
                f"{self._name} holds no estimates with a level; make it with `chanest sound --cir`"
            )
        if np.isfinite(records["gain_db"]).any() or (records["method"] == "delta").any():
            raise ValueError(
                f"{self._name} was itself calibrated, or made by the method delta, so it lacks "
                "the radios' response"
            )

        self._axis = Axis.of(records)
        taps = self._axis.aligned(records).astype(complex)
        mean = taps[0]
        for _ in range(2):  # the phase may wander, which a cable's response does not
            turned = np.angle(np.sum(taps * mean.conj(), axis=(1, 2)))
            mean = np.mean(taps * np.exp(-1j * turned)[:, None, None], axis=0)
        self._taps = mean
        scatter = max(1 - power_of(mean).sum() / power_of(taps).sum(axis=(1, 2)).mean(), 0)
        self._error = max(np.mean(10 ** (records["error_db"] / 10.0)), scatter) / len(records)
        if self._error > 10 ** (WORST_ERROR_DB / 10):
            raise ValueError(
                f"{self._name} is too noisy to calibrate with: its error is "
                f"{10 * np.log10(self._error):.0f} dB. Record for longer, or with less attenuation"
            )
        self._level_dbfs = 10 * np.log10(np.mean(10 ** (records["level_dbfs"] / 10.0)))
        self._spur_db = np.nanmax(np.r_[records["spur_db"], BEST_SPUR_DB])
        self._filters: dict[int, tuple[np.ndarray, float, float]] = {}

    def check(self, spacing: float, antennas: int) -> None:
        """Refuse a sounding that was not made as the calibration was."""
        if abs(spacing / self._axis.spacing - 1) > 1e-6:
            raise ValueError(
                f"{self._name} has taps {self._axis.spacing * 1e6:.6g} us apart, and this sounding "
                f"{spacing * 1e6:.6g} us; make both with the same rate and samples a symbol"
            )
        if antennas != len(self._taps):
            raise ValueError(
                f"{self._name} has {len(self._taps)} antennas, and this sounding {antennas}"
            )

    def apply(self, records: np.ndarray, noise_width: float = 1) -> np.ndarray:
        """In place. `noise_width` is the share of the sampled band that the taps' noise fills."""
        from scipy import fft

        taps = records["taps"].shape[-1]
        if taps not in self._filters:
            self._filters[taps] = self._design(fft.next_fast_len(2 * (taps + self._axis.taps)))
        response, centre, width = self._filters[taps]
        records["taps"] = fft.ifft(fft.fft(records["taps"], response.shape[1]) * response)[
            ..., :taps
        ]

        is_noisy = np.abs(self._axis.from_centre(response.shape[1])) <= noise_width / 2
        before = records["variance"].sum(axis=1)
        records["variance"] *= power_of(response[:, is_noisy]).mean()
        records["gain_db"] = records["level_dbfs"] - self._level_dbfs
        energy = 10 ** (records["gain_db"] / 10.0) * width * (1 - PULSE.rolloff / 4)
        cable_energy = (
            10 ** (records["gain_db"] / 10.0) * power_of(self._taps).sum() / len(self._taps)
        )
        fixed = np.maximum(10 ** (records["error_db"] / 10.0) - before / cable_energy, 0)
        records["error_db"] = 10 * np.log10(
            records["variance"].sum(axis=1) / energy + fixed + self._error * width / noise_width
        )
        records["spur_db"] = np.fmax(records["spur_db"], self._spur_db)
        records["pulse"] = str(PULSE)
        records["bandwidth"], records["band_centre"] = (
            np.array([width, centre]) / self._axis.spacing
        )
        return records

    def _design(self, size: int) -> tuple[np.ndarray, float, float]:
        """Each antenna's filter; and the centre and rate of the pulse that they leave."""
        axis, frequencies = self._axis, self._axis.from_centre(size)
        cable = np.fft.fft(self._taps, size) * phasor(
            -(frequencies + axis.centre) * axis.first_delay / axis.spacing
        )
        most = min(WIDEST * axis.width, MOST_OF_BAND)
        power = power_of(cable).mean(axis=0) * (np.abs(frequencies) <= most / 2)
        band = band_of_spectrum(power, EDGE)
        band = (
            band if band.width >= most / 2 and band.is_partial else TrainingBand(axis.centre, most)
        )
        width = band.width / (1 + PULSE.rolloff)
        target = PULSE.spectrum(bin_frequencies(size, band.centre) / width)
        response = (
            target
            * cable.conj()
            / (power_of(cable) + 1e-7 * power_of(cable).max(axis=1, keepdims=True))
        )
        return response.astype(np.complex64), band.centre, width
