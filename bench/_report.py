"""Tables for the terminal and pictures for the docs."""

import platform
import re
from collections.abc import Iterable
from pathlib import Path

from gnuradio import chanest, gr
from matplotlib.figure import Figure

IMAGES = Path(__file__).parents[1] / "docs/images"


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """In Markdown, each row as it comes."""

    def line(cells: Iterable[object]) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    line(header := list(header))
    line(["---"] * len(header))
    for row in rows:
        line(row)
    print()


def print_machine() -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    name = model[1] if model else platform.machine()
    print(f"{name}, {chanest.vector_target()}, GNU Radio {gr.version()}\n")


def save(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.savefig(IMAGES / f"{name}.png", dpi=85)
    print(f"Drew docs/images/{name}.png\n")
