"""What a subcommand has to say: a summary for people or as JSON, or why there is no result."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..io.digest import Digest


class Summary:
    """Values by key for JSON, and lines for people."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._lines: list[tuple[str, str]] = []

    def add(self, label: str = "", text: str = "", **values: Any) -> None:
        self._values |= values
        if text:
            self._lines.append((label, text))

    def add_channel(self, digest: Digest) -> None:
        snr_db, error_db = digest.mean("snr_db"), digest.mean("error_db")
        spread_us = digest.delay_spread() * 1e6
        method = str(digest.kept[0]["method"])
        expected = "" if math.isnan(error_db) else f", expected error {error_db:.1f} dB"
        self.add(estimates=digest.count, method=method, error_db=error_db)
        self.add("estimates", f"{digest.count} by {method}{expected}")
        self.add("SNR", "" if math.isnan(snr_db) else f"{snr_db:.1f} dB", snr_db=snr_db)
        self.add("delay spread", f"{spread_us:.3g} us RMS", delay_spread_us=spread_us)
        paths = [
            {"delay_us": each.delay * 1e6, "power_db": each.power_db} for each in digest.echoes()
        ]
        self.add("paths", "delay (us)  power (dB)", paths=paths)
        for path in paths:
            self.add("", f"{path['delay_us']:+10.2f}  {path['power_db']:10.1f}")

    def text(self) -> str:
        width = max((len(label) for label, _ in self._lines), default=0)
        return "".join(f"{label:{width}}  {text}\n" for label, text in self._lines)

    def json(self) -> str:
        return json.dumps(_plain(self._values)) + "\n"


def _plain(value: Any) -> Any:
    """With NumPy's numbers as Python's, and null for NaN, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


class NoSignal(Exception):
    """The call was sound, but there is no result. The message says why, and what to try."""

    def __init__(self, what: str, hints: list[str], summary: Summary | None = None) -> None:
        super().__init__("\n  ".join([what, *hints]))
        self.summary = summary or Summary()
        self.summary.add(reason=what, hints=hints)


class Stream:
    """An output that is written whole, at once, and whose errors name it."""

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor, self._name = descriptor, name

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._name) from None

    def close(self) -> None:
        os.close(self._descriptor)


@contextlib.contextmanager
def reserved_stdout() -> Iterator[Stream]:
    """Standard output for results alone. What libraries print there goes to standard error."""
    sys.stdout.flush()
    real = os.dup(1)
    os.dup2(2, 1)
    try:
        yield Stream(real, "standard output")
    finally:
        sys.stdout.flush()
        os.dup2(real, 1)
        os.close(real)
