"""WAV and RF64: two channels are I and Q, as SDR# and SDR++ save them; one is a real signal.

A KiwiSDR writes a `data` chunk for each block of samples, after a `kiwi` chunk with its GPS time.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .formats import SampleFormat, restated
from .layout import MOST_CHANNELS, Extent, Layout, warn, warn_unread
from .raw import frequency_in_name

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_WEEK_SECONDS = 604_800  # after which a KiwiSDR's times start again


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(path: Path, stated: SampleFormat | None) -> Layout:
    chunks: dict[bytes, bytes] = {}
    blocks: list[tuple[int, int, bytes]] = []
    with path.open("rb") as file:
        if not is_wav(file.read(12)):
            raise ValueError("it does not begin as a WAV file does; for raw samples give --format")
        for name, start, size in _chunks(path, file, chunks):
            if name == b"data":
                blocks.append((start, size, chunks.pop(b"kiwi", b"")))
            else:
                chunks[name] = file.read(min(size, 256))
    if not blocks or len(chunks.get(b"fmt ", b"")) < 16:
        raise ValueError("its WAV header is cut short")

    own, streams, rate = _format(chunks[b"fmt "])
    extents = list(_extents(blocks, own.size * streams * rate))
    layout, streams = restated(own, streams, stated)
    frequency = frequency_in_name(path) or _centre(chunks.get(b"auxi", b""))
    return Layout(path, layout, extents, streams, rate or None, frequency)


def _chunks(
    path: Path, file: BinaryIO, read: dict[bytes, bytes]
) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, start and size, with the file at that start."""
    total, start, has_data = path.stat().st_size, 20, False
    while start <= total:
        file.seek(start - 8)
        name, size = struct.unpack("<4sI", file.read(8))
        left = total - start
        if name == b"data":
            if size == 0xFFFFFFFF:
                size = int.from_bytes(read.get(b"ds64", b"")[8:16], "little")
            if size > left:
                warn(f"{path} holds less than its header says")
            # One chunk of samples may never have been finished, or be past the limit of 4 GiB.
            is_open = not has_data and b"kiwi" not in read and (size == 0 or left - size >= 2**32)
            size, has_data = left if is_open else min(size, left), True
        elif size > left or (has_data and not _CHUNK_NAME.fullmatch(name)) or not any(name):
            break
        yield name, start, size
        start += size + size % 2 + 8
    if has_data:
        warn_unread(path, total - (start - 8), "they lie beyond what its header describes")


def _format(chunk: bytes) -> tuple[SampleFormat, int, int]:
    """With the streams and the rate."""
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunk[24:26], "little")
    if bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(code, ()):
        raise ValueError(
            f"its WAV coding is {code} with {bits} bits; only PCM and float can be read"
        )
    if not 0 < channels <= MOST_CHANNELS or (channels > 1 and channels % 2):
        raise ValueError(f"its {channels} channels are not pairs of I and Q")
    kind = "f" if code == _FLOAT else "u" if bits == 8 else "i"
    return SampleFormat(f"{bits}-bit WAV", kind, bits, channels > 1), max(channels // 2, 1), rate


def _extents(blocks: list[tuple[int, int, bytes]], bytes_a_second: int) -> Iterator[Extent]:
    """A block was lost where times that kept step jump. The first times are never valid."""
    due, in_step, lasted = None, False, 0.0
    for start, size, stamp in blocks:
        after_gap = False
        if len(stamp) == 10 and bytes_a_second:
            seconds, nanoseconds = struct.unpack("<2xII", stamp)
            time, was_in_step = seconds + nanoseconds * 1e-9, in_step
            in_step = due is not None and (time - due + lasted / 2) % _WEEK_SECONDS < lasted
            after_gap, lasted = was_in_step and not in_step, size / bytes_a_second
            due = time + lasted
        yield Extent(start, size, after_gap=after_gap)


def _centre(auxi: bytes) -> float | None:
    """The chunk has two 16-byte dates, then the centre; or XML, which is left."""
    return None if auxi[:1] == b"<" else int.from_bytes(auxi[32:36], "little") or None
