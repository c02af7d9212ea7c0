"""The δ-signed correlator, and the training detector built on it, as functions and as blocks.

Equation numbers are those of Balakrishnan, Sethares and Johnson. The work is done in lib/correlate.
"""

from typing import SupportsInt

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import chanest_python as native
from ..chanest_python import MAX_SPS, MAX_TAPS, Cir
from ..core import checks

CORR_EST_THRESHOLD = 0.9  # the default of digital.corr_est_cc


def delta_correlate(
    received: ArrayLike, training: ArrayLike, delta: float, *, sps: int = 1, relative: bool = False
) -> np.ndarray:
    """Eq. (4) at every lag where the training fits.

    Lag i is the mean over k of conj(sgn training[k]) · sgn_δ received[i + k·sps], with I and Q
    signed apart. The result is real if both inputs are, and has the precision of `received`.

    Args:
        delta: the half-width of the dead zone; 0 gives the signed correlator, (3).
        sps: samples per symbol.
        relative: `delta` is a multiple of λ, the mean magnitude of I and of Q.
    """
    received = checks.numeric("received", received)
    training = checks.finite("training", training)
    sps = checks.whole("sps", sps, 1, MAX_SPS)
    if not delta >= 0:
        raise ValueError(f"delta must be 0 or more, not {delta}")

    single = received.dtype in (np.float32, np.complex64)
    is_complex = np.iscomplexobj(received)
    precision = np.dtype(np.float32 if single else np.float64)
    values = np.ascontiguousarray(received, np.result_type(precision, 1j if is_complex else 1.0))
    values = values.view(precision)
    if relative and (usable := np.abs(values[np.isfinite(values)])).size:
        delta *= usable.mean(dtype=float)
    if not single:  # compare before rounding to the kernel's precision
        values, delta = (values > delta).astype(np.float32) - (values < -delta), 0

    signs = np.sign(training.real.astype(float)) + 1j * np.sign(training.imag.astype(float))
    out, complex_out = native.delta_correlate(values, is_complex, signs, sps, delta)
    if not single:  # the sums are whole numbers, so nothing was lost
        out = np.rint(out.astype(float) * len(training)) / len(training)
    out = out.view(np.result_type(precision, 1j)) if complex_out else out
    return out.astype(np.result_type(out, 1j), copy=False) if np.iscomplexobj(training) else out


def detector_settings(
    training: ArrayLike,
    sps: int = 1,
    delta: float = 0.8,
    relative: bool = True,
    false_alarm: float = 1e-9,
    precursors: int = 0,
    postcursors: int = 0,
    dtype: DTypeLike = complex,
) -> native.DetectorSettings:
    """The detector's checked settings. The arguments are those of `delta_correlator_sink`."""
    return native.DetectorSettings(
        checks.signal("training", training),
        checks.whole("sps", sps, 1, MAX_SPS),
        np.dtype(dtype).kind == "c",
        delta,
        relative,
        false_alarm,
        checks.whole("precursors", precursors, 0, MAX_TAPS * MAX_SPS),
        checks.whole("postcursors", postcursors, 0, MAX_TAPS * MAX_SPS),
    )


def find_training(
    received: ArrayLike,
    training: ArrayLike,
    sample_rate: float = 1,
    *,
    sps: int = 1,
    delta: float = 0.8,
    relative: bool = True,
    false_alarm: float = 1e-9,
    precursors: int = 16,
    postcursors: int = 64,
) -> list[Cir]:
    """What `delta_correlator_sink` would publish for these samples."""
    received = checks.numeric("received", received)
    dtype = np.complex64 if np.iscomplexobj(received) else np.float32
    options = sps, delta, relative, false_alarm, precursors, postcursors, dtype
    detector = native.TrainingDetector(detector_settings(training, *options))
    detector.push(np.ascontiguousarray(received, dtype).view(np.float32))
    detector.flush()
    found = detector.take()
    for estimate in found:
        estimate.set_rate(checks.positive("sample_rate", sample_rate))
    return found


class delta_correlator_sink(native.delta_correlator_sink):
    """Stream in; on port "cir", one message for each training sequence found.

    The taps are eq. (4) around the highest peak, which has delay 0.

    Args:
        training: the known symbols, real or complex.
        sample_rate: in Hz, for the delays and times in the messages.
        sps: samples per symbol.
        delta: the half-width of the dead zone; 0 gives the signed correlator.
        relative: `delta` is a multiple of λ, the mean magnitude nearby.
        false_alarm: the chance that one sample of noise or data gives a message.
        precursors, postcursors: samples to report before and after the peak.
        dtype: `complex` or `float` samples.
    """

    def __init__(
        self,
        training: ArrayLike,
        sample_rate: float = 1,
        *,
        sps: int = 1,
        delta: float = 0.8,
        relative: bool = True,
        false_alarm: float = 1e-9,
        precursors: int = 16,
        postcursors: int = 64,
        dtype: DTypeLike = complex,
    ) -> None:
        options = sps, delta, relative, false_alarm, precursors, postcursors, dtype
        super().__init__(detector_settings(training, *options), sample_rate)


class delta_corr_est(native.delta_corr_est):
    """Stands in for `digital.corr_est_cc`: the same delay, tags and optional second output.

    Args:
        symbols: the training, modulated to the stream's rate as for `corr_est_cc`.
        sps: samples per symbol.
        mark_delay: samples from "corr_start" to the other tags.
        threshold: with no method, the chance that one sample of noise or data is tagged (1e-9).
            With one, what it means to `corr_est_cc` (0.9).
        threshold_method: `digital.THRESHOLD_ABSOLUTE` or `digital.THRESHOLD_DYNAMIC`, or the word
            "absolute" or "dynamic".
        max_offset: of each burst's carrier, as a share of the symbol rate. Above 0 it adds a
            "freq_est" tag, in radians per sample. The work grows with it and with the symbols.
        modulated: if False, `symbols` holds one value per symbol, and `sps` must be whole.
        delta, relative, dtype: as for `delta_correlator_sink`.
    """

    def __init__(
        self,
        symbols: ArrayLike,
        sps: float = 1,
        mark_delay: int = 0,
        threshold: float | None = None,
        threshold_method: SupportsInt | str | None = None,
        *,
        max_offset: float = 0,
        modulated: bool = True,
        delta: float = 0.8,
        relative: bool = True,
        dtype: DTypeLike = complex,
    ) -> None:
        checks.positive("sps", sps)
        stride = 1 if modulated else checks.whole("sps", sps, 1, MAX_SPS)
        settings = detector_settings(symbols, stride, delta, relative, dtype=dtype)
        settings.max_offset = checks.within("max_offset", max_offset, 0, min(sps, 1) / 2) / sps
        if threshold_method is not None:
            settings.rule = _rule(threshold_method)
            settings.threshold = CORR_EST_THRESHOLD if threshold is None else threshold
        elif threshold is not None:
            name = "threshold, a false-alarm probability unless a threshold_method is given,"
            settings.false_alarm = checks.within(name, threshold, 1e-30, 0.1)
        super().__init__(settings, checks.whole("mark_delay", mark_delay, 0, 2**30))


def _rule(method: SupportsInt | str) -> native.ThresholdRule:
    stock = {0: "dynamic", 1: "absolute"}  # the values of gr::digital::tm_type
    name = method.lower() if isinstance(method, str) else stock.get(int(method), str(method))
    return getattr(native.ThresholdRule, checks.one_of("threshold_method", name, stock.values()))
