"""Each subcommand's time and peak memory at ten times the input."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _processes import command
from _recordings import atsc_loop, gsm_samples, write
from _report import print_machine, table
from gnuradio import chanest
from modulated import Link
from signals import framed, noise


def calls(folder: Path, times: int) -> Iterator[list[object]]:
    rng, log, out = np.random.default_rng(1), ["--cir", folder / "c.npy"], ["-o", folder / "out"]
    files = write(folder / "a", atsc_loop("brazil-b", 22), 3 * times)
    yield ["atsc", *files, "--rate", "6.25M", *log, *out]
    yield ["gsm", *write(folder / "a", gsm_samples(400 * times)), "--rate", "1M", *log, *out]

    sent = framed(rng, chanest.m_sequence(511), 2000)[0]
    sounded = chanest.multipath(sent, 1e6, "ht") + noise(rng, len(sent), 0.01)
    files = write(folder / "a", sounded, times)
    yield ["sound", *files, "--rate", "1M", "--training", "pn511", *log]
    yield ["show", folder / "c.npy", "-o", folder / "c.png"]

    files = write(folder / "a", Link(count=200_000, carrier=0.0125).samples()[None], times)
    yield ["blind", *files, "--rate", "1M", *log, *out]


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        once, tenfold = (
            {call[0]: command(*call) for call in calls(Path(folder), times)} for times in (1, 10)
        )
    table(
        ["subcommand", "CPU (s)", "at ten times", "ratio", "peak MB", "at ten times"],
        (
            [
                f"`{name}`",
                *(f"{value:.1f}" for value in (small.cpu, large.cpu, large.cpu / small.cpu)),
                *(f"{cost.megabytes:.0f}" for cost in (small, large)),
            ]
            for (name, small), large in zip(once.items(), tenfold.values())
        ),
    )


if __name__ == "__main__":
    main()
