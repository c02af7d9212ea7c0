"""The papers' blocks on a standard's raw samples, behind the training tuner."""

import flow
import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.core.spectrum import shift
from gnuradio.chanest.simulate import atsc, gsm


def through_the_blocks(samples, name, rate, false_alarm, tags=(), **options):
    """The δ-signed correlator's CIRs, a-BLUE's, and the estimator itself."""
    known, tuner = chanest.preset(name), chanest.training_tuner(name, rate, **options)
    sps, tuned = tuner.sps, tuner.output_rate
    spans = {"precursors": sps * known.precursors, "postcursors": sps * known.postcursors}
    sink = chanest.delta_correlator_sink(
        known.common, tuned, sps=sps, false_alarm=false_alarm, **spans
    )
    finder = chanest.delta_corr_est(known.common, sps, 0, false_alarm, modulated=False)
    estimator = chanest.channel_estimator(**known.arguments, sample_rate=tuned, sps=sps)
    graph, stores = gr.top_block(), [blocks.message_debug(), blocks.message_debug()]
    graph.connect(blocks.vector_source_c(samples, False, 1, tags), tuner, sink)
    graph.connect(tuner, finder, estimator)
    for block, store in zip((sink, estimator), stores):
        graph.msg_connect(block, "cir", store, "store")
    graph.run()
    found = [
        [chanest.Cir.from_pdu(each.get_message(n)) for n in range(each.num_messages())]
        for each in stores
    ]
    return *found, estimator


def check(correlated, estimated, paths, within_us):
    listed = np.array(
        [(each.delay_us, -each.power_db) for each in chanest.analyze_channel(estimated).paths]
    )
    np.testing.assert_allclose(listed[:, 0], np.transpose(paths)[0], atol=within_us)
    np.testing.assert_allclose(listed[:, 1], np.transpose(paths)[1], atol=1)
    power, delays = (
        np.mean([np.abs(each.taps[0]) ** 2 for each in correlated], axis=0),
        correlated[0].delays,
    )
    far = delays > paths[-1][0] / 2e6
    assert delays[far][power[far].argmax()] * 1e6 == pytest.approx(
        paths[-1][0], abs=1.1e6 * correlated[0].spacing
    )


@pytest.mark.parametrize(("rate", "offset"), [(6.25e6, 0), (4.5e6 / 286 * 684, -1.5e6)])
def test_atsc(rate, offset):
    paths, sent = [(-2, 10), (0, 0), (9, 5)], atsc.transmit(atsc.numbered_packets(8))
    samples = atsc.receive(
        sent, paths, 25, sample_rate=rate, carrier_hz=offset + 31e3, clock_ppm=-48
    )[0]
    correlated, estimated, _ = through_the_blocks(
        np.pad(samples, 999) + 0.2, "atsc", rate, 1e-12, offset=offset
    )
    assert len(correlated) == len(estimated) == 8
    assert np.median([each.snr_db for each in estimated]) == pytest.approx(25, abs=2)
    check(correlated, estimated, paths, 0.05)


@pytest.mark.parametrize(("rate", "offset"), [(5e5, 0), (1625e3 / 6 * 4, 0), (2.4e6, 6e5)])
def test_gsm(rate, offset):
    paths, sent = [(0, 0), (13, 9)], gsm.modulate(gsm.carrier_bits(40, bsic=3))
    samples = gsm.receive(
        sent, paths, 25, sample_rate=rate, carrier_hz=offset - 47e3, clock_ppm=50
    )[0]
    correlated, estimated, _ = through_the_blocks(
        samples + 0.2, "gsm3", rate, 1e-6, offset=offset, frequency=940e6
    )
    assert len(correlated) == len(estimated) == pytest.approx(271, rel=0.04)
    check(correlated, estimated, paths, 0.6)


def test_a_real_cell(captures):
    samples = np.fromfile(captures / "gsm-953.6MHz-500k.cfile", np.complex64)
    correlated, estimated, _ = through_the_blocks(samples, "gsm0", 5e5, 1e-6)
    assert 95 <= len(correlated) == len(estimated) <= 102
    assert (
        min(each.snr_db for each in estimated) > 12
        and len(chanest.analyze_channel(estimated).paths) == 1
    )


def test_gaps_times_and_the_rate_pass_through(capfd):
    samples = gsm.receive(gsm.modulate(gsm.carrier_bits(30, bsic=0)), "clean", 25)[0]
    tags = [
        flow.tag(0, "rx_rate", pmt.from_double(1e6)),
        flow.time_tag(0, 5),
        flow.time_tag(60_000, 9),
    ]
    _, estimated, estimator = through_the_blocks(samples, "gsm0", 1e6, 1e-6, tags)
    assert (estimator.gaps(), estimator.tagged_rate()) == (1, pytest.approx(1625e3 / 3))
    assert "rx_rate tags" not in "".join(capfd.readouterr())
    times = np.array([sum(each.time) for each in estimated])
    slots = (np.where(times > 9, times - 9 + 0.06, times - 5) * 1625e3 / 6 - 61) / 156.25
    assert (times > 9).any() and np.abs(slots - np.rint(slots)).max() < 1.5 / 156.25


def test_the_output_is_the_same_for_any_buffer_and_whole_with_no_signal(rng):
    samples = shift(gsm.receive(gsm.modulate(gsm.carrier_bits(20, bsic=0)), "tu", 20)[0], 0.007)
    first, second = (
        flow.run(
            chanest.training_tuner("gsm0", 1e6),
            samples,
            out="complex64",
            ports=["status"],
            buffer=size,
        )
        for size in (333, None)
    )
    np.testing.assert_array_equal(first.out, second.out)
    assert pmt.to_python(first.messages["status"][-1])["carrier_offset_hz"] == pytest.approx(
        7e3, abs=300
    )
    quiet = flow.run(
        chanest.training_tuner("gsm0", 1e6), np.zeros(48_000, complex), out="complex64"
    )
    assert len(quiet.out) == 26_000
