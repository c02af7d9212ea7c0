"""The one reader of recordings, whatever their container."""

import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from io import BufferedIOBase
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from .. import checks
from . import gr_meta, sigmf, wav
from .formats import RAW, SampleFormat, format_named, likelier_format
from .layout import Chunk, Layout, RecordingWarning
from .units import format_hertz

HEAD_BYTES = 2**18
_NOT_RAW = b"\x93NUMPY", b"\x1f\x8b\x08\x08", b"\x1f\x8b\x08\x00", b"PK\x03\x04"  # gzip and zip
_GQRX = re.compile(r"gqrx_\d+_\d+_(\d+)_(\d+)_fc\b", re.IGNORECASE)


class Recording:
    """Samples in a file, or on standard input ("-"), read a chunk at a time.

    Args:
        path: raw samples, SigMF, WAV or RF64, or a file of GNU Radio's File Meta Sink.
        rate, frequency: in Hz; they overrule what the file says.
        format: of raw samples, such as "cs16", where the file's name does not say.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        rate: float | None = None,
        format: str | None = None,
        frequency: float | None = None,
    ) -> None:
        self.name = "standard input" if path == "-" else str(path)
        stated = format_named(format) if format else None
        if format and not stated:
            raise ValueError(f"format must be {', '.join(RAW)} or a SigMF datatype, not {format!r}")
        try:
            layout = (
                Layout(None, stated or RAW["cf32"]) if path == "-" else _layout(Path(path), stated)
            )
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if rate and layout.rate and abs(rate / layout.rate - 1) > 1e-4:
            said, used = (format_hertz(each, "S/s") for each in (layout.rate, rate))
            _warn(f"{path} says that its rate is {said}; using {used} as asked")
        self.layout = layout
        self.rate = layout.rate if rate is None else checks.positive("the sample rate", rate)
        self.frequency = layout.frequency if frequency is None else frequency
        self.channels, self.is_real = layout.channels, not layout.format.is_complex
        self.likelier_format: SampleFormat | None = None  # known once reading has begun

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.layout.path, *self.layout.sidecars) if path]

    @property
    def length(self) -> int | None:
        """In samples, unless it is a pipe."""
        if not self.layout.path or not self.layout.path.is_file():
            return None
        total = self.layout.path.stat().st_size
        sizes = (
            total - each.start if each.size is None else each.size for each in self.layout.extents
        )
        return sum(max(size, 0) // (self.layout.format.size * self.channels) for size in sizes)

    def chunks(self, samples: int = 2**16) -> Iterator[Chunk]:
        if self.layout.path is None:
            yield from self._read(cast(BufferedIOBase, sys.stdin.buffer), samples)
        else:
            with self.layout.path.open("rb") as file:
                yield from self._read(file, samples)

    def read(self) -> np.ndarray:
        """All of it: channels by samples."""
        return np.hstack(
            [np.zeros((self.channels, 0), np.complex64), *(each.samples for each in self.chunks())]
        )

    def _read(self, file: BufferedIOBase, samples: int) -> Iterator[Chunk]:
        layout, checked, after_gap = self.layout.format, False, False
        stride = layout.size * self.channels
        for extent in self.layout.extents:
            if extent.start:
                file.seek(extent.start)
            left, time = np.inf if extent.size is None else extent.size, extent.time
            after_gap |= extent.after_gap
            while data := _read_up_to(file, int(min(samples * stride, left))):
                left -= len(data)
                if not checked and data.strip(b"\0"):
                    checked = True
                    self._check_format(data[:HEAD_BYTES])
                if spare := len(data) % stride:
                    _warn(f"{self.name} ends in part of a sample; {spare} bytes were left out")
                if len(data) >= stride:
                    whole = memoryview(data)[: len(data) - spare]
                    yield Chunk(layout.decode(whole, self.channels), after_gap, time)
                    after_gap, time = False, None

    def _check_format(self, head: bytes) -> None:
        self.likelier_format = likelier_format(head, self.layout.format)
        if self.likelier_format:
            name = self.likelier_format.name
            _warn(
                f"{self.name} looks like {name}, not {self.layout.format.name}; try --format {name}"
            )


def _read_up_to(file: BufferedIOBase, size: int) -> bytes:
    """As `file.read`, whose own loop would go on waiting for a pipe after Ctrl-C."""
    parts = []
    while size and (part := file.read1(size)):
        parts.append(part)
        size -= len(part)
    return b"".join(parts)


def _warn(message: str) -> None:
    warnings.warn(message, RecordingWarning, stacklevel=3)


def _layout(path: Path, stated: SampleFormat | None) -> Layout:
    ending = path.suffix.lower()
    if ending == ".sigmf" and path.exists():
        return sigmf.read_archive(path)
    by_stem = ending.startswith(".sigmf") or not path.exists()
    undescribed = ending == ".sigmf-data" and not stated and path.exists()
    if (by_stem and sigmf.sibling(path, ".sigmf-meta")) or ending == ".sigmf-meta" or undescribed:
        return sigmf.read_pair(path)
    if ending == ".hdr" and path.exists():
        return gr_meta.read_meta(path.with_suffix(""), path)
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe cannot be read twice
        return Layout(path, stated or format_named(ending) or RAW["cf32"])

    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if wav.is_wav(head) or (ending in (".wav", ".rf64") and not stated):
        return wav.read_wav(path)
    if gr_meta.is_header(head):
        return gr_meta.read_meta(path, None)
    if (detached := Path(f"{path}.hdr")).is_file():
        return gr_meta.read_meta(path, detached)
    if head.startswith(_NOT_RAW):
        raise ValueError(
            "it is a NumPy file or a compressed one, not raw samples; unpack it, or use tofile()"
        )

    gqrx = _GQRX.search(path.name)
    layout = Layout(
        path, stated or (RAW["cf32"] if gqrx else format_named(ending) or _guess(path, head))
    )
    return replace(layout, frequency=float(gqrx[1]), rate=float(gqrx[2])) if gqrx else layout


def _guess(path: Path, head: bytes) -> SampleFormat:
    guess = likelier_format(head, None) or RAW["cf32"]
    _warn(f"the name of {path} does not give its format; reading it as {guess.name} (see --format)")
    return guess
