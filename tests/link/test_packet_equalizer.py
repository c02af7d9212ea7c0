"""The packet equaliser, against the MMSE equaliser that is told the channel."""

import flow
import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, digital, gr, pdu
from gnuradio.chanest.signals.constellations import BPSK, PSK8, QAM16, QAM64, QPSK
from hypothesis import given
from hypothesis import strategies as st
from packet_links import WORD, PacketLink
from signals import noise

NULL = [(0, 0), (3, 0.4)]


def assert_all_right(link, **options):
    packets = link.receive(**options)
    assert len(packets) == link.count and link.are_right(packets).all()
    return packets


@given(st.integers(0, 2**32), st.booleans())
def test_it_is_within_a_decibel_of_the_equaliser_that_knows_the_channel(seed, feedback):
    rng = np.random.default_rng(seed)
    echoes = zip(rng.uniform(-3, 9, 3), rng.uniform(4, 15, 3))
    link = PacketLink([(rng.random(), 0), *echoes], 24, seed=seed, carrier=1e-4, clock_ppm=30)
    loss = link.ideal(feedback).sinr_db - link.sinr_db(assert_all_right(link, feedback=feedback))
    assert -0.4 < loss < 1


@pytest.mark.parametrize("early", [7.2, 9.5, 13])
def test_a_strongest_path_that_comes_late_leaves_the_first_in_the_span(early):
    link = PacketLink([(0.2, 4), (0.2 + early, 0)], 24)
    packets = assert_all_right(link)
    assert link.ideal(False).sinr_db - link.sinr_db(packets) < 1
    cir = packets[0].cir
    delays = cir.first_delay + cir.spacing * np.arange(cir.taps.shape[1])
    power = np.abs(cir.taps[0]) ** 2
    symbol = 2 * cir.spacing
    assert abs(delays[power.argmax()]) <= symbol / 2
    first = power[delays < -3 * symbol].argmax()
    assert delays[first] / symbol == pytest.approx(-early, abs=0.6)


def test_feedback_gains_behind_a_null():
    link = PacketLink(NULL, 24)
    linear, fed_back = (link.sinr_db(link.receive(feedback=each)) for each in (False, True))
    assert fed_back > linear + 4


@pytest.mark.parametrize(
    "points", [BPSK.points, PSK8.points, 3 * QAM16.points, QAM64.points, QAM16.points * 1j**0.3]
)
def test_any_points_at_their_own_scale(points):
    link = PacketLink(points=points, training=WORD * np.abs(points).mean(), es_n0_db=36)
    packets = assert_all_right(link)
    assert np.mean([each.evm_db for each in packets]) == pytest.approx(
        -link.sinr_db(packets), abs=0.2
    )


@pytest.mark.parametrize("sps", [1, 1.5, 2, 3.3, 8])
def test_any_number_of_samples_per_symbol(sps):
    link = PacketLink([(0, 0), (2, 6)], 22, sps=sps, gap=50, carrier=0.004)
    packets = assert_all_right(link, max_offset=0.005, sample_rate=1e6)
    np.testing.assert_allclose([each.cir.sample for each in packets], link.starts * sps, atol=sps)
    assert np.median([each.cir.carrier_hz for each in packets]) == pytest.approx(
        4e3 / sps, rel=0.02
    )


def test_its_cirs_hold_the_paths_with_a_true_snr():
    link = PacketLink([(0, 0), (5, 6)], 23, count=40, carrier=1e-3)
    report = chanest.analyze_channel(
        [each.cir for each in link.receive(max_offset=2e-3, sample_rate=1e6)]
    )
    found = [(path.delay_us, path.power_db) for path in report.paths]
    np.testing.assert_allclose(found, [(0, 0), (10, -6)], atol=0.2)
    assert report.snr_db == pytest.approx(20, abs=0.4)


def test_a_long_payload_follows_the_clock_and_a_moving_echo():
    link = PacketLink([(0, 0), (2.4, 6, 5e-5)], 22, payload=120_000, count=1, clock_ppm=120)
    assert link.sinr_db(assert_all_right(link)) > 18


def test_a_payload_that_repeats_itself_or_holds_the_training():
    link = PacketLink(points=BPSK.points + 0j, count=3)
    link.sent[0], link.sent[1, 200:327] = 1, WORD
    assert_all_right(link)


@pytest.mark.parametrize(
    "training", [chanest.m_sequence(31), chanest.zadoff_chu(61), chanest.m_sequence(1023)]
)
def test_other_trainings(training):
    assert_all_right(PacketLink([(0.2, 0), (1.1, 8)], 22, training=training, gap=40))


def test_noise_a_tone_and_data_hold_no_packet(rng):
    link, tone = (
        PacketLink(training=1j ** rng.integers(4, size=127), count=100),
        np.exp(0.1j * np.arange(50_000)),
    )
    for samples in noise(rng, 200_000), tone, link.samples(), np.zeros(9000):
        assert chanest.equalize_packets(samples, WORD, QPSK.points, 600, sps=2) == []


def test_packets_at_the_very_ends_count_and_one_that_is_cut_does_not():
    link = PacketLink([(0, 0)], count=3)
    samples = link.samples()[2 * link.starts[0] : 2 * (link.starts[-1] + link.period)]
    assert [len(link.receive(each)) for each in (samples, samples[:-9])] == [3, 2]


def test_the_block_gives_the_same_with_tags_and_a_status():
    link = PacketLink(sps=3, carrier=2e-3)
    samples, options = link.samples(), {"sps": 3, "max_offset": 3e-3}
    block = chanest.packet_equalizer("pn127", link.points, 600, **options)
    result = flow.run(block, samples, out="complex64", ports=["cir", "status"], buffer=999)
    packets = link.receive(samples, max_offset=3e-3)
    np.testing.assert_array_equal(result.out, np.concatenate([each.symbols for each in packets]))
    assert [tag for tag in result.tags if tag[1] == "packet_len"] == [
        (600 * n, "packet_len", 600) for n in range(12)
    ]
    statuses = [pmt.to_python(each) for each in result.messages["status"]]
    assert [each["evm_db"] for each in statuses] == [each.evm_db for each in packets]
    assert [each.sample for each in result.estimates] == [each["sample"] for each in statuses]


def test_gnu_radios_constellation_and_packet_blocks_take_its_output():
    constellation = digital.constellation_qpsk()
    points = np.array(constellation.points())
    link = PacketLink(points=points, training=WORD * abs(points[0]), payload=20_000, count=2)
    graph, store = gr.top_block(), blocks.message_debug()
    block = chanest.packet_equalizer(link.training, constellation, link.payload, sps=2)
    decoder, packer = (
        digital.constellation_decoder_cb(constellation.base()),
        pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len"),
    )
    graph.connect(blocks.vector_source_c(link.samples()), block, decoder, packer)
    graph.msg_connect(packer, "pdus", store, "store")
    graph.run()
    flow.wait_until(lambda: store.num_messages() == 2)
    indices = [pmt.to_python(pmt.cdr(store.get_message(n))) for n in range(2)]
    np.testing.assert_array_equal(points[np.array(indices)], link.sent)
