"""Finding a cell anywhere in a wide recording: the receiver tries each peak of the spectrum."""

import numpy as np

from ..core.spectrum import power_spectrum, running_median
from ..signals.gsm import CHANNEL_HZ
from .receiver import GsmReceiver

WIDEST_BIN_HZ = 5e3  # 40 bins or more to a channel
SPUR_HALF_BINS = 2  # of the running median that removes tones
FLOOR_PERCENTILE = 10  # low, since most channels may be in use
LEAST_PEAK = 1.5  # times the floor, which is an SNR of -3 dB
TRIED_HZ = 150e3  # cleared on each side of a try: its own skirts, but not the next channel's peak


def find_carrier(samples: np.ndarray, sample_rate: float, most_tries: int = 12) -> float:
    """An offset in Hz at which there is a cell: the centre if it has one, or else the strongest."""

    def has_cell(offset: float) -> bool:
        receiver = GsmReceiver(sample_rate, offset)
        receiver.push(samples[None])
        receiver.flush()
        return bool(receiver.status()["acquisitions"])

    if has_cell(0):
        return 0
    frequencies, power = _channel_powers(samples, sample_rate)
    for _ in range(most_tries):
        if not power.any():
            break
        if has_cell(offset := frequencies[np.argmax(power)]):
            return float(offset)
        power[np.abs(frequencies - offset) < TRIED_HZ] = 0
    return 0


def _channel_powers(samples: np.ndarray, sample_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """Offsets in Hz, and the power of a channel centred on each; 0 where it is near the floor."""
    bins = 1 << int(sample_rate / WIDEST_BIN_HZ).bit_length()
    spectrum = running_median(power_spectrum(samples, bins), SPUR_HALF_BINS)
    channel = np.hanning(min(int(CHANNEL_HZ / sample_rate * bins), bins - 1) | 1)
    power = np.convolve(spectrum, channel, "same")
    power[power < LEAST_PEAK * np.percentile(power, FLOOR_PERCENTILE)] = 0
    return (np.arange(bins) / bins - 0.5) * sample_rate, power
