"""MMSE designs against theory, their blocks, and the Viterbi equaliser against a full search."""

import flow
import numpy as np
import pmt
import pytest
import twins
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.chanest_python import equalizer_filter, viterbi_equalize
from hypothesis import given
from hypothesis import strategies as st
from signals import decibels, error_ratio, noise

CHANNEL = np.array([[0.3, 1, 0, 0.8j, 0, -0.4], [0.5j, 0.2, 0.9, 0, 0.1, 0]])


@pytest.mark.parametrize(
    ("antennas", "feedback", "sps", "active"),
    [(1, 0, 1, None), (1, 8, 1, None), (2, 0, 2, None), (1, 8, 1, 4), (2, 3, 1, 9)],
)
def test_design_reaches_the_sinr_that_it_states(rng, antennas, feedback, sps, active):
    channel, symbols = CHANNEL[:antennas], 1j ** rng.integers(0, 4, 40000)
    design = chanest.design_equalizer(channel, 24, feedback, snr_db=15, sps=sps, active_taps=active)
    clean = np.array([np.convolve(np.kron(symbols, np.arange(sps) == 0), row) for row in channel])
    received = clean + noise(rng, clean.size, np.mean(np.abs(clean) ** 2) / 10**1.5).reshape(
        clean.shape
    )
    out = sum(map(np.convolve, received, design.forward))[::sps][design.delay :][:40000]
    out -= np.convolve(symbols, np.r_[0, design.feedback])[:40000]
    assert -decibels(error_ratio(out, symbols)) == pytest.approx(design.sinr_db, abs=0.15)
    assert max(np.count_nonzero(design.forward), np.count_nonzero(design.feedback)) <= (
        active or 48
    )


def test_long_equalisers_reach_the_textbook_limits():
    gain = 1 + 100 * np.abs(np.fft.fft(CHANNEL[0], 4096)) ** 2 / np.sum(np.abs(CHANNEL[0]) ** 2)
    assert chanest.design_equalizer(CHANNEL[0], 300).sinr_db == pytest.approx(
        decibels(1 / np.mean(1 / gain) - 1), abs=0.02
    )
    assert chanest.design_equalizer(CHANNEL[0], 100, 8).sinr_db == pytest.approx(
        decibels(np.exp(np.log(gain).mean()) - 1), abs=0.02
    )


def _designed(estimate, **options):
    graph, store = gr.top_block(), blocks.message_debug()
    designer = chanest.equalizer_designer(40, **options)
    graph.msg_connect(designer, "taps", store, "store")
    designer.to_basic_block()._post(pmt.intern("cir"), pmt.intern("not a CIR"))
    designer.to_basic_block()._post(pmt.intern("cir"), estimate.to_pdu())
    graph.start()
    flow.wait_until(store.num_messages)
    graph.stop()
    graph.wait()
    assert designer.errors == 1
    return store.get_message(0)


@pytest.mark.parametrize("buffer", [3, None])
def test_designer_and_filter_recover_the_symbols_in_place(rng, buffer):
    symbols = 1j ** rng.integers(0, 4, 2000)
    received = np.array([np.convolve(np.kron(symbols, [1, 0]), row)[:4000] for row in CHANNEL])
    block = equalizer_filter(2, 2)
    taps = _designed(chanest.Cir(CHANNEL, first_delay=-1, sample=101, snr_db=60), sps=2)
    block.to_basic_block()._post(pmt.intern("taps"), taps)
    result = flow.run(block, received, out="complex64", buffer=buffer)
    assert error_ratio(result.out[:-30], symbols[:-30]) < 1e-4
    assert (len(result.out), result.tags) == (2000, [(0, "origin", 50)])


@given(st.integers(0, 2**32), st.integers(1, 10))
def test_viterbi_finds_the_likeliest_sequence(every_target, seed, memory):
    rng = np.random.default_rng(seed)
    matched, correlation, known = (
        2 * rng.standard_normal(11),
        rng.standard_normal(memory),
        rng.choice([0, 0, 0, 1, -1], 11),
    )
    np.testing.assert_array_equal(
        viterbi_equalize(matched, known, correlation),
        twins.likeliest_sequence(matched, known, correlation),
    )


def through_the_chain(samples, training, live=False, slow=False):
    """The correlator, the estimator and the equaliser, wired as a user would."""
    graph, sink, finder = gr.top_block(), blocks.vector_sink_c(), chanest.delta_corr_est(training)
    estimator = chanest.channel_estimator(training, 4, 8, "blue" if slow else "ablue")
    equalizer = chanest.equalizer(31)
    equalizer.filter.set_live(live)
    graph.connect(blocks.vector_source_c(samples), finder, equalizer, sink)
    graph.connect(finder, estimator)
    graph.msg_connect(estimator, "cir", equalizer, "cir")
    graph.run()
    return np.array(sink.data()), sink.tags()


@pytest.mark.parametrize("slow", [False, True])
def test_each_estimate_equalises_its_own_packet_on_every_run(rng, slow):
    training, sent = chanest.m_sequence(127) + 0j, 1j ** rng.integers(4, size=(20, 300))
    channels = np.c_[np.ones(20), 0.25 * noise(rng, 40).reshape(20, 2)] * 1j ** (
        4 * rng.random((20, 1))
    )
    rows = [
        np.pad(np.convolve(np.r_[training, row], taps), (90, 0))
        for row, taps in zip(sent, channels)
    ]
    samples = np.concatenate(rows)
    samples = samples * np.exp(1e-4j * np.arange(len(samples))) + noise(rng, len(samples), 1e-3)
    (out, tags), (again, _) = (through_the_chain(samples, training, slow=slow) for _ in range(2))
    np.testing.assert_array_equal(out, again)
    assert {str(each.key) for each in tags} == {"corr_start", "corr_est", "origin"}
    starts = np.array([each.offset for each in tags if str(each.key) == "corr_start"]) + 1 + 127
    assert np.abs(out[starts[:, None] + np.arange(300)] - sent).max() < 0.6


@pytest.mark.parametrize("live", [False, True])
def test_only_on_a_radio_is_the_wait_for_a_lagging_estimator_bounded(live):
    graph, sink, equalizer = gr.top_block(), blocks.vector_sink_c(), chanest.equalizer(8)
    lagging = chanest.channel_estimator(chanest.m_sequence(31), 1, 1)
    equalizer.filter.set_live(live)
    endless = blocks.vector_source_c(np.ones(100_000, complex), True)
    graph.connect(endless, blocks.throttle(8, 1e6), equalizer, sink)
    graph.connect(blocks.null_source(8), blocks.throttle(8, 1e3), lagging)
    graph.msg_connect(lagging, "cir", equalizer, "cir")
    graph.start()
    flow.wait_until(lambda: equalizer.filter.nitems_read(0) > 300_000)
    written = len(sink.data())
    graph.stop()
    graph.wait()
    assert (written > 200_000) if live else (written <= lagging.nitems_read(0) + 1 < 100_000)


def test_tags_come_out_true_at_the_symbol_rate():
    tags = [
        flow.tag(0, "rx_rate", pmt.from_double(8e3)),
        flow.tag(39, "corr_start"),
        flow.tag(39, "freq_est", pmt.from_double(0.01)),
    ]
    result = flow.run(chanest.equalizer(sps=4), np.ones(99, complex), out="complex64", tags=tags)
    assert sorted(result.tags) == [
        (0, "rx_rate", 2e3),
        (9, "corr_start", True),
        (9, "freq_est", 0.04),
    ]
