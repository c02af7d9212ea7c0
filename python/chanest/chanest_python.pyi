"""Types of the C++ kernels and blocks. A test holds this file and bindings/ together.

Samples for several antennas are one row per antenna. `push` takes the next samples, `flush` ends a
run of them, and `take` returns the results so far.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, TypeVar, overload

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

_Pmt: TypeAlias = Any  # GNU Radio carries no types
_Samples: TypeAlias = NDArray[np.complex64]
_Number = TypeVar("_Number", bound=np.generic)
# Each segment's first sample and its count, then all their correlations.
_Segments: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64], _Samples]

# Core

version: str
MAX_TRAINING: int
MAX_TAPS: int
MAX_ANTENNAS: int
MAX_SPS: int

def vector_targets() -> list[str]:
    """Returns the instruction sets that this processor can run, best first."""

def vector_target() -> str:
    """Returns the name of the instruction set that the kernels use."""

def set_vector_target(name: str) -> None:
    """Run the kernels on the instruction set `name`, one of `vector_targets()`."""

class Cir:
    """One estimate of a channel impulse response. Its fields are those of the CIR log.

    Args:
        taps: one row of complex taps, or one such row per antenna.
        first_delay: the delay of the first tap, in seconds.
        spacing: the delay from one tap to the next, in seconds.
        sample: the sample at which the training arrives through a path of delay 0.
        fraction: the fraction of a sample to add to `sample`.
        time: the time of that sample as (seconds, fraction), or None if unknown.
        method: the name of the estimator that made the taps.
        snr_db: the signal's power over the noise, in dB; NaN if unknown.
        error_db: the expected error energy over the channel's energy, in dB; NaN if unknown.
        sample_rate: the rate of the stream that `sample` counts, in Hz.
    """

    first_delay: float
    """The delay of the first tap, in seconds."""
    spacing: float
    """The delay from one tap to the next, in seconds."""
    sample: int
    """The sample at which the training arrives through a path of delay 0."""
    fraction: float
    """The fraction of a sample to add to `sample`."""
    time: tuple[int, float] | None
    """The time of that sample as (seconds, fraction), or None if unknown."""
    method: str
    """The name of the estimator that made the taps."""
    snr_db: float
    """The signal's power over the noise, in dB; NaN if unknown."""
    error_db: float
    """The expected error energy over the channel's energy, in dB."""
    sample_rate: float
    """The rate of the stream that `sample` counts, in Hz."""
    pulse: str
    """The name of one path's shape in the taps; empty if unknown."""
    bandwidth: float
    """The width of the measured band in Hz, which is the pulse's symbol rate."""
    band_centre: float
    """The centre of the measured band, in Hz."""
    duration: float
    """The length of the signal that the estimate was made from, in seconds."""
    carrier_hz: float
    """The carrier offset that was removed, in Hz."""
    level_dbfs: float
    """The training's received power, in dB relative to full scale."""
    gain_db: float
    """The channel's power relative to a calibration, in dB."""
    spur_db: float
    """Errors that averaging cannot remove, in dB relative to the strongest path."""
    outside_db: float
    """An echo beyond the taps, in dB relative to the strongest path."""
    outside_delay: float
    """The delay of the echo beyond the taps, in seconds."""
    frequency: float
    """The frequency to which the radio was tuned, in Hz; NaN if unknown."""
    transmitter: int
    """The number of the transmitter whose channel this is, from 0."""
    epoch: int
    """The number of the delay axis, which estimates of one epoch share."""
    slips: int
    """The number of jumps in timing so far that no tag announced."""
    clock_ppm: float
    """The clock's error in ppm, positive if the receiver's clock is fast."""
    distortion_db: float
    """What the transmitter's nonlinearity adds, in dB relative to the signal."""
    inverted: bool
    """Whether I and Q were swapped, which was then undone."""
    shared_clock: bool
    """Whether nothing was tracked, so that delay and phase are the channel's own."""
    def __init__(
        self,
        taps: ArrayLike,
        first_delay: float = 0.0,
        spacing: float = 1.0,
        sample: int = 0,
        fraction: float = 0.0,
        time: tuple[int, float] | None = None,
        method: str = "",
        snr_db: float = ...,
        error_db: float = ...,
        sample_rate: float = 1.0,
    ) -> None: ...
    @property
    def taps(self) -> _Samples:
        """A copy of the complex taps, as antennas by taps."""
    @taps.setter
    def taps(self, taps: ArrayLike) -> None: ...
    @property
    def variance(self) -> NDArray[np.float32]:
        """The variance of each tap's random error; empty if unknown."""
    @variance.setter
    def variance(self, variance: ArrayLike) -> None: ...
    @property
    def delays(self) -> NDArray[np.float64]:
        """The delay of each tap, in seconds."""
    def set_rate(self, rate: float) -> None:
        """Turn delays in samples into seconds, for a sample `rate` in Hz."""
    def to_pdu(self) -> _Pmt:
        """Returns the estimate as the message that a "cir" port carries."""
    @staticmethod
    def from_pdu(pdu: _Pmt) -> Cir:
        """Returns the estimate in `pdu`, a message from a "cir" port."""

