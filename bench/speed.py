"""Each of our paths beside its peer in the same run: ratios, CPU time and peak memory."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from _processes import Cost, command, peer
from _recordings import FIELD_SECONDS, LOOP_FIELDS, atsc_loop, gsm_samples, write
from _report import print_machine, table
from _speed_kernels import RACES
from gnuradio import gr

FIELDS, FRAMES, ROUNDS = 100, 4000, 3


def receiver_row(name: str, costs: list[Cost], seconds: float, peer_cpu: float) -> list[str]:
    cpu, wall, megabytes, summary = min(costs, key=lambda cost: cost.cpu)
    if "packets_good" in summary:
        good, bad = summary["packets_good"], summary["packets_bad"]
        name += f" ({good / (good + bad):.1%} of packets)"
    ratios = f"{cpu / peer_cpu:.2f}", f"{wall / seconds:.2f}"
    return [name, f"{cpu:.2f}", *ratios, f"{megabytes:.0f}"]


def atsc(folder: Path) -> Iterator[list[str]]:
    seconds, output, repeats = FIELDS * FIELD_SECONDS, folder / "out", FIELDS // LOOP_FIELDS
    files = write(folder / "a", atsc_loop("clean", 22), repeats)
    costs = [peer("gr-dtv", *files, output, 6.25e6) for _ in range(ROUNDS)]
    peer_cpu = min(cost.cpu for cost in costs)
    yield receiver_row("gr-dtv, clean channel, 6.25 MS/s", costs, seconds, peer_cpu)
    for rate, antennas in (6.25e6, 1), (10e6, 1), (20e6, 1), (6.25e6, 2):
        files = write(folder / "a", atsc_loop("brazil-b", 22, rate, antennas), repeats)
        costs = [command("atsc", *files, "--rate", rate, "-o", output) for _ in range(ROUNDS)]
        name = f"`chanest atsc`, {rate / 1e6:g} MS/s" + ", two antennas" * (antennas > 1)
        yield receiver_row(name, costs, seconds, peer_cpu)


def gsm(folder: Path) -> Iterator[list[str]]:
    seconds, output = FRAMES * 0.06 / 13, folder / "out"
    files = write(folder / "g", gsm_samples(FRAMES))
    costs = [peer("gr-gsm", *files, output, 1e6) for _ in range(ROUNDS)]
    peer_cpu = min(cost.cpu for cost in costs)
    yield receiver_row("gr-gsm", costs, seconds, peer_cpu)
    costs = [command("gsm", *files, "--rate", 1e6, "-o", output) for _ in range(ROUNDS)]
    yield receiver_row("`chanest gsm`", costs, seconds, peer_cpu)


def main(names: list[str]) -> None:
    """With names, only those races and receivers run."""

    def chosen(*parts: object) -> list:
        return [each for each in parts if not names or each.__name__ in names]

    gr.logging().set_default_level(gr.log_levels.err)
    print_machine()
    table(
        ["ours", "peer", "our CPU (ms)", "the peer's", "times as fast"],
        (
            [name, other, f"{ours * 1e3:.1f}", f"{theirs * 1e3:.1f}", f"{theirs / ours:.2f}"]
            for race in chosen(*RACES)
            for name, other, ours, theirs in race()
        ),
    )
    with tempfile.TemporaryDirectory() as folder:
        table(
            ["receiver", "CPU (s)", "over the peer's", "wall time over signal time", "peak MB"],
            (row for receivers in chosen(atsc, gsm) for row in receivers(Path(folder))),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
