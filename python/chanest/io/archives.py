"""The members of tar and zip files, read in place and unpacked only as they are read."""

import bz2
import contextlib
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .layout import Opener

MOST_MEMBERS = 4096
MOST_HEADER_BYTES = 2**20  # of a tar member's extended header, which tarfile reads whole
DAMAGE = EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
    b"": open,
}


@dataclass(frozen=True)
class Member:
    opener: Opener
    start: int
    size: int

    @classmethod
    def of_file(cls, path: Path) -> "Member":
        return cls(lambda: path.open("rb"), 0, path.stat().st_size)

    def read(self) -> bytes:
        file: Any
        with self.opener() as file, _refusing_damage():
            file.seek(self.start)
            return file.read(self.size)


def members(path: Path) -> dict[str, Member]:
    """By name. The kind of archive is told from its first bytes."""
    with path.open("rb") as file:
        magic = file.read(8)
    with _refusing_damage():
        if magic.startswith(b"PK"):
            return _zip_members(path)
        unpack = next(each for key, each in _UNPACKERS.items() if magic.startswith(key))
        return _tar_members(partial(unpack, path, "rb"))


@contextlib.contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (tarfile.TarError, OSError, RuntimeError, *DAMAGE) as error:
        raise ValueError(f"it is no whole tar or zip archive ({error})") from None


class _BoundedReads:
    def __init__(self, file: Any) -> None:
        self._file, self.seek, self.tell = file, file.seek, file.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MOST_HEADER_BYTES:
            raise ValueError(f"a header in the archive claims {size} bytes")
        return self._file.read(size)


def _tar_members(opener: Opener) -> dict[str, Member]:
    found = {}
    with opener() as file:
        bounded: Any = _BoundedReads(file)
        with tarfile.open(fileobj=bounded, mode="r:") as archive:
            for count, each in enumerate(archive, 1):
                _check_count(count)
                if each.issparse():
                    raise ValueError(f"{each.name} is stored as a sparse file; unpack the archive")
                if each.isfile():
                    found[each.name] = Member(opener, each.offset_data, each.size)
    return found


def _zip_members(path: Path) -> dict[str, Member]:
    @contextlib.contextmanager
    def opener(name: str) -> Iterator[Any]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file

    with zipfile.ZipFile(path) as archive:
        listed = archive.infolist()
        _check_count(len(listed))
        for each in listed:  # so that a damaged header is found now
            archive.open(each).close()
    return {
        each.filename: Member(partial(opener, each.filename), 0, each.file_size) for each in listed
    }


def _check_count(count: int) -> None:
    if count > MOST_MEMBERS:
        raise ValueError(f"the archive holds more than {MOST_MEMBERS} files; unpack it")
