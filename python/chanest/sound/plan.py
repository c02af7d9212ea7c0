"""What a sounder knows before the first sample: the training, the rates, the band and the span."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..chanest_python import MAX_SPS, MAX_TAPS
from ..core import checks
from ..core.spectrum import bin_frequencies
from ..estimate.band import ROLLOFF, TrainingBand, training_band
from ..estimate.model import MAX_MATRIX, Model
from ..io.arrays import split_name
from ..io.training_file import read_training
from ..io.units import format_hertz
from ..signals.presets import Preset, preset
from ..signals.pulses import Pulse

Training = str | PathLike[str] | Preset | ArrayLike

# The carrier is looked for within the wider of the first two. The search's cost grows with it.
MAX_OFFSET = 0.05  # of the symbol rate
MAX_CRYSTAL_ERROR = 60e-6  # of the tuned frequency: an RTL-SDR with no TCXO
OFFSET_LIMIT = 0.45  # cycles per sample: short of the Nyquist frequency

DEFAULT_SPAN_CELLS = 64  # that the default span of a narrow training should hold
MAX_NATIVE_SPS = 4  # a whole number of samples per symbol up to this is not resampled
RESAMPLED_SPS = 2  # the least whole number that holds any roll-off
TYPED_RATE_ERROR = 1e-7  # relative: a rate typed to eight digits is the one that is meant
PREPARED_RATE_ERROR = 1e-4  # relative: samples this near to the symbol rate were resampled to it

# A long training that repeats itself is taken for a loop of its first period.
MIN_LOOP_SYMBOLS, MIN_LOOP_PERIOD = 1024, 16  # a shorter one may be a preamble with repeats
LOOP_TOLERANCE = 1e-3  # of the peak, between periods: above the rounding of 16 bits


@dataclass(frozen=True)
class Plan:
    """Lengths are in samples at the working rate, and frequencies in cycles per sample."""

    preset: Preset
    rate: float  # the working rate, in Hz
    sps: int
    band: TrainingBand  # of the symbols
    pulse: Pulse | None  # None if unknown
    centre: float  # of the received band
    width: float  # of that band: the rate of `pulse`
    frame: float | None  # from one training to the next, if that is stated
    rotation: float  # by which the tuner shifts the samples up, as the preset expects
    widest_offset: float  # of the carrier, that is searched
    span_is_given: bool

    @property
    def length(self) -> int:
        return self.preset.training.shape[-1] * self.sps

    @property
    def taps(self) -> int:
        return (self.preset.precursors + self.preset.postcursors + 1) * self.sps

    @property
    def cursor(self) -> int:
        """The tap of delay 0."""
        return self.preset.precursors * self.sps

    @property
    def cell(self) -> float:
        """The delay resolution."""
        return 1 / self.width

    @property
    def senders(self) -> list[np.ndarray]:
        """The trainings of each transmitter that there may be. One that alternates has several."""
        rows = np.atleast_2d(self.preset.training)
        alternates = np.count_nonzero(self.preset.common) > rows.shape[1] / 2
        return [rows] if alternates else [row[None] for row in rows]

    def model(self, training: np.ndarray) -> Model:
        known = self.preset
        return Model(
            training, known.precursors, known.postcursors, None, known.symbol_energy, known.mean
        )

    def upsampled(self, symbols: np.ndarray) -> np.ndarray:
        """At the working rate, with zeros between them."""
        return np.kron(symbols, np.arange(self.sps) == 0)

    def from_centre(self, size: int) -> np.ndarray:
        """Each bin's frequency in a transform of this size, from the centre and in widths."""
        return bin_frequencies(size, self.centre) / self.width

    def band_window(self, size: int) -> np.ndarray:
        """Hann's window across the band, which hides what the pulse does at its edges."""
        return np.cos(np.pi * np.clip(self.from_centre(size), -0.5, 0.5)).astype(np.float32) ** 2

    def with_span(self, precursors: int, postcursors: int) -> "Plan":
        return replace(
            self, preset=replace(self.preset, precursors=precursors, postcursors=postcursors)
        )


def training_file(training: Training) -> Path | None:
    """The file, if that is what is meant and not a name."""
    if not isinstance(training, str | PathLike):
        return None
    path, _ = split_name(Path(training))
    has_ending = bool(path.suffix) and not path.suffix[1:].isdigit()  # as chirp500:0.5 has not
    return path if path.is_file() or has_ending or len(path.parts) > 1 else None


def load_training(training: Training) -> Preset:
    if isinstance(training, Preset):
        return training
    if isinstance(training, str | PathLike):
        is_file = training_file(training)
        return Preset.of(read_training(training)) if is_file else preset(str(training))
    return Preset.of(checks.signal("training", training, (1, 2)))


