"""Real radios and surroundings, and what is reported of signals that cannot be decoded."""

import contextlib
import fcntl
import functools
import os
import pty
import struct
import subprocess
import termios

import flow
import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.simulate import atsc as simulate
from impairments import CASES, RATE
from signals import noise, pushed


@functools.cache
def transmission(fields):
    packets = simulate.numbered_packets(fields)
    return packets, simulate.transmit(packets)


def listed(estimates):
    return [(each.delay_us, -each.power_db) for each in chanest.analyze_channel(estimates).paths]


@pytest.mark.parametrize("name", CASES)
def test_packets_come_through(name):
    case, (sent, signal) = CASES[name], transmission(9)
    samples = case.noisy(case.clean(signal, 5, carrier_hz=-14e3, clock_ppm=21), 23, 5)
    stream, _ = pushed(chanest.AtscReceiver(RATE, antennas=case.antennas), samples)
    assert simulate.packets_right(stream, sent)[2 * 312 : -80].mean() >= 0.99


def test_phase_noise_seldom_delays_the_start():
    case, (sent, signal) = CASES["phase noise, -80 dBc/Hz"], transmission(4)
    clean = case.clean(signal, carrier_hz=7e3)[:, 40_000:]
    streams = (
        pushed(chanest.AtscReceiver(RATE), case.noisy(clean, 22, seed))[0] for seed in range(20)
    )
    assert sum(simulate.packets_right(each, sent)[400:-100].mean() < 0.99 for each in streams) <= 3


@pytest.mark.parametrize("seed", range(4))
def test_moderate_phase_noise_costs_no_packets_near_the_threshold(seed):
    case, (sent, signal) = CASES["phase noise, -85 dBc/Hz, brazil-b"], transmission(9)
    samples = case.noisy(case.clean(signal, seed, carrier_hz=11e3, clock_ppm=25), 17.2, seed)
    stream, _ = pushed(chanest.AtscReceiver(RATE), samples)
    assert simulate.packets_right(stream, sent)[2 * 312 : -80].mean() >= 0.995


@pytest.mark.parametrize("cn_db", [19, 8])
def test_a_spark_in_every_field_sync_costs_no_packet_and_no_path(rng, cn_db):
    (sent, signal), paths = transmission(9), [(0, 0), (3.1, 8)]
    samples = simulate.receive(signal, paths, cn_db, carrier_hz=5e3)
    for each in pushed(chanest.AtscReceiver(RATE), samples)[1]:
        first = each.sample + rng.integers(400)
        samples[0, first : first + 13] += noise(rng, 13, 300)
    stream, found = pushed(chanest.AtscReceiver(RATE), samples)
    assert len(found) >= 8 and min(each.snr_db for each in found[1:]) > cn_db - 3
    assert (np.abs(np.subtract(listed(found), paths)) < (0.05, 1.2)).all()
    assert cn_db < 15 or simulate.packets_right(stream, sent)[312:-80].all()


def test_the_level_follows_a_radios_gain():
    case = CASES["gain steps of 10 dB"]
    _, found = pushed(chanest.AtscReceiver(RATE), case.noisy(case.clean(transmission(9)[1]), 25))
    levels = np.array([each.level_dbfs for each in found[1:]])
    assert (levels.min(), levels.max()) == pytest.approx((0, 10), abs=0.5)


@pytest.mark.parametrize("cn_db", [0, 6, 11])
def test_a_station_too_weak_to_watch_is_measured_from_its_syncs(cn_db):
    paths = [(-6, 10), (0, 0), (3.1, 14), (25, 8)]
    samples = simulate.receive(transmission(24)[1], paths, cn_db, carrier_hz=8e3, clock_ppm=-35)
    receiver = chanest.AtscReceiver(RATE)
    stream, found = pushed(receiver, samples)
    status = receiver.status()
    assert len(found) >= 22 and {each.method for each in found} == {"correlation"}
    assert (np.abs(np.subtract(listed(found), paths)) < (0.05, 1.2)).all()
    assert np.mean([each.snr_db for each in found]) == pytest.approx(cn_db, abs=1.2)
    assert status["clock_ppm"] == pytest.approx(-35, abs=0.5) and status["margin_db"] < -2
    assert len(stream) < 7 * 312 * 188 and status["packets_bad"] > 20 * 312  # few fields are tried


def test_the_mer_and_margin_follow_the_signal():
    margins = []
    for cn_db in 10, 17, 24, 31:
        receiver = chanest.AtscReceiver(RATE)
        pushed(receiver, simulate.receive(transmission(9)[1], "brazil-d", cn_db))
        margins.append(receiver.status()["margin_db"])
    assert margins == pytest.approx(np.array([10, 17, 24, 31]) - 16, abs=1.5)


def test_every_echo_is_listed_and_the_log_keeps_its_span(tmp_path):
    paths = [(-30, 9), (0, 0), (55, 12)]
    simulate.receive(transmission(9)[1], paths, 30).tofile(tmp_path / "a.cf32")
    for options, taps in ((), 640), (["--whole-span"], 1424):
        call = tmp_path / "a.cf32", "--rate", RATE, "--cir", tmp_path / "c.npy", *options
        delays = np.array([each["delay_us"] for each in flow.summary("atsc", *call)["paths"]])
        assert delays - delays[1] == pytest.approx([-30, 0, 55], abs=0.03)
        log = np.load(tmp_path / "c.npy")
        assert log["taps"].shape[-1] == taps
        peak = log["first_delay"][-1] + log["spacing"][-1] * np.abs(log["taps"][-1]).argmax()
        assert peak * 1e6 == pytest.approx(delays[1], abs=0.1)


@pytest.mark.parametrize("live", [False, True])
def test_a_live_receiver_that_falls_behind_does_less(live):
    """Four antennas at 64 MS/s, which no computer keeps up with."""
    sent, signal = transmission(9)
    samples = simulate.receive(signal, "brazil-a", 20, sample_rate=64e6)
    receiver = chanest.AtscReceiver(64e6, antennas=4)
    receiver.set_live(live)
    for part in np.array_split(samples, 40, axis=1):
        receiver.push(np.tile(part, (4, 1)))
    receiver.flush()
    assert (receiver.status()["hurried_fields"] > 0) == live
    assert simulate.packets_right(receiver.take()[0], sent)[312:-80].all()


def test_a_terminal_gets_a_line_to_aim_by():
    samples = simulate.receive(transmission(9)[1], "brazil-a", 20).tobytes()
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 160, 0, 0))
    os.set_blocking(ours, False)
    call, shown = [flow.CHANEST, "atsc", "-", "--rate", "6.25M"], bytearray()

    def is_shown():
        process.stdin.write(samples)
        with contextlib.suppress(BlockingIOError):
            shown.extend(os.read(ours, 2**16))
        return b"margin +" in shown

    with subprocess.Popen(
        call, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=theirs
    ) as process:
        flow.wait_until(is_shown, 60)
        assert b"margin" in process.communicate()[0]
    os.close(ours)
    os.close(theirs)
