"""The samples that a subcommand was given, as one stream with a row for each antenna."""

import argparse
import contextlib
import sys
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import checks
from ..core.spectrum import finite_samples
from ..io.layout import Chunk, Timestamp, later
from ..io.merge import side_by_side
from ..io.radio import is_radio
from ..io.radio.receiver import Radio
from ..io.recording import Recording
from ..io.units import format_hertz
from .options import radio_settings
from .stopping import Stop

HEAD_SAMPLES = 2**19  # kept from the start, for saying what is wrong if nothing is found
RADIO_OPTIONS = "gain", "antenna", "clock_source", "time_source", "lo_offset"


class Input:
    """Opens the recordings or the radio, and reads them until they end or Ctrl-C comes.

    A measurement of level needs a steady gain, so it passes `may_use_agc=False`.
    """

    def __init__(
        self, args: argparse.Namespace, most_antennas: int, may_use_agc: bool = True
    ) -> None:
        checks.whole(
            "the number of recordings, one per antenna,", len(args.recordings), 1, most_antennas
        )
        self.sources = _open(args, may_use_agc)
        first = self.sources[0]
        self.name = first.name
        if not first.rate:
            raise ValueError(f"{first.name} does not say its sample rate; give it with --rate")
        self.rate: float = first.rate
        self.frequency = first.frequency
        self.radio = first.state if isinstance(first, Radio) else None
        if any(abs((source.rate or self.rate) / self.rate - 1) > 1e-9 for source in self.sources):
            raise ValueError("the recordings have different sample rates")

        rows = sum(source.channels for source in self.sources)
        self._rows = list(args.channels) if args.channels and not self.radio else None
        if self._rows and max(self._rows) >= rows:
            raise ValueError(f"--channels must be below {rows}, which is how many the input has")
        self.antennas = len(self._rows) if self._rows else rows
        checks.whole("the number of antennas (see --channels)", self.antennas, 1, most_antennas)
        if args.offset and abs(args.offset) > self.rate / 2:
            raise ValueError(
                f"--offset must lie within the recording: ±{format_hertz(self.rate / 2)}"
            )

        self._limit = None
        if args.seconds is not None:
            self._limit = round(checks.positive("--seconds", args.seconds) * self.rate)
        self.samples, self.gaps = 0, 0
        self._anchor: tuple[Timestamp, int] | None = None
        self.stop = Stop()
        self._bar: Any = None  # the progress bar, on a terminal
        self._rest = self._merged()
        self._peeked: list[Chunk] = []
        self._heads = [np.zeros(0, np.complex64)] * self.antennas
        self._owners = [each for each in self.sources for _ in range(each.channels)]

    @property
    def is_real(self) -> bool:
        return self.sources[0].is_real

    @property
    def failure(self) -> str:
        """Why a radio's samples ended early, or ""."""
        return self.sources[0].failure if isinstance(self.sources[0], Radio) else ""

    @property
    def is_empty(self) -> bool:
        """Whether reading has given no sample so far."""
        return not (self.samples or self._peeked)

    def head(self, antenna: int = 0) -> np.ndarray:
        """An antenna's first samples after any silence, as far as they have been read."""
        return self._heads[antenna]

    def source_of(self, antenna: int) -> Recording | Radio:
        return self._owners[self._rows[antenna] if self._rows else antenna]

    def peek(self, count: int) -> np.ndarray:
        """Up to `count` samples from the start, with 0 for NaN. `chunks` will give them again."""
        missing = count - sum(each.samples.shape[1] for each in self._peeked)
        with self.stop.handling():
            while missing > 0 and (chunk := self._next()):
                self._peeked.append(chunk)
                missing -= chunk.samples.shape[1]
        parts = [finite_samples(each.samples) for each in self._peeked]
        return np.hstack([np.zeros((self.antennas, 0), np.complex64), *parts])[:, :count]

    def chunks(self) -> Iterator[Chunk]:
        """To be read within `stop.handling`."""
        with self._progress(), contextlib.closing(self._rest):
            while chunk := self._peeked.pop(0) if self._peeked else self._next():
                if self._limit is not None:
                    chunk = replace(chunk, samples=chunk.samples[:, : self._limit - self.samples])
                self.gaps += chunk.after_loss
                yield chunk
                self.samples += chunk.samples.shape[1]
                if self._bar is not None:
                    self._bar.update(chunk.samples.shape[1])
                if self.samples == self._limit:
                    return

    def show(self, text: str) -> None:
        """Beside the progress, on a terminal, while `chunks` is being read."""
        if self._bar is not None:
            self._bar.set_description_str(text, refresh=False)

    def note_time(self, chunk: Chunk) -> None:
        """Call before using a chunk, and after the results of the run before it are stamped."""
        if chunk.time or chunk.after_gap:
            self._anchor = chunk.time and (chunk.time, self.samples)

    def time_of(self, sample: int) -> Timestamp | None:
        return self._anchor and later(self._anchor[0], (sample - self._anchor[1]) / self.rate)

    def _progress(self) -> contextlib.AbstractContextManager[object]:
        if not sys.stderr.isatty():
            return contextlib.nullcontext()
        from tqdm import tqdm

        lengths = self._limit, *(source.length for source in self.sources)
        total = min(filter(None, lengths), default=None)
        self._bar = bar = tqdm(total=total, unit="S", unit_scale=True, delay=0.3, leave=False)
        return bar

    def _next(self) -> Chunk | None:
        chunk = self.stop.wait_for(lambda: next(self._rest, None))
        for antenna, row in enumerate(chunk.samples if chunk else []):
            if len(self._heads[antenna]) < HEAD_SAMPLES and row.any():
                self._heads[antenna] = np.concatenate([self._heads[antenna], row])
        return chunk

    def _merged(self) -> Generator[Chunk, None, None]:
        size = int(np.clip(self.rate / 10, 2**12, 2**17))
        with contextlib.closing(side_by_side([each.chunks(size) for each in self.sources])) as rest:
            for chunk in rest:
                yield replace(chunk, samples=chunk.samples[self._rows]) if self._rows else chunk


def _open(args: argparse.Namespace, may_use_agc: bool) -> list[Recording] | list[Radio]:
    names = args.recordings
    if any(map(is_radio, names)):
        if len(names) > 1:
            raise ValueError("give one radio, and choose its antennas with --channels")
        if not args.rate or args.freq is None:
            raise ValueError("a radio needs --rate and --freq")
        if args.format:
            raise ValueError("--format is for recordings, not for radios")
        radio = Radio(names[0], radio_settings(args, may_use_agc))
        print(f"chanest {args.command}: {radio.name} runs {radio.state}", file=sys.stderr)
        return [radio]
    if names.count("-") > 1:
        raise ValueError("standard input can be only one of the recordings")
    for name in RADIO_OPTIONS:
        if getattr(args, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} is for radios, not for recordings")
    return [Recording(name, args.rate, args.format, args.freq) for name in names]
