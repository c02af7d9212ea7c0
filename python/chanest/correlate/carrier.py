"""The carrier offset, which must be small over a training before any correlator finds it."""

import numpy as np


def find_carrier_offset(
    samples: np.ndarray, training: np.ndarray, sps: int, widest: float
) -> float:
    """The offset, in turns a sample up to `widest`, at which the training matches best."""
    from scipy import fft

    spread = np.kron(training, np.arange(sps) == 0)
    size = fft.next_fast_len(len(samples) + len(spread))
    samples = samples / (np.abs(samples).max() or 1)
    spectrum = fft.fft(samples.astype(np.complex64), size)
    pattern = fft.fft(spread.astype(np.complex64), size).conj()
    stride = max(size // (2 * len(spread)), 1)  # bins; the offset is then within a quarter turn
    count = min(int(widest * size / stride), 128)
    lags = max(len(samples) - len(spread), 0) + 1

    def match(shift: int) -> tuple[float, int]:
        sizes = np.abs(fft.ifft(np.roll(spectrum, -shift) * pattern)[:lags])
        return float(sizes.max()), int(sizes.argmax())

    # A Zadoff-Chu sequence takes some offsets for delays, so the least that fits well is chosen.
    shifts = sorted(stride * np.arange(-count, count + 1), key=abs)
    matches = [match(shift) for shift in shifts]
    best = max(size for size, _ in matches)
    shift, (_, start) = next(each for each in zip(shifts, matches) if each[1][0] >= 0.85 * best)

    products = samples[start : start + len(spread)] * spread[: len(samples) - start].conj()
    products = products * np.exp(-2j * np.pi * shift / size * np.arange(len(products)))
    nearby = np.linspace(-0.5, 0.5, 201) / len(spread)
    groups = np.arange(0, len(products), max(len(products) // 64, 1))
    turning = np.exp(-2j * np.pi * np.outer(nearby, groups))
    power = np.abs(turning @ np.add.reduceat(products, groups)) ** 2
    offset = shift / size + nearby[np.argmax(power)]
    # An offset that the estimate's own noise could explain is better left alone.
    noise = np.sum(np.abs(products) ** 2) - power.max() / len(training)
    doubt = np.sqrt(6 * max(noise, 0) / (power.max() + 1e-300)) / (2 * np.pi * len(spread))
    return float(offset) if abs(offset) > 3 * doubt and power.max() > 20 * noise else 0.0
