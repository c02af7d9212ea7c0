import flow
import numpy as np
import pytest
from gnuradio import blocks, chanest, digital, gr
from gnuradio.chanest.chanest_python import Resampler
from gnuradio.chanest.signals import sequences
from gnuradio.chanest.simulate import atsc, gsm
from scipy.signal import max_len_seq
from signals import noise


def first_items(source, sink, count):
    graph = gr.top_block()
    graph.connect(source, blocks.head(source.output_signature().sizeof_stream_item(0), count), sink)
    graph.run()
    return np.array(sink.data())


@pytest.mark.parametrize(
    ("name", "arguments"), [("glfsr9", (9,)), ("glfsr7:0x60:5", (7, True, 0x60, 5))]
)
def test_glfsr_presets_are_what_the_stock_source_sends(name, arguments):
    training = chanest.preset(name).training
    sent = first_items(
        digital.glfsr_source_f(*arguments), blocks.vector_sink_f(), 2 * len(training)
    )
    np.testing.assert_array_equal(sent, np.tile(training, 2))


def test_scipy_presets_are_scipys():
    np.testing.assert_array_equal(chanest.preset("mls10").training > 0, max_len_seq(10)[0])


def test_the_manual_states_every_polynomial():
    manual = (flow.ROOT / "docs/sounding.md").read_text()
    for degree in range(2, 17):
        assert f"`pn{2**degree - 1}` | {sequences.polynomial(2**degree - 1)} |" in manual
    bits = (chanest.m_sequence(511) > 0).astype(int)
    assert bits[:9].all() and not np.any(np.roll(bits, -9) ^ np.roll(bits, -4) ^ bits)


def test_the_source_repeats_the_waveform_within_its_band():
    period = chanest.sounding_waveform("pn127", 4, "rrc:0.25", gap=9, amplitude=0.5)
    source = chanest.sounding_source("pn127", 4, "rrc:0.25", 9, 0.5)
    sent = first_items(source, blocks.vector_sink_c(), 3 * len(period))
    np.testing.assert_allclose(sent, np.tile(period, 3), atol=1e-6)
    assert len(period) == 4 * 136 and np.abs(period).max() == pytest.approx(0.5)
    assert np.abs(np.fft.fft(sent))[np.abs(np.fft.fftfreq(len(sent))) > 1.25 / 8].max() < 1e-3


@pytest.mark.parametrize(
    ("name", "step", "echo_us"),
    [("lte2", 0.37, 4), ("wifi", 0.8, 0.4), ("dab", 0.85, 60), ("stanag4285", 0.6, 2500)],
)
def test_a_standards_name_is_enough_at_any_rate(rng, name, step, echo_us):
    known = chanest.preset(name)
    period = chanest.sounding_waveform(name, known.sps, gap=None if known.frame else 900)
    rate = known.symbol_rate * known.sps / step
    sent = Resampler(step).process(
        np.roll(np.tile(period, 3 if name == "dab" else 12), 500), last=True
    )
    (received,) = chanest.multipath(sent, rate, [(0, 0), (echo_us, 8)])
    received = received * np.exp(2j * np.pi * 0.004 * step * np.arange(len(sent))) + noise(
        rng, len(sent), 1e-4
    )
    report = chanest.analyze_channel(chanest.Sounder(name.rstrip("2"), rate).measure(received))
    first, second = report.paths
    assert second.delay_us - first.delay_us == pytest.approx(
        echo_us, abs=0.2 * report.resolution_us
    )
    assert second.power_db == pytest.approx(-8, abs=0.7)


def test_atsc_by_name_on_a_radios_samples():
    received = atsc.receive(atsc.transmit(atsc.numbered_packets(8)), [(0, 0), (7, 6)], 25)
    report = chanest.analyze_channel(chanest.Sounder("atsc", 6.25e6).measure(received))
    assert report.estimates >= 7
    assert [(path.delay_us, path.power_db) for path in report.paths] == [
        pytest.approx(each, abs=0.5) for each in [(0, 0), (7, -6)]
    ]


def test_gsm_by_name_on_a_radios_samples():
    received = gsm.receive(gsm.modulate(gsm.carrier_bits(30)), "clean", 25, sample_rate=1e6)
    report = chanest.analyze_channel(chanest.Sounder("gsm2", 1e6).measure(received))
    assert report.estimates > 170 and len(report.paths) == 1


@pytest.mark.parametrize("ending", [".cf32", ".cs16", ".sigmf-meta"])
def test_waveform_is_measured_as_one_path(tmp_path, ending):
    signal, path = ["--training", "zc139", "--sps", 2, "--rate", "2M"], tmp_path / f"tx{ending}"
    assert flow.summary("waveform", *signal, "--periods", 30, "-o", path)["samples"] == 30 * 278
    found = flow.summary("sound", path, *signal, "--pulse", "rrc:0.35")
    assert found["periodic"] and len(found["paths"]) == 1 and found["delay_spread_us"] == 0


@pytest.mark.parametrize("cn_db", [10, 28])
def test_atscs_two_field_syncs_are_told_apart_and_its_noise_is_measured(cn_db):
    sent = atsc.transmit(atsc.numbered_packets(9))
    sounder = chanest.Sounder("atsc", 6.25e6)
    found = sounder.measure(atsc.receive(sent, [(0, 0), (-4, 8), (15, 5)], cn_db, carrier_hz=-2e4))
    report, status = chanest.analyze_channel(found), sounder.status()
    delays = [each.delay_us for each in report.paths]
    assert delays == pytest.approx([-4, 0, 15], abs=0.05) and not status["warnings"]
    assert report.snr_db == pytest.approx(cn_db, abs=1)
    assert status["carrier_offset_hz"] == pytest.approx(-2e4, abs=3 * status["carrier_error_hz"])
