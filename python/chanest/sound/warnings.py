"""The sounder's warnings. Each is a pure function of its findings, and names its figures."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..analyze.doubt import Doubt
from ..io.units import format_hertz
from .reference import Reference

if TYPE_CHECKING:
    from .shared_clock import FixedAxis

LONG_TAILS = 1.3  # times the noise, with which they can outweigh it in the taps
MAX_CARRIER_RANGE_CYCLES = 0.05  # carriers further apart than this are not one steady sender's
NOTABLE_DISTORTION_DB = -45  # less is as much as a good radio has at any gain
MAX_SHARED_PPM, SHARED_SIGMAS = 0.2, 4  # a path that grows by 60 m a second drifts so fast

# An echo later than a training's length is measured as a training of its own: a weaker copy at a
# steady lag. The thresholds are empirical.
COPY_ENERGY = 0.7  # of the training before it, at most
MIN_COPIES, MIN_COPY_SHARE = 3, 0.25  # their count, and their share of the steps
MIN_STEADY_COPIES = 0.8  # share of them at the one lag
MAX_STEPS_AT_LAG = 0.6  # share of all steps: with more, that lag is the period


class Findings(NamedTuple):
    """Times are in samples at the working rate, and carriers in cycles per sample."""

    reference: Reference
    times: np.ndarray  # of the latest trainings
    energies: np.ndarray  # of their taps
    period: float = np.nan
    clock_ppm: float = np.nan
    carrier_range: tuple[float, float] = (0, 0)
    ambiguity: float | None = None  # the step between carriers that fit alike
    tails: float = 1  # as `Estimator` has it, and so the next two
    measures_noise: bool = True
    distortion: float = 0
    likelier_sps: int | None = None
    distortion_db: float = np.nan  # that was modelled and taken out
    clock_error_ppm: float = np.nan
    axis: "FixedAxis | None" = None
    interference: float = 0  # as `Estimator` has it
    neighbours: float = 0  # their power, over the training's
    unheard: int = 0  # transmitters whose slots are empty


def sounder_warnings(found: Findings) -> list[str]:
    """All that apply."""
    tests = wrong_sps, wrong_frame, moving_carrier, long_tails, no_noise, ambiguous_carrier
    others = distortion, late_copy, unshared_clock, uncertain_origin, interference, unheard
    return [doubt for test in (*tests, *others) if (doubt := test(found))]


def wrong_sps(found: Findings) -> Doubt | None:
    if not found.likelier_sps:
        return None
    text = f"the samples fit {found.likelier_sps} samples per symbol, not {found.reference.sps}"
    return Doubt(text, "paths")


def wrong_frame(found: Findings) -> Doubt | None:
    frame, sps = found.reference.frame, found.reference.sps
    if not (frame and np.isfinite(found.period) and np.isnan(found.clock_ppm)):
        return None
    return Doubt(
        f"the trainings come about {found.period / sps:.1f} symbols apart, and do not keep to the "
        f"frame of {frame / sps:g}, so the clock's error is unknown. Check the frame and the "
        "sample rate",
        "clock_ppm",
    )


def moving_carrier(found: Findings) -> Doubt | None:
    (low, high), rate = found.carrier_range, found.reference.rate
    if not (high - low) * found.reference.length > MAX_CARRIER_RANGE_CYCLES:
        return None
    return Doubt(
        f"the carrier ranged from {low * rate:+.0f} to {high * rate:+.0f} Hz, and the mean is "
        "given: it drifts, or there are several senders, whose channels are mixed here. The log "
        "has each estimate's carrier",
        "carrier_offset_hz",
    )


def long_tails(found: Findings) -> Doubt | None:
    if found.tails <= LONG_TAILS:
        return None
    return Doubt(
        "paths between samples have tails that reach beyond the span, so the SNR may read low and "
        "the expected error is rough. Send a shaped pulse at 2 samples per symbol, or give more "
        "precursors and postcursors",
        "snr_db",
        "error_db",
    )


def no_noise(found: Findings) -> Doubt | None:
    if found.measures_noise:
        return None
    return Doubt(
        "the span leaves no samples free of paths and data to measure the noise in, so the SNR is "
        "only a lower bound. Give fewer precursors and postcursors",
        "snr_db",
        "error_db",
    )


def ambiguous_carrier(found: Findings) -> Doubt | None:
    if not found.ambiguity:
        return None
    step = format_hertz(float(f"{found.ambiguity * found.reference.rate:.4g}"))
    return Doubt(
        f"this training cannot tell carriers {step} apart; another would move every path alike. "
        "An m-sequence has no such ambiguity",
        "carrier_offset_hz",
    )


def distortion(found: Findings) -> Doubt | None:
    if found.distortion_db > NOTABLE_DISTORTION_DB:
        return Doubt(
            f"an amplifier distorts the signal, {-found.distortion_db:.0f} dB under it. The false "
            "paths that this makes were taken out, and a true one at the same delay would have "
            "gone with them. Lower the transmitter's gain or amplitude by 3 dB or more",
            "floor_db",
        )
    if not found.distortion:
        return None
    return Doubt(
        f"there are false paths of {10 * np.log10(found.distortion):.0f} dB all over the period, "
        "as an amplifier's distortion makes, so none near that level is listed. Lower the gain of "
        "the transmitter or the receiver",
        "floor_db",
    )


def interference(found: Findings) -> Doubt | None:
    if found.interference:
        return Doubt(
            f"there is interference of {10 * np.log10(found.interference):+.0f} dB that repeats "
            "with the training, as another transmitter's does, or distortion. It counts as noise, "
            "but averaging cannot lower it. So it hides weak paths, and a path 10 dB over the "
            "floor may read 3 dB off. If its training is known, name it with --also",
            "paths",
            "snr_db",
            "floor_db",
        )
    if not found.neighbours:
        return None
    return Doubt(
        f"another transmitter of this standard is heard at {10 * np.log10(found.neighbours):+.0f} "
        "dB. Its training was taken out, but its data is interference",
        "floor_db",
    )


def unheard(found: Findings) -> Doubt | None:
    if not found.unheard:
        return None
    return Doubt(
        f"{found.unheard} of the transmitters cannot be heard, so the others may be numbered "
        "wrongly. The one after the longest silence is taken for the first",
        "transmitters",
    )


def unshared_clock(found: Findings) -> Doubt | None:
    least = max(MAX_SHARED_PPM, SHARED_SIGMAS * found.clock_error_ppm)
    if not (found.axis and abs(found.clock_ppm) > least):
        return None
    return Doubt(
        f"all delays drift by {found.clock_ppm:+.2g} us a second, so the radios do not seem to "
        "share a clock. Check the reference's cables and --clock-source",
        "paths",
    )


def uncertain_origin(found: Findings) -> Doubt | None:
    if not (found.axis and found.axis.doubt):
        return None
    return Doubt(f"the delays may all be off by one amount: {found.axis.doubt}", "paths")


def shifted_antennas(delays_us: list[float], shifts: tuple[float, ...]) -> Doubt | None:
    """`shifts` are those that the standard allows between a transmitter's antennas, in seconds."""
    apart = np.subtract.outer(delays_us, delays_us).ravel() * 1e-6
    seen = [each for each in shifts if (np.abs(apart - each) < min(shifts) / 2).any()]
    if not seen:
        return None
    return Doubt(
        f"two paths are {max(seen) * 1e9:.0f} ns apart. A transmitter with several antennas sends "
        "this training from each with such a cyclic shift, so they may be antennas and not echoes",
        "paths",
        "delay_spread_us",
    )


def late_copy(found: Findings) -> Doubt | None:
    steps = np.diff(found.times)
    lags = steps[found.energies[1:] < COPY_ENERGY * found.energies[:-1]]
    if len(lags) < max(MIN_COPY_SHARE * len(steps), MIN_COPIES):
        return None
    lag, slack = float(np.median(lags)), 2 * found.reference.cell
    of_copies, of_all = (np.mean(np.abs(each - lag) <= slack) for each in (lags, steps))
    if of_copies <= MIN_STEADY_COPIES or of_all >= MAX_STEPS_AT_LAG:
        return None
    return Doubt(
        f"a weaker copy follows each training by {lag / found.reference.rate * 1e6:.4g} us. If "
        "that is an echo, it lies outside the span and was measured as a training of its own, so "
        "the figures here mislead. Send a longer training",
        "paths",
        "delay_spread_us",
    )
