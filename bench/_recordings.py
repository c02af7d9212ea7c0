"""Long simulated recordings, made from a short piece that joins up with itself."""

import functools
from pathlib import Path

import numpy as np
from gnuradio.chanest.core.spectrum import shift
from gnuradio.chanest.signals.atsc import FIELD_SYMBOLS, SYMBOL_RATE
from gnuradio.chanest.simulate import atsc, gsm

LOOP_FIELDS = 10
FIELD_SECONDS = FIELD_SYMBOLS / SYMBOL_RATE


@functools.cache
def _three_loops() -> np.ndarray:
    return atsc.transmit(np.tile(atsc.numbered_packets(LOOP_FIELDS), (3, 1)))


def atsc_loop(channel: str, cn_db: float, rate: float = 6.25e6, antennas: int = 1) -> np.ndarray:
    """LOOP_FIELDS fields, with a clock about 20 ppm fast and a carrier about 3 kHz high."""
    exact = LOOP_FIELDS * FIELD_SECONDS * rate
    count = round(exact * (1 + 20e-6))
    options = {"sample_rate": rate, "clock_ppm": (count / exact - 1) * 1e6, "antennas": antennas}
    middle = atsc.receive(_three_loops(), channel, cn_db, **options)[:, count : 2 * count]
    return shift(middle, round(3e3 / rate * count) / count) / np.float32(5)


def write(path: Path, rows: np.ndarray, repeats: int = 1) -> list[Path]:
    """One cf32 file for each row."""
    paths = [path.with_suffix(f".{index}.cf32") for index in range(len(rows))]
    for each, row in zip(paths, rows):
        with each.open("wb") as file:
            file.writelines([row.astype(np.complex64).tobytes()] * repeats)
    return paths


def gsm_samples(frames: int) -> np.ndarray:
    """Typical urban at 50 km/h and 20 dB, at 1 MS/s."""
    return gsm.receive(gsm.modulate(gsm.carrier_bits(frames)), "tu", 20, fading_hz=42) / 5
