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


@given(st.integers(0, 2**32), st.integers(1, 6))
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
