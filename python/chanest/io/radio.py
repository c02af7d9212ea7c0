"""Radios as sources of chunks: `uhd:ARGS` and `soapy:ARGS`."""

import queue
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pmt
from gnuradio import gr

from .layout import Chunk, Timestamp, later, seconds_between

SILENCE_SECONDS = 10  # with no samples, after which the radio is given up
BACKLOG_SAMPLES = 2**24


@dataclass(frozen=True)
class RadioSettings:
    rate: float
    frequency: float
    gain: float | None = None  # dB
    antenna: str | None = None
    channels: tuple[int, ...] = (0,)
    clock_source: str | None = None


def is_radio(name: str) -> bool:
    return name.lower().startswith(("uhd:", "soapy:"))


def uhd_source(args: str, settings: RadioSettings) -> tuple[gr.basic_block, float]:
    """The source block, and the rate that the radio took."""
    from gnuradio import uhd

    source = uhd.usrp_source(
        args, uhd.stream_args(cpu_format="fc32", channels=list(settings.channels))
    )
    if settings.clock_source:
        source.set_clock_source(settings.clock_source, uhd.ALL_MBOARDS)
    source.set_samp_rate(settings.rate)
    if len(settings.channels) > 1:  # so that all channels start on one sample
        source.set_time_unknown_pps(uhd.time_spec(0))
    for channel in range(len(settings.channels)):
        source.set_center_freq(uhd.tune_request(settings.frequency), channel)
        if settings.antenna:
            source.set_antenna(settings.antenna, channel)
        if settings.gain is None:
            source.set_normalized_gain(0.5, channel)
        else:
            source.set_gain(settings.gain, channel)
    return source, source.get_samp_rate()


def soapy_source(args: str, settings: RadioSettings) -> tuple[gr.basic_block, float]:
    from gnuradio import soapy

    count = len(settings.channels)
    if settings.channels != tuple(range(count)):
        raise ValueError("gr-soapy takes a radio's channels from 0 up, so --channels must too")
    source = soapy.source(args, "fc32", count, "", "", [""] * count, [""] * count)
    if settings.clock_source:
        source.set_clock_source(settings.clock_source)
    for channel in range(count):
        source.set_sample_rate(channel, settings.rate)
        source.set_frequency(channel, settings.frequency)
        if settings.antenna:
            source.set_antenna(channel, settings.antenna)
        if settings.gain is not None:
            source.set_gain(channel, settings.gain)
    return source, source.get_sample_rate(0)


class Radio:
    """A running source block, read as a `Recording` is."""

    is_real = False
    length = None
    likelier_format = None
    files: tuple[Path, ...] = ()

    def __init__(
        self, name: str, source: gr.basic_block, rate: float, settings: RadioSettings
    ) -> None:
        self.name, self.rate, self.frequency = name, rate, settings.frequency
        self.channels = len(settings.channels)
        self._source = source

    @classmethod
    def open(cls, name: str, settings: RadioSettings) -> "Radio":
        driver, _, args = name.partition(":")
        make = uhd_source if driver.lower() == "uhd" else soapy_source
        try:
            return cls(name, *make(args, settings), settings)
        except ImportError as error:
            raise ValueError(
                f"{name}: this GNU Radio has no gr-{driver.lower()} ({error})"
            ) from None
        except (RuntimeError, IndexError) as error:
            raise ValueError(f"{name}: the radio could not be set up: {error}") from None

    def chunks(self, samples: int = 0) -> Iterator[Chunk]:
        """As the radio delivers them, whatever size is asked for."""
        graph, sink = gr.top_block(), _Collector(self.channels, self.rate)
        for channel in range(self.channels):
            self._source.set_min_output_buffer(channel, 2**20)
            graph.connect((self._source, channel), (sink, channel))
        graph.start()
        try:
            while (chunk := sink.take()) is not None:
                yield chunk
        except queue.Empty:
            raise OSError(
                f"{self.name} has sent no samples for {SILENCE_SECONDS} seconds"
            ) from None
        finally:
            graph.stop()
            graph.wait()


class _Collector(gr.sync_block):
    """Queues chunks for the reader. It never makes the radio wait: what does not fit is a gap."""

    def __init__(self, channels: int, rate: float) -> None:
        gr.sync_block.__init__(self, "collector", [np.complex64] * channels, None)
        self._rate = rate
        self._queue: queue.Queue[Chunk | None] = queue.Queue()
        self._lock, self._queued = threading.Lock(), 0
        self._anchor: tuple[Timestamp, int] | None = None  # a time, and the sample that it is of
        self._dropped = False

    def take(self) -> Chunk | None:
        chunk = self._queue.get(timeout=SILENCE_SECONDS)
        with self._lock:
            self._queued -= chunk.samples.size if chunk else 0
        return chunk

    def stop(self) -> bool:
        self._queue.put(None)
        return True

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        first, count, after_gap = self.nitems_read(0), min(map(len, input_items)), self._dropped
        tags = self.get_tags_in_window(0, 0, count, pmt.intern("rx_time"))
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if tag.offset > first:
                count = tag.offset - first
                break
            time = pmt.to_python(tag.value)
            after_gap |= first > 0 and not self._follows_on(time, first)
            self._anchor = time, first

        self._dropped = self._queued > BACKLOG_SAMPLES
        if not self._dropped:
            samples = np.array([items[:count] for items in input_items])
            time = self._anchor and later(self._anchor[0], (first - self._anchor[1]) / self._rate)
            with self._lock:
                self._queued += samples.size
            self._queue.put(Chunk(samples, after_gap, time))
        return count

    def _follows_on(self, time: Timestamp, sample: int) -> bool:
        if not self._anchor:
            return False
        start, first = self._anchor
        return abs(seconds_between(start, time) * self._rate - (sample - first)) < 0.5
