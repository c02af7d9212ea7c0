"""SigMF recordings: a pair of files, by either's name, or an archive."""

import json
import re
import tarfile
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from .formats import sigmf_format
from .layout import Extent, Layout, Timestamp, seconds_between


def sibling(path: Path, ending: str) -> Path | None:
    """The file beside this one with the same stem and this ending, in either letter case."""
    stem = path.with_suffix("") if path.suffix.lower().startswith(".sigmf") else path
    return next(
        (each for end in (ending, ending.upper()) if (each := Path(f"{stem}{end}")).exists()), None
    )


def read_pair(path: Path) -> Layout:
    meta = path if path.suffix.lower() == ".sigmf-meta" else sibling(path, ".sigmf-meta")
    if meta is None:
        raise ValueError("its .sigmf-meta file is missing; --format and --rate can stand in for it")
    description = _parse(meta.read_bytes())
    named = description["global"].get("core:dataset")
    data = meta.with_name(Path(named).name) if named else sibling(path, ".sigmf-data")
    if path.suffix.lower() == ".sigmf-data":
        data = path
    if data is None:
        raise ValueError("its .sigmf-data file is missing")
    return _layout(description, data, 0, data.stat().st_size, (meta,))


def read_archive(path: Path) -> Layout:
    """The samples are read in place, since a SigMF archive is a tar file with no compression."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
            stems = [name.removesuffix("-meta") for name in members if name.endswith(".sigmf-meta")]
            if len(stems) != 1 or f"{stems[0]}-data" not in members:
                raise ValueError(
                    f"the archive holds {len(stems)} recordings; unpack it and name one"
                )
            meta = archive.extractfile(members[f"{stems[0]}-meta"])
            data = members[f"{stems[0]}-data"]
            return _layout(_parse(meta.read() if meta else b""), path, data.offset_data, data.size)
    except tarfile.TarError as error:
        raise ValueError(f"it is not a plain tar archive, as SigMF needs ({error})") from None


def write_pair(path: Path, data: bytes, datatype: str, rate: float, channels: int = 1) -> Path:
    """Write samples that are already encoded, and return the name of their description."""
    header = {
        "core:datatype": datatype,
        "core:sample_rate": rate,
        "core:num_channels": channels,
        "core:version": "1.0.0",
    }
    description = {"global": header, "captures": [{"core:sample_start": 0}], "annotations": []}
    path.with_suffix(".sigmf-data").write_bytes(data)
    path.with_suffix(".sigmf-meta").write_text(json.dumps(description, indent=2))
    return path.with_suffix(".sigmf-meta")


def _parse(text: bytes) -> dict[str, Any]:
    try:
        description = json.loads(text)
    except ValueError as error:
        raise ValueError(f"its SigMF description is not JSON: {error}") from None
    if not isinstance(description, dict) or not isinstance(description.get("global"), dict):
        raise ValueError('its SigMF description has no "global" object')
    return description


def _layout(
    description: dict[str, Any], path: Path, start: int, size: int, sidecars: tuple[Path, ...] = ()
) -> Layout:
    header = description["global"]
    if not (layout := sigmf_format(str(header.get("core:datatype")))):
        raise ValueError(
            f"core:datatype is {header.get('core:datatype')!r}, which SigMF does not have"
        )
    captures = description.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise ValueError('"captures" is not a list of objects')
    channels = int(_number(header, "core:num_channels", 1, least=1))
    rate = _number(header, "core:sample_rate", 0) or None
    firsts = [int(_number(capture, "core:sample_start", 0)) for capture in captures]
    if firsts != sorted(firsts):
        raise ValueError("its captures are not in the order of their core:sample_start")
    firsts[0] = min(firsts[0], int(_number(header, "core:offset", 0)))
    end = start + size - int(_number(header, "core:trailing_bytes", 0))

    extents: list[Extent] = []
    for index, capture in enumerate(captures):
        start = min(start + int(_number(capture, "core:header_bytes", 0)), max(end, 0))
        length = max(end - start, 0)
        if index + 1 < len(captures):
            length = min(length, (firsts[index + 1] - firsts[index]) * channels * layout.size)
        time, broken = _timestamp(capture.get("core:datetime")), False
        if index:
            before, count = captures[index - 1], firsts[index] - firsts[index - 1]
            broken = capture.get("core:frequency") != before.get("core:frequency")
            if "core:global_index" in capture:
                expected = _number(before, "core:global_index", firsts[index - 1]) + count
                broken |= _number(capture, "core:global_index", 0) != expected
            elif time and extents[-1].time and rate:
                broken |= abs(seconds_between(extents[-1].time, time) - count / rate) > 1e-3
        extents.append(Extent(start, length, time, broken))
        start += length
    frequency = _number(captures[0], "core:frequency", 0, least=-1e15) or None
    return Layout(path, layout, extents, channels, rate, frequency, sidecars)


def _number(entries: dict[str, Any], key: str, default: float, least: float = 0) -> float:
    value = entries.get(key, default)
    try:
        if least <= float(value) < 1e19:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{key} cannot be {value!r}")


def _timestamp(text: object) -> Timestamp | None:
    if not (match := re.fullmatch(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(\.\d+)?Z", str(text))):
        return None
    try:
        whole = datetime.fromisoformat(match[1]).replace(tzinfo=timezone.utc).timestamp()
    except ValueError:
        return None
    return (int(whole), float(match[2] or 0)) if whole >= 0 else None