def make_plan(
    training: Training,
    sample_rate: float,
    *,
    sps: int | None = None,
    symbol_rate: float | None = None,
    pulse: str | None = None,
    frame: float | None = None,
    precursors: int | None = None,
    postcursors: int | None = None,
    frequency: float | None = None,
    is_raw: bool = False,
) -> Plan:
    """The arguments are those of `Sounder`. With `is_raw`, the samples are surely a radio's."""
    known, band = _preset_and_band(training, may_be_loop=frame is None)
    spans = {"precursors": precursors, "postcursors": postcursors}
    known = replace(known, **{name: span for name, span in spans.items() if span is not None})  # type: ignore[arg-type]

    is_prepared = not is_raw and _is_prepared(known, sample_rate, sps, symbol_rate)
    if known.symbol_rate and not is_prepared:
        sps, rate = _standard_sampling(known, sample_rate, sps, symbol_rate)
        pulse = pulse or known.shaping
    else:
        sps, rate = _sampling(sample_rate, sps, symbol_rate)
    if abs(rate / sample_rate - 1) < TYPED_RATE_ERROR:
        rate = sample_rate

    symbols = known.training.shape[-1]
    frame = known.frame if frame is None else checks.within("frame", frame, symbols, 2**40)
    widest = max(MAX_OFFSET / sps, MAX_CRYSTAL_ERROR * abs(frequency or 0) / rate)
    width = band.pulse_rate * known.shaping_rate / sps
    plan = Plan(
        preset=known,
        rate=rate,
        sps=sps,
        band=band,
        pulse=_pulse_in_taps(pulse, band, width, sample_rate / rate),
        centre=(band.centre + known.rotation) / sps,
        width=width,
        frame=frame and frame * sps,
        rotation=0 if is_prepared else known.rotation / sps,
        widest_offset=min(widest, OFFSET_LIMIT),
        span_is_given=precursors is not None or postcursors is not None,
    )
    plan.model(plan.senders[0][0])  # which checks the span
    return plan


def _preset_and_band(training: Training, may_be_loop: bool) -> tuple[Preset, TrainingBand]:
    known = load_training(training)
    is_named = isinstance(training, Preset | str) and not training_file(training)
    if may_be_loop and not is_named:
        known = Preset.of(_first_period(known.training))
    band = TrainingBand() if known.rotation else training_band(np.atleast_2d(known.training)[0])
    if band.is_partial and not known.symbol_rate:
        known = _wide_enough(known, band)
    return known, band


def _is_prepared(known: Preset, rate: float, sps: int | None, symbol_rate: float | None) -> bool:
    """Whether the samples were already brought to the preset's own rate and rotation."""
    is_symbol_rate = abs(rate / (known.symbol_rate or 1) - 1) < PREPARED_RATE_ERROR
    return bool(known.rotation and (sps or symbol_rate or rate < known.bandwidth or is_symbol_rate))


def _standard_sampling(
    known: Preset, rate: float, sps: int | None, symbol_rate: float | None
) -> tuple[int, float]:
    """As `_sampling`, for a preset that has a symbol rate of its own."""
    assert known.symbol_rate
    symbol_rate = symbol_rate or known.symbol_rate
    least = known.bandwidth * symbol_rate / known.symbol_rate
    if rate < least:
        raise ValueError(
            f"the sample rate must be at least {format_hertz(least, 'S/s')} for this training, "
            f"not {format_hertz(rate, 'S/s')}"
        )
    sps = checks.whole("sps", known.sps if sps is None else sps, 1, MAX_SPS)
    return sps, sps * checks.positive("symbol_rate", symbol_rate)


def _sampling(rate: float, sps: int | None, symbol_rate: float | None) -> tuple[int, float]:
    """The samples per symbol to work at, and the rate that gives them."""
    sps = None if sps is None else checks.whole("sps", sps, 1, MAX_SPS)
    if symbol_rate is None:
        return sps or 1, rate
    ratio = rate / checks.positive("symbol_rate", symbol_rate)
    checks.within("the samples per symbol that the symbol rate gives", ratio, 1, 1e4)
    if sps is None and abs(ratio - round(ratio)) < 1e-9 and ratio <= MAX_NATIVE_SPS:
        return round(ratio), rate
    sps = sps or RESAMPLED_SPS
    return sps, sps * symbol_rate


def _pulse_in_taps(name: str | None, band: TrainingBand, width: float, step: float) -> Pulse | None:
    """What one path looks like in the taps, if the samples hold all of the named pulse."""
    pulse = Pulse.named(name) if name else None
    if pulse is None or pulse.kind == "rect":  # whose shape is set by the receiver's filter
        return None
    if band.is_partial:  # the training holds the pulse already; the radios are said to be flat
        return Pulse("rc", ROLLOFF)
    if pulse.kind == "rrc" and (1 + pulse.rolloff) * width > max(min(step, 1), width):
        raise ValueError(
            f"the pulse {name} needs at least {1 + pulse.rolloff:g} samples per symbol; "
            "give sps or the symbol rate"
        )
    return pulse


def _first_period(training: np.ndarray) -> np.ndarray:
    length, slack = training.shape[-1], LOOP_TOLERANCE * np.abs(training).max()
    if training.ndim == 1 and length >= MIN_LOOP_SYMBOLS:
        for period in range(MIN_LOOP_PERIOD, length // 2 + 1):
            if (
                length % period == 0
                and np.abs(training[period:] - training[:-period]).max() < slack
            ):
                return training[:period]
    return training


def _wide_enough(known: Preset, band: TrainingBand) -> Preset:
    """With a default span that suits the band, where that is narrow. A quarter is precursors."""
    symbols = known.training.shape[-1]
    if (known.precursors, known.postcursors) != _span_of(Preset.of(known.training)):
        return known
    most = min(symbols // 4, MAX_TAPS // 2, MAX_MATRIX // (symbols + MAX_TAPS))
    taps = max(min(int(DEFAULT_SPAN_CELLS / band.width), most), sum(_span_of(known)) + 1)
    return replace(known, precursors=taps // 4, postcursors=taps - 1 - taps // 4)


def _span_of(known: Preset) -> tuple[int, int]:
    return known.precursors, known.postcursors
