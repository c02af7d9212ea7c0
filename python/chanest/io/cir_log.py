"""The CIR log: a .npy file of records, one an estimate, that is whole after every record."""

import os
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from ..chanest_python import Cir
from ..messages import CirConsumer

VERSION = 1
_HEADER_BYTES = 512  # fixed, so that the count can be rewritten in place


def record_type(antennas: int, taps: int) -> np.dtype:
    return np.dtype([
        ("version", "<u2"), ("sample", "<i8"), ("fraction", "<f4"), ("sample_rate", "<f8"),
        ("time_seconds", "<u8"), ("time_fraction", "<f8"), ("first_delay", "<f8"),
        ("spacing", "<f8"), ("snr_db", "<f4"), ("error_db", "<f4"), ("method", "<U16"),
        ("taps", "<c8", (antennas, taps)),
    ])  # fmt: skip


def to_records(estimates: Iterable[Cir]) -> np.ndarray:
    """Estimates, all of one shape, as the log holds them."""
    rows = [
        (
            VERSION, each.sample, each.fraction, each.sample_rate, *(each.time or (0, np.nan)),
            each.first_delay, each.spacing, each.snr_db, each.error_db, each.method, each.taps,
        )
        for each in estimates
    ]  # fmt: skip
    return np.array(rows, record_type(*(rows[0][-1].shape if rows else (1, 1))))


class CirLog:
    """Writes a log. Records go first and the header's count after, so a kill loses none."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self._file = self.path.open("wb", buffering=0)
        self._type, self.count = record_type(1, 1), 0
        self._write(0, self._header())

    def fits(self, records: np.ndarray) -> bool:
        return self.count == 0 or records.dtype == self._type

    def append(self, records: np.ndarray) -> None:
        if not self.fits(records):
            raise ValueError(f"{self.path} holds taps of shape {self._type['taps'].shape} only")
        self._type = records.dtype
        self._write(_HEADER_BYTES + self.count * self._type.itemsize, records.tobytes())
        self.count += len(records)
        self._write(0, self._header())

    def close(self) -> None:
        self._file.close()

    def _header(self) -> bytes:
        entries = {
            "descr": npy.dtype_to_descr(self._type),
            "fortran_order": False,
            "shape": (self.count,),
        }
        text = repr(entries).ljust(_HEADER_BYTES - 11) + "\n"
        return npy.magic(1, 0) + len(text).to_bytes(2, "little") + text.encode()

    def _write(self, offset: int, data: bytes) -> None:
        try:
            done = 0
            while done < len(data):
                done += os.pwrite(self._file.fileno(), data[done:], offset + done)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None


def read_cir_log(path: str | PathLike[str]) -> np.ndarray:
    """A log's records, mapped and not loaded. One that a copy cut short gives its whole records."""
    with open(path, "rb") as file:
        try:
            is_first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, _, dtype = read(file)
        except ValueError:
            raise ValueError(f"{path} is not a CIR log: it is not a .npy file") from None
        start = file.tell()
    missing = set(record_type(1, 1).names or ()) - set(dtype.names or ())
    if missing or len(shape) != 1 or dtype.hasobject or dtype["taps"].ndim != 2:
        lacking = ", ".join(sorted(missing)) or "the shape of one"
        raise ValueError(f"{path} is not a CIR log: its records lack {lacking}")
    count = min(shape[0], (os.path.getsize(path) - start) // dtype.itemsize)
    if count < shape[0]:
        warnings.warn(
            f"{path} is cut short: it has {count} of its {shape[0]} estimates", stacklevel=2
        )
    records = np.memmap(path, dtype, "r", start, (count,)) if count else np.zeros(0, dtype)
    if count and (version := records[0]["version"]) > VERSION:
        raise ValueError(f"{path} has format version {version}; this release reads up to {VERSION}")
    return records


class cir_log_sink(CirConsumer):
    """Writes the estimates on port "cir" to a log, each as it comes.

    If the shape of the taps changes, the log goes on in a new file: name.1.npy, and so on.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        super().__init__("cir_log_sink")
        self._path, self._parts = Path(path), 0
        self._log = CirLog(path)

    def handle(self, estimate: Cir) -> None:
        records = to_records([estimate])
        if not self._log.fits(records):
            self._log.close()
            self._parts += 1
            self._log = CirLog(self._path.with_suffix(f".{self._parts}{self._path.suffix}"))
        self._log.append(records)
