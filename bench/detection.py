"""The SNR at which a sync word is tagged, beside corr_est_cc, at equal measured false alarms."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _report import table
from gnuradio import blocks, chanest, digital, gr
from scipy.signal import oaconvolve
from signals import noise

SPS, ROLLOFF = 2, 0.35
FALSE_ALARMS = 1e-5  # a sample, measured on white noise
NOISE_SAMPLES, BURSTS, DETECTED = 2**23, 400, 0.9
MAX_OFFSET = 0.02  # of the symbol rate; each burst's carrier lies anywhere within it

Maker = Callable[[float], gr.basic_block]


def shaped(symbols: np.ndarray) -> np.ndarray:
    """With unit energy a symbol."""
    pulse = chanest.root_raised_cosine(np.arange(-6 * SPS, 6 * SPS + 1) / SPS, ROLLOFF)
    return oaconvolve(np.kron(symbols, np.arange(SPS) == 0), pulse / SPS**0.5, "same") + 0j


def tagged(block: gr.basic_block, path: Path) -> np.ndarray:
    graph, sink = gr.top_block(), blocks.tag_debug(8, "", "corr_start")
    sink.set_display(False)
    sink.set_save_all(True)
    graph.connect(blocks.file_source(8, str(path)), block, sink)
    graph.run()
    return np.array([tag.offset for tag in sink.current_tags()], int)


def calibrated(make: Maker, low: float, high: float, quiet: Path) -> float:
    """The threshold between these two that gives FALSE_ALARMS. `high` is the stricter."""
    for _ in range(7):
        offsets = tagged(make(middle := (low + high) / 2), quiet)
        events = np.count_nonzero(np.diff(offsets, prepend=-99) > 2 * SPS)
        low, high = (middle, high) if events > FALSE_ALARMS * NOISE_SAMPLES else (low, middle)
    return (low + high) / 2


def needed_db(
    make: Callable[[], gr.basic_block], word: np.ndarray, offset: float, path: Path
) -> float:
    """The Es/N0 at which DETECTED of the bursts are tagged within a symbol; NaN if none will do."""
    rng, parts, starts = np.random.default_rng(2), [], []
    for _ in range(BURSTS):
        burst = shaped(np.r_[word, rng.choice([-1, 1], 64)])
        cycles = rng.random() + rng.uniform(-offset, offset) / SPS * np.arange(len(burst))
        parts += [np.zeros(2000 + rng.integers(500)), burst * np.exp(2j * np.pi * cycles)]
        starts.append(sum(map(len, parts[:-1])) + SPS * len(word) - 1)
    clean = np.concatenate([*parts, np.zeros(4000)])
    hiss = noise(rng, len(clean))

    def is_enough(db: float) -> bool:
        (10 ** (db / 20) * clean + hiss).astype(np.complex64).tofile(path)
        distances = np.abs(np.subtract.outer(starts, tagged(make(), path)))
        return bool(np.mean(distances.min(axis=1, initial=99) <= SPS) >= DETECTED)

    low, high = -22.0, 10.0
    for _ in range(9):
        low, high = (low, middle) if is_enough(middle := (low + high) / 2) else (middle, high)
    return high if high < 10 else np.nan


def row(symbols: int, offset: float, folder: Path) -> list[object]:
    word = np.random.default_rng(symbols).choice([-1.0, 1.0], symbols)
    template, absolute = shaped(word), digital.THRESHOLD_ABSOLUTE
    energy = np.vdot(template, template).real
    # Each takes a threshold on |correlation|² over its mean on noise, or what stands for that.
    makers: list[Maker] = [
        lambda score: digital.corr_est_cc(template, SPS, 0, score / energy, absolute),
        lambda score: chanest.delta_corr_est(
            template, SPS, 0, score / energy, absolute, max_offset=offset
        ),
        lambda score: chanest.delta_corr_est(template, SPS, 0, np.exp(-score), max_offset=offset),
    ]
    cells = []
    for make in makers:
        score = calibrated(make, 8, 18, folder / "noise")
        db = needed_db(lambda: make(score), word, offset, folder / "bursts")  # noqa: B023
        cells.append("over 10" if np.isnan(db) else f"{db:.1f}")
    return [symbols, f"±{offset:.0%}" if offset else "none", *cells]


def main() -> None:
    gr.logging().set_default_level(gr.log_levels.err)
    with tempfile.TemporaryDirectory() as name:
        noise(np.random.default_rng(1), NOISE_SAMPLES).astype(np.complex64).tofile(f"{name}/noise")
        table(
            [
                "symbols",
                "carrier offset",
                "`corr_est_cc`",
                "ours, absolute",
                "ours, false-alarm rate",
            ],
            [
                row(count, offset, Path(name))
                for offset in (0, MAX_OFFSET)
                for count in (16, 32, 64, 511)
            ],
        )


if __name__ == "__main__":
    main()
