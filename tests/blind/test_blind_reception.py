"""The blind receiver on whole signals: what it must find, and what it must not claim."""

import flow
import numpy as np
import pytest
import standards
from gnuradio import chanest
from modulated import CLEAN_DB, ECHOES, POINTS, RATE, Link, random_link
from signals import noise
from unsupported import unsupported


def received(samples, rate=RATE, **options):
    receiver = chanest.BlindReceiver(rate, **options)
    return *receiver.receive(samples), receiver.status()


def assert_paths(estimates, link, db=0.5):
    paths = chanest.analyze_channel(estimates).paths
    delays = [path.delay_us * 1e-6 * RATE / link.sps for path in paths]
    np.testing.assert_allclose(delays, [path[0] for path in link.paths], atol=0.08)
    powers = [20 * np.log10(abs(path[1])) for path in link.paths]
    np.testing.assert_allclose([path.power_db for path in paths], powers, atol=db)
    return paths


@pytest.mark.parametrize("name", POINTS)
def test_every_figure_of_every_modulation(name):
    link = Link(name, es_n0_db=CLEAN_DB[name] + 5, drift=2e-3, rolloff=0.25)
    symbols, estimates, status = received(0.01 * link.samples())
    assert (status["modulation"], status["acquisitions"], status["warnings"]) == (name, 1, [])
    assert len(symbols) > 0.995 * link.count
    assert status["symbol_rate"] == pytest.approx(RATE / link.sps, rel=2e-6)
    assert status["carrier_hz"] == pytest.approx(link.carrier * RATE / link.sps, abs=2)
    assert status["rolloff"] == pytest.approx(0.25, abs=0.01)
    assert status["evm_db"] == pytest.approx(link.evm_db(symbols), abs=0.3)
    assert status["evm_db"] < 3.2 - link.es_n0_db
    assert status["es_n0_db"] == pytest.approx(link.es_n0_db, abs=0.7)
    assert estimates[0].snr_db == pytest.approx(link.es_n0_db - 6, abs=0.7)
    assert estimates[0].level_dbfs == pytest.approx(-40, abs=0.2)
    assert estimates[0].error_db == pytest.approx(link.cir_error_db(estimates[0]), abs=3)
    assert_paths(estimates, link)


@pytest.mark.parametrize("seed", range(8))
def test_random_links(seed):
    link = random_link(seed, 20_000)
    _, estimates, status = received(link.samples())
    assert status["modulation"] == link.modulation and link.cir_error_db(estimates[0]) < -25
    report = chanest.analyze_channel(estimates)
    assert report.warnings or not link.false_paths(report)


@pytest.mark.parametrize(
    ("name", "count", "gap"), [("qpsk", 400, 800), ("oqpsk", 1500, 20), ("16qam", 2000, 40_000)]
)
def test_bursts_with_their_own_timing_and_carrier(name, count, gap):
    links = [
        Link(
            name,
            [(delay + 0.29 * n, gain) for delay, gain in ECHOES],
            28,
            count,
            4,
            carrier=0.01 * (n % 3),
            seed=n,
        )
        for n in range(5)
    ]
    samples = np.concatenate([np.r_[np.zeros(4 * gap), each.clean()] for each in links])
    symbols, estimates, status = received(links[0].with_noise(samples))
    assert (status["modulation"], status["acquisitions"]) == (name, 5)
    assert len(symbols) == pytest.approx(5 * count, rel=0.03) and status["evm_db"] < -22
    starts = 4 * (gap + (gap + count) * np.arange(5))
    np.testing.assert_allclose([each.sample for each in estimates], starts, atol=60)
    assert_paths(estimates, links[0])


def test_a_moving_echo_has_its_power_and_doppler():
    link = Link(paths=((0, 1), (2.3, 0.4, 1e-4)))
    main, echo = assert_paths(received(link.samples())[1], link)
    assert echo.doppler_hz - main.doppler_hz == pytest.approx(25, abs=1)


def test_dc_a_tone_and_a_neighbour_leave_the_paths():
    link, neighbour = Link(sps=8), Link("8psk", sps=8, carrier=1.6, seed=1)
    samples = (
        link.samples() + 0.7 * neighbour.clean() + 0.5 + 0.2 * np.exp(0.2j * np.arange(160_000))
    )
    _, estimates, status = received(samples, offset=0)
    assert status["modulation"] == "qpsk"
    assert_paths(estimates, link)
    assert received(samples, offset=2e5)[2]["carrier_hz"] == pytest.approx(2e5, abs=2)


