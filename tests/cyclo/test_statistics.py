"""The measured cyclic correlations (3.8) against plain NumPy, and against the model (3.9)."""

from fractions import Fraction

import flow
import numpy as np
import pmt
import pytest
import twins
from gnuradio import chanest
from gnuradio.chanest.cyclo.model import Model, exact_correlations
from hypothesis import given
from hypothesis import strategies as st
from signals import noise


@given(st.integers(0, 2**32), st.integers(1, 5000), st.integers(0, 12), st.floats(-1, 1))
def test_equals_equation_3_8(every_target, seed, count, max_lag, cycle):
    samples = noise(np.random.default_rng(seed), count)
    expected = [
        [twins.cyclic_correlation(samples, each, lag) for lag in range(-max_lag, max_lag + 1)]
        for each in (0, cycle)
    ]
    np.testing.assert_allclose(
        chanest.cyclic_correlation(samples, [0, cycle], max_lag), expected, atol=2e-6
    )


@pytest.mark.parametrize("first", [10**10, 10**15 + 7])
def test_phase_is_exact_far_from_the_start(rng, first):
    samples, cycle = noise(rng, 3000), 51 / 360
    rotation = np.exp(-2j * np.pi * float(Fraction(cycle) * first % 1))
    far, near = (chanest.cyclic_correlation(samples, cycle, 2, start) for start in (first, 0))
    np.testing.assert_allclose(far, near * rotation, atol=1e-7)


@pytest.mark.parametrize("averaging", [1, 0.25])
def test_block_averages_its_segments(rng, averaging):
    samples = noise(rng, 4000)
    messages = flow.run(
        chanest.cyclic_correlator([0.3], 0, 1000, averaging),
        samples,
        ports=["correlations"],
        buffer=77,
    ).messages
    each = [
        twins.cyclic_correlation(samples[at : at + 1000], 0.3, 0, at) for at in range(0, 4000, 1000)
    ]
    expected = [
        np.average(each[: k + 1], weights=(1 - averaging) ** np.arange(k, -1, -1)) for k in range(4)
    ]
    np.testing.assert_allclose(
        [pmt.to_python(pmt.cdr(m))[0] for m in messages["correlations"]], expected, atol=1e-6
    )


@pytest.mark.parametrize(
    "scheme", [chanest.FractionalSampling(4), chanest.Repetition(5), chanest.Modulation(-0.2, 0.7)]
)
def test_model_predicts_the_measured_correlations(rng, scheme):
    channel, shaping = noise(rng, 4, 0.25), np.array([0.8, 0.6j])
    sent = scheme.transmit(np.convolve(1j ** rng.integers(0, 4, 400_000), shaping))
    measured = chanest.cyclic_correlation(np.convolve(sent, channel)[3:], scheme.cycles, 12)
    model = Model(channel, -3, np.array([shaping[1] * shaping[0]]))
    np.testing.assert_allclose(measured, exact_correlations(scheme, model, 12), atol=0.012)
