"""Measure the channel from any signal with a known, repeated training sequence."""

import argparse
import math
from pathlib import Path
from typing import Any

from ..chanest_python import MAX_ANTENNAS
from ..signals import presets, pulses
from ..sound.declare import load_training, training_file
from ..sound.joint import CARRIER_KEYS
from ..sound.sounder import SOUNDING_METHODS, Sounder
from ..sound.warnings import shifted_antennas
from . import options
from .diagnose import clipping, diagnose
from .inputs import Input
from .outputs import Run
from .report import NoSignal, Summary

PASSED_ON = (
    "sps", "symbol_rate", "pulse", "frame", "precursors", "postcursors", "method", "average",
    "calibration", "offset", "snr_db", "delta", "false_alarm", "shared_clock", "also",
    "transmitters",
)  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_receiving(parser, SOUNDING_METHODS, "ablue")
    add = parser.add_argument
    add(
        "--training",
        required=True,
        metavar="NAME|FILE",
        help=f"the known sequence that is sent: {presets.NAMES}; or a file of symbols or samples",
    )
    add(
        "--also", action="append", default=[], metavar="NAME|FILE",
        help="the training of a further transmitter, whose channel is estimated jointly; repeat "
        "the option for more",
    )  # fmt: skip
    add(
        "--transmitters", type=int, default=1, metavar="N",
        help="the number of transmitters that send the shifted waveforms from `chanest waveform "
        "--transmitters`",
    )  # fmt: skip
    add(
        "--sps",
        type=int,
        help="the number of samples per symbol (default: 1, or what the standard needs)",
    )
    add(
        "--symbol-rate",
        type=options.rate,
        help="the symbol rate in Hz; give it instead of --sps to resample from any rate",
    )
    add(
        "--pulse",
        help=f"the transmit pulse: {pulses.NAMES}; if it is known, paths less than a symbol apart "
        "can be resolved",
    )
    add(
        "--frame",
        type=float,
        help="the number of symbols from one training to the next, if no standard fixes it",
    )
    add("--precursors", type=int, help="the number of symbols to estimate before the main path")
    add(
        "--postcursors",
        type=int,
        help="the number of symbols to estimate after the main path (default: together with the "
        "precursors, a quarter of the training)",
    )
    add(
        "--average",
        type=int,
        metavar="N",
        help="the number of trainings to add for each estimate (default: as many as a weak "
        "signal needs)",
    )
    add(
        "--calibration",
        metavar="CABLE.npy",
        help="a CIR log that was made through a cable, to take the radios' own response out",
    )
    add(
        "--shared-clock", action="store_true",
        help="both radios run from one reference, so the channel's own delay and phase can be "
        "kept",
    )  # fmt: skip
    add(
        "--snr-db",
        type=float,
        default=20,
        help="the SNR that the a-BLUE estimator assumes, in dB (default: %(default)s)",
    )
    add(
        "--delta",
        type=float,
        default=0.8,
        help="the dead zone of the δ-signed correlator, as a multiple of the mean sample "
        "magnitude (default: %(default)s)",
    )
    add(
        "--false-alarm",
        type=float,
        help="the probability of a false detection per sample (default: 1e-9, or higher for a "
        "short training)",
    )


