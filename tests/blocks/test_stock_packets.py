"""GNU Radio's own packet_tx into its packet_rx, with our block in the place of corr_est_cc."""

import os
import subprocess
import sys
from pathlib import Path

import flow
import pytest
import yaml
from gnuradio import gr

pytestmark = pytest.mark.external
STOCK = Path(gr.prefix(), "share/gnuradio/examples/digital/packet")

SCRIPT = """
import numpy as np, pmt, flow
from gnuradio import blocks, chanest, digital, fec, gr
from gnuradio.filter import firdes
from packet_rx import packet_rx
from packet_tx import packet_tx

bpsk = digital.constellation_calcdist(*digital.psk_2(), 2, 1).base()
bpsk.gen_soft_dec_lut(8)
header = digital.header_format_counter(digital.packet_utils.default_access_code, 3, 1)
common = dict(hdr_const=bpsk, pld_const=bpsk, hdr_format=header, sps=2)
tx = packet_tx(**common, psf_taps=firdes.root_raised_cosine(32, 32, 1, 0.22, 320))
rx = packet_rx(
    **common, eb=0.22, psf_taps=firdes.root_raised_cosine(32, 64, 1, 0.22, 704),
    hdr_dec=fec.dummy_decoder.make(header.header_nbits()),
)
assert isinstance(rx.digital_corr_est_cc_0, chanest.delta_corr_est)

rng = np.random.default_rng(1)
sent = [rng.integers(256, size=40).tolist() for _ in range(30)]
graph, air, store = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
graph.connect(tx, air)
graph.start()
for packet in sent:
    pdu = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), packet))
    tx.digital_crc32_async_bb_1.to_basic_block()._post(pmt.intern("in"), pdu)
flow.wait_until(lambda: sum(str(tag.key) == "packet_len" for tag in air.tags()) == len(sent))
graph.stop()
graph.wait()

samples = 1.05 * np.exp(1j) * np.pad(air.data(), (500, 20000))
samples += 0.03 * rng.standard_normal(2 * len(samples)).view(complex)
graph = gr.top_block()
graph.connect(blocks.vector_source_c(samples), rx)
for port in range(rx.output_signature().max_streams()):
    graph.connect((rx, port), blocks.null_sink(8))
graph.msg_connect(rx, "pkt out", store, "store")
graph.start()
flow.wait_until(lambda: store.num_messages() >= len(sent) - 1, 30)
graph.stop()
graph.wait()
got = [pmt.u8vector_elements(pmt.cdr(store.get_message(i))) for i in range(len(sent) - 1)]
assert got == sent[:-1]  # the transmitter was stopped within the last
"""


@pytest.mark.parametrize("method", ["None", '"absolute"'])
def test_packets_come_through(tmp_path, method):
    receiver = yaml.safe_load((STOCK / "packet_rx.grc").read_text())
    (block,) = (each for each in receiver["blocks"] if each["id"] == "digital_corr_est_cc")
    stock = block["parameters"]
    block["id"] = "chanest_delta_corr_est"
    block["parameters"] = {
        "preset": "custom", "training": stock["symbols"], "modulated": "True", "sps": stock["sps"],
        "mark_delay": stock["mark_delay"], "threshold_method": method,
        "stock_threshold": stock["threshold"],
    }  # fmt: skip
    (tmp_path / "packet_rx.grc").write_text(yaml.safe_dump(receiver))

    env = os.environ | {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": str(flow.ROOT / "grc")}
    env["PYTHONPATH"] = f"{env.get('PYTHONPATH', '')}:{flow.ROOT / 'tests'}"
    compile_ = f"{gr.prefix()}/bin/grcc", "-o", ".", STOCK / "packet_tx.grc", "packet_rx.grc"
    for call in compile_, ("-c", SCRIPT):
        done = subprocess.run(
            [sys.executable, *call],
            env=env,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stdout + done.stderr
