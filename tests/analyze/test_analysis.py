import flow
import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.analyze.path_model import SHORT_SPAN, PathModel
from gnuradio.chanest.analyze.profile import Axis
from gnuradio.chanest.analyze.summary import RunningSummary
from gnuradio.chanest.io.cir_log import to_records
from gnuradio.chanest.view.picture import Picture
from hypothesis import given
from hypothesis import strategies as st
from signals import decibels, noise
from soundings import RATE, Sounding, measure

PN = chanest.m_sequence(255)
PERIOD_S = 1e-3


def estimates_of(rng, gains, delays, variance=1e-6, pulse="rc:0.35", taps=200):
    """Gains are estimates by paths. Delays are in us, at 2 taps to a cell of 1 us."""
    shapes = chanest.raised_cosine(np.arange(taps) / 2 - 10 - np.reshape(delays, (-1, 1)), 0.35)
    estimates = []
    for index, row in enumerate(gains @ shapes):
        each = chanest.Cir(
            row + noise(rng, taps, variance), -10e-6, 0.5e-6, index, sample_rate=1 / PERIOD_S
        )
        each.variance, each.pulse = np.full(taps, variance), pulse
        each.bandwidth, each.band_centre = 1e6, 0
        estimates.append(each)
    return estimates


def columns(report, *names):
    return np.array([[getattr(path, name) for path in report.paths] for name in names])


def test_paths_and_spread_of_bare_taps():
    taps = np.zeros(64, complex)
    taps[[8, 28]] = 1, 0.5j
    report = chanest.analyze_channel([chanest.Cir(taps, -8e-6, 1e-6)])
    np.testing.assert_allclose(
        columns(report, "delay_us", "power_db"), [[0, 20], [0, -6.02]], atol=0.05
    )
    assert report.delay_spread_us == pytest.approx(8, abs=0.01)


@given(st.integers(0, 2**32))
def test_every_path_its_doppler_and_the_spread(seed):
    rng = np.random.default_rng(seed)
    delays = np.cumsum(rng.uniform(5, 18, 4))
    losses, dopplers = np.r_[0, rng.uniform(0, 40, 3)], rng.uniform(-400, 400, 4)
    gains = 10 ** (-losses / 20) * np.exp(
        2j * np.pi * np.outer(np.arange(100) * PERIOD_S, dopplers)
    )
    report = chanest.analyze_channel(estimates_of(rng, gains, delays))
    measured = columns(report, "delay_us", "power_db", "doppler_hz")
    assert (np.abs(measured - [delays, -losses, dopplers]) < [[0.03], [0.4], [0.5]]).all()
    spread = np.sqrt(np.cov(delays, aweights=10 ** (-losses / 10), ddof=0))
    assert report.delay_spread_us == pytest.approx(spread, rel=0.03)


@pytest.mark.parametrize(("pulse", "deepest_db"), [("rc:0.35", 30), ("", 22)])
def test_a_path_first_seen_by_its_leakage_into_other_doppler_bins_is_listed(rng, pulse, deepest_db):
    for _ in range(12):
        delays = np.cumsum(rng.uniform(6, 14, 12))
        losses, dopplers = rng.uniform(0, deepest_db, 12), rng.uniform(-400, 400, 12)
        cycles = np.outer(np.arange(100) * PERIOD_S, dopplers)
        gains = 10 ** (-losses / 20) * np.exp(2j * np.pi * cycles)
        report = chanest.analyze_channel(estimates_of(rng, gains, delays, pulse=pulse, taps=400))
        assert columns(report, "delay_us")[0] == pytest.approx(delays, abs=0.05)


@pytest.mark.parametrize(("pulse", "expected"), [("rc:0.35", [0, 0.5]), ("", [0.2])])
def test_half_a_cell_is_resolved_only_if_the_pulse_is_known(rng, pulse, expected):
    report = chanest.analyze_channel(
        estimates_of(rng, np.tile([1, 0.8j], (30, 1)), [0, 0.5], pulse=pulse)
    )
    assert columns(report, "delay_us")[0] == pytest.approx(expected, abs=0.02 if pulse else 0.1)


def test_a_weak_path_is_listed_though_the_estimates_keep_to_no_period(rng):
    estimates = estimates_of(rng, np.exp(2j * np.pi * rng.random((60, 1))), [0], 0.03)
    for each, sample in zip(estimates, np.cumsum(rng.integers(100, 300, 60))):
        each.sample = sample
    assert columns(chanest.analyze_channel(estimates), "delay_us")[0] == pytest.approx([0], abs=0.1)


def test_noise_alone_lists_nothing(rng):
    report = chanest.analyze_channel(estimates_of(rng, np.zeros((200, 1)), [0]))
    assert report.paths == [] and "nothing stands above" in report.warnings[0]
    assert np.isnan(report.delay_spread_us)


def test_a_path_in_one_estimate_alone_is_rejected(rng):
    gains = np.tile([1.0, 0], (10, 1))
    gains[7, 1] = 0.1
    assert len(chanest.analyze_channel(estimates_of(rng, gains, [0, 30])).paths) == 1


