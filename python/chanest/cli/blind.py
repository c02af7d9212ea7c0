"""Find a signal's symbol rate and identify its channel, with no training."""

import argparse
from pathlib import Path

import numpy as np

from .. import checks
from ..analyze.report import ChannelReport
from ..chanest_python import CyclicCorrelator
from ..cyclo.blocks import BatchIdentifier
from ..cyclo.identify import METHODS, BlindEstimate, Identifier
from ..cyclo.schemes import FractionalSampling, Modulation, Repetition, Scheme
from ..cyclo.symbol_rate import LEAST_SPS, CyclicSpectrum, cyclic_spectrum
from ..tune.tuner import Tuner
from . import options
from .diagnose import diagnose
from .inputs import Input
from .outputs import Run
from .report import NoSignal, Summary

SEARCH_SAMPLES = 2**20
SCHEMES = "fractional[:Q], repetition:L or modulation:ALPHA[:GAMMA]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_receiving(parser, METHODS, "refined")
    add = parser.add_argument
    add("--symbol-rate", type=options.rate, help="if known; otherwise it is found")
    add("--scheme", default="fractional", help=f"{SCHEMES} (default: %(default)s)")
    add("--degree", type=int, help="one less than the taps (default: the best, up to --max-degree)")
    add("--max-degree", type=int, default=24, help="default: %(default)s")
    add("--interval", type=int, default=200_000, help="symbols an estimate (default: %(default)s)")


