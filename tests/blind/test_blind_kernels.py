"""The blind receiver's parts against plain NumPy."""

import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.analyze.pulse_fit import fit_pulse
from gnuradio.chanest.blind.change_points import steady_intervals
from gnuradio.chanest.blind.slicer import Decided
from gnuradio.chanest.chanest_python import SampleReader
from gnuradio.chanest.equalize.super_exponential import super_exponential
from gnuradio.chanest.estimate.long_training import Correlations, taper
from gnuradio.chanest.signals.constellations import OQPSK, QAM16, QAM64, UNSTAGGERED
from hypothesis import given, settings
from hypothesis import strategies as st
from signals import decibels, error_ratio, noise


def nearest(points, values):
    return points[np.abs(np.subtract.outer(values, points)).argmin(axis=-1)]


def plain_loop(z, kind, wn, omega):
    phase, log_gain, out = 0, 0, []
    for value in z:
        corrected = value * np.exp(-log_gain - 1j * phase)
        out.append(y := corrected.real if kind.is_staggered else corrected)
        decision = nearest(kind.points, y)
        error = ((y - decision) * corrected.conj()).imag
        phase, omega = phase + omega + np.sqrt(2) * wn * error, omega + wn**2 * error
        log_gain += wn / 2 * ((y - decision) * decision.conj()).real
    return np.array(out)


@pytest.mark.parametrize("kind", UNSTAGGERED, ids=lambda kind: kind.name)
def test_the_slicer_takes_the_nearest_point(rng, kind):
    values = noise(rng, 5000, 2)
    np.testing.assert_allclose(
        Decided.of(values, kind).decisions, nearest(kind.points, values), atol=1e-6
    )


@pytest.mark.parametrize("kind", [*UNSTAGGERED, OQPSK], ids=lambda kind: kind.name)
@pytest.mark.parametrize(("wn", "within"), [(0.03, 1e-3), (0.003, 5e-3)])
def test_the_loop_follows_its_equations(rng, kind, wn, within):
    z = 1.02 * rng.choice(kind.points, 2000) + noise(rng, 2000, 3e-4)
    z *= np.exp(0.0501j * np.arange(2000))
    np.testing.assert_allclose(
        Decided.of(z, kind, wn, 0.05).soft, plain_loop(z, kind, wn, 0.05), atol=within
    )


@pytest.mark.parametrize(("kind", "variance"), [(QAM16, 0.05), (QAM64, 0.012), (OQPSK, 0.3)])
def test_wrong_decisions_do_not_bias_the_variance(rng, kind, variance):
    sent = rng.choice(kind.points, 50_000)
    decided = Decided.of(sent + noise(rng, len(sent), variance * (1 + kind.is_staggered)), kind)
    assert decided.mse < 0.95 * variance
    assert decided.variance == pytest.approx(variance, rel=0.04)
    wrong = np.mean(np.abs(decided.decisions - sent) > 0.01)
    assert decided.error_rate == pytest.approx(wrong, rel=0.2)


def test_the_reader_gives_a_tone_at_any_time():
    tone = np.exp(2j * np.pi * 0.11 * np.arange(4000))
    times = 100.3 + 1.7 * np.arange(1000)
    read = SampleReader(0.2, 0.3).read(tone, 100.3, 1.7, 0.25, 0.02, 1000)
    expected = np.exp(2j * np.pi * (0.11 * times - 0.25 - 0.02 * (times - 100.3)))
    assert decibels(error_ratio(read, expected)) < -47


@settings(max_examples=10)
@given(st.integers(16, 1500), st.integers(1, 300))
def test_correlations_are_those_of_the_tapered_rows(length, max_lag):
    rows = noise(np.random.default_rng(length), 3 * length).reshape(3, -1)
    values, tapered = Correlations.of(rows, max_lag).values, rows * taper(length)
    for a, b in np.ndindex(3, 3):
        plain = np.correlate(np.pad(tapered[a], max_lag), tapered[b], "valid")
        np.testing.assert_allclose(values[a, b], plain, atol=1e-5 * length)


def test_a_long_training_gives_what_the_ls_estimator_gives(rng):
    sent, taps = rng.choice(QAM16.points, 6000), noise(rng, 8)
    received = np.convolve(sent, taps) + noise(rng, 6007, 0.01)
    correlations = Correlations.of(np.array([received[2:6002], sent]), 32)
    (ours,), noise_gain = correlations.channel(np.arange(-2, 6))
    stored = chanest.estimate_channel(received, sent, 2, 5, "ls")
    assert error_ratio(ours, stored) < 0.3 * error_ratio(stored, taps)
    assert np.sum(np.abs(ours - taps) ** 2) == pytest.approx(0.01 * noise_gain.sum(), rel=0.7)
    assert correlations.residual(np.arange(-2, 6), ours[None]) == pytest.approx(0.01, rel=0.1)


def test_the_equaliser_is_that_of_least_squares(rng):
    sent = rng.choice(QAM16.points, 8000)
    rows = np.array(
        [np.convolve(sent, noise(rng, 5), "same") + noise(rng, 8000, 0.03) for _ in range(2)]
    )
    taps = Correlations.of(np.vstack([rows, sent]), 32).equalizer(4, 0)
    lags = np.arange(taps.shape[1]) - taps.shape[1] // 2
    matrix = np.array([np.roll(row, lag) for row in rows for lag in lags]).T[10:-10]
    plain = np.linalg.lstsq(matrix, sent[10:-10], rcond=None)[0]
    plain *= np.vdot(sent[10:-10], sent[10:-10]) / np.vdot(sent[10:-10], matrix @ plain)
    assert error_ratio(matrix @ taps.ravel(), matrix @ plain) < 1e-4


@pytest.mark.parametrize("kind", UNSTAGGERED[1:], ids=lambda kind: kind.name)
def test_the_super_exponential_method_leaves_one_tap(rng, kind):
    channel = np.array([0.3j, 1, -0.5, 0.2])
    received = np.convolve(rng.choice(kind.points, 20_000), channel).astype("F")
    (taps,) = super_exponential(received[None], received, [4, 16])
    combined = np.abs(np.convolve(taps, channel)) ** 2
    assert (
        combined.sum() == pytest.approx(1, abs=0.03)
        and decibels(1 - combined.max() / combined.sum()) < -24
    )


@settings(max_examples=10)
@given(st.floats(0.1, 0.8), st.floats(1, 6), st.sampled_from(["rrc", "rc"]))
def test_the_pulse_is_found_beside_an_echo(rolloff, delay, kind):
    shape = chanest.root_raised_cosine if kind == "rrc" else chanest.raised_cosine
    time = np.arange(96) / 2 - 16.2
    taps = shape(time, rolloff) + 0.4j * shape(time - delay, rolloff)
    found = fit_pulse(taps + noise(np.random.default_rng(1), 96, 1e-6), 1e-6, 2)
    assert found.pulse.kind == kind and found.rolloff == pytest.approx(rolloff, abs=0.01)


def test_steady_intervals_end_where_the_power_steps(rng):
    levels = np.repeat([0.01, 1, 0.01, 1, 2.5], [2000, 1000, 40, 6000, 8000])
    starts = [each.start for each in steady_intervals(noise(rng, len(levels)) * np.sqrt(levels))]
    np.testing.assert_allclose(starts, [0, 1000, 1500, 1520, 4520], atol=16)
