"""`chanest blind` beside GNU Radio's CMA chain: EVM and CPU time. Arguments: real recordings."""

import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np
from _processes import command, peer
from _report import print_machine, table
from modulated import CLEAN_DB, Link

ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8}  # the stock Costas loop knows no others
CHANNELS = {
    "no echo": ((0, 1),),
    "echoes of -6 and -12 dB": ((0, 1), (1.3, 0.5j), (3.4, -0.25)),
    "one early, one late": ((0, 1), (-1.7, 0.4), (5.2, 0.3j)),
}
TAPS, STEPS = (15, 31, 63), (1e-4, 5e-4, 2e-3)  # the stock chain gets its best of these
SYMBOLS = 200_000
ROUNDS = 5


def stock(link: Link, recording: Path, out: Path, taps: int, step: float) -> float:
    return peer("cma", recording, out, 4, link.rolloff, ORDERS[link.modulation], taps, step).cpu


def ours(recording: Path, out: Path) -> float:
    return command("blind", recording, "--rate", "1M", "-o", out).cpu


def evm_row(folder: Path, modulation: str, channel: str) -> list[str]:
    link = Link(modulation, CHANNELS[channel], CLEAN_DB[modulation] + 8, 100_000, carrier=0.001)
    recording, out = folder / "in.cf32", folder / "out.cf32"
    link.samples().tofile(recording)

    def evm_db() -> float:
        """Of the second half, when the stock loops have settled."""
        return link.evm_db(np.fromfile(out, np.complex64)[link.count // 2 : -500])

    ours(recording, out)
    own, others = evm_db(), []
    for settings in itertools.product(TAPS, STEPS):
        stock(link, recording, out, *settings)
        others.append(evm_db())
    return [
        modulation,
        channel,
        *(f"{each:.1f}" for each in (link.es_n0_db, own, np.nanmin(others))),
    ]


def speed_rows(folder: Path) -> list[list[object]]:
    """Start-up is the time for 2,000 symbols, and is taken off."""
    link, out = Link(count=SYMBOLS, carrier=0.001), folder / "out.cf32"
    whole, head = folder / "in.cf32", folder / "head.cf32"
    (samples := link.samples()).tofile(whole)
    samples[:8000].tofile(head)
    runs = {
        "the stock chain, 15 taps": lambda path: stock(link, path, out, 15, 5e-4),
        "the stock chain, 63 taps": lambda path: stock(link, path, out, 63, 5e-4),
        "`chanest blind`": lambda path: ours(path, out),
    }
    times = np.min([[(run(whole), run(head)) for run in runs.values()] for _ in range(ROUNDS)], 0)
    net = times[:, 0] - times[:, 1]
    return [
        [name, f"{start:.2f}", f"{seconds:.2f}", f"{seconds / net[0]:.1f}"]
        for name, start, seconds in zip(runs, times[:, 1], net)
    ]


def real_row(path: str) -> list[object]:
    found = command("blind", path).summary
    figures = (f"{found[key]:.1f}" for key in ("symbol_rate", "carrier_hz", "evm_db"))
    return [Path(path).name, found["modulation"], found["symbols"], *figures]


def main(*recordings: str) -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        rows = (evm_row(Path(name), *each) for each in itertools.product(ORDERS, CHANNELS))
        table(["modulation", "channel", "Es/N0", "our EVM", "the stock chain's"], rows)
        table(["200,000 symbols", "start-up (s)", "CPU (s)", "ratio"], speed_rows(Path(name)))
    if recordings:
        header = "recording", "modulation", "symbols", "symbol rate", "carrier (Hz)", "EVM (dB)"
        table(header, map(real_row, recordings))


if __name__ == "__main__":
    main(*sys.argv[1:])