def powers_of(values: NDArray[Any], /) -> NDArray[Any]: ...
def estimates_of(records: NDArray[np.void], /) -> list[Cir]: ...
def records_from(
    estimates: Sequence[Cir], blank: Callable[[int, int, int], NDArray[np.void]], /
) -> NDArray[np.void]: ...

class stream_block(gr.block):
    """The base of every C++ block."""

    def set_live(self, live: bool) -> None:
        """If `live`, drop messages that a slow subscriber cannot take; else wait."""
    def dropped_messages(self) -> int:
        """Returns the number of messages dropped for a slow subscriber."""
    def gaps(self) -> int:
        """Returns the number of gaps that rx_time and rx_rate tags have shown."""
    def tagged_rate(self) -> float:
        """Returns the rate in the input's last rx_rate tag, in Hz; 0 if none."""

class Stream:
    is_live: bool
    frequency: float
    time: tuple[int, float] | None

class python_block(stream_block):
    def __init__(
        self,
        name: str,
        antennas: int,
        sample_rate: float,
        batch: int,
        process: Callable[[_Samples, bool, Stream], tuple[Any, Any, Any]],
        output_rate: float,
        /,
    ) -> None: ...

# Tuning. Phases are in cycles, and frequencies in cycles per sample.

def cut_windows(
    samples: ArrayLike,
    dc: complex,
    dc_frequency: float,
    starts: ArrayLike,
    phases: ArrayLike,
    frequencies: ArrayLike,
    length: int,
    fold: bool,
    correlator: PeriodicCorrelator | None = None,
) -> _Samples: ...

class SampleReader:
    def __init__(self, pass_edge: float, stop_edge: float) -> None: ...
    @property
    def reach(self) -> int: ...
    def read(
        self,
        samples: ArrayLike,
        position: float,
        step: float,
        phase: float,
        frequency: float,
        count: int,
        /,
    ) -> _Samples: ...

class Resampler:
    @overload
    def __init__(self, step: float, frequency: float = 0.0, passband: float = 0.9) -> None: ...
    @overload
    def __init__(
        self, step: float, frequency: float, pass_edge: float, stop_edge: float
    ) -> None: ...
    def process(self, samples: ArrayLike, last: bool = False) -> _Samples: ...

# The δ-signed correlator. `values` are real samples, or I and Q interleaved.

def delta_correlate(
    values: ArrayLike, complex_samples: bool, training: ArrayLike, sps: int, delta: float, /
) -> tuple[NDArray[np.float32], bool]: ...

class ThresholdRule:
    false_alarm: ClassVar[ThresholdRule]
    absolute: ClassVar[ThresholdRule]
    dynamic: ClassVar[ThresholdRule]
    def __init__(self, value: int) -> None: ...
    @property
    def name(self) -> str: ...
    @property
    def value(self) -> int: ...

