"""Files of GNU Radio's File Meta Sink, with the headers inline or in a .hdr file beside them."""

import contextlib
import struct
from pathlib import Path
from typing import Any

from .formats import SampleFormat
from .layout import Extent, Layout, seconds_between

_FIXED_BYTES = 149
_TYPES = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 5: ("f", 32), 6: ("f", 64)}  # gr_file_types
_KEYS = "strt", "bytes", "size", "type", "cplx", "rx_time", "rx_rate", "rx_freq"

# PMT's codes for its types.
_FLAGS = {b"\x00": True, b"\x01": False}
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TUPLE = b"\x0c"


def is_header(head: bytes) -> bool:
    return head[:1] in (b"\x07", b"\x09") and b"rx_rate" in head[:_FIXED_BYTES]


def read_meta(path: Path, detached: Path | None) -> Layout:
    extents: list[Extent] = []
    headers: list[dict[str, Any]] = []
    size, offset = path.stat().st_size, 0
    with (detached or path).open("rb") as file:
        while len(fixed := file.read(_FIXED_BYTES)) == _FIXED_BYTES and is_header(fixed):
            header = _parse(fixed)
            if extra := file.read(max(header["strt"] - _FIXED_BYTES, 0)):
                header = _parse(extra) | header
            start = offset if detached else file.tell()
            held = min(header["bytes"], max(size - start, 0))
            extents.append(Extent(start, held, header["rx_time"], _breaks(headers, header)))
            headers.append(header)
            offset += held
            file.seek(0 if detached else held, 1)
    if not headers:
        raise ValueError("its GNU Radio header is cut short")
    if headers[-1]["bytes"] == 0:  # the sink fills that in when it closes
        extents[-1] = Extent(extents[-1].start, None, extents[-1].time, extents[-1].after_gap)

    first = headers[0]
    if first["type"] not in _TYPES:
        raise ValueError(
            f"its GNU Radio header has item type {first['type']}, which cannot be read"
        )
    layout = SampleFormat("GNU Radio metadata", *_TYPES[first["type"]], bool(first["cplx"]))
    frequency = next((each["rx_freq"] for each in headers if "rx_freq" in each), None)
    channels = max(first["size"] // layout.size, 1)
    sidecars = (detached,) if detached else ()
    return Layout(path, layout, extents, channels, first["rx_rate"], frequency, sidecars)


def _parse(data: bytes) -> dict[str, Any]:
    """The entries that we use. A damaged length can make PMT's own reader take all the memory."""
    header = {}
    for key in _KEYS:
        _, found, value = data.partition(b"\x02" + struct.pack(">H", len(key)) + key.encode())
        if found:
            header[key] = _value(value)
    if is_header(data) and len(data) == _FIXED_BYTES and not _is_sound(header):
        raise ValueError("its GNU Radio header is damaged")
    return header


def _value(data: bytes) -> Any:
    """The serialised PMT that the bytes begin with, if it is a flag, a number or a time."""
    kind = data[:1]
    with contextlib.suppress(struct.error):
        if kind == _TUPLE:
            return struct.unpack_from(">5xxQxd", data)
        if kind in _NUMBERS:
            return struct.unpack_from(_NUMBERS[kind], data, 1)[0]
    return _FLAGS.get(kind)


def _is_sound(header: dict[str, Any]) -> bool:
    most = {"strt": 2**24, "bytes": 2**62, "size": 2**20, "type": 255, "cplx": 1, "rx_rate": 1e12}
    try:
        in_range = all(0 <= header[key] <= limit for key, limit in most.items())
        counted = all(isinstance(header[key], int) for key in ("strt", "bytes", "size"))
        return in_range and counted and abs(header["rx_time"][1]) < 1e12
    except (KeyError, TypeError):
        return False


def _breaks(earlier: list[dict[str, Any]], header: dict[str, Any]) -> bool:
    if not any(each["bytes"] for each in earlier[-2:]):
        return False
    last = earlier[-1]
    counted = last["bytes"] / max(last["size"], 1)
    slip = seconds_between(last["rx_time"], header["rx_time"]) * last["rx_rate"] - counted
    return abs(slip) > 0.5 or header.get("rx_freq") != last.get("rx_freq")
