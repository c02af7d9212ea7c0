"""WAV and RF64: two channels are I and Q, as SDR# and SDR++ save them; one is a real signal."""

import re
import struct
import warnings
from pathlib import Path

from .formats import SampleFormat
from .layout import Extent, Layout, RecordingWarning

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(path: Path) -> Layout:
    chunks: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        if not is_wav(file.read(12)):
            raise ValueError("it does not begin as a WAV file does; for raw samples give --format")
        while len(header := file.read(8)) == 8 and header[:4] != b"data":
            size = int.from_bytes(header[4:], "little")
            chunks[header[:4]] = file.read(min(size, 256))
            file.seek(size + size % 2 - min(size, 256), 1)
        start = file.tell()
    if len(header) < 8 or len(chunks.get(b"fmt ", b"")) < 16:
        raise ValueError("its WAV header is cut short")

    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
    if code == _EXTENSIBLE:
        code = int.from_bytes(chunks[b"fmt "][24:26], "little")
    if bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(code, ()):
        raise ValueError(
            f"its WAV coding is {code} with {bits} bits; only PCM and float can be read"
        )
    if channels == 0 or (channels > 1 and channels % 2):
        raise ValueError(f"its {channels} channels are not pairs of I and Q")
    kind = "f" if code == _FLOAT else "u" if bits == 8 else "i"
    layout = SampleFormat(f"{bits}-bit WAV", kind, bits, channels > 1)

    size, left = int.from_bytes(header[4:], "little"), path.stat().st_size - start
    if size == 0xFFFFFFFF:
        size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
    if size > left:
        warnings.warn(f"{path} holds less than its header says", RecordingWarning, stacklevel=2)
    if size == 0 or size > left or left - size >= 2**32:  # never finished, or past the 4 GiB limit
        size = left
    streams, frequency = max(channels // 2, 1), _frequency(path, chunks)
    return Layout(path, layout, [Extent(start, size)], streams, rate or None, frequency)


def _frequency(path: Path, chunks: dict[bytes, bytes]) -> float | None:
    if match := re.search(r"_(\d+)(k?)Hz", path.name):
        return int(match[1]) * (1e3 if match[2] else 1)
    extra = chunks.get(b"auxi", b"")  # two 16-byte dates, then the centre; or XML, which is left
    return None if extra[:1] == b"<" else int.from_bytes(extra[32:36], "little") or None
