"""Setting up a radio through gr-uhd or gr-soapy, and reading back what it really took."""

import math
from dataclasses import dataclass
from typing import Any

from gnuradio import gr

from .units import format_hertz


@dataclass(frozen=True)
class RadioSettings:
    rate: float
    frequency: float
    gain: float | None = None  # dB; None for AGC, or the middle of the range
    antenna: str | None = None
    channels: tuple[int, ...] = (0,)
    clock_source: str | None = None
    may_use_agc: bool = True


@dataclass(frozen=True)
class RadioState:
    """Of the first channel, as the driver reports it."""

    rate: float
    frequency: float
    gain: float | None  # None under AGC
    antenna: str
    is_substitute: bool = False  # the driver would have refused the rate that was asked for

    def __str__(self) -> str:
        gain = "AGC" if self.gain is None else f"gain {self.gain:g} dB"
        return (
            f"{format_hertz(self.rate, 'S/s')} at {self.frequency / 1e6:.6f} MHz, {gain}, "
            f"antenna {self.antenna}"
        )


def uhd_source(args: str, settings: RadioSettings) -> tuple[gr.basic_block, RadioState]:
    """UHD takes the nearest rate by itself."""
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
        gains = source.get_gain_range(channel)  # which may depend on the frequency
        source.set_gain(_gain(settings.gain, gains.start(), gains.stop()), channel)
    return source, RadioState(
        source.get_samp_rate(), source.get_center_freq(0), source.get_gain(0), source.get_antenna(0)
    )


def soapy_source(args: str, settings: RadioSettings) -> tuple[gr.basic_block, RadioState]:
    """gr-soapy refuses a rate that the driver does not list, and ignores a gain out of range."""
    from gnuradio import soapy

    count = len(settings.channels)
    if settings.channels != tuple(range(count)):
        raise ValueError("gr-soapy takes a radio's channels from 0 up, so --channels must too")
    source = soapy.source(args, "fc32", count, "", "", [""] * count, [""] * count)
    if settings.clock_source:
        source.set_clock_source(settings.clock_source)
    rate = _offered_rate(source.get_sample_rate_range(0), settings.rate)
    has_agc = source.has_gain_mode(0)
    agc = has_agc and settings.may_use_agc and settings.gain is None
    for channel in range(count):
        source.set_sample_rate(channel, rate)
        _widen_filter(source, channel, rate)
        source.set_frequency(channel, settings.frequency)
        if settings.antenna:
            source.set_antenna(channel, settings.antenna)
        if has_agc:  # an SDRplay starts with it on, and then ignores the gain
            source.set_gain_mode(channel, agc)
        if not agc:
            gains = source.get_gain_range(channel)
            source.set_gain(channel, _gain(settings.gain, gains.minimum(), gains.maximum()))
    gain = None if has_agc and source.get_gain_mode(0) else source.get_gain(0)
    return source, RadioState(
        source.get_sample_rate(0), source.get_frequency(0), gain, source.get_antenna(0),
        rate != settings.rate,
    )  # fmt: skip


def _gain(asked: float | None, least: float, most: float) -> float:
    if asked is None:
        return (least + most) / 2
    if not least <= asked <= most:
        raise ValueError(
            f"--gain must be from {least:g} to {most:g} dB on this radio, not {asked:g}"
        )
    return asked


def _offered_rate(ranges: list[Any], asked: float) -> float:
    """The nearest at or above the rate asked for, which keeps all of its band; or the highest."""
    offered = []
    for each in ranges:
        least, step = each.minimum(), each.step()
        stepped = least + math.ceil((asked - least) / step) * step if step > 0 else asked
        offered.append(min(max(stepped, least), each.maximum()))
    enough = [rate for rate in offered if rate >= asked * (1 - 1e-9)]
    return min(enough) if enough else max(offered, default=asked)


def _widen_filter(source: Any, channel: int, rate: float) -> None:
    """To the widest of a list that the rate allows. A HackRF's own is at most 3/4 of the rate."""
    widths = [each.maximum() for each in source.get_bandwidth_range(channel)]
    widest = max((width for width in widths if width <= rate), default=0)
    if widest > source.get_bandwidth(channel):
        source.set_bandwidth(channel, widest)
