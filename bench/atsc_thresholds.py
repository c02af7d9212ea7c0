"""The C/N at which 99% of ATSC packets are right: ours, gr-dtv's and an ideal equaliser's."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _processes import peer
from _report import table
from gnuradio import chanest
from gnuradio.chanest.signals import atsc as standard
from gnuradio.chanest.simulate import atsc as simulate
from gnuradio.chanest.simulate.channel import Channel, paths_of
from scipy.optimize import brentq
from signals import pushed

RATE, HIGHEST_DB = 6.25e6, 35
SLICER_DB = 14.5  # what the trellis and Reed-Solomon codes need in white noise
OFFSETS = (11e3, 25), (-37e3, -70)  # of the carrier in Hz and of the clock in ppm; a seed each

CHANNELS: dict[str, Channel] = {
    **{name: name for name in chanest.PROFILES if name == "clean" or name.startswith("brazil")},
    "long": "ablue-paper",
    "post-40us": [(0, 0), (40, 6)],
    "pre-10us": [(-10, 6), (0, 0)],
    "moving": [(-1.8, 14, 125), (0, 0), (0.15, 14, 80), (1.8, 4, 45), (5.7, 8, 0, 5), (35, 12, 90)],
}


def ideal_db(channel: Channel) -> float:
    """For an MMSE decision-feedback equaliser of any length, whose decisions are all right."""
    half = standard.SYMBOL_RATE / 2

    def gain(above_pilot: np.ndarray) -> np.ndarray:
        hertz = above_pilot - half / 2
        ramp = np.clip((0.5 - np.abs(hertz) / half) / standard.ROLLOFF, -0.5, 0.5)
        paths = sum(
            path.gains() * np.exp(-2e-6j * np.pi * hertz * path.delay_us)
            for path in paths_of(channel)
        )
        return np.abs(paths) ** 2 * (1 + np.sin(np.pi * ramp)) / 2

    grid = np.linspace(0, half, 10_000)
    both_ends = gain(grid) + gain(-grid) + gain(2 * half - grid)  # the symbols are real
    total = both_ends.mean() + standard.PILOT**2 / standard.SYMBOL_ENERGY * gain(grid[:1])[0]

    def shortfall(cn_db: float) -> float:
        snr = both_ends / total * 10 ** (cn_db / 10) * 6e6 / half
        return np.log1p(snr).mean() - np.log1p(10 ** (SLICER_DB / 10))

    return brentq(shortfall, 0, 60)


def threshold(works: Callable[[float], bool], low: float, high: float) -> str:
    if not works(high):
        return f"over {high:.0f}"
    while high - low > 0.15:
        middle = (low + high) / 2
        low, high = (low, middle) if works(middle) else (middle, high)
    return f"{high:.1f}"


def ours(channel: Channel, antennas: int, low: float) -> str:
    """From the fifth field of 16 on, in every run."""
    sent = simulate.numbered_packets(16)
    signal = simulate.transmit(sent)
    recordings = [
        simulate.receive(signal, channel, carrier_hz=hertz, clock_ppm=ppm, antennas=antennas)
        for hertz, ppm in OFFSETS
    ]

    def works(cn_db: float) -> bool:
        for seed, clean in enumerate(recordings):
            samples = simulate.with_noise(clean[:, 40_000:], cn_db, RATE, seed)
            stream, _ = pushed(chanest.AtscReceiver(RATE, antennas=antennas), samples)
            if simulate.packets_right(stream, sent)[4 * 312 : -100].mean() < 0.99:
                return False
        return True

    return threshold(works, low, low + 8)


def gr_dtv(channel: Channel) -> str:
    """With no offsets, and after 40 fields in which to start."""
    sent = simulate.numbered_packets(52)
    clean = simulate.receive(simulate.transmit(sent), channel)

    def works(cn_db: float) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            recording, stream = Path(folder, "in"), Path(folder, "out")
            (simulate.with_noise(clean, cn_db, RATE) / np.float32(5)).tofile(recording)
            peer("gr-dtv", recording, stream, RATE)
            return simulate.packets_right(stream.read_bytes(), sent)[40 * 312 : -624].mean() >= 0.99

    return threshold(works, 14, HIGHEST_DB)


def row(name: str) -> list[str]:
    if name == "two-antennas":
        return ["brazil-d, two antennas", "", ours("brazil-d", 2, 10), ""]
    channel = CHANNELS[name]
    ideal = ideal_db(channel)
    return [name, f"{ideal:.1f}", ours(channel, 1, ideal - 1), gr_dtv(channel)]


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        rows = pool.imap(row, sys.argv[1:] or [*CHANNELS, "two-antennas"])
        table(["channel", "ideal equaliser", "gr-chanest", "gr-dtv"], rows)
