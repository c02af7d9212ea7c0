"""Plots of channel estimates."""

from os import PathLike

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analyze.report import ChannelReport
from ..analyze.summary import RunningSummary
from ..core.spectrum import power_of
from .picture import Picture, noise_floor

HEADROOM_DB = 8  # above the peak, and under the noise
LEAST_RANGE_DB = 25
RESPONSE_RANGE_DB = 40
MARGIN_CELLS = 24  # shown beside the outermost paths; the span is often far wider than the channel
DOPPLER_RANGE_DB = 30  # under the peak, within which a shift is kept in view
DOPPLER_CLEARANCE_DB = 6  # over the median shift, which is noise, for one to count as strong
MARGIN_SHIFTS = 24  # bins shown beside those


def decibels(power: np.ndarray, reference: float | None = None) -> np.ndarray:
    """Relative to the reference, or to the peak."""
    return 10 * np.log10(np.maximum(power / ((reference or power.max()) or 1), 1e-12))


def new_figure(title: str, width: float = 9, height: float = 8) -> Figure:
    figure = Figure((width, height), dpi=110, layout="constrained")
    figure.suptitle(title.replace("$", r"\$"))
    return figure


def plot_channel(
    estimates: RunningSummary,
    channel: ChannelReport,
    title: str,
    path: str | PathLike[str],
    range_db: float | None = None,
) -> None:
    """The impulse response, delay against time and against Doppler, and the frequency response."""
    plot, figure = ChannelPlot(estimates, channel, range_db), new_figure(title, 10, 9)
    middle = ["history", "doppler" if plot.scattering else "history"]
    axes = figure.subplot_mosaic(
        [["response"] * 2, middle, ["frequency"] * 2], height_ratios=[5, 4, 3]
    )
    plot.draw_impulse_response(axes["response"])
    plot.draw_history(axes["history"])
    if plot.scattering:
        plot.draw_delay_doppler(axes["doppler"])
    plot.draw_frequency_response(axes["frequency"])
    figure.savefig(path)


