"""The Python side of the CIR and status messages."""

from typing import Any

import pmt
from gnuradio import gr

from .chanest_python import Cir


class CirConsumer(gr.basic_block):
    """A block with no streams, whose `handle` is called for each estimate on port "cir"."""

    def __init__(self, name: str) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self.errors = 0
        self.message_port_register_in(pmt.intern("cir"))
        self.set_msg_handler(pmt.intern("cir"), self.receive_cir)

    def handle(self, estimate: Cir) -> None:
        raise NotImplementedError

    def receive_cir(self, message: object) -> None:
        try:
            self.handle(Cir.from_pdu(message))
        except (ValueError, OSError) as error:  # an exception would end the block's thread
            self.errors += 1
            if self.errors & (self.errors - 1) == 0:  # ever more seldom
                gr.logger(self.name()).error(f"{error} ({self.errors} messages lost so far)")


class PlainStatus:
    """Goes before a C++ receiver among a class's bases, to give its status as a dictionary."""

    def status(self) -> dict[str, Any]:
        """What the latest status message holds."""
        return dict(pmt.to_python(super().status()))  # type: ignore[misc]
