"""SigMF recordings: a pair of files, by either's name; an archive; or a collection of them."""

import json
import posixpath
import reprlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import archives
from .archives import Member
from .formats import SampleFormat, restated, sigmf_format
from .layout import MOST_CHANNELS, Layout
from .sigmf_captures import extents_of, frequency_of, number

ARCHIVES = ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"
LEAST_RATE = 1e-3  # samples per second; slower would overflow a time
MOST_DESCRIPTION_BYTES = 2**25  # about 100,000 annotations; parsing can take 30 times that memory


def sibling(path: Path, ending: str) -> Path | None:
    """The file beside this one with the same stem and this ending, in either letter case."""
    stem = path.with_suffix("") if path.suffix.lower().startswith(".sigmf") else path
    return next(
        (each for end in (ending, ending.upper()) if (each := Path(f"{stem}{end}")).exists()), None
    )


def read_pair(path: Path, stated: SampleFormat | None, rate: float | None) -> Layout:
    """`rate` stands in for a description that has none, to tell gaps from its times."""
    meta = path if path.suffix.lower() == ".sigmf-meta" else sibling(path, ".sigmf-meta")
    if meta is None:
        raise ValueError("its .sigmf-meta file is missing; --format and --rate can stand in for it")
    description = _parse(Member.of_file(meta), "global")
    named = _dataset(description)
    data = meta.with_name(named) if named else sibling(path, ".sigmf-data")
    if path.suffix.lower() == ".sigmf-data":
        data = path
    if data is None:
        raise ValueError("its .sigmf-data file is missing")
    return replace(_layout(description, data, Member.of_file(data), stated, rate), sidecars=(meta,))


def read_collection(path: Path, stated: SampleFormat | None, rate: float | None) -> list[Layout]:
    layouts = []
    for name in _streams(Member.of_file(path)):
        try:
            layout = read_pair(path.with_name(f"{name}.sigmf-meta"), stated, rate)
        except (ValueError, FileNotFoundError) as error:
            raise ValueError(f"its recording {name} cannot be read: {error}") from None
        layouts.append(replace(layout, sidecars=(*layout.sidecars, path)))
    return layouts


def read_archive(path: Path, stated: SampleFormat | None, rate: float | None) -> list[Layout]:
    """Its one recording, or those of its collection."""
    members = {
        name: member
        for name, member in archives.members(path).items()
        if not posixpath.basename(name).startswith("._")  # which macOS adds
    }
    metas = [name for name in members if name.endswith(".sigmf-meta")]
    collections = [name for name in members if name.endswith(".sigmf-collection")]
    if collections:
        by_stem = {posixpath.basename(name).removesuffix(".sigmf-meta"): name for name in metas}
        streams = _streams(members[collections[0]])
        if missing := set(streams) - set(by_stem):
            raise ValueError(f"the archive lacks {min(missing)}, which its collection lists")
        metas = [by_stem[name] for name in streams]
    elif len(metas) != 1:
        raise ValueError(f"the archive holds {len(metas)} recordings; unpack it and name one")

    layouts = []
    for meta in metas:
        description = _parse(members[meta], "global")
        named = _dataset(description)
        data = posixpath.join(posixpath.dirname(meta), named) if named else f"{meta[:-4]}data"
        if data not in members:
            raise ValueError(f"the archive lacks {data}")
        layouts.append(_layout(description, path, members[data], stated, rate))
    return layouts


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


def _parse(member: Member, section: str) -> dict[str, Any]:
    if member.size > MOST_DESCRIPTION_BYTES:
        raise ValueError(
            f"its SigMF description has {member.size} bytes; the most is {MOST_DESCRIPTION_BYTES}"
        )
    text = member.read()
    try:
        description = json.loads(text)
    except ValueError as error:
        raise ValueError(f"its SigMF description is not JSON: {error}") from None
    except RecursionError:
        raise ValueError("its SigMF description is nested too deeply") from None
    if not isinstance(description, dict) or not isinstance(description.get(section), dict):
        raise ValueError(f'its SigMF description has no "{section}" object')
    return description


def _file_name(name: object, key: str) -> str:
    """Only ever of a file beside the description."""
    if not isinstance(name, str) or not 0 < len(Path(name).name) < 256 or "\0" in name:
        raise ValueError(f"{key} cannot be {reprlib.repr(name)}")
    return Path(name).name


def _dataset(description: dict[str, Any]) -> str | None:
    name = description["global"].get("core:dataset")
    return _file_name(name, "core:dataset") if name else None


def _streams(collection: Member) -> list[str]:
    """The names of its recordings. Each is in an object, or first in a list."""
    streams = _parse(collection, "collection")["collection"].get("core:streams")
    if not isinstance(streams, list) or not 0 < len(streams) <= MOST_CHANNELS:
        raise ValueError(f"core:streams must list from 1 to {MOST_CHANNELS} recordings")
    firsts = [each[0] if isinstance(each, list) and each else each for each in streams]
    names = [each.get("name") if isinstance(each, dict) else each for each in firsts]
    return [_file_name(name, "a stream's name").removesuffix(".sigmf-meta") for name in names]


def _layout(
    description: dict[str, Any],
    path: Path,
    data: Member,
    stated: SampleFormat | None,
    given_rate: float | None,
) -> Layout:
    header = description["global"]
    datatype = header.get("core:datatype")
    if not (own := isinstance(datatype, str) and sigmf_format(datatype)):
        raise ValueError(f"core:datatype is {reprlib.repr(datatype)}, which SigMF does not have")
    captures = description.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise ValueError('"captures" is not a list of objects')
    channels = int(number(header, "core:num_channels", 1, least=1))
    if channels > MOST_CHANNELS:
        raise ValueError(f"core:num_channels is {channels}; the most is {MOST_CHANNELS}")
    rate = number(header, "core:sample_rate", 0) or None
    if rate and rate < LEAST_RATE:
        raise ValueError(f"core:sample_rate cannot be {rate}")

    size = max(data.size - int(number(header, "core:trailing_bytes", 0)), 0)
    offset, span = int(number(header, "core:offset", 0)), range(data.start, data.start + size)
    extents = extents_of(captures, offset, span, channels * own.size, rate or given_rate)
    layout, channels = restated(own, channels, stated)
    return Layout(path, layout, extents, channels, rate, frequency_of(captures[0]), (), data.opener)
