"""Pipe minutes of ATSC (default 10) into the command: lock, memory, and the drift of a path."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from _processes import command
from _recordings import FIELD_SECONDS, LOOP_FIELDS, atsc_loop
from _report import print_machine, table
from gnuradio import chanest


def drift_ns(records: np.ndarray) -> float:
    """The span of the channel's delay against the first settled estimate's, from phase slopes."""
    first = np.fft.fft(records["taps"][8, 0])
    frequencies = np.arange(len(first)) / len(first) / records["spacing"][0]
    weights = np.abs(first)
    delays = []
    for taps in records["taps"][8:, 0]:
        cross_spectrum = np.fft.fft(taps) * first.conj()
        phases = np.angle(cross_spectrum * cross_spectrum.sum().conj())
        delays.append(np.polyfit(frequencies, phases, 1, w=weights)[0] / (2 * np.pi))
    return float(np.ptp(delays) * 1e9)


def row(loop: bytes, seconds: float, log: Path) -> list[object]:
    feed = [loop] * round(seconds / (LOOP_FIELDS * FIELD_SECONDS))
    cost = command("atsc", "-", "--rate", "6.25M", "-o", "/dev/null", "--cir", log, feed=feed)
    counts = (
        cost.summary[key] for key in ("fields", "acquisitions", "packets_good", "packets_bad")
    )
    drift = drift_ns(chanest.read_cir_log(log))
    return [f"{seconds:.0f}", *counts, f"{drift:.1f}", f"{cost.megabytes:.0f}"]


def main(minutes: float = 10) -> None:
    print_machine()
    loop = atsc_loop("brazil-b", 22).tobytes()
    with tempfile.TemporaryDirectory() as folder:
        table(
            ["seconds", "fields", "acquisitions", "good", "bad", "drift (ns)", "peak MB"],
            (
                row(loop, each, Path(folder, "c.npy"))
                for each in (1000 * FIELD_SECONDS, 60 * minutes)
            ),
        )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
