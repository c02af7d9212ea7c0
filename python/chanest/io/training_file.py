"""Training sequences from files: arrays, raw samples, or text as people and programs save it."""

import codecs
import re
from os import PathLike
from pathlib import Path

import numpy as np

from ..chanest_python import MAX_TRAINING
from ..core import checks
from . import arrays
from .formats import RAW, format_named
from .raw import warn_if_ambiguous

_MOST_BYTES = 256 * MAX_TRAINING
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
# A line that holds a decimal number, begins with a value, or has no letters.
_NO_TITLE = re.compile(r"(^|[\s,;])[-+]?\d*\.\d|^\W*\d+\s*[,;]|^[^a-zA-Z]*$")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//")  # but not a spreadsheet's #DIV/0!
_IMAGINARY = re.compile(r"(?<=[\d.])\s*([+-])\s*(?=[\d.]+(?:e[+-]?\d+)?\s*[ij]\b)", re.IGNORECASE)


def read_training(path: str | PathLike[str]) -> np.ndarray:
    """The symbols in a file. Two columns are I and Q; nothing but 0 and 1 stands for -1 and 1."""
    try:
        symbols = checks.signal("the training", _symbols(_table(*arrays.split_name(Path(path)))))
        checks.whole("the training's length", len(symbols), 1, MAX_TRAINING)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path}: {error}") from None
    return symbols


def _table(path: Path, variable: str | None) -> np.ndarray:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES + 1)
    too_large = f"it is too large: a training has at most {MAX_TRAINING} symbols"
    if arrays.holds_arrays(path, data):
        table = arrays.load(path, variable).values
        if table.size > 3 * MAX_TRAINING:
            raise ValueError(too_large)
        return checks.numeric("the training", table, (1, 2))
    if len(data) > _MOST_BYTES:
        raise ValueError(too_large)
    layout = format_named(path.suffix)
    if not layout and (text := _text(data)) is not None:
        return _parse(text)
    layout = layout or RAW["cf32"]
    if len(data) % layout.size:
        raise ValueError(f"it is neither text nor a whole number of {layout.name} samples")
    warn_if_ambiguous(path, layout)
    return layout.decode(data)[0]


def _symbols(table: np.ndarray) -> np.ndarray:
    table = table.astype(complex)
    if table.ndim == 2 and min(table.shape) > 1 and table.shape[1] in (2, 3):
        first = table[:, 0].real
        if len(first) > 2 and first[0] in (0, 1) and (np.diff(first) == 1).all():
            table = table[:, 1:]  # a spreadsheet's row numbers
    if table.ndim == 2 and table.shape[1] == 2 and len(table) > 1 and not table.imag.any():
        table = table @ [1, 1j]
    symbols = table.ravel() if table.imag.any() else table.real.ravel()
    return 2 * symbols - 1 if set(symbols.tolist()) == {0, 1} else symbols


def _text(data: bytes) -> str | None:
    encoding = next((name for name, mark in _MARKS.items() if data.startswith(mark)), None)
    if not encoding and len(data) > 1 and not (any(data[1::2]) and any(data[::2])):
        encoding = "utf-16-le" if any(data[::2]) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = data.decode(candidate)
        except UnicodeError:
            continue
        return None if re.search(r"[\x00-\x08\x0e-\x19]", text) else text
    return None


def _parse(text: str) -> np.ndarray:
    bracketed = r"\(\s*[\d.]+\s*\)"
    if "-" not in text and re.search(bracketed, text):
        raise ValueError("a number alone in brackets may mean a negative one; write its sign")
    text = re.sub(r"[\"'\[\](){}\x1a\ufeff\u200b]", " ", re.sub(r"[−–]", "-", text))
    lines = [_IMAGINARY.sub(r"\1", _COMMENT.split(line)[0]) for line in text.splitlines()]
    body = "\n".join(lines)
    parted = ";" in body.replace(";\n", "\n").rstrip("; \n") or "\t" in body.strip()
    if parted and "." not in body:  # a comma between digits is then a decimal one
        lines = [re.sub(r"(?<![\d.,])(\d+),(\d+)(?![\d.]*,)", r"\1.\2", line) for line in lines]

    rows: list[list[complex]] = []
    swapped = False
    for number, line in enumerate(lines, 1):
        words = re.findall(r"[^\s,;|]+", line)
        if len(words) == 1 and re.fullmatch(r"[01]{5,}", words[0]):
            words = list(words[0])
        try:
            row = [complex(re.sub(r"(?<=[\d.])\s*[iI]$", "j", word)) for word in words]
        except ValueError:
            if rows or _NO_TITLE.search(line):
                raise ValueError(
                    f"line {number} is not a list of numbers: {line.strip()[:40]!r}"
                ) from None
            swapped = bool(re.fullmatch(r"(?i)\W*(q|im\w*)\W+(i|re\w*)\W*", line))
            continue  # a title, or the columns' names
        if any(re.fullmatch(r"0\d+|\d{5,}", word) for word in words) and "," in line:
            raise ValueError(
                f"line {number} seems to have decimal commas; use points: {line.strip()[:40]!r}"
            )
        rows += [row[::-1] if swapped else row] if row else []
    if len({len(row) for row in rows}) == 1:
        return np.array(rows)
    if sum(len(row) == 2 for row in rows) > len(rows) / 2:
        odd = next(row for row in rows if len(row) != 2)
        raise ValueError(f"most lines hold I and Q, but one holds {len(odd)} values")
    return np.array([value for row in rows for value in row])
