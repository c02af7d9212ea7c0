"""The a-BLUE paper's Figs. 2 and 3, and each estimator's error on its Table 1 channel."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from _report import save, table
from gnuradio import chanest
from gnuradio.chanest.signals.atsc import SYMBOL_RATE
from gnuradio.chanest.view.plots import new_figure
from signals import decibels, error_ratio, vsb_taps, vsb_window

KNOWN = chanest.preset("atsc1").arguments | {"snr_db": 19}
METHODS = "correlation", "ls", "ablue", "blue"
rng = np.random.default_rng(1)


def error_db(draw: Callable[[], np.ndarray], snr_db: float, method: str, trials: int = 40) -> float:
    errors = []
    for _ in range(trials):
        taps = draw()
        estimate = chanest.estimate_channel(vsb_window(rng, taps, snr_db), method=method, **KNOWN)
        errors.append(error_ratio(estimate, taps))
    return decibels(np.mean(errors))


def with_random_phases() -> np.ndarray:
    paths = chanest.PROFILES["ablue-paper"]
    return vsb_taps([replace(path, phase_deg=rng.uniform(0, 360)) for path in paths])


def errors() -> None:
    cases = {
        "28 dB": (vsb_taps, 28),
        "18 dB": (vsb_taps, 18),
        "28 dB, random phases": (with_random_phases, 28),
    }
    table(
        ["SNR", "correlation", "LS", "a-BLUE", "BLUE"],
        (
            [name, *(f"{error_db(*case, method):.1f}" for method in METHODS)]
            for name, case in cases.items()
        ),
    )


def figure_2() -> None:
    taps = vsb_taps(antennas=2)
    received = vsb_window(rng, taps, 28)
    rows = {
        "a-BLUE, separate (52)": {"method": "ablue"},
        "a-BLUE, joint (49)": {"method": "ablue", "joint": True},
        "correlation (36)": {"method": "correlation"},
        "LS (37)": {"method": "ls"},
        "BLUE, joint": {"method": "blue"},
    }
    found = {name: chanest.estimate_channel(received, **KNOWN, **how) for name, how in rows.items()}
    figure = new_figure("Fig. 2: real parts, two antennas a wavelength apart, 28 dB", 10, 9)
    panels = figure.subplots(1 + len(found), 2, sharex=True, sharey=True)
    for pair, (name, estimate) in zip(panels, {"the channel": taps, **found}.items()):
        for axes, row, truth in zip(pair, estimate, taps):
            axes.plot(np.arange(-61, 394), row.real, lw=0.7)
            error = "" if estimate is taps else f": {decibels(error_ratio(row, truth)):.1f} dB"
            axes.set_title(name + error, fontsize="medium")
    figure.supxlabel("delay (symbols)")
    save(figure, "ablue-fig2")


def figure_3() -> None:
    figure = new_figure("Fig. 3: one path, 28 dB, 40 trials a point", 9, 3.6)
    timing, phase = figure.subplots(1, 2, sharey=True)
    sweeps = (
        (timing, np.linspace(-0.5, 0.5, 11), lambda late: [(late / SYMBOL_RATE * 1e6,)]),
        (phase, np.linspace(-180, 180, 13), lambda degrees: [(0, 0, degrees)]),
    )
    for axes, offsets, channel in sweeps:
        for method, label in ("ablue", "a-BLUE"), ("ls", "LS"):
            truths = [vsb_taps(channel(offset)) for offset in offsets]
            axes.plot(offsets, [error_db(t.copy, 28, method) for t in truths], "o-", label=label)
    timing.set(xlabel="timing offset (symbols)", ylabel="error (dB)")
    phase.set(xlabel="carrier phase (degrees)")
    phase.legend()
    save(figure, "ablue-fig3")


if __name__ == "__main__":
    errors()
    figure_2()
    figure_3()