def test_paths_too_close_to_resolve_make_no_others():
    link = Link("bpsk", ((0, 1), (0.22, 0.3j)), 25, 50_000)
    assert not link.false_paths(chanest.analyze_channel(received(link.samples())[1]))


def test_an_echo_beyond_the_span_is_reported():
    report = chanest.analyze_channel(received(Link(paths=((0, 1), (60, 0.2))).samples())[1])
    assert not report.paths and "outside the span, at +240" in report.warnings[0]


def test_signals_of_two_rates_are_not_mixed():
    links = Link(count=40_000), Link("8psk", ((0, 1),), sps=6, count=12_000)
    _, estimates, status = received(np.concatenate([each.samples() for each in links]))
    assert status["modulation"] == "qpsk" and "another modulation or rate" in status["warnings"][0]
    assert_paths(estimates, links[0])


@pytest.mark.parametrize("sps", [4, 10, 37])
def test_unshaped_symbols_give_no_harmonic_and_one_path(rng, sps):
    samples = np.repeat(rng.choice([-1, 1], 3000), sps) + noise(rng, 3000 * sps, 0.01)
    _, estimates, status = received(samples * np.exp(0.2j * np.arange(len(samples))))
    assert status["symbol_rate"] == pytest.approx(RATE / sps, rel=1e-5)
    assert len(chanest.analyze_channel(estimates).paths) == 1


def test_unshaped_oqpsk_is_no_msk(rng):
    i, q = np.repeat(rng.choice([-1, 1], (2, 3000)), 8, axis=1)
    status = received(i + 1j * np.roll(q, 4) + noise(rng, len(i), 0.01))[2]
    assert (status["modulation"], status["symbol_rate"]) == (
        "oqpsk",
        pytest.approx(RATE / 8, rel=1e-5),
    )


def ring(count):
    return np.exp(2j * np.pi * np.arange(count) / count)


GRID = (np.arange(-5, 6, 2)[:, None] + 1j * np.arange(-5, 6, 2)).ravel()
OTHERS = {
    "16psk": ring(16),
    "16apsk": np.r_[ring(4) * 1j**0.5, 2.7 * ring(12)],
    "32qam": GRID[np.abs(GRID) < 7],
}


@pytest.mark.parametrize("name", [*OTHERS, "gaussian"])
def test_other_symbols_give_only_their_rate(rng, name):
    sent = rng.choice(OTHERS[name], 8000) if name in OTHERS else noise(rng, 8000)
    link = Link(symbols=sent, es_n0_db=35)
    symbols, estimates, status = received(link.samples())
    assert not (len(symbols) or estimates or status["identifiable"] or status["modulation"])
    assert status["symbol_rate"] == pytest.approx(RATE / link.sps, rel=1e-4)
    assert np.isnan(status["snr_db"]) and "band's centre" in status["warnings"][0]
    assert status["carrier_hz"] == pytest.approx(3250, abs=5000)


def test_pi_over_4_qpsk_keeps_its_carrier(rng):
    link = Link(symbols=rng.choice(ring(4), 8000) * np.resize(ring(8), 8000))
    status = received(link.samples())[2]
    assert (status["modulation"], status["carrier_hz"]) == ("8psk", pytest.approx(3250, abs=2))


@pytest.mark.parametrize("rate", [1e6, 48e3])
def test_gmsk_at_any_rate_gives_its_channel(rate):
    _, estimates, status = received(standards.cell(30), rate)
    assert (status["modulation"], status["identifiable"], status["symbols"]) == ("gmsk", True, 0)
    assert status["symbol_rate"] == pytest.approx(0.270833 * rate, rel=2e-3)
    assert status["carrier_hz"] == pytest.approx(0.023 * rate, abs=3e-4 * rate)
    delays = [each.delay_us * rate / 1e6 for each in chanest.analyze_channel(estimates).paths]
    assert delays[-1] - delays[0] == pytest.approx(16, abs=1)


def test_gsm_too_weak_for_a_channel_is_named_and_points_to_its_command():
    status = received(standards.cell(60, "clean", 5))[2]
    assert (status["modulation"], status["identifiable"]) == ("gmsk", False)
    assert "chanest gsm" in status["reason"]


