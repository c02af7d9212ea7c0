"""Raw GSM bit error rates, ours beside gr-gsm's on the same samples."""

import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
from _processes import command, peer
from _report import table
from gnuradio.chanest.simulate import gsm as simulate
from signals import gsm_errors

FRAMES, SEEDS = 408, (1, 2, 3, 4)
SETTLING = 60  # frames that are not scored, for gr-gsm to start in
URBAN = {"channel": "tu", "fading_hz": 42}
CASES = {
    "static, 6 dB": {"ebn0_db": 6},
    "tu, 42 Hz, 15 dB": URBAN | {"ebn0_db": 15},
    "ht, 83 Hz, 20 dB": {"channel": "ht", "fading_hz": 83, "ebn0_db": 20},
    "eq, 42 Hz, 20 dB": {"channel": "eq", "fading_hz": 42, "ebn0_db": 20},
    "tu, 42 Hz, C/I 9 dB": URBAN | {"ebn0_db": 30, "interference_db": 9},
    "tu, 42 Hz, C/I 3 dB": URBAN | {"ebn0_db": 30, "interference_db": 3},
    "static, 15 dB, 50 ppm at 1.84 GHz": {"ebn0_db": 15, "clock_ppm": 50, "carrier_hz": -92e3},
    "static, 15 dB, DC as strong as the signal": {"ebn0_db": 15, "dc": 1},
}


def score(path: Path, sent: np.ndarray) -> tuple[float, float]:
    data = np.fromfile(path, np.uint8)
    records = data[: len(data) // 174 * 174].reshape(-1, 174)[:, 10:]  # GSMTAP's header, then bits
    bursts = [(int.from_bytes(each[8:12].tobytes(), "big"), each[3], each[16:]) for each in records]
    return gsm_errors(bursts, sent[SETTLING:-3], SETTLING)


def trial(name: str, seed: int) -> list[tuple[float, float]]:
    options = dict(CASES[name])
    dc, sent = options.pop("dc", 0), simulate.carrier_bits(FRAMES, seed=seed)
    samples = simulate.receive(simulate.modulate(sent), seed=seed, **options) + dc
    with tempfile.TemporaryDirectory() as folder:
        recording, ours, theirs = (Path(folder, each) for each in ("in.cf32", "ours", "theirs"))
        (samples / 5).astype(np.complex64).tofile(recording)
        command("gsm", recording, "--rate", "1M", "-o", ours)
        peer("gr-gsm", recording, theirs, 1e6, 1.84e9 * ("clock_ppm" in options))
        return [score(path, sent) for path in (ours, theirs)]


def row(name: str) -> list[str]:
    results = np.array([trial(name, seed) for seed in SEEDS])
    cells = [name]
    for found, errors in results.transpose(1, 2, 0):
        span = f"{errors.min() * 100:.2f} to {errors.max() * 100:.2f}%"
        cells += [f"{found.mean():.1%}", span if found.any() else "no burst"]
    return cells


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        header = "channel, Doppler, Eb/N0", "we find", "our errors", "gr-gsm finds", "its errors"
        table(header, pool.imap(row, CASES))
