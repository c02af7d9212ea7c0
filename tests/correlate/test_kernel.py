"""The δ-signed correlator against eq. (4), on every instruction set."""

import flow
import numpy as np
import pytest
import twins
from gnuradio import chanest
from hypothesis import given
from hypothesis import strategies as st
from signals import noise


@given(
    seed=st.integers(0, 2**32), length=st.integers(1, 700), lags=st.integers(-2, 9000),
    sps=st.sampled_from([1, 1, 2, 3, 8]), delta=st.sampled_from([0, 0.5, 2]),
    complex_samples=st.booleans(), complex_training=st.booleans(), zeros=st.booleans(),
)  # fmt: skip
def test_equals_equation_4(
    every_target, seed, length, lags, sps, delta, complex_samples, complex_training, zeros
):
    rng = np.random.default_rng(seed)
    received, training = noise(rng, max((length - 1) * sps + lags, 0)), noise(rng, length, 4)
    training = training.round() if zeros else training
    received = received if complex_samples else received.real
    training = training if complex_training else training.real
    out = chanest.delta_correlate(received, training, delta, sps=sps)
    assert np.iscomplexobj(out) == (complex_samples or complex_training)
    np.testing.assert_array_equal(
        np.rint(out * length), twins.delta_sums(received, training, delta, sps)
    )


def test_longest_training_counts_every_symbol(every_target):
    training = chanest.m_sequence(65535)
    received = np.r_[training, -training]
    out = chanest.delta_correlate(received[:65600], training, 0.5)
    np.testing.assert_array_equal(out, twins.delta_sums(received[:65600], training, 0.5) / 65535)
    assert (out[0], chanest.delta_correlate(-training, training, 0)[0]) == (1, -1)


@pytest.mark.external
def test_sums_in_16_bits_equal_those_in_32_or_are_refused(tmp_path):
    assert flow.cpp_program("tests/correlate/narrow_sums.cc", tmp_path) == [
        *(f"{target} 0" for target in chanest.vector_targets()),
        "a sum of 32768 terms does not fit 16 bits",
    ]


def test_dead_zone_includes_its_edges_in_double_precision():
    received = [0.3, 0.3 + 1e-12, -0.3, -0.3 - 1e-12, np.nan, np.inf]
    assert chanest.delta_correlate(received, [1], 0.3).tolist() == [0, 1, 0, -1, 0, 1]


def test_relative_delta_is_a_multiple_of_the_mean_magnitude(rng):
    received, training = 1e4 * rng.standard_normal(900), chanest.m_sequence(63)
    expected = twins.delta_sums(received, training, 0.8 * np.abs(received).mean()) / 63
    np.testing.assert_array_equal(
        chanest.delta_correlate(received, training, 0.8, relative=True), expected
    )


@pytest.mark.parametrize(
    ("training", "delta", "words"),
    [
        ([], 0, "training is empty"),
        ([1], -0.1, "delta must be 0 or more"),
        ([1], np.nan, "delta"),
        (np.ones(65536), 0, "65535"),
        ([np.nan], 0, "NaN"),
    ],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda t, d: chanest.delta_correlate(np.ones(9), t, d),
        lambda t, d: chanest.delta_correlator_sink(t, delta=d),
    ],
)
def test_bad_arguments_are_named(call, training, delta, words):
    with pytest.raises(ValueError, match=words):
        call(training, delta)
