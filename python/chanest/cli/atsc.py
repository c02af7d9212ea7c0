"""Receive ATSC 8-VSB through multipath, and measure the channel."""

import argparse
import math

from ..atsc.receiver import AtscReceiver
from ..atsc.standard import FIELD_SYMBOLS, SYMBOL_RATE
from ..estimate.estimator import METHODS
from . import options
from .diagnose import diagnose
from .inputs import Input
from .outputs import Run
from .report import NoSignal, Summary

BANDWIDTH = 5.8e6
FIELD_SECONDS = FIELD_SYMBOLS / SYMBOL_RATE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_receiving(parser, METHODS, "ablue")
    parser.add_argument(
        "-o", "--output", metavar="OUT.ts", help="the transport stream; - for standard output"
    )
    options.add_refine(parser)


def run(args: argparse.Namespace) -> Summary:
    source = Input(args, most_antennas=4)
    job, offset = Run(args, source), args.offset or 0
    receiver = AtscReceiver(source.rate, offset, source.antennas, args.method, args.refine)

    def collect() -> None:
        packets, estimates = receiver.take()
        job.write(packets)
        job.keep(estimates)

    job.feed(receiver, collect)
    status, summary = receiver.status(), job.start_summary()
    pilot = status["pilot_hz"] + offset
    summary.add(
        "pilot",
        "" if math.isnan(pilot) else f"{pilot:+.0f} Hz",
        pilot_hz=pilot,
        fields=status["fields"],
    )
    if not status["fields"]:
        raise NoSignal("no field sync was found", _hints(source, offset, pilot), summary)

    good, bad, mer_db = status["packets_good"], status["packets_bad"], status["mer_db"]
    inverted = ", spectrum inverted" if status["inverted"] else ""
    summary.add(
        "fields",
        f"{status['fields']}, found {status['acquisitions']} times",
        acquisitions=status["acquisitions"],
    )
    summary.add(
        "carrier offset",
        f"{status['carrier_offset_hz']:+.1f} Hz{inverted}",
        carrier_offset_hz=status["carrier_offset_hz"],
        inverted=status["inverted"],
    )
    summary.add("clock error", f"{status['clock_ppm']:+.2f} ppm", clock_ppm=status["clock_ppm"])
    summary.add("MER", f"{mer_db:.1f} dB in the last field", mer_db=mer_db)
    summary.add("packets", f"{good} good, {bad} bad", packets_good=good, packets_bad=bad)
    if bad > good:
        summary.add(
            "", "packets need an MER of 14.5 dB: try more gain, or a better or second antenna"
        )
    summary.add_channel(job.digest)
    job.plot("ATSC")
    return summary


def _hints(source: Input, offset: float, pilot: float) -> list[str]:
    seconds = source.samples / source.rate
    advice = "The signal may be too weak, or not 8-VSB. Check --rate, --offset and the antenna."
    if 0 < seconds < 1.1 * FIELD_SECONDS:
        advice = f"The recording lasts {seconds * 1e3:.3g} ms, and a field sync comes every 24.2 ms. Record for longer."
    if math.isnan(pilot):
        return diagnose(source, advice, offset, BANDWIDTH)
    hints = (
        [advice] if seconds < 1.1 * FIELD_SECONDS else diagnose(source, advice, offset, BANDWIDTH)
    )
    return [f"There is a pilot at {pilot:+.0f} Hz.", *hints]