def run(args: argparse.Namespace) -> Summary:
    source = Input(args, MAX_ANTENNAS, may_use_agc=False)
    passed = {name: getattr(args, name) for name in PASSED_ON}
    sounder = Sounder(
        args.training, source.rate, frequency=source.frequency, antennas=source.antennas,
        is_real=source.is_real, asked_rate=args.rate if source.radio else None,
        time_source=bool(args.time_source), **passed,
    )  # fmt: skip
    sounder.set_live(bool(source.radio))
    also_read = (
        *map(training_file, [args.training, *args.also]),
        args.calibration and Path(args.calibration),
    )
    job = Run(args, source, [path for path in also_read if path])

    def collect() -> None:
        for records in sounder.take_records():
            job.keep_records(records)

    job.feed(sounder, collect, retune=sounder.retune, set_time=sounder.set_time)
    summary, known = job.start_summary(), load_training(args.training)
    searched_hz = sounder.reference.widest_offset * sounder.reference.rate
    if not job.estimates.count:
        advice = _advice(sounder, source, bool(known.symbol_rate))
        hints = diagnose(source, advice, sounder.offset, searched_hz=searched_hz)
        raise NoSignal(f"the training {args.training} was not found", hints, summary)

    status = sounder.status()
    _add_transmitter(summary, status, len(sounder.reference.waveforms) > 1)
    if known.has_cell_pilots:
        cell = {key: status[key] for key in ("cell_id", "resource_blocks", "duplex")}
        summary.add(
            "cell", "{cell_id}, {resource_blocks} resource blocks, {duplex}".format(**cell), **cell
        )
    summary.warn(*clipping(source))
    channel = job.report_channel(summary, f"Sounding with {Path(args.training).name}")
    shared = {key: status[key] for key in CARRIER_KEYS}
    count = max(len(channel.transmitters), 1) if known.has_cell_pilots else sounder.transmitters
    is_listed = count > 1 or known.has_cell_pilots
    summary.add_transmitters(channel, status.get("transmitters", [shared] * count * is_listed))
    delays_us = [path.delay_us for path in channel.paths]
    summary.warn(*filter(None, [shifted_antennas(delays_us, known.antenna_shifts)]))
    if not (channel.paths or channel.dense):
        summary.add_hints(diagnose(source, None, sounder.offset, searched_hz=searched_hz))
    return summary


def _advice(sounder: Sounder, source: Input, is_standard: bool) -> str:
    reference = sounder.reference
    if source.stop.is_asked:
        return "The run was interrupted, perhaps before the search was done."
    if sounder.status().get("cell_id") == -1 and sounder.status()["trainings"]:
        return (
            "LTE's synchronisation signal is there, but no cell could be identified from it. "
            "--training lte measures the channel from that signal alone."
        )
    if warnings := sounder.status()["warnings"]:
        return f"T{warnings[0][1:]}. Check --sps or --symbol-rate."
    if source.samples / source.rate < (reference.length + reference.taps) / reference.rate:
        return "The recording is shorter than the training and its echoes. Record for longer."
    if not reference.widest_offset and not source.is_real:
        return "With --shared-clock no carrier is searched for. Check the reference, and --freq."
    rates = "--rate" if is_standard else f"--sps (now {reference.sps}) or --symbol-rate"
    return (
        f"There may be only noise, or another training, or another rate. Check --training and "
        f"{rates}. For a weak signal, give --frame and record for longer."
    )


def _add_transmitter(summary: Summary, status: dict[str, Any], has_alternatives: bool) -> None:
    carrier, error = status["carrier_offset_hz"], status["carrier_error_hz"]
    uncertainty = f" ± {error:.2g}" if error >= 0.05 else ""
    summary.add(
        "carrier offset",
        f"{carrier:+.1f}{uncertainty} Hz",
        carrier_offset_hz=carrier,
        carrier_error_hz=error,
    )
    if not math.isnan(status["carrier_ambiguity_hz"]):
        summary.add(carrier_ambiguity_hz=status["carrier_ambiguity_hz"])
    if has_alternatives:
        summary.add("training", f"alternative {status['sender']}", alternative=status["sender"])

    period, ppm = status["period_samples"], status["clock_ppm"]
    back_to_back = ", back to back" if status["periodic"] else ""
    summary.add("period", "" if math.isnan(period) else f"{period:.1f} samples{back_to_back}")
    uncertainty = (
        f" ± {status['clock_error_ppm']:.2g}" if status["clock_error_ppm"] >= 0.005 else ""
    )
    summary.add("clock error", "" if math.isnan(ppm) else f"{ppm:+.2f}{uncertainty} ppm")
    if status["averaged"] > 1:
        summary.add("trainings", f"{status['trainings']}, added {status['averaged']} at a time")
    distortion_db = status["distortion_db"]
    distortion = "" if math.isnan(distortion_db) else f"{distortion_db:.1f} dB, taken out"
    summary.add("distortion", distortion, distortion_db=distortion_db)
    summary.add_inversion(status["inverted"])
    keys: tuple[str, ...] = "period_samples", "periodic", "clock_ppm", "clock_error_ppm"
    keys += "trainings", "averaged", "acquisitions"
    summary.add(**{key: status[key] for key in keys})
    summary.warn(*status["warnings"])
