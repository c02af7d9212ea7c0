"""Measure the channel from any signal with a known, repeated training sequence."""

import argparse
import collections
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import checks
from ..chanest_python import MAX_ANTENNAS, MAX_SPS, Resampler
from ..correlate.applications import clock_error_ppm
from ..correlate.carrier import find_carrier_offset
from ..io.training_file import read_training
from ..presets import NAMES, Preset, preset
from ..sounder import SOUNDING_METHODS, Sounder
from ..spectrum import shift
from . import options
from .diagnose import diagnose
from .inputs import Input
from .outputs import Run
from .report import NoSignal, Summary
from .retune import Retuned

SEARCH_SAMPLES = 2**17
WIDEST_OFFSET = 0.03  # of the symbol rate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_receiving(parser, SOUNDING_METHODS, "ablue")
    add = parser.add_argument
    add("--training", required=True, metavar="NAME|FILE", help=f"{NAMES}; or .npy, raw or text")
    add("--sps", type=int, help="samples a symbol (default: 1)")
    add("--symbol-rate", type=options.rate, help="instead of --sps, to resample from any rate")
    add("--precursors", type=int, help="symbols to estimate before the main path")
    add("--postcursors", type=int, help="and after it (default: a quarter of the training in all)")
    add("--snr-db", type=float, default=20, help="that a-BLUE assumes (default: %(default)s)")
    add("--delta", type=float, default=0.8, help="the correlator's, in λ (default: %(default)s)")
    add("--false-alarm", type=float, help="its chance a sample (default: 1e-9 if training allows)")
    add("--frame", type=float, help="symbols from training to training, for the clock's error")


def run(args: argparse.Namespace) -> Summary:
    known, files = _training(args)
    source = Input(args, MAX_ANTENNAS)
    job = Run(args, source, files)
    sps, rate = _sampling(args, source.rate)
    length = len(known.common)
    false_alarm = args.false_alarm or max(1e-9, 2 ** (-0.7 * np.count_nonzero(known.common)))
    sounder = Sounder(
        known, source.antennas, sps, args.method, args.snr_db, args.delta, min(false_alarm, 0.1)
    )

    offset, step = args.offset or 0, source.rate / rate
    carrier = _carrier_hz(source, known.common, sps, rate, offset)
    kernel = Retuned(sounder, source.antennas, source.rate, rate, offset + carrier)
    peaks: collections.deque[float] = collections.deque(maxlen=4096)

    def collect() -> None:
        estimates = [kernel.placed(estimate) for estimate in sounder.take()]
        peaks.extend(estimate.sample + estimate.fraction for estimate in estimates)
        job.keep(estimates)

    job.feed(kernel, collect)
    summary = job.start_summary()
    if not job.digest.count:
        advice = (
            f"There may be only noise, or another training, or not {sps} samples a symbol. Check "
            "--training and --sps or --symbol-rate; for a weak signal raise --false-alarm."
        )
        if source.samples < (length + known.precursors + known.postcursors) * sps * step:
            advice = "The recording is shorter than the training and its echoes. Record for longer."
        raise NoSignal(
            f"the training {args.training} was not found", diagnose(source, advice, offset), summary
        )

    summary.add("carrier offset", f"{carrier:+.1f} Hz", carrier_offset_hz=carrier)
    if len(peaks) > 1:
        period = float(np.median(np.diff(list(peaks))))
        summary.add("period", f"{period:.1f} samples", period_samples=period)
        if args.frame:
            ppm = clock_error_ppm(list(peaks), args.frame * sps * step)
            summary.add("clock error", f"{ppm:+.2f} ppm", clock_ppm=ppm)
    summary.add_channel(job.digest)
    job.plot(f"Sounding with {Path(args.training).name}")
    return summary


def _carrier_hz(source: Input, training: np.ndarray, sps: int, rate: float, offset: float) -> float:
    """What is left beside `offset`, from the first samples at the working rate."""
    step, span = source.rate / rate, len(training) * sps
    head = source.peek(round(min(max(SEARCH_SAMPLES, 3 * span) * step, 2**23)))[0]
    if step == 1:
        head = shift(head, -offset / rate)
    else:
        head = Resampler(step, offset / source.rate).process(head, True)
    if len(head) <= span:
        return 0.0
    return find_carrier_offset(head, training, sps, WIDEST_OFFSET / sps) * rate


def _training(args: argparse.Namespace) -> tuple[Preset, list[Path]]:
    path = Path(args.training)
    is_file = path.exists() or bool(path.suffix) or len(path.parts) > 1
    known = Preset.of(read_training(path)) if is_file else preset(args.training)
    spans = {name: getattr(args, name) for name in ("precursors", "postcursors")}
    known = replace(known, **{name: span for name, span in spans.items() if span is not None})
    return known, [path] if is_file else []


def _sampling(args: argparse.Namespace, rate: float) -> tuple[int, float]:
    """The samples a symbol to work at, and the rate that gives them."""
    sps = None if args.sps is None else checks.whole("--sps", args.sps, 1, MAX_SPS)
    if args.frame is not None:
        checks.positive("--frame", args.frame)
    if not args.symbol_rate:
        return sps or 1, rate
    ratio = checks.within(
        "the samples a symbol that --symbol-rate gives", rate / args.symbol_rate, 1, 1e4
    )
    if sps is None and abs(ratio - round(ratio)) < 1e-9 and ratio <= 4:
        return round(ratio), rate
    return sps or 2, (sps or 2) * args.symbol_rate