class DetectorSettings:
    false_alarm: float
    rule: ThresholdRule
    threshold: float
    max_offset: float
    def __init__(
        self,
        training: ArrayLike,
        sps: int = 1,
        complex_samples: bool = True,
        delta: float = 0.8,
        relative: bool = True,
        false_alarm: float = 1e-9,
        precursors: int = 0,
        postcursors: int = 0,
    ) -> None: ...

class TrainingDetector:
    def __init__(self, settings: DetectorSettings, /) -> None: ...
    def push(self, values: ArrayLike, /) -> None: ...
    def flush(self) -> None: ...
    def take(self) -> list[Cir]: ...
    def settled(self) -> int: ...

class delta_correlator_sink(stream_block):
    def __init__(self, settings: DetectorSettings, sample_rate: float, /) -> None: ...
    def set_delta(self, delta: float) -> None:
        """Set `delta`, the half-width of the dead zone."""
    def set_false_alarm(self, probability: float) -> None:
        """Set the `probability` of a false detection per sample."""

class delta_corr_est(stream_block):
    def __init__(self, settings: DetectorSettings, mark_delay: int, /) -> None: ...
    def set_delta(self, delta: float) -> None:
        """Set `delta`, the half-width of the dead zone."""
    def threshold(self) -> float:
        """Returns the present threshold."""
    def mark_delay(self) -> int:
        """Returns the number of samples from "corr_start" to the other tags."""
    def symbols(self) -> list[complex]:
        """Returns the training, as it was given."""
    def set_symbols(self, symbols: ArrayLike) -> None:
        """Look for the training `symbols` from now on."""
    def set_threshold(self, threshold: float) -> None:
        """Set `threshold`, which has the meaning that it had at construction."""
    def set_mark_delay(self, mark_delay: int) -> None:
        """Set `mark_delay`, the samples from "corr_start" to the other tags."""

# Estimators with a training

class WindowEstimator:
    def estimate(self, windows: ArrayLike) -> Cir: ...

class PythonEstimator(WindowEstimator):
    def __init__(
        self, symbols: int, precursors: int, postcursors: int, solve: Callable[[_Samples], Cir], /
    ) -> None: ...

class StoredMatrix:
    def __init__(self, weights: ArrayLike, leakage: ArrayLike, noise_gain: float, /) -> None: ...

class StoredEstimator(WindowEstimator):
    def __init__(
        self,
        training: ArrayLike,
        precursors: int,
        postcursors: int,
        symbol_energy: float,
        method: str,
        each: StoredMatrix,
        mean: StoredMatrix | None,
        /,
    ) -> None: ...

class NoiseMeter:
    def __init__(self, training: ArrayLike, taps: int, /) -> None: ...
    def measure(self, window: ArrayLike, taps: ArrayLike, /) -> float: ...

class PeriodicCorrelator:
    def __init__(self, reference: ArrayLike, lags: int, /) -> None: ...
    def correlate(self, periods: ArrayLike, /) -> _Samples: ...

def channel_energy(estimated: float, error: float, taps: int, /) -> float: ...
def schur_cholesky(generators: ArrayLike, bands: int, /) -> NDArray[np.complex128]: ...

class TriggeredEstimator:
    def __init__(
        self, estimators: Sequence[WindowEstimator], antennas: int, sps: int, lookback: int
    ) -> None: ...
    def trigger(self, sample: int, /) -> None: ...
    def push(self, samples: ArrayLike, /) -> None: ...
    def flush(self) -> None: ...
    def take(self) -> list[Cir]: ...

class channel_estimator(stream_block):
    def __init__(
        self,
        estimators: Sequence[WindowEstimator],
        sample_rate: float,
        antennas: int,
        sps: int,
        tag: str,
        tag_lead: int,
        pulse: str,
        bandwidth: float,
        band_centre: float,
        /,
    ) -> None: ...

# Equalisers

class equalizer_filter(stream_block):
    def __init__(self, antennas: int, sps: int) -> None: ...
    def set_designer(self, design: Callable[[object], object]) -> None: ...

