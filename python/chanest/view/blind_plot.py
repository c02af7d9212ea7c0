"""The plot of a blind identification: the cycles, the constellation and the channel."""

from os import PathLike

import numpy as np
from matplotlib.axes import Axes

from ..cyclo.cyclic_spectrum import CyclicSpectrum, Lines
from .plots import ChannelPlot, decibels, new_figure

POINTS = 2000  # of a curve; each is the highest of those that it stands for


def plot_blind(
    title: str,
    path: str | PathLike[str],
    sample_rate: float,
    spectrum: CyclicSpectrum | None,
    symbol_rate: float | None,
    channel: ChannelPlot | None,
    symbols: np.ndarray | None,
) -> None:
    """With a panel for each part that is given."""
    beside = None if symbols is None else "symbols"
    rows = [[name, beside or name] for name in ("cycles", "conjugate") if spectrum]
    rows += [[name] * 2 for name in ("response", "frequency") if channel]
    figure = new_figure(title, 10, 2.5 * len(rows))
    axes = figure.subplot_mosaic(rows, width_ratios=[5, 4])
    if spectrum:
        _draw_lines(axes["cycles"], spectrum.cycles, sample_rate)
        axes["cycles"].set(title="Cyclic spectrum", xlabel="cycle frequency (Hz)")
        _draw_lines(axes["conjugate"], spectrum.conjugate, sample_rate)
        axes["conjugate"].set(title="Conjugate cycles", xlabel="half the cycle frequency (Hz)")
        if symbol_rate:
            label = f"symbol rate {symbol_rate:.6g} Hz"
            axes["cycles"].axvline(symbol_rate, c="C1", lw=4, alpha=0.3, label=label)
            axes["cycles"].legend(loc="upper left", fontsize="small")
        if symbols is not None:
            axes["symbols"].plot(symbols.real, symbols.imag, ".", ms=2, alpha=0.5)
            limits = -1.6, 1.6
            axes["symbols"].set(
                title="Equalised symbols",
                xlabel="I",
                ylabel="Q",
                xlim=limits,
                ylim=limits,
                aspect=1,
            )
    if channel:
        channel.draw_impulse_response(axes["response"])
        channel.draw_frequency_response(axes["frequency"])
    figure.savefig(path)


def _draw_lines(axes: Axes, lines: Lines, sample_rate: float) -> None:
    starts = np.arange(0, len(lines.strength), max(len(lines.strength) // POINTS, 1))
    highest = np.maximum.reduceat(lines.strength, starts)
    axes.plot(lines.frequencies[starts] * sample_rate, decibels(highest, 1), lw=0.7)
    axes.set_ylabel("over the noise (dB)")
    axes.set_ylim(bottom=-3)
    axes.grid(alpha=0.3)
