"""The sounder's CPU time beside plain FFTs, and its block's real-time factor at 20 MS/s."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pmt
from _processes import command
from _report import print_machine, table
from gnuradio import blocks, chanest, gr, pdu
from scipy import fft
from signals import noise

RATE, SECONDS, ROUNDS = 20e6, 5, 3


def piece(name: str, sps: int, gap: int) -> np.ndarray:
    """About a tenth of a second that can be repeated: two paths, and data in the gap."""
    rng, training = np.random.default_rng(1), chanest.preset(name).training
    frame = chanest.sounding_waveform(np.r_[training, 1j ** rng.integers(4, size=gap)], sps)
    samples = np.tile(frame + 0.4j * np.roll(frame, 13), int(RATE / 10 / len(frame)))
    return (samples + noise(rng, len(samples), 1e-3)).astype(np.complex64)


def plain_ffts(path: Path, name: str, sps: int) -> float:
    """The CPU time to correlate every period circularly, with no search and no analysis."""
    spread = np.kron(chanest.preset(name).training, np.arange(sps) == 0)
    weights, start = fft.fft(spread).conj().astype(np.complex64), time.process_time()
    with path.open("rb") as file:
        while len(samples := np.fromfile(file, np.complex64, 1000 * len(spread))) >= len(spread):
            periods = samples[: len(samples) // len(spread) * len(spread)].reshape(-1, len(spread))
            fft.ifft(fft.fft(periods) * weights)
    return time.process_time() - start


def block_real_time_factor(samples: np.ndarray, name: str, sps: int) -> tuple[float, int]:
    """Wall time over signal time as a live block with a subscriber, and the CIRs it got."""
    graph, sounder = gr.top_block(), chanest.channel_sounder(name, RATE, sps=sps)
    sounder.set_live(True)
    graph.connect(
        blocks.vector_source_c(samples, True), blocks.head(8, int(SECONDS * RATE)), sounder
    )
    subscriber = pdu.pdu_set(pmt.intern("seen"), pmt.PMT_T)
    graph.msg_connect(sounder, "cir", subscriber, "pdus")
    start = time.monotonic()
    graph.run()
    return (time.monotonic() - start) / SECONDS, sounder.status()[
        "estimates"
    ] - sounder.dropped_messages()


def row(title: str, name: str, sps: int, gap: int) -> list[object]:
    samples, ours, theirs = piece(name, sps, gap), [], []
    with tempfile.TemporaryDirectory() as folder:
        path, log = Path(folder, "a.cf32"), Path(folder, "c.npy")
        np.tile(samples, 10 * SECONDS).tofile(path)
        for _ in range(ROUNDS):
            log.unlink(missing_ok=True)
            ours.append(
                command(
                    "sound", path, "--rate", RATE, "--training", name, "--sps", sps, "--cir", log
                ).cpu
            )
            theirs.append(plain_ffts(path, name, sps))
    factor, count = block_real_time_factor(samples, name, sps)
    return [
        title,
        f"{min(ours):.1f}",
        f"{min(ours) / min(theirs):.2f}",
        f"{factor:.2f}",
        count // SECONDS,
    ]


def main() -> None:
    print_machine()
    silence = noise(np.random.default_rng(1), 2**21).astype(np.complex64)
    table(
        [
            "signal",
            "the command's CPU (s)",
            "over plain FFTs",
            "the block's wall time over signal time",
            "CIRs per second",
        ],
        [
            row("`zc1021`, back to back", "zc1021", 1, 0),
            row("`pn511`, back to back, 2 samples per symbol", "pn511", 2, 0),
            row("the same amid data", "pn511", 2, 1533),
            ["none", "", "", f"{block_real_time_factor(silence, 'pn511', 2)[0]:.2f}", 0],
        ],
    )


if __name__ == "__main__":
    main()