class PacketSettings:
    def __init__(
        self,
        training: ArrayLike,
        points: ArrayLike,
        payload: int,
        estimator: WindowEstimator,
        sps: float,
        sample_rate: float,
        max_offset: float,
        feedback: bool,
        loop_bandwidth: float,
        false_alarm: float,
        least_fit: float,
    ) -> None: ...

def receive_packets(
    settings: PacketSettings, samples: ArrayLike
) -> list[tuple[np.ndarray, float, Cir]]: ...

class packet_equalizer(stream_block):
    def __init__(self, settings: PacketSettings) -> None: ...
    def set_feedback(self, feedback: bool) -> None:
        """Turn decision `feedback` on or off, from the next packet on."""
    def set_loop_bandwidth(self, loop_bandwidth: float) -> None:
        """Set the carrier loop's `loop_bandwidth`, in radians per symbol."""

class MultipathBranch:
    def __init__(
        self,
        taps: ArrayLike,
        first_lag: int,
        gains: ArrayLike,
        doppler: float,
        shifts: ArrayLike,
        phases: ArrayLike,
        fading_step: int,
    ) -> None: ...

class period_source(gr.sync_block):
    def __init__(self, period: ArrayLike) -> None: ...
    def set_period(self, period: ArrayLike) -> None: ...

class multipath_filter(gr.sync_block):
    def __init__(self, antennas: int) -> None: ...
    def set_branches(self, branches: list[MultipathBranch]) -> None: ...

def run_decision_loop(
    symbols: ArrayLike,
    i_levels: int,
    q_levels: int,
    is_real: bool,
    natural_frequency: float,
    frequency: float,
    /,
) -> _Samples: ...
def viterbi_equalize(
    matched: ArrayLike, known: ArrayLike, correlation: ArrayLike, /
) -> NDArray[np.float32]: ...

# Cyclostationarity

class CyclicSettings:
    def __init__(
        self,
        cycles: ArrayLike,
        max_lag: int,
        segment: int,
        averaging: float = 1.0,
        first_sample: int = 0,
    ) -> None: ...

class CyclicCorrelator:
    def __init__(self, settings: CyclicSettings, /) -> None: ...
    def push(self, samples: ArrayLike, /) -> None: ...
    def flush(self) -> None: ...
    def take(self) -> _Segments: ...

class cyclic_correlator(stream_block):
    def __init__(self, settings: CyclicSettings, /) -> None: ...

class blind_identifier(stream_block):
    def __init__(
        self,
        settings: CyclicSettings,
        batch: int,
        sample_rate: float,
        solve: Callable[[_Segments, bool], tuple[Cir | None, _Pmt]],
        /,
    ) -> None: ...

class cyclic_modulation(stream_block):
    def __init__(self, alpha: float, gamma: float, origin: float, inverse: bool, /) -> None: ...
    def set_gamma(self, gamma: float) -> None:
        """Set `gamma`, the depth of the modulation, from 0 to 0.999."""

class block_repetition(stream_block):
    def __init__(self, block_length: int, origin: int, inverse: bool, /) -> None: ...

# The Haar transform

class HaarSettings:
    def __init__(
        self,
        size: int,
        chip_order: bool,
        orthonormal: bool,
        inverse: bool,
        word_bits: int,
        saturate: bool,
        tag: str,
        /,
    ) -> None: ...

def haar_chip_order(size: int) -> NDArray[np.int32]:
    """Returns the natural index of each of `size` coefficients, in chip order."""

def haar_transform(values: NDArray[_Number], settings: HaarSettings) -> NDArray[_Number]: ...

class _Datapath:
    def __init__(self, size: int, word_bits: int, saturate: bool, largest: int, /) -> None: ...
    def clock(self, coefficient: Any, /) -> tuple[int, bool, Any]:
        """The operation done, whether the coefficient was taken, and the sample or None."""
    def set_size(self, size: int, /) -> None: ...
    def registers(self) -> list[Any]: ...
    def waiting(self) -> int: ...
    def overflows(self) -> int: ...

class IntegerDatapath(_Datapath): ...
class FloatDatapath(_Datapath): ...