@pytest.mark.parametrize("pulse", ["rc:0.35", ""])
def test_a_dense_channel_is_a_profile_with_its_coherence(rng, pulse):
    delays, max_doppler_hz = np.arange(0, 60, 0.25), 40
    shifts = max_doppler_hz * np.cos(rng.uniform(0, np.pi, (len(delays), 8)))  # Clarke's model
    phases = np.arange(300)[:, None, None] * PERIOD_S * shifts + rng.random(shifts.shape)
    gains = np.exp(2j * np.pi * phases).sum(axis=2) * np.exp(-delays / 12)
    report = chanest.analyze_channel(estimates_of(rng, gains, delays, pulse=pulse))
    assert report.dense and report.paths == [] and "dense" in report.warnings[-1]
    assert report.delay_spread_us == pytest.approx(6, rel=0.1)
    assert report.coherence_bandwidth_hz == pytest.approx(np.sqrt(3) / (2 * np.pi * 6e-6), rel=0.2)
    assert report.coherence_time_s == pytest.approx(1.52 / (2 * np.pi * max_doppler_hz), rel=0.2)


def test_range_limits_the_list(rng):
    estimates = estimates_of(rng, np.tile([1, 0.1, 0.01], (9, 1)), [0, 20, 40])
    counts = [len(chanest.analyze_channel(estimates, each).paths) for each in (None, 30, 10)]
    assert counts == [3, 2, 1]


def test_a_running_summary_stays_small_and_covers_the_run():
    summary, records = RunningSummary(), to_records([chanest.Cir([1, 2], snr_db=7)] * 20_000)
    records["sample"] = np.arange(20_000)
    for batch in np.array_split(records, 37):
        summary.add(batch)
    survey, is_even = summary.survey()
    assert len(survey) <= 4096 and survey["sample"][is_even].tolist() == list(range(0, 20_000, 16))
    assert len(summary.dwells()) == 5 * 1024
    assert summary.means(summary.channels[0])["snr_db"] == 7


def test_a_picture_reads_each_paths_level_and_doppler():
    sounding = Sounding(PN, [(0, 0, 0), (20, 10, 150)], count=100, sps=2)
    picture = Picture(to_records(measure(sounding)[1]))
    levels, shifts = picture.delay_doppler()
    echo = np.abs(picture.delays_us - 20).argmin()
    assert picture.mean().max() == pytest.approx(decibels(sounding.level / 1.1), abs=0.5)
    assert levels[:, echo].max() == pytest.approx(picture.mean().max() - 10, abs=0.5)
    assert shifts[levels[:, echo].argmax()] == pytest.approx(150, abs=6)


def through_radios(paths, gain_db, seed):
    samples = Sounding(PN, paths, 45, count=80, sps=2, carrier_hz=300 * seed, seed=seed).samples()
    return 10 ** (gain_db / 20) * np.convolve(samples, [1, 0.4j, -0.2, 0, 0.1], "same")


def test_a_calibration_takes_the_radios_out_and_gives_path_gain(tmp_path):
    signal = ["--rate", RATE, "--training", "pn255", "--sps", 2]
    for name, paths, gain_db in (
        ("cable", [(0.2, 0, 0)], -10),
        ("air", [(7.6, 0, 0), (27.6, 6, 0)], -52),
    ):
        through_radios(paths, gain_db, len(paths)).astype("F").tofile(tmp_path / f"{name}.cf32")
    flow.summary("sound", tmp_path / "cable.cf32", *signal, "--cir", tmp_path / "cable.npy")
    found = flow.summary(
        "sound", tmp_path / "air.cf32", *signal, "--calibration", tmp_path / "cable.npy"
    )
    assert [path["gain_db"] for path in found["paths"]] == pytest.approx([-42, -48], abs=0.2)
    assert found["gain_db"] == pytest.approx(-42 + decibels(1.25), abs=0.2)
    assert found["warnings"] == []

    signal[1] = 2 * RATE
    words = flow.complaint(
        "sound", tmp_path / "air.cf32", *signal, "--calibration", tmp_path / "cable.npy", status=2
    )
    assert "the same rate" in words


@pytest.mark.parametrize("taps", [13, SHORT_SPAN + 1, 300])
def test_matched_powers_are_those_of_a_lone_path_at_each_delay(rng, taps):
    """A short span goes through matrices, and a long one through transforms."""
    estimates = [chanest.Cir(noise(rng, taps)) for _ in range(70)]
    records = to_records(estimates)
    model = PathModel(Axis.of(records), use_pulse=False)
    spectra, templates = model.spectra(records["taps"][:, 0]), model.templates(model.grid)
    gains = spectra @ templates.conj().T / np.sum(np.abs(templates) ** 2, axis=1)
    np.testing.assert_allclose(model.matched(spectra), np.abs(gains) ** 2, 1e-3, 1e-4)
    lone = model.spectra(np.eye(taps, dtype="F")[[5]])
    np.testing.assert_allclose(lone, model.templates(np.array([5.0])), 0, 1e-5)
