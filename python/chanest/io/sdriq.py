"""SDRangel's .sdriq: a header of 32 bytes, then I and Q as 16-bit words, or 24 bits in 32."""

import struct
import zlib
from pathlib import Path

from .formats import SampleFormat, restated
from .layout import Extent, Layout, warn

_HEADER = struct.Struct("<IQQI4xI")
_FORMATS = {
    16: SampleFormat("16-bit SDRangel", "i", 16),
    24: SampleFormat("24-bit SDRangel", "i", 32, spare_bits=8),
}
_LEAST_MILLISECONDS = 10**11  # before version 6.16.2 the time was in seconds; this is in 1973


def read_sdriq(path: Path, head: bytes, stated: SampleFormat | None) -> Layout:
    if len(head) < _HEADER.size:
        raise ValueError("its SDRangel header is cut short")
    rate, frequency, stamp, bits, checksum = _HEADER.unpack_from(head)
    if bits not in _FORMATS:
        raise ValueError(f"its SDRangel header is damaged: it gives samples of {bits} bits")
    if zlib.crc32(head[: _HEADER.size - 4]) != checksum:
        warn(f"the header of {path} fails its checksum, so its rate and frequency may be wrong")
    whole, part = divmod(stamp, 1000) if stamp >= _LEAST_MILLISECONDS else (stamp, 0)
    extent = Extent(_HEADER.size, time=(whole, part / 1000) if stamp else None)
    layout, channels = restated(_FORMATS[bits], 1, stated)
    return Layout(path, layout, [extent], channels, rate or None, frequency or None)
