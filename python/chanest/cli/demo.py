"""Send ATSC through a hard channel, and receive it with gr-dtv and with this module."""

import argparse
import sys
from pathlib import Path

import numpy as np

from ..atsc import simulate
from ..atsc.receiver import atsc_rx
from ..atsc.standard import FIELD_PACKETS
from ..io.cir_log import cir_log_sink, read_cir_log
from ..io.source_block import recording_source
from ..samples import save_sigmf
from ..simulate.channel import PROFILES
from . import options
from .report import Summary

RATE = 6.25e6
FIELDS = 30  # gr-dtv needs about 20 to start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        dest="folder",
        metavar="DIR",
        default="chanest-demo",
        help="default: %(default)s",
    )
    add(
        "--channel",
        choices=PROFILES,
        default="brazil-d",
        metavar="NAME",
        help="%(choices)s (default: %(default)s)",
    )
    add("--cn", type=float, default=22, help="carrier to noise, in dB (default: %(default)s)")
    options.add_json(parser)


def run(args: argparse.Namespace) -> Summary:
    from gnuradio import dtv, gr

    gr.logging().set_default_level(gr.log_levels.err)  # gr-dtv's buffers draw harmless warnings

    folder = Path(args.folder)
    folder.mkdir(parents=True, exist_ok=True)
    print(
        f"Transmitting {FIELDS} fields through {args.channel} at a C/N of {args.cn:g} dB ...",
        file=sys.stderr,
    )
    sent = simulate.numbered_packets(FIELDS)
    samples = simulate.receive(
        np.pad(simulate.transmit(sent), (0, 4096)),
        args.channel,
        args.cn,
        carrier_hz=3e3,
        clock_ppm=5,
    )
    recording = save_sigmf(folder / "recording", samples, RATE)
    sent = sent[: -simulate.INTERLEAVER_PACKETS]

    summary, right = Summary(), {}
    summary.add(
        "sent",
        f"{len(sent)} packets through {args.channel} at {args.cn:g} dB",
        packets_sent=len(sent),
    )
    for name, receiver in ("gr-dtv", dtv.atsc_rx(RATE, 1.5)), ("gr-chanest", atsc_rx(RATE)):
        print(f"Receiving with {name} ...", file=sys.stderr)
        stream = folder / f"{name}.ts"
        _receive(
            recording,
            receiver,
            stream,
            folder / "cir.npy" if isinstance(receiver, atsc_rx) else None,
        )
        right[name] = simulate.packets_right(stream.read_bytes(), sent)
        count = int(right[name].sum())
        summary.add(name, f"{count} packets right", **{f"packets_{name.replace('-', '_')}": count})
    _draw(folder / "demo.png", args, read_cir_log(folder / "cir.npy"), right)
    summary.add("picture", str(folder / "demo.png"), picture=str(folder / "demo.png"))
    summary.add("try next", f"chanest atsc {recording} --plot channel.png")
    return summary


def _receive(recording: Path, receiver: object, stream: Path, log: Path | None) -> None:
    from gnuradio import blocks, gr

    graph, source, sink = (
        gr.top_block(),
        recording_source(recording),
        blocks.file_sink(1, str(stream)),
    )
    graph.connect(source, receiver, sink)
    if log:
        writer = cir_log_sink(log)
        graph.msg_connect(receiver, "cir", writer, "cir")
    graph.run()
    sink.close()


def _draw(
    path: Path, args: argparse.Namespace, records: np.ndarray, right: dict[str, np.ndarray]
) -> None:
    from ..io.plots import decibels, new_figure

    figure = new_figure(
        f"ATSC through {args.channel} at a C/N of {args.cn:g} dB (simulated)", 10, 3.8
    )
    response, packets = figure.subplots(1, 2, width_ratios=[3, 2])
    if len(records):
        record = records[len(records) // 2]
        estimate = np.abs(record["taps"][0])
        delays = record["first_delay"] + record["spacing"] * np.arange(len(estimate))
        # The receiver's delay 0 is on a path of its choosing, so line the two up.
        true_delays = np.array([each.delay_us for each in PROFILES[args.channel]])
        starts = np.arange(true_delays.min() - 1, true_delays.max() + 1, 0.004) * 1e-6
        start = max(
            starts,
            key=lambda start: np.abs(simulate.true_taps(args.channel, delays + start)) @ estimate,
        )
        truth = np.abs(simulate.true_taps(args.channel, delays + start))
        response.plot((delays + start) * 1e6, decibels(truth**2), c="0.75", lw=3.5, label="true")
        response.plot((delays + start) * 1e6, decibels(estimate**2), lw=1, label="estimated")
        response.set(xlim=(true_delays.min() - 3, true_delays.max() + 5), ylim=(-45, 3))
        response.legend(loc="upper right")
    response.set(title="Impulse response", xlabel="delay (µs)", ylabel="power (dB)")
    for (name, flags), colour in zip(right.items(), ("C3", "C0")):
        fields = np.arange(len(flags)) / FIELD_PACKETS
        packets.plot(
            fields, np.cumsum(flags), c=colour, lw=2, label=f"{name}: {flags.sum()} of {len(flags)}"
        )
    packets.set(title="Packets received right", xlabel="fields sent")
    packets.legend(loc="upper left")
    for axes in response, packets:
        axes.grid(alpha=0.3)
    figure.savefig(path)
