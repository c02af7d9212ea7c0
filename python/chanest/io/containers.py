"""Telling what kind of file a recording is, by its name and its first bytes."""

from pathlib import Path

from . import archives, arrays, gr_meta, raw, sdriq, sigmf, wav
from .formats import RAW, SampleFormat, format_named
from .layout import Extent, Layout, warn

HEAD_BYTES = 2**18
ENDINGS = (
    *sigmf.ARCHIVES, ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".wav", ".rf64", ".hdr",
    ".sdriq", ".coco", *arrays.ENDINGS,
)  # fmt: skip
_PACKED = b"\x1f\x8b\x08\x08", b"\x1f\x8b\x08\x00", b"PK\x03\x04", b"\xfd7zXZ\0"  # gzip, zip and xz
_FLIPPER = b"Filetype: Flipper"


def layouts_of(name: Path, stated: SampleFormat | None, rate: float | None) -> list[Layout]:
    """One layout; or one for each recording of a collection."""
    path, variable = arrays.split_name(name)
    if path.name.lower().endswith(sigmf.ARCHIVES) and path.exists():
        return sigmf.read_archive(path, stated, rate)
    if path.suffix.lower() == ".sigmf-collection":
        return sigmf.read_collection(path, stated, rate)
    return [_layout(path, variable, stated, rate)]


def _layout(
    path: Path, variable: str | None, stated: SampleFormat | None, rate: float | None
) -> Layout:
    ending = path.suffix.lower()
    by_stem = ending.startswith(".sigmf") or not path.exists()
    undescribed = ending == ".sigmf-data" and not stated and path.exists()
    if (by_stem and sigmf.sibling(path, ".sigmf-meta")) or ending == ".sigmf-meta" or undescribed:
        return sigmf.read_pair(path, stated, rate)
    if ending == ".hdr" and path.exists():
        return gr_meta.read_meta(path.with_suffix(""), path, stated)
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe cannot be read twice
        return Layout(path, stated or format_named(ending) or RAW["cf32"])

    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if wav.is_wav(head) or (ending in (".wav", ".rf64") and not stated):
        return wav.read_wav(path, stated)
    if gr_meta.is_header(head):
        return gr_meta.read_meta(path, None, stated)
    if (detached := Path(f"{path}.hdr")).is_file():
        return gr_meta.read_meta(path, detached, stated)
    if arrays.holds_arrays(path, head):
        return arrays.read_array(path, variable, stated)
    if ending == ".sdriq":
        return sdriq.read_sdriq(path, head, stated)
    if ending == ".coco":
        return _read_coco(path, stated)
    if head.startswith(_PACKED):
        raise ValueError("it is compressed, and by its name no SigMF archive; unpack it")
    if head.startswith(_FLIPPER):
        raise ValueError("it holds a Flipper's pulse lengths, not samples")
    return raw.read_raw(path, head, stated)


def _read_coco(path: Path, stated: SampleFormat | None) -> Layout:
    """URH's compressed file is a tar of one raw file, which is cf32 unless its name says not."""
    members = archives.members(path)
    if not members:
        raise ValueError("the archive is empty")
    (name, member), *others = members.items()
    if others:
        warn(f"{name} is read from {path}; {len(others)} more files were left unread")
    layout = stated or format_named(Path(name).suffix) or RAW["cf32"]
    return Layout(path, layout, [Extent(member.start, member.size)], opener=member.opener)
