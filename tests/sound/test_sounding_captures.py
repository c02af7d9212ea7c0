import flow
import numpy as np
import pytest
from gnuradio import blocks, chanest, gr

CAPTURES = {
    "dab": ("dab-2.048M.cf32", 2.048e6, 3),
    "lte": ("lte-1815.3MHz-19.2M.cs8", 19.2e6, 16),
    "wifi": ("wifi-20M.cs16", 20e6, 68),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_the_block_gives_the_commands_estimates(captures, tmp_path, name):
    file, rate, count = CAPTURES[name]
    flow.summary(
        "sound", captures / file, "--rate", rate, "--training", name, "--cir", tmp_path / "a.npy"
    )
    graph, sounder = gr.top_block(), chanest.channel_sounder(name, rate)
    log, status = chanest.cir_log_sink(tmp_path / "b.npy"), blocks.message_debug()
    source = chanest.recording_source(captures / file)
    graph.connect(source, sounder)
    graph.msg_connect(sounder, "cir", log, "cir")
    graph.msg_connect(sounder, "status", status, "store")
    graph.run()
    command, block = (np.load(tmp_path / each) for each in ("a.npy", "b.npy"))
    assert len(command) == count == sounder.status()["estimates"] and status.num_messages() > 0
    for field in "sample", "taps", "snr_db", "level_dbfs", "carrier_hz":
        np.testing.assert_array_equal(block[field], command[field])


def test_dab_has_its_second_transmitter(captures):
    found = flow.summary(
        "sound", captures / "dab-2.048M.cf32", "--rate", "2.048M", "--training", "dab"
    )
    strong = [
        (path["delay_us"], path["power_db"]) for path in found["paths"] if path["power_db"] > -17
    ]
    assert strong == [pytest.approx(each, abs=0.4) for each in [(0, 0), (29.3, -11)]]


def test_a_cheap_crystal_on_weak_lte(captures):
    options = "--rate", "1.92M", "--freq", "1860M", "--training", "lte"
    found = flow.summary("sound", captures / "lte-1860MHz-1.92M.cu8", *options)
    assert found["alternative"] == 2
    assert found["carrier_offset_hz"] == pytest.approx(-44.3e3, abs=1e3)
    assert found["clock_ppm"] == pytest.approx(23.8, abs=1.5)
