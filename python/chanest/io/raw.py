"""Files of bare samples: what their names, and the notes beside them, say."""

import re
from pathlib import Path

from .formats import OTHER_READING, RAW, SampleFormat, format_named, likelier_format
from .layout import Layout, warn

_GQRX = re.compile(r"gqrx_\d+_\d+_(\d+)_(\d+)_fc\b", re.IGNORECASE)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d+)_")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_NOTE_BYTES = 4096  # a PortaPack's note has five short lines


def read_raw(path: Path, head: bytes, stated: SampleFormat | None) -> Layout:
    if gqrx := _GQRX.search(path.name):
        return Layout(path, stated or RAW["cf32"], rate=float(gqrx[2]), frequency=float(gqrx[1]))
    layout = stated or _format(path, head)
    rate, frequency = _rtl_433(path)
    noted, sidecars = _portapack(path)
    rate = noted.get("sample_rate") or rate
    frequency = noted.get("center_frequency") or frequency or frequency_in_name(path)
    return Layout(path, layout, rate=rate, frequency=frequency, sidecars=sidecars)


def frequency_in_name(path: Path) -> float | None:
    """As SDR#, SDR++, a PortaPack or a KiwiSDR puts it there."""
    if match := re.search(r"_(\d+)(k?)Hz", path.name):
        return int(match[1]) * _PREFIXES[match[2]]
    return float(kiwi[1]) if (kiwi := _KIWI.match(path.name)) else None


def warn_if_ambiguous(path: Path, taken: SampleFormat) -> None:
    if other := OTHER_READING.get(path.suffix[1:].lower()):
        shapes = ["real", "I and Q"]
        warn(
            f"{path} is read as {shapes[taken.is_complex]}, but some programs mean "
            f"{shapes[not taken.is_complex]} by {path.suffix}: that is the format {other}"
        )


def _format(path: Path, head: bytes) -> SampleFormat:
    if re.search(r"\.[af]m\.s16$", path.name, re.IGNORECASE):
        raise ValueError("by its name it is demodulated already; --format ri16_le reads it as real")
    if named := format_named(path.suffix):
        warn_if_ambiguous(path, named)
        return named
    guess = likelier_format(head, None) or RAW["cf32"]
    warn(f"the name of {path} does not give its format; reading it as {guess.name} (see --format)")
    return guess


def _rtl_433(path: Path) -> tuple[float | None, float | None]:
    """The rate and frequency in a name such as g001_433.92M_250k.cu8.

    To rtl_433 a bare M is a frequency and a bare k a rate. Other people write a rate as 6.25M, so
    bare units count only where the name has both numbers.
    """
    rate = frequency = None
    is_bare = False
    for word in path.stem.lower().split("_"):
        if match := re.fullmatch(r"(\d+(?:\.\d+)?)([kmg]?)(hz|sps|)", word):
            value, unit = float(match[1]) * _PREFIXES[match[2]], match[3] or match[2]
            rate = value if unit in ("sps", "k") else rate
            frequency = value if unit in ("hz", "m") else frequency
            is_bare |= unit in ("k", "m")
    return (None, None) if is_bare and not (rate and frequency) else (rate or None, frequency)


def _portapack(path: Path) -> tuple[dict[str, float], tuple[Path, ...]]:
    """The values in the .TXT file beside a capture, and that file."""
    for note in path.with_suffix(".TXT"), path.with_suffix(".txt"):
        if note != path and note.is_file():
            with note.open("rb") as file:
                text = file.read(_NOTE_BYTES).replace(b"\0", b"").decode("ascii", "ignore")
            found = re.findall(
                r"(?:^|\s)(center_frequency|sample_rate)[ \t]*=[ \t]*(\d{1,12})[ \t]*(?=[\r\n]|$)",
                text,
            )
            if found:
                return {key: float(value) for key, value in found}, (note,)
    return {}, ()