def test_8_vsb_gives_its_channel(tmp_path):
    standards.television(8).tofile(tmp_path / "in.cf32")
    found = flow.summary("blind", tmp_path / "in.cf32", "--rate", "6.25M", "-o", tmp_path / "out")
    assert found["modulation"] == "8vsb" and "no symbols" in found["warnings"][0]
    assert found["symbol_rate"] == pytest.approx(10_762_238 / (1 + 42e-6), rel=2e-6)
    assert found["carrier_hz"] == pytest.approx(-31e3, abs=20)
    delays = [each["delay_us"] for each in found["paths"]]
    assert delays == pytest.approx([-4.3, 0, 2.2, 19], abs=0.03)


def test_gmsk_and_psk_in_one_recording_are_not_mixed(tmp_path):
    np.r_[standards.cell(30), Link(count=60_000).samples()].tofile(tmp_path / "in.cf32")
    found = flow.summary("blind", tmp_path / "in.cf32", "--rate", "1M", "--cir", tmp_path / "c.npy")
    assert found["symbols"] > 20_000 and "several kinds" in found["warnings"][0]
    assert len(found["paths"]) == 3


@pytest.mark.parametrize("seed", range(20))
def test_unsupported_signals_get_no_name_and_no_wrong_rate(seed):
    kind, samples, rate = unsupported(seed)
    _, estimates, status = received(samples, 1, is_real=np.isrealobj(samples))
    assert not (estimates or status["modulation"] or status["identifiable"])
    if "FSK" in kind:
        assert "FSK" in status["reason"] and status["symbol_rate"] == pytest.approx(rate, rel=1e-3)
    elif kind != "OOK":
        assert np.isnan(status["symbol_rate"])


@pytest.mark.parametrize(
    ("seed", "words"),
    [(3, "on-off"), (4, "OFDM"), (5, "frequency mod"), (7, "chirps"), (8, "noise"), (9, "audio")],
)
def test_the_reason_says_what_the_signal_looks_like(seed, words):
    samples = unsupported(seed)[1]
    reason = received(samples, 1, is_real=np.isrealobj(samples))[2]["reason"]
    assert words in reason.partition("looks like")[2]


@pytest.mark.parametrize("index", [0.75, 1, 1.5, 2, 3])
def test_fsk_that_is_a_linear_modulation_too_is_declined(rng, index):
    phase = np.pi * index / 25 * np.cumsum(np.repeat(rng.choice([-1, 1], 4000), 25))
    status = received(np.exp(1j * phase) + noise(rng, len(phase), 0.01))[2]
    assert not status["identifiable"] and status["symbol_rate"] == pytest.approx(40e3, rel=1e-3)


@pytest.mark.parametrize(
    ("index", "sps"), [(1.79, 60), (2.5, 90), (3.42, 200), (4.44, 16), (4.5, 120)]
)
@pytest.mark.parametrize("seed", range(2))
def test_wide_fsk_is_no_psk_or_gmsk_at_another_rate_or_carrier(seed, index, sps):
    rng = np.random.default_rng(seed)
    phase = np.pi * index / sps * np.cumsum(np.repeat(rng.choice([-1, 1], 1200), sps))
    status = received(np.exp(1j * phase) + noise(rng, len(phase), 0.01))[2]
    assert "FSK" in status["reason"] and not status["identifiable"]
    assert status["symbol_rate"] == pytest.approx(1e6 / sps, rel=1e-3)


@pytest.mark.parametrize("name", ["bpsk", "qpsk"])
def test_a_limiter_in_the_receiver_is_no_reason_to_decline(name):
    samples = Link(name, ((0, 1),), 16, 8000).samples()
    assert received(samples / np.abs(samples))[2]["modulation"] == name


def test_slow_unshaped_symbols_are_not_read_at_a_multiple_of_their_rate(rng):
    samples = np.r_[np.zeros(90_000), np.repeat(rng.choice([-1, 1], 700), 1300)]
    samples = samples * np.exp(0.3j * np.arange(len(samples))) + noise(rng, len(samples), 0.03)
    status = received(samples)[2]
    assert (status["modulation"], round(status["symbol_rate"])) == ("bpsk", 769)