class ChannelPlot:
    """Each panel reaches down to its own noise, or `range_db` under its peak."""

    def __init__(
        self, estimates: RunningSummary, channel: ChannelReport, range_db: float | None = None
    ) -> None:
        self._channel, self._range_db = channel, range_db
        self._picture = Picture(estimates.dwells())
        self._spaced = Picture(estimates.spaced(), self._picture.axis)
        self.scattering = self._picture.delay_doppler()

        delays, margin = self._picture.delays_us, MARGIN_CELLS * channel.resolution_us
        used = np.r_[[path.delay_us for path in channel.paths], channel.profile_delay_us]
        ends = (
            np.array([used.min() - margin, used.max() + margin]) if len(used) else delays[[0, -1]]
        )
        self._delay_limits = tuple(np.clip(ends, delays[0] - 1e-9, delays[-1] + 1e-9))

    def draw_impulse_response(self, axes: Axes) -> None:
        picture, channel = self._picture, self._channel
        each, deepest = picture.each(), picture.mean()
        axes.plot(picture.delays_us, each[len(each) // 2], c="0.75", lw=0.7, label="one estimate")
        axes.plot(picture.delays_us, deepest, lw=1.3, label=f"mean power of {len(each)}")
        top = deepest.max()
        if self.scattering:
            deepest = self.scattering[0].max(axis=0)
            axes.plot(picture.delays_us, deepest, c="C2", lw=0.9, label="strongest Doppler bin")
        if channel.paths:
            fields = [(path.gain_db, path.level_dbfs, path.power_db) for path in channel.paths]
            levels = [next(filter(np.isfinite, values)) for values in fields]
            delays = [path.delay_us for path in channel.paths]
            axes.plot(delays, levels, "v", c="C1", ms=6, label="paths")

        limits = self._bottom(deepest, top) - HEADROOM_DB * (not self._range_db), top + HEADROOM_DB
        axes.set(xlabel="delay (µs)", ylabel=picture.label, xlim=self._delay_limits, ylim=limits)
        spread = channel.delay_spread_us
        notes = [f"; RMS delay spread {spread:.3g} µs"] * int(np.isfinite(spread))
        notes += ["; dense"] * channel.dense + ["; see the warnings"] * bool(channel.warnings)
        axes.set_title("".join(["Impulse response", *notes]))
        axes.legend(loc="upper right", fontsize="small", ncols=4)
        axes.grid(alpha=0.3)

    def draw_history(self, axes: Axes) -> None:
        seconds = self._spaced.seconds
        even = np.linspace(seconds[0], seconds[-1], len(seconds))
        rows = np.abs(even[:, None] - seconds).argmin(axis=1)
        self._draw_map(axes, self._spaced.each()[rows], even * 1e3)
        axes.invert_yaxis()
        axes.set(title="Delay against time", ylabel="time (ms)")

    def draw_delay_doppler(self, axes: Axes) -> None:
        assert self.scattering
        levels, shifts = self.scattering
        highest = levels.max(axis=1)
        is_strong = highest > max(
            highest.max() - DOPPLER_RANGE_DB, np.median(highest) + DOPPLER_CLEARANCE_DB
        )
        moving = np.r_[shifts[is_strong], [path.doppler_hz for path in self._channel.paths], 0]
        widest_hz = 1.2 * np.nanmax(np.abs(moving)) + MARGIN_SHIFTS * (shifts[1] - shifts[0])
        shown = np.abs(shifts) <= (widest_hz if is_strong.any() else np.inf)
        self._draw_map(axes, levels[shown], shifts[shown])
        axes.set(title="Delay against Doppler", ylabel="Doppler shift (Hz)")

    def draw_frequency_response(self, axes: Axes) -> None:
        axis, taps = self._picture.axis, self._picture.taps[len(self._picture.taps) // 2]
        size = max(4 * axis.taps, 512)
        order = np.argsort(axis.from_centre(size))
        power = power_of(np.fft.fft(taps, size))[:, order]
        unit, scale = ("MHz", 1e6) if axis.spacing < 5e-7 else ("kHz", 1e3)
        frequencies = (axis.from_centre(size)[order] + axis.centre) / axis.spacing / scale
        levels = self._picture.decibels(power)
        for antenna, row in enumerate(levels):
            axes.plot(frequencies, row, lw=0.9, label=f"antenna {antenna}")
        half = min(0.7 * axis.width, 0.5)
        edges = (axis.centre + np.array([-half, half])) / axis.spacing / scale
        axes.set(xlim=edges, ylim=levels.max() + np.array([-RESPONSE_RANGE_DB, 3]))
        axes.set(xlabel=f"frequency ({unit})", ylabel=self._picture.label)
        axes.set_title("Frequency response of one estimate")
        axes.grid(alpha=0.3)
        if len(taps) > 1:
            axes.legend(loc="lower right", fontsize="small")

    def _draw_map(self, axes: Axes, levels: np.ndarray, rows: np.ndarray) -> None:
        extent = *_edges(self._picture.delays_us), *_edges(rows)
        top = levels.max()
        bottom = self._bottom(levels, top)
        image = axes.imshow(
            levels,
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=bottom,
            vmax=top,
            interpolation="antialiased" if len(rows) > 100 else "nearest",
        )
        bar = axes.inset_axes((1.02, 0, 0.025, 1))
        axes.figure.colorbar(image, cax=bar, label=self._picture.label)
        axes.set(xlabel="delay (µs)", xlim=self._delay_limits)

    def _bottom(self, levels: np.ndarray, top: float) -> float:
        return top - (self._range_db or max(top - noise_floor(levels), LEAST_RANGE_DB))


def _edges(centres: np.ndarray) -> tuple[float, float]:
    """Of a row of pixels."""
    half = np.ptp(centres) / max(len(centres) - 1, 1) / 2 or 0.5
    return centres[0] - half, centres[-1] + half
