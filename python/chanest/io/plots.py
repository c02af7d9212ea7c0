"""Pictures of channel estimates."""

from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import profile
from .digest import Digest

RANGE_DB = 45


def decibels(power: np.ndarray, reference: float | None = None) -> np.ndarray:
    """Relative to the reference, or to the peak."""
    return 10 * np.log10(np.maximum(power / ((reference or power.max()) or 1), 1e-12))


def new_figure(title: str, width: float = 9, height: float = 8) -> Figure:
    figure = Figure((width, height), dpi=110, layout="constrained")
    figure.suptitle(title.replace("$", r"\$"))
    return figure


def plot_channel(digest: Digest, title: str, path: str | PathLike[str]) -> None:
    """The impulse response, delay against time, and the frequency response."""
    figure = new_figure(title)
    response, history, frequency = figure.subplots(3)
    draw_impulse_response(response, digest)
    draw_history(history, digest)
    draw_frequency_response(frequency, digest)
    history.sharex(response)
    shown = np.flatnonzero(decibels(digest.power) > -RANGE_DB)
    if len(shown):  # the span is often far wider than the channel
        ends = np.clip(shown[[0, -1]] + [-32, 32], 0, len(digest.delays) - 1)
        response.set_xlim((digest.delays[ends] * 1e6 + np.array([-1e-9, 1e-9])).tolist())
    figure.savefig(path)


def draw_impulse_response(axes: Axes, digest: Digest) -> None:
    delays, power = digest.delays * 1e6, digest.power
    style = ".-" if len(power) <= 64 else "-"
    for antenna, taps in enumerate(digest.kept[len(digest.kept) // 2]["taps"]):
        label = None if antenna else "one estimate"
        axes.plot(
            delays, decibels(np.abs(taps) ** 2, power.max()), style, c="0.7", lw=0.7, label=label
        )
    axes.plot(delays, decibels(power), style, lw=1.3, label=f"mean power of {digest.count}")
    paths = np.reshape([(each.delay * 1e6, each.power_db) for each in digest.echoes()], (-1, 2))
    axes.plot(*paths.T, "v", ms=5, label="paths")
    axes.set(xlabel="delay (µs)", ylabel="power (dB)", ylim=(-RANGE_DB, 6))
    axes.set_title(f"Impulse response; RMS delay spread {digest.delay_spread() * 1e6:.3g} µs")
    axes.legend(loc="upper right", fontsize="small")
    axes.grid(alpha=0.3)


def draw_history(axes: Axes, digest: Digest) -> None:
    power = np.mean(np.abs(digest.kept["taps"].astype(complex)) ** 2, axis=1)
    half, seconds = digest.kept[0]["spacing"] / 2, digest.seconds
    step = (seconds[-1] - seconds[0]) / max(len(seconds) - 1, 1) or 1e-3
    rows = np.abs(seconds[0] + step * np.arange(len(seconds))[:, None] - seconds).argmin(axis=1)
    across = (digest.delays[0] - half) * 1e6, (digest.delays[-1] + half) * 1e6
    extent = *across, (seconds[-1] + step / 2) * 1e3, (seconds[0] - step / 2) * 1e3
    image = axes.imshow(
        decibels(power[rows]),
        aspect="auto",
        extent=extent,
        vmin=-RANGE_DB,
        vmax=0,
        interpolation="nearest",
    )
    axes.figure.colorbar(image, ax=axes, label="power (dB)", pad=0.01)
    axes.set(title="Delay against time", xlabel="delay (µs)", ylabel="time (ms)")


def draw_frequency_response(axes: Axes, digest: Digest) -> None:
    taps, spacing = digest.kept[len(digest.kept) // 2]["taps"], digest.kept[0]["spacing"]
    centre, width = profile.band_of(digest.kept["taps"][:32])
    size = max(4 * taps.shape[1], 512)
    centred = taps * np.exp(-2j * np.pi * centre * np.arange(taps.shape[1]))
    power = np.abs(np.fft.fftshift(np.fft.fft(centred, size), -1)) ** 2
    unit, scale = ("MHz", 1e6) if spacing < 5e-7 else ("kHz", 1e3)
    frequencies = (np.arange(size) / size - 0.5 + centre) / spacing / scale
    for antenna, row in enumerate(decibels(power)):
        axes.plot(frequencies, row, lw=0.9, label=f"antenna {antenna}")
    edges = (centre + np.array([-0.5, 0.5]) * min(1.15 * width, 1)) / spacing / scale
    axes.set(
        title="Frequency response of one estimate", xlabel=f"frequency ({unit})", ylabel="gain (dB)"
    )
    axes.set(xlim=edges, ylim=(-RANGE_DB + 5, 3))
    axes.grid(alpha=0.3)
    if len(taps) > 1:
        axes.legend(loc="lower right", fontsize="small")


def draw_cyclic_spectrum(
    axes: Axes, cycles_hz: np.ndarray, strength: np.ndarray, rate_hz: float | None
) -> None:
    starts = np.arange(0, len(strength), max(len(strength) // 2000, 1))
    axes.plot(cycles_hz[starts], decibels(np.maximum.reduceat(strength, starts), 1), lw=0.7)
    if rate_hz:
        axes.axvline(rate_hz, c="C1", lw=4, alpha=0.3, label=f"symbol rate {rate_hz:.6g} Hz")
        axes.legend(loc="upper right", fontsize="small")
    axes.set(
        title="Cyclic spectrum", xlabel="cycle frequency (Hz)", ylabel="over its surroundings (dB)"
    )
    axes.set_ylim(bottom=-3)
    axes.grid(alpha=0.3)