class _Kernel:
    """The correlator, and a solve for each batch of its segments."""

    def __init__(self, batches: BatchIdentifier, tuner: Tuner) -> None:
        self._tuner = tuner
        self._batches, self._correlator = batches, CyclicCorrelator(batches.settings)
        self._waiting: list[tuple[np.ndarray, ...]] = []
        self._follows = False
        self.estimates: list[BlindEstimate] = []

    def push(self, samples: np.ndarray) -> None:
        self._correlator.push(self._tuner.process(samples)[0])
        self._solve(self._batches.batch)

    def flush(self) -> None:
        self._correlator.push(self._tuner.process(np.zeros((1, 0), np.complex64), last=True)[0])
        self._correlator.flush()
        self._solve(self._batches.batch // 4 if self._follows else 1)
        self._waiting, self._follows = [], False

    def _solve(self, least: int) -> None:
        self._waiting.append(self._correlator.take())
        if sum(len(first) for first, *_ in self._waiting) >= max(least, 1):
            segments = tuple(map(np.concatenate, zip(*self._waiting)))
            self.estimates.append(self._batches.solve(segments, self._follows))
            self._waiting, self._follows = [], True


def run(args: argparse.Namespace) -> Summary:
    scheme = _scheme(args.scheme)
    identifier = Identifier(
        args.degree, scheme, args.method, max_degree=args.max_degree, max_clock_ppm=1000
    )
    source = Input(args, most_antennas=1)
    job = Run(args, source)
    spectrum = _spectrum(source, args.offset)
    symbol_rate, carrier = args.symbol_rate, args.offset or 0
    if isinstance(scheme, FractionalSampling) and spectrum:
        symbol_rate = symbol_rate or (spectrum.symbol_rate and spectrum.symbol_rate * source.rate)
        carrier = spectrum.carrier * source.rate
    elif spectrum:
        symbol_rate = symbol_rate or source.nominal_rate  # the samples are the channel's
    if not (spectrum and symbol_rate):
        _plot(args, job, spectrum, None)
        advice = (
            "There may be only noise, or no linear modulation, or too little excess bandwidth. "
            "Try --symbol-rate."
        )
        hints = diagnose(source, advice, carrier)
        raise NoSignal("no symbol rate stands out in the cyclic spectrum", hints)

    sps = scheme.period if isinstance(scheme, FractionalSampling) else 1
    ratio, least = source.rate / symbol_rate, min(sps, LEAST_SPS)
    checks.within("the samples a symbol that --symbol-rate gives", ratio, least, 1e4)
    interval = checks.whole("--interval", args.interval, 1024, 10**9) * sps
    expected = (source.sources[0].length or np.inf) * sps * symbol_rate / source.rate
    batches = BatchIdentifier(identifier, int(np.clip(1.02 * expected, 1024, interval)))
    tuner = Tuner(source.rate, sps * symbol_rate, carrier)
    blind = _Kernel(batches, tuner)
    verdicts = [BlindEstimate(np.zeros(1), 0, "too few samples", args.method)]

    def collect() -> None:
        for estimate in blind.estimates:
            if estimate.error_db < 0:
                # Every record of a log has one shape, whatever degree was chosen.
                cir, spare = estimate.to_cir(), identifier.max_degree + 1 - len(estimate.taps)
                cir.taps = np.pad(estimate.taps, (0, spare))
                cir.set_rate(source.rate / tuner.step)
                cir.bandwidth, cir.band_centre = source.rate / tuner.step / sps, 0
                position = tuner.input_position(cir.sample + cir.fraction)
                cir.sample, cir.sample_rate = round(position), source.rate
                cir.fraction = position - cir.sample
                job.keep([cir])
            if estimate.error_db < 0 or not job.estimates.count:
                verdicts[:] = [estimate]
        blind.estimates.clear()

    job.feed(blind, collect)
    (last,) = verdicts
    symbol_rate *= 1 - last.clock_ppm * 1e-6
    summary = job.start_summary()
    summary.add("symbol rate", f"{symbol_rate:.6g} Hz", symbol_rate=symbol_rate)
    summary.add("carrier", f"{carrier:+.6g} Hz", carrier_hz=carrier, identifiable=last.identifiable)
    if not job.estimates.count:
        _plot(args, job, spectrum, symbol_rate)
        advice = "Try a longer recording, or --degree; check --symbol-rate and --scheme."
        raise NoSignal(f"the channel cannot be identified: {last.reason}", [advice], summary)
    if not last.identifiable:
        doubt = f"the channel cannot be identified, and the taps are a guess: {last.reason}"
        summary.add("verdict", doubt, reason=last.reason)
        summary.add_hints(diagnose(source, None, carrier, reach=source.rate))
    summary.add("degree", str(len(last.taps) - 1), degree=len(last.taps) - 1)
    _plot(args, job, spectrum, symbol_rate, job.report_channel(summary, None))
    return summary


def _spectrum(source: Input, offset: float | None) -> CyclicSpectrum | None:
    head = source.peek(SEARCH_SAMPLES)[0]
    if len(head) < 1024 or not np.diff(head).any():
        return None
    head = head / np.abs(head).max()
    return cyclic_spectrum(head, None if offset is None else offset / source.rate, source.is_real)


def _scheme(text: str) -> Scheme:
    name, *words = text.lower().split(":")
    try:
        numbers = [options.parse_hertz(word) for word in words]
        if name == "fractional":
            return FractionalSampling(*map(int, numbers))
        if name == "repetition":
            return Repetition(int(*numbers))
        if name == "modulation":
            return Modulation(*numbers)
    except TypeError:
        pass
    raise ValueError(f"--scheme must be {SCHEMES}, not {text!r}")


def _plot(
    args: argparse.Namespace,
    job: Run,
    spectrum: CyclicSpectrum | None,
    rate: float | None,
    channel: ChannelReport | None = None,
) -> None:
    if not (args.plot and spectrum):
        return
    from ..view import plots

    figure = plots.new_figure(f"Blind identification: {Path(job.source.name).name}")
    axes = figure.subplots(3 if channel else 1, squeeze=False)[:, 0]
    plots.draw_cyclic_spectrum(axes[0], spectrum.cycles * job.source.rate, spectrum.strength, rate)
    if channel:
        picture = plots.ChannelPlot(job.estimates, channel, args.range_db)
        picture.draw_impulse_response(axes[1])
        picture.draw_frequency_response(axes[2])
    figure.savefig(args.plot)
