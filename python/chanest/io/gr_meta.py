"""Files of GNU Radio's File Meta Sink, with the headers inline or in a .hdr file beside them."""

import contextlib
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

from .formats import RAW, SampleFormat, restated
from .layout import MOST_CHANNELS, Extent, Layout, seconds_between, warn, warn_unread

_FIXED_BYTES = 149
_TYPES = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 5: ("f", 32), 6: ("f", 64)}  # gr_file_types
_KEYS = "strt", "bytes", "size", "type", "cplx", "rx_time", "rx_rate", "rx_freq"

# PMT's codes for its types.
_FLAGS = {b"\x00": True, b"\x01": False}
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TUPLE = b"\x0c"


def is_header(head: bytes) -> bool:
    return head[:1] in (b"\x07", b"\x09") and b"rx_rate" in head[:_FIXED_BYTES]


def read_meta(path: Path, detached: Path | None, stated: SampleFormat | None) -> Layout:
    headers, extents = _segments(path, detached)
    first = headers[0]
    layout, channels = _format(path, first, stated)
    if layout.size > first["size"]:  # I and Q are items of their own, and the times count items
        warn(f"{path} has I and Q as two items; its rate is taken to be that of the pairs")
        extents[1:] = [each if each.after_gap else replace(each, time=None) for each in extents[1:]]
    frequency = next((each["rx_freq"] for each in headers if "rx_freq" in each), None)
    sidecars = (detached,) if detached else ()
    return Layout(path, layout, extents, channels, first["rx_rate"], frequency, sidecars)


def _segments(path: Path, detached: Path | None) -> tuple[list[dict[str, Any]], list[Extent]]:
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
            if held < header["bytes"]:
                warn(f"{path} holds less than its header says")
            retune = _retune(headers, header)
            extents.append(Extent(start, held, header["rx_time"], _breaks(headers, header), retune))
            headers.append(header)
            offset = start + held
            file.seek(0 if detached else held, 1)
    if not headers:
        raise ValueError("its GNU Radio header is cut short")
    if headers[-1]["bytes"] == 0:  # the sink fills that in when it closes
        extents[-1] = replace(extents[-1], size=None)
    else:
        warn_unread(path, size - offset, "no GNU Radio header describes them")
    return headers, extents


def _format(
    path: Path, header: dict[str, Any], stated: SampleFormat | None
) -> tuple[SampleFormat, int]:
    """And the channels. GNU Radio has no complex integers, so the header cannot tell of them."""
    if header["type"] not in _TYPES:
        raise ValueError(
            f"its GNU Radio header has item type {header['type']}, which cannot be read"
        )
    own = SampleFormat("GNU Radio metadata", *_TYPES[header["type"]], bool(header["cplx"]))
    channels = max(header["size"] // own.size, 1)
    if channels > MOST_CHANNELS:
        raise ValueError(f"its items are vectors of {channels}, too many to be antennas")
    is_integer = own.kind == "i"
    if stated and is_integer:
        fits = header["size"] % stated.size == 0 or channels == 1
        if stated.size == header["size"] or (stated.bits == own.bits and fits):
            return stated, max(header["size"] // stated.size, 1)
    if stated or own.is_complex or not is_integer:
        return restated(own, channels, stated)

    paired = RAW.get(f"cs{own.bits}") or replace(own, name="cs32", is_complex=True)
    if channels % 2:
        warn(f"{path} is read as real; for I and Q in turn, give --format {paired.name}")
        return own, channels
    warn(f"{path} is read as I and Q; for real channels, give --format {own.datatype}")
    return paired, channels // 2


def _parse(data: bytes) -> dict[str, Any]:
    """The entries that we use. A damaged length can make PMT's own reader take all the memory."""
    header = {}
    for key in _KEYS:
        _, found, value = data.partition(b"\x02" + struct.pack(">H", len(key)) + key.encode())
        if found:
            header[key] = _value(value)
    if not isinstance(header.get("rx_freq", 0), float | int):
        del header["rx_freq"]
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


def _retune(earlier: list[dict[str, Any]], header: dict[str, Any]) -> float | None:
    frequency = header.get("rx_freq")
    return frequency if earlier and frequency != earlier[-1].get("rx_freq") else None


def _breaks(earlier: list[dict[str, Any]], header: dict[str, Any]) -> bool:
    if not any(each["bytes"] for each in earlier[-2:]):
        return False
    last = earlier[-1]
    counted = last["bytes"] / max(last["size"], 1)
    slip = seconds_between(last["rx_time"], header["rx_time"]) * last["rx_rate"] - counted
    return abs(slip) > 0.5 or header.get("rx_freq") != last.get("rx_freq")
