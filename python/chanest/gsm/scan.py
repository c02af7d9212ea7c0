"""Finding a cell anywhere in a wide recording."""

import numpy as np

from ..core.spectrum import power_spectrum, running_median
from .receiver import GsmReceiver


def find_carrier(samples: np.ndarray, sample_rate: float, most_tries: int = 12) -> float:
    """An offset in Hz at which there is a cell: the centre if it has one, or else the strongest."""

    def has_cell(offset: float) -> bool:
        receiver = GsmReceiver(sample_rate, offset)
        receiver.push(samples[None])
        receiver.flush()
        return bool(receiver.status()["acquisitions"])

    if has_cell(0):
        return 0
    bins = 1 << int(sample_rate / 5e3).bit_length()
    frequencies = (np.arange(bins) / bins - 0.5) * sample_rate
    spectrum = running_median(power_spectrum(samples, bins), 2)
    channel = np.hanning(min(int(200e3 / sample_rate * bins), bins - 1) | 1)
    power = np.convolve(spectrum, channel, "same")
    power[power < 1.5 * np.percentile(power, 10)] = 0
    for _ in range(most_tries):
        if not power.any():
            break
        if has_cell(offset := frequencies[np.argmax(power)]):
            return float(offset)
        power[np.abs(frequencies - offset) < 150e3] = 0
    return 0
