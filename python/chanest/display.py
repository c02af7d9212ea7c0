"""A live Qt display of the CIR and its history, built on gr-qtgui."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu, qtgui
from PyQt5 import QtCore, QtWidgets, sip

from . import checks, profile
from .chanest_python import Cir
from .messages import CirConsumer

POINTS = 512
UPDATES_A_SECOND = 25


class _Axis(QtCore.QObject):
    """Carries the delay axis from the scheduler's thread to Qt's."""

    changed = QtCore.pyqtSignal(float, float)


class _Painter(CirConsumer):
    """Turns estimates into rows of POINTS powers in dB, no faster than they can be watched."""

    def __init__(self, axis: _Axis, floor_db: float) -> None:
        super().__init__("cir_painter")
        self.message_port_register_out(pmt.intern("row"))
        self._axis, self._floor_db = axis, floor_db
        self._span, self._due, self._peak = (0.0, 0.0), 0.0, 0.0

    def handle(self, estimate: Cir) -> None:
        if time.monotonic() < self._due or not np.isfinite(estimate.taps).all():
            return
        self._due = time.monotonic() + 1 / UPDATES_A_SECOND
        span = estimate.delays[0] * 1e6, (estimate.delays[-1] + 1e-3 * estimate.spacing) * 1e6
        if span != self._span:
            self._span = span
            self._axis.changed.emit(*span)

        band_limited = profile.band_of(estimate.taps)[1] < 1
        factor = max(2 * POINTS // len(estimate.delays), 1) if band_limited else 1
        power = profile.power_delay_profile(profile.interpolated(estimate.taps, factor))
        starts = np.rint(np.linspace(0, len(power) - 1, POINTS)).astype(int)
        row = np.maximum.reduceat(power, starts)
        self._peak = max(row.max(), 0.98 * self._peak, 1e-300)  # slowly, so that fades show
        levels = np.maximum(10 * np.log10(row / self._peak + 1e-30), self._floor_db)
        self.message_port_pub(
            pmt.intern("row"), pmt.cons(pmt.PMT_NIL, pmt.to_pmt(levels.astype("f")))
        )


class cir_display(gr.hier_block2):
    """Shows the estimates on port "cir": the latest above, their history below. See `widget`.

    Args:
        range_db: shown below the recent peak.
        history: rows to keep, at up to 25 a second.
    """

    def __init__(self, title: str = "", range_db: float = 50, history: int = 200) -> None:
        floor_db = -checks.within("range_db", range_db, 1, 200)
        history = checks.whole("history", history, 2, 4096)
        gr.hier_block2.__init__(
            self, "cir_display", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0)
        )

        self.latest = qtgui.vector_sink_f(POINTS, 0, 1, "Delay (µs)", "Power (dB)", title, 1, None)
        self.latest.set_y_axis(floor_db, 3)
        self.latest.set_x_axis_units("µs")
        self.latest.enable_grid(True)
        self.latest.set_line_label(0, "CIR")
        self.latest.set_update_time(0.5 / UPDATES_A_SECOND)
        self.history = qtgui.time_raster_sink_f(
            POINTS * UPDATES_A_SECOND, history, POINTS, [], [], "", 1, None
        )
        self.history.set_intensity_range(floor_db, 0)
        self.history.set_color_map(0, 0)  # multicolour
        self.history.set_x_label("Delay (µs)")
        self.history.set_y_label("Updates")
        self.history.set_y_range(0, history)
        self.history.set_update_time(1 / UPDATES_A_SECOND)

        self.widget = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(self.widget)
        for sink in self.latest, self.history:
            widget = sip.wrapinstance(sink.qwidget(), QtWidgets.QWidget)
            widget.setMinimumSize(320, 220)
            column.addWidget(widget, 1)

        self._axis = _Axis()
        self._axis.changed.connect(self._set_span)
        self._painter = _Painter(self._axis, floor_db)
        rows = pdu.pdu_to_tagged_stream(gr.types.float_t, "packet_len")
        self.message_port_register_hier_in("cir")
        self.msg_connect(self, "cir", self._painter, "cir")
        self.msg_connect(self._painter, "row", rows, "pdus")
        # The vector sink draws the item after the one it is given, so each row goes twice.
        twice = blocks.repeat(POINTS * gr.sizeof_float, 2)
        self.connect(rows, blocks.stream_to_vector(gr.sizeof_float, POINTS), twice, self.latest)
        self.connect(rows, self.history)

    def _set_span(self, first_us: float, last_us: float) -> None:
        self.latest.set_x_axis(first_us, (last_us - first_us) / (POINTS - 1))
        self.history.set_x_range(first_us, last_us)
