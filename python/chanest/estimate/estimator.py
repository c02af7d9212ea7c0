"""The paper's estimators, (36), (37), (49), (52) and Algorithm 1, as functions and a block."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from .. import chanest_python as native
from ..chanest_python import MAX_ANTENNAS, Cir
from ..core import checks
from ..signals.presets import band_of_pulse
from .model import Model

METHODS: tuple[str, ...] = ("correlation", "ls", "ablue", "blue")


@lru_cache(maxsize=16)
def window_estimator(
    model: Model, method: str, snr_db: float = 20, joined: int = 1, iterations: int = 3
) -> native.WindowEstimator:
    """The kernel for a method. `joined` is the number of antennas if estimated jointly, or 1."""
    from .blue import IterativeBlue  # here, so that importing the module does not load SciPy
    from .stored import stored_estimator

    checks.one_of("method", method, METHODS)
    checks.within("snr_db", snr_db, -50, 200)
    if method != "blue":
        return stored_estimator(model, method, snr_db, joined)
    solve = IterativeBlue(model, snr_db, checks.whole("iterations", iterations, 1, 100), joined > 1)
    return native.PythonEstimator(model.symbols, model.precursors, model.postcursors, solve)


def seldom_used_estimator(model: Model, method: str, snr_db: float) -> native.WindowEstimator:
    """For a receiver that needs only taps, and only to acquire: it spares a-BLUE's design."""
    from .blue import solved_ablue

    if method != "ablue":
        return window_estimator(model, method, snr_db)
    solve = partial(solved_ablue, model, snr_db)
    return native.PythonEstimator(model.symbols, model.precursors, model.postcursors, solve)


def joined_antennas(antennas: int, method: str, joint: bool | None = None) -> int:
    return antennas if (method == "blue" if joint is None else joint) else 1


def estimate_cir(
    received: ArrayLike,
    training: ArrayLike,
    precursors: int,
    postcursors: int,
    method: str = "ablue",
    pulse: ArrayLike | None = None,
    symbol_energy: float | None = None,
    snr_db: float = 20,
    *,
    mean: complex = 0,
    joint: bool | None = None,
    iterations: int = 3,
    symbol_rate: float = 1,
) -> Cir:
    """`estimate_channel`, with the delays, SNR and expected error that go with the taps."""
    model = Model(training, precursors, postcursors, pulse, symbol_energy, mean)
    windows = np.atleast_2d(checks.finite("received", received, (1, 2)))
    antennas = checks.whole("the number of antennas (rows)", len(windows), 1, MAX_ANTENNAS)
    if windows.shape[1] != model.window:
        raise ValueError(
            f"received must hold y[-precursors : N + postcursors], {model.window} samples an "
            f"antenna, not {windows.shape[1]}"
        )
    kernel = window_estimator(
        model, method, snr_db, joined_antennas(antennas, method, joint), iterations
    )
    estimate = kernel.estimate(windows)
    estimate.set_rate(checks.positive("symbol_rate", symbol_rate))
    return estimate


def estimate_channel(
    received: ArrayLike,
    training: ArrayLike,
    precursors: int,
    postcursors: int,
    method: str = "ablue",
    pulse: ArrayLike | None = None,
    symbol_energy: float | None = None,
    snr_db: float = 20,
    *,
    mean: complex = 0,
    joint: bool | None = None,
    iterations: int = 3,
) -> np.ndarray:
    """Estimate h[-precursors] to h[postcursors] from one training sequence amid unknown data.

    Args:
        received: y[-precursors : N + postcursors] behind the matched filter, one sample a
            symbol; or one such row per antenna, which gives one row of taps per antenna.
        training: the N known symbols.
        precursors, postcursors: the taps before and after the one at delay 0.
        method: "correlation" (36), "ls" (37), "ablue" (52) or "blue" (Algorithm 1).
        pulse: the composite pulse p, centred; a unit impulse if None.
        symbol_energy: the data's variance; the training's mean power if None.
        snr_db: the SNR that a-BLUE assumes, (46).
        mean: a known offset on every symbol, training and data, such as ATSC's pilot.
        joint: estimate the antennas together. By default BLUE does, as in Algorithm 1, and
            a-BLUE does not, as the paper advises; True gives its joint form, (49).
        iterations: of BLUE.
    """
    known = training, precursors, postcursors, method, pulse, symbol_energy, snr_db
    taps = estimate_cir(received, *known, mean=mean, joint=joint, iterations=iterations).taps
    return taps if np.ndim(received) == 2 else taps[0]


class channel_estimator(native.channel_estimator):
    """One stream per antenna in; on port "cir", an estimate for each tag on the first stream.

    Args:
        training: the known symbols; or one row for each training that may have been sent, of
            which the best fit is reported.
        sample_rate: in Hz, for the delays and times in the messages.
        sps: samples per symbol; the taps are a sample apart.
        tag: the key of the tags that mark a training.
        tag_lead: samples from the tag to the training's first symbol. By default 1 for
            "corr_start", which GNU Radio puts on the sample before, and 0 for other keys.

    The other arguments are those of `estimate_channel`.
    """

    def __init__(
        self,
        training: ArrayLike,
        precursors: int,
        postcursors: int,
        method: str = "ablue",
        pulse: ArrayLike | None = None,
        symbol_energy: float | None = None,
        snr_db: float = 20,
        *,
        sample_rate: float = 1,
        sps: int = 1,
        antennas: int = 1,
        tag: str = "corr_start",
        tag_lead: int | None = None,
        mean: complex = 0,
        joint: bool | None = None,
        iterations: int = 3,
    ) -> None:
        antennas = checks.whole("antennas", antennas, 1, MAX_ANTENNAS)
        sps = checks.whole("sps", sps, 1, native.MAX_SPS)
        kernels = [
            window_estimator(
                Model(row, precursors, postcursors, pulse, symbol_energy, mean),
                method,
                snr_db,
                joined_antennas(antennas, method, joint),
                iterations,
            )
            for row in np.atleast_2d(checks.finite("training", training, (1, 2)))
        ]
        lead = int(tag == "corr_start") if tag_lead is None else tag_lead
        band = band_of_pulse(np.asarray([1] if pulse is None else pulse), sps)
        super().__init__(kernels, sample_rate, antennas, sps, tag, lead, *band)
