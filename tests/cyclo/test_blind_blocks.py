"""The transmit and receive blocks of second-order identification, in flowgraphs."""

import flow
import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, chanest, gr
from gnuradio.chanest.simulate.blind_paper import MODULATION_CHANNELS
from gnuradio.filter import fir_filter_ccc
from signals import blind_signal, decibels, noise

LINKS = {
    "modulation": (chanest.Modulation(), chanest.cyclic_modulator, chanest.cyclic_demodulator, ()),
    "repetition": (
        chanest.Repetition(8),
        chanest.repetition_encoder,
        chanest.repetition_decoder,
        (8,),
    ),
}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("count", [96, 99])
def test_transmit_blocks_and_their_inverses(rng, link, count):
    scheme, encoder, decoder, arguments = LINKS[link]
    symbols = noise(rng, count)
    sent = flow.run(encoder(*arguments), symbols, out="complex64", buffer=5).out
    np.testing.assert_allclose(sent, scheme.transmit(symbols), atol=1e-5)
    np.testing.assert_allclose(
        flow.run(decoder(*arguments), sent, out="complex64").out, symbols, atol=1e-5
    )
    late = flow.run(decoder(*arguments, origin=-3), sent[3:], out="complex64").out
    np.testing.assert_allclose(late[-90:], symbols[-90:], atol=1e-5)


@pytest.mark.parametrize("link", LINKS)
def test_qpsk_link_with_no_training(rng, link):
    scheme, encoder, decoder, arguments = LINKS[link]
    symbols = 1j ** rng.integers(0, 4, 144_000)  # a whole number of either scheme's periods
    graph, added, sink = gr.top_block(), blocks.add_cc(), blocks.vector_sink_c()
    received, identifier = (
        blocks.skiphead(8, 1237),
        chanest.blind_identifier(4, scheme, interval=100_000),
    )
    equalizer, inverse = chanest.equalizer(40, snr_db=20), decoder(*arguments)
    channel = fir_filter_ccc(1, MODULATION_CHANNELS[1])
    graph.connect(
        blocks.vector_source_c(symbols, True),
        encoder(*arguments),
        channel,
        added,
        blocks.throttle(8, 1e6),
        received,
    )
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.1, 1), (added, 1))
    graph.connect(received, identifier)
    graph.connect(received, equalizer, inverse, sink)
    graph.msg_connect(identifier, "cir", equalizer, "cir")
    graph.start()
    flow.wait_until(lambda: sink.tags() and sink.nitems_read(0) > sink.tags()[0].offset + 150_000)
    graph.stop()
    graph.wait()

    out = np.array(sink.data())[sink.tags()[0].offset + 100 :][:144_000]
    match = np.fft.ifft(np.fft.fft(out) * np.fft.fft(symbols).conj())
    delay = np.argmax(np.abs(match))
    errors = np.abs(np.angle(out / np.roll(symbols, delay) / match[delay])) > np.pi / 4
    assert errors.mean() < 1e-3


def test_identifier_reports_each_interval_and_averages(rng):
    scheme, channel = chanest.Modulation(), MODULATION_CHANNELS[0]
    received = blind_signal(rng, channel, scheme, 130_000)[:128_000]
    block = chanest.blind_identifier(4, scheme, interval=16_000, averaging=0.1, sample_rate=1e3)
    found = flow.run(block, received, ports=["cir"]).estimates
    assert len(found) == 8 and found[0].spacing == 1e-3
    assert found[-1].error_db < found[0].error_db - 6
    assert decibels(chanest.blind_error(found[-1].taps[0], channel)) < -30


def test_identifier_gives_a_reason_and_no_estimate_on_noise(rng):
    result = flow.run(
        chanest.blind_identifier(4, chanest.Modulation()),
        noise(rng, 50_000),
        ports=["cir", "status"],
    )
    (status,) = map(pmt.to_python, result.messages["status"])
    assert not result.estimates and not status["identifiable"] and "noise alone" in status["reason"]
