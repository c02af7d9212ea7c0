"""The ATSC receiver as a kernel and as blocks. Python designs its estimators; C++ runs it."""

import numpy as np

from .. import chanest_python as native
from ..chanest_python import ATSC_POSTCURSORS, ATSC_PRECURSORS, Cir
from ..core import checks
from ..core.messages import PlainStatus
from ..estimate.estimator import seldom_used_estimator, window_estimator
from ..estimate.model import Model
from ..signals import atsc as standard

ASSUMED_SNR_DB = 15  # for a-BLUE: low, since echoes disturb it as noise does
ASSUMED_PULSE_SYMBOLS = 20  # on each side, beyond which the pulse is more than 30 dB down
MOST_ANTENNAS = 4


def _settings(
    sample_rate: float,
    offset: float,
    antennas: int,
    method: str,
    refine: bool,
    segments: bool,
    whole_span: bool,
) -> native.AtscSettings:
    checks.within("the sample rate", sample_rate, 6e6, 64e6)
    antennas = checks.whole("antennas", antennas, 1, MOST_ANTENNAS)
    syncs = [standard.field_sync(field) for field in (1, 2)]
    pulse = standard.vsb_pulse(np.arange(-ASSUMED_PULSE_SYMBOLS, ASSUMED_PULSE_SYMBOLS + 1))
    known = pulse, standard.SYMBOL_ENERGY, standard.PILOT
    models = [Model(sync, ATSC_PRECURSORS, ATSC_POSTCURSORS, *known) for sync in syncs]
    make = seldom_used_estimator if refine else window_estimator
    estimators = [make(model, method, ASSUMED_SNR_DB) for model in models]
    return native.AtscSettings(
        sample_rate, offset, antennas, refine, segments, syncs, estimators, whole_span
    )


def usual_span(estimate: Cir) -> Cir:
    """Cut an estimate of the whole span down to the usual one, in place."""
    count = ATSC_PRECURSORS + ATSC_POSTCURSORS + 1
    if estimate.taps.shape[1] > count:
        first = native.ATSC_WHOLE_PRECURSORS - ATSC_PRECURSORS
        variance = estimate.variance[first : first + count]
        estimate.taps = estimate.taps[:, first : first + count]
        estimate.variance = variance
        estimate.first_delay += first * estimate.spacing
    return estimate


class AtscReceiver(PlainStatus, native.AtscReceiver):
    """The kernel of `atsc_rx`, for NumPy users.

    `push` samples, one row per antenna; `flush` at the end; `take` the packets and CIRs so far.
    """

    def __init__(
        self,
        sample_rate: float,
        offset: float = 0,
        antennas: int = 1,
        method: str = "ablue",
        refine: bool = True,
        whole_span: bool = False,
    ) -> None:
        super().__init__(
            _settings(sample_rate, offset, antennas, method, refine, False, whole_span)
        )


class atsc_rx(PlainStatus, native.atsc_receiver):
    """Stands in for `dtv.atsc_rx`: samples in, one stream per antenna; the transport stream out.

    It publishes an estimate for each field on "cir", and "status".

    Args:
        input_rate: from 6.25e6 to 25e6 and somewhat beyond.
        sps: accepted as `dtv.atsc_rx` takes it, and not used.
        offset: the channel's centre within the stream, in Hz. The carrier may be 50 kHz from it.
        antennas: 1 to 4, on one clock.
        method: the estimator that acquisition starts from.
        refine: publish the CIR as refined with the decided data, not the estimator's own.
        whole_span: publish all that the equaliser follows, -56 to +76 us, not -14 to +45.
    """

    def __init__(
        self,
        input_rate: float,
        sps: float = 1.5,
        *,
        offset: float = 0,
        antennas: int = 1,
        method: str = "ablue",
        refine: bool = True,
        whole_span: bool = False,
    ) -> None:
        checks.positive("sps", sps)
        super().__init__(_settings(input_rate, offset, antennas, method, refine, False, whole_span))


class atsc_demodulator(PlainStatus, native.atsc_receiver):
    """`atsc_rx` up to the equaliser: segments and plinfo for `dtv.atsc_viterbi_decoder`."""

    def __init__(
        self,
        input_rate: float,
        *,
        offset: float = 0,
        antennas: int = 1,
        method: str = "ablue",
        refine: bool = True,
        whole_span: bool = False,
    ) -> None:
        super().__init__(_settings(input_rate, offset, antennas, method, refine, True, whole_span))