def test_bpsk_whose_carrier_is_retuned_in_steps():
    link = Link("bpsk", ((0, 1),), 18, 3000, sps=8)
    steps = 0.04 / 8 * np.cumsum(np.arange(link.length) // 5000 % 2)
    symbols, _, status = received(link.with_noise(link.clean() * np.exp(2j * np.pi * steps)))
    assert status["modulation"] == "bpsk" and len(symbols) > 2900


def test_ofdm_tones_and_noise_have_no_rate(rng):
    carriers = rng.choice(ring(4), (1500, 128)) * (np.abs(np.fft.fftfreq(128)) < 0.35)
    ofdm = np.fft.ifft(carriers, norm="ortho")[:, np.r_[112:128, :128]].ravel()
    tones = np.exp(1j * np.outer([0.3, 0.5], np.arange(100_000))).sum(axis=0)
    for samples in ofdm, tones, np.zeros(300_000):
        assert np.isnan(received(samples + noise(rng, len(samples), 0.01))[2]["symbol_rate"])


def test_the_block_and_the_command_give_the_same(tmp_path):
    samples = np.r_[np.zeros(150_000, "F"), Link("16qam").samples()]
    symbols, estimates, status = received(samples)
    block = chanest.blind_receiver(RATE)
    result = flow.run(block, samples, out="complex64", ports=["cir", "status"], buffer=777)
    np.testing.assert_array_equal(result.out, symbols)
    np.testing.assert_array_equal(result.estimates[-1].taps, estimates[-1].taps)
    assert block.status() == status and result.messages["status"]

    samples.tofile(tmp_path / "in.cf32")
    files = "-o", tmp_path / "out.cf32", "--cir", tmp_path / "c.npy", "--plot", tmp_path / "a.png"
    found = flow.summary("blind", tmp_path / "in.cf32", "--rate", "1M", *files)
    np.testing.assert_array_equal(np.fromfile(files[1], "F"), symbols)
    assert len(np.load(files[3])) == len(estimates) and files[5].exists()
    assert (found["modulation"], found["evm_db"], len(found["paths"])) == (
        "16qam",
        status["evm_db"],
        3,
    )


def test_no_lock_keeps_the_keys_and_leaves_them_empty(rng, tmp_path):
    summaries = []
    for sent in None, noise(rng, 8000):
        Link(count=8000, symbols=sent).samples().tofile(tmp_path / "in.cf32")
        summaries.append(flow.summary("blind", tmp_path / "in.cf32", "--rate", "1M"))
    locked, unlocked = summaries
    assert (
        locked.keys() <= unlocked.keys() and not unlocked["identifiable"] and unlocked["warnings"]
    )
    assert not any(
        unlocked[key] for key in ("paths", "snr_db", "evm_db", "modulation", "delay_spread_us")
    )


@pytest.mark.parametrize(
    ("call", "modulation", "rate", "evm_db"),
    [
        ("picsat.wav", "bpsk", 1197, -20),
        ("mysat1.wav", "bpsk", 1196, -10),
        ("ao73.wav", "bpsk", 1202, -8.5),
        ("lilacsat1.wav", "bpsk", 9600, -11),
        ("entrysat.wav", "bpsk", 9570, -22),
        ("aero-oqpsk.wav", "oqpsk", 5250, -15),
        ("stanag4285.wav", "8psk", 2400, -22),
        ("powder-qpsk-250k.cf32 --rate 250k", "qpsk", 31_250, -30),
    ],
)
def test_real_recordings(captures, call, modulation, rate, evm_db):
    found = flow.summary("blind", *call.split(), cwd=captures)
    assert (found["modulation"], found["symbol_rate"]) == (
        modulation,
        pytest.approx(rate, rel=1e-3),
    )
    assert found["evm_db"] < evm_db and sum(each["power_db"] > -40 for each in found["paths"]) == 1


@pytest.mark.parametrize(
    "call", ["wifi-20M.cs16 20M", "dab-2.048M.cf32 2.048M", "lte-1860MHz-1.92M.cu8 1.92M"]
)
def test_real_ofdm_has_no_rate(captures, call):
    name, rate = call.split()
    assert flow.summary("blind", captures / name, "--rate", rate, status=1)["symbol_rate"] is None


@pytest.mark.parametrize(
    "call", ["gsm-940.8MHz-542373.cfile 64e6/118", "gsm-953.6MHz-500k.cfile 500k"]
)
def test_real_gsm_is_gmsk(captures, call):
    name, rate = call.split()
    found = flow.summary("blind", captures / name, "--rate", rate)
    assert (found["modulation"], len(found["paths"])) == ("gmsk", 1)


@pytest.mark.parametrize("call", ["pluto-ofdm.mat --rate 1.92M", "us01.wav"])
def test_real_unsupported_signals_are_declined(captures, call):
    assert not flow.summary("blind", *call.split(), cwd=captures, status=1)["identifiable"]
