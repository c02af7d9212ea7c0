"""Whether equalising with the blind estimate lowers the EVM of the BPSK recordings given."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from _processes import command
from _report import table
from gnuradio import chanest
from gnuradio.chanest.chanest_python import Resampler
from scipy.ndimage import uniform_filter1d

SPS, BLOCK = 3, 256  # timing, phase and level are found anew for each block of symbols


def evm_db(samples: np.ndarray) -> float:
    """With the carrier followed by squaring. Satellites send in bursts: the best blocks count."""
    fine = Resampler(1 / 8).process(samples)
    blocks = fine[: len(fine) // (8 * SPS * BLOCK) * 8 * SPS * BLOCK].reshape(-1, BLOCK, 8 * SPS)
    squares = blocks**2
    spectra = np.abs(np.fft.fft(squares, 8 * BLOCK, axis=1)).sum(axis=2)
    turns = np.fft.fftfreq(8 * BLOCK)[spectra.argmax(axis=1)]
    steady = np.exp(1j * np.pi * turns[:, None, None] * np.arange(BLOCK)[:, None])
    wander = np.unwrap(np.angle(uniform_filter1d(squares / steady**2, 65, axis=1)), axis=1)
    symbols = blocks / steady * np.exp(-0.5j * wander)
    errors = np.mean(np.abs(symbols) ** 2, axis=1) / np.mean(np.abs(symbols.real), axis=1) ** 2 - 1
    return 10 * np.log10(np.percentile(errors.min(axis=1), 15))


def row(path: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        found = command("blind", path, "--cir", Path(folder, "c.npy")).summary
        taps = np.trim_zeros(np.load(Path(folder, "c.npy"))["taps"][-1, 0])
    recording = chanest.Recording(path)
    tuning = recording.rate / (SPS * found["symbol_rate"]), found["carrier_hz"] / recording.rate
    samples = Resampler(*tuning).process(recording.read()[0], True)

    time = np.arange(-8 * SPS, 8 * SPS + 1) / SPS
    matched = (chanest.root_raised_cosine(time, rolloff) for rolloff in (0.35, 0.5, 0.75, 1))
    plain = min(evm_db(np.convolve(samples, each)) for each in matched)
    forward = chanest.design_equalizer(taps, 45, snr_db=10, sps=SPS).forward[0]
    equalised = evm_db(np.convolve(samples, forward))
    levels = (f"{each:.1f}" for each in (found["error_db"], plain, equalised))
    return [Path(path).name, f"{found['symbol_rate']:.1f}", *levels]


if __name__ == "__main__":
    header = (
        "recording",
        "symbol rate",
        "expected error",
        "EVM, best root raised cosine",
        "equalised",
    )
    table(header, map(row, sys.argv[1:]))