class _HaarBlock(stream_block):
    def __init__(self, settings: HaarSettings, /) -> None: ...
    def set_size(self, size: int) -> None: ...
    def overflows(self) -> int: ...
    def incomplete_transforms(self) -> int: ...

class haar_int16(_HaarBlock): ...
class haar_int32(_HaarBlock): ...
class haar_int16_rounded(_HaarBlock): ...
class haar_int32_rounded(_HaarBlock): ...
class haar_float32(_HaarBlock): ...
class haar_complex64(_HaarBlock): ...

# ATSC

ATSC_PRECURSORS: int
ATSC_POSTCURSORS: int
ATSC_WHOLE_PRECURSORS: int
ATSC_THRESHOLD_DB: float

class AtscSettings:
    def __init__(
        self,
        sample_rate: float,
        offset: float,
        antennas: int,
        refine: bool,
        segments: bool,
        field_syncs: Sequence[ArrayLike],
        estimators: Sequence[WindowEstimator],
        whole_span: bool,
        /,
    ) -> None: ...

class AtscReceiver:
    def __init__(self, settings: AtscSettings, /) -> None: ...
    def push(self, samples: ArrayLike) -> None:
        """Process the next row of `samples`, or one such row per antenna."""
    def set_live(self, live: bool) -> None:
        """If `live`, do less for each field whenever the work falls behind."""
    def flush(self) -> None:
        """End a run of contiguous samples, and decode what is left of it."""
    def take(self) -> tuple[bytes, list[Cir]]:
        """Returns the new transport stream as bytes, and a list of the new CIRs."""
    def status(self) -> _Pmt: ...

class atsc_receiver(stream_block):
    def __init__(self, settings: AtscSettings, /) -> None: ...
    def set_offset(self, offset: float) -> None:
        """Start anew on the channel whose centre lies at `offset`, in Hz."""
    def status(self) -> _Pmt: ...

# GSM

GSM_REACH: int

class GsmSettings:
    def __init__(
        self,
        sample_rate: float,
        offset: float,
        antennas: int,
        refine: bool,
        estimators: Sequence[WindowEstimator],
        trainings: Sequence[ArrayLike],
        /,
    ) -> None: ...

class GsmBurst:
    @property
    def frame(self) -> int: ...
    @property
    def slot(self) -> int: ...
    @property
    def snr_db(self) -> float: ...
    @property
    def is_8psk(self) -> bool:
        """An EDGE burst, whose bits mean nothing."""
    @property
    def kind(self) -> int:
        """As in GSMTAP: 1 frequency correction, 3 synchronisation, 6 normal, 7 dummy."""
    @property
    def bits(self) -> NDArray[np.uint8]: ...
    def to_pdu(self, arfcn: int = 0) -> _Pmt: ...
    def to_bytes(self, arfcn: int = 0) -> bytes:
        """As gr-gsm's burst_file_sink writes it."""

class GsmReceiver:
    def __init__(self, settings: GsmSettings, /) -> None: ...
    def push(self, samples: ArrayLike) -> None:
        """Process the next row of `samples`, or one such row per antenna."""
    def flush(self) -> None:
        """End a run of contiguous samples, and demodulate what is left of it."""
    def take(self) -> tuple[list[GsmBurst], list[Cir]]:
        """Returns a list of the new bursts, and a list of the new CIRs."""
    def _take_records(
        self, blank: Callable[[int, int, int], NDArray[np.void]], /
    ) -> tuple[list[GsmBurst], NDArray[np.void]]: ...
    def status(self) -> _Pmt: ...

def demodulate_gsm_burst(
    settings: GsmSettings, training: int, samples: ArrayLike, /
) -> tuple[GsmBurst, Cir]: ...

class gsm_receiver(stream_block):
    def __init__(self, settings: GsmSettings, arfcn: int, /) -> None: ...
    def set_offset(self, offset: float) -> None:
        """Start anew on the channel whose centre lies at `offset`, in Hz."""
    def set_arfcn(self, arfcn: int) -> None:
        """Write the channel number `arfcn` into the headers of later bursts."""
    def status(self) -> _Pmt: ...
