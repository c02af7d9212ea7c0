"""The δ-signed paper's means and theorems, and the uses of its Section VII."""

import numpy as np
import pytest
from gnuradio import chanest
from hypothesis import given
from hypothesis import strategies as st
from signals import framed, noise


def test_exact_mean_matches_simulation(rng):
    channel, symbols = np.array([0.7, -0.5, 0, 0.3]), rng.choice([-1.0, 1.0], 65535)
    received = np.convolve(symbols, channel) + 0.3 * rng.standard_normal(65538)
    simulated = chanest.delta_correlate(received, symbols, 0.4)
    np.testing.assert_allclose(simulated, chanest.delta_mean_exact(channel, 0.4, 0.3), atol=0.012)


def test_noiseless_limits_of_equation_20():
    ratios = [
        np.divide(*chanest.delta_mean_exact([0.75, 0.5], delta, 0)[::-1])
        for delta in (0.1, 0.25, 0.5)
    ]
    assert ratios == pytest.approx([0, 1 / 3, 1])


def test_gaussian_mean_is_near_the_exact_one_for_many_taps(rng):
    channel = rng.uniform(0.5, 1, 16) * rng.choice([-1, 1], 16) / 3
    np.testing.assert_allclose(
        chanest.delta_mean_gaussian(channel, 0.6, 0.2),
        chanest.delta_mean_exact(channel, 0.6, 0.2),
        atol=0.004,
    )


@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(0.1, 2))
def test_theorem_1_and_the_inverse(seed, delta, sigma):
    channel = np.random.default_rng(seed).standard_normal(7)
    channel /= np.linalg.norm(channel)
    exact = chanest.delta_mean_exact(channel, delta, sigma)
    assert (np.diff(np.abs(exact)[np.argsort(np.abs(channel))]) > -1e-12).all()
    means = chanest.delta_mean_gaussian(channel, delta, sigma)
    np.testing.assert_allclose(chanest.remove_delta_bias(means, delta, sigma), channel, atol=1e-4)


def _rough_estimate(rng, channel):
    training = chanest.m_sequence(511)
    received = np.convolve(framed(rng, training, 1)[0], channel)
    (found,) = chanest.find_training(
        received + noise(rng, len(received), 0.3), training, precursors=4
    )
    return found.taps[0]


def test_significant_taps_are_the_paths(rng):
    channel = np.zeros(50, complex)
    channel[[0, 17, 41]] = 1, 0.6j, -0.5
    assert chanest.significant_taps(_rough_estimate(rng, channel)).tolist() == [4, 21, 45]


def test_cma_starts_with_an_open_eye(rng):
    channel = np.array([1, 0, 0.6j, 0, 0, -0.5])
    rough = _rough_estimate(rng, channel)
    whole = np.abs(np.convolve(channel, chanest.cma_initial_taps(rough, 40))) ** 2
    assert whole.max() / (whole.sum() - whole.max()) > 4  # the channel alone has 1.6
    np.testing.assert_allclose(chanest.cma_feedback_taps(rough)[:5], channel[1:], atol=0.2)


def test_clock_error_survives_missed_and_false_peaks(rng):
    peaks = np.rint(1e5 * (1 + 37e-6) * np.delete(np.arange(60), [7, 8, 30]))
    peaks[40:] += 5000  # a gap
    assert chanest.clock_error_ppm(np.r_[peaks, 1234567], 1e5) == pytest.approx(37, abs=0.3)
