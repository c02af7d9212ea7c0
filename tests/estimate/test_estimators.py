import flow
import numpy as np
import pytest
import twins
from gnuradio import chanest
from gnuradio.chanest.estimate.blue import blue_step, joint_blue_step
from gnuradio.chanest.estimate.model import Model
from hypothesis import given
from hypothesis import strategies as st
from signals import decibels, error_ratio, framed, noise, vsb_taps, vsb_window

ATSC = chanest.preset("atsc1").arguments


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    before, after = draw(st.integers(0, 6)), draw(st.integers(0, 9))
    training = noise(rng, before + after + draw(st.integers(6, 40)))
    half = noise(rng, draw(st.integers(1, 4)))
    pulse = draw(st.sampled_from([None, np.correlate(half, half, "full")]))
    model = Model(
        training, before, after, pulse, draw(st.floats(0.5, 21)), draw(st.sampled_from([0, 1.25]))
    )
    antennas = draw(st.integers(1, 3))
    return model, noise(rng, antennas * model.window).reshape(antennas, -1), rng


def _estimate(model, windows, method, **options):
    span = model.precursors, model.postcursors
    known = model.training, *span, method, model.pulse, model.symbol_energy
    return chanest.estimate_channel(windows, *known, 17, mean=model.mean, **options)


@given(cases())
def test_stored_estimators_match_the_numpy_reference(case):
    model, windows, _ = case
    a = twins.design_matrix(model.training, model.taps, model.mean)
    assumed = [model.assumed_channel], [model.assumed_noise(17)]
    centred = a - a.mean(axis=0) * (model.mean != 0)
    expected = {
        ("correlation", False): windows @ centred.conj() / np.linalg.norm(centred[:, 0]) ** 2,
        ("ls", False): np.linalg.lstsq(a, windows.T, rcond=None)[0].T,
        ("ablue", False): np.vstack([twins.blue(model, [row], *assumed) for row in windows]),
        ("ablue", True): twins.blue(model, windows, *(each * len(windows) for each in assumed)),
    }
    for (method, joint), taps in expected.items():
        assert error_ratio(_estimate(model, windows, method, joint=joint), taps) < 1e-9


@given(cases())
def test_blue_iteration_matches_the_numpy_reference(case):
    model, windows, rng = case
    channels = noise(rng, len(windows) * model.taps).reshape(len(windows), -1).astype(complex)
    channels *= rng.random(channels.shape) < 0.7  # as thresholding leaves them
    noises = rng.uniform(0.01, 1, len(windows))
    alone = blue_step(model, windows[0], channels[0], noises[0])[0]
    assert error_ratio(alone, twins.blue(model, windows[:1], channels[:1], noises[:1])) < 1e-14
    if model.taps > 1:
        together = joint_blue_step(model, windows, channels, noises)[0]
        assert error_ratio(together, twins.blue(model, windows, channels, noises)) < 1e-14


@pytest.mark.parametrize(
    ("method", "limit_db"), [("correlation", -3), ("ls", -7), ("ablue", -14), ("blue", -23)]
)
def test_table_1_channel_at_28_db(rng, method, limit_db):
    taps = vsb_taps()
    estimates = [
        chanest.estimate_cir(vsb_window(rng, taps, 28), method=method, snr_db=19, **ATSC)
        for _ in range(6)
    ]
    measured = decibels(np.mean([error_ratio(each.taps, taps) for each in estimates]))
    assert measured <= limit_db
    assert np.mean([each.error_db for each in estimates]) == pytest.approx(measured, abs=3)


@pytest.mark.parametrize("method", ["ls", "ablue", "blue"])
@pytest.mark.parametrize("snr_db", [5, 30])
def test_snr_and_expected_error_are_accurate(rng, method, snr_db):
    training, taps, errors, estimates = chanest.m_sequence(127), noise(rng, 12, 1 / 12), [], []
    for _ in range(40):
        clean = np.convolve(framed(rng, training, 1, 11)[0], taps, "valid")
        received = clean + noise(rng, len(clean), np.sum(np.abs(taps) ** 2) / 10 ** (snr_db / 10))
        estimates.append(chanest.estimate_cir(received, training, 3, 8, method))
        errors.append(error_ratio(estimates[-1].taps[0], taps))
    assert np.mean([each.snr_db for each in estimates]) == pytest.approx(snr_db, abs=0.6)
    assert np.mean([each.error_db for each in estimates]) == pytest.approx(
        decibels(np.mean(errors)), abs=1.2
    )


@pytest.mark.parametrize("method", ["ls", "ablue", "blue"])
@pytest.mark.parametrize("snr_db", [-8, 35])
def test_snr_and_expected_error_hold_where_data_looks_like_the_training(rng, method, snr_db):
    training, taps, estimates = chanest.zadoff_chu(251), np.zeros(60, complex), []
    taps[[15, 19, 44]] = 0.96, 0.28j, 0.03
    for _ in range(40):
        clean = np.convolve(np.r_[noise(rng, 59), training, noise(rng, 59)], taps, "valid")
        received = clean + noise(rng, len(clean), 10 ** (-snr_db / 10))
        estimates.append(chanest.estimate_cir(received, training, 15, 44, method))
    measured = decibels(np.mean([error_ratio(each.taps[0], taps) for each in estimates]))
    assert np.median([each.error_db for each in estimates]) == pytest.approx(measured, abs=2.5)
    assert np.median([each.snr_db for each in estimates]) == pytest.approx(snr_db, abs=1.5)


@pytest.mark.parametrize("method", ["ls", "ablue", "blue"])
@pytest.mark.parametrize("level", [1e-6, 32767])
def test_eight_antennas_with_one_dead_at_any_level(rng, method, level):
    training, taps = chanest.zadoff_chu(61, 7), level * noise(rng, 48).reshape(8, 6)
    taps[3] = 0
    received = [np.convolve(training, row) for row in taps]
    assert error_ratio(chanest.estimate_channel(received, training, 1, 4, method), taps) < 1e-9


def test_the_longest_training(rng):
    training, taps = chanest.m_sequence(65535), noise(rng, 20)
    estimate = chanest.estimate_channel(np.convolve(training, taps), training, 4, 15, "blue")
    assert error_ratio(estimate, taps) < 1e-9


@pytest.mark.parametrize("method", ["correlation", "ls", "ablue", "blue"])
def test_block_equals_the_function(rng, method):
    training = chanest.m_sequence(63)
    stream, starts = framed(rng, training, 3)
    received = chanest.multipath(stream, 1e6, [(0, 0), (3, 4, 0, 0, 20)], antennas=2)
    received = received + noise(rng, len(stream), 0.01)
    block = chanest.channel_estimator(
        training, 2, 6, method, sample_rate=1e6, antennas=2, tag="here"
    )
    tags = [flow.time_tag(0, 100.5), *(flow.tag(start, "here") for start in starts)]
    found = flow.run(block, received, ports=["cir"], tags=tags, buffer=17).estimates
    for each, start in zip(found, starts, strict=True):
        expected = chanest.estimate_channel(
            received[:, start - 2 : start + 69], training, 2, 6, method
        )
        np.testing.assert_allclose(each.taps, expected, atol=1e-6)
        assert (each.sample, each.method) == (start, method)
        assert (each.first_delay, each.spacing) == (-2e-6, 1e-6)
        assert each.time == (100, pytest.approx(0.5 + start * 1e-6))


def test_behind_the_correlator_at_two_samples_per_symbol(rng):
    training = chanest.m_sequence(255)
    taps = np.array([0.3, 1, 0.4, 0, 0, 0.5j, 0.2j])
    received = np.convolve(np.kron(framed(rng, training, 2)[0], [1, 0]), taps)
    tagged = flow.run(
        chanest.delta_corr_est(training, 2, modulated=False), received, out="complex64"
    )
    tags = [flow.tag(offset, key) for offset, key, _ in tagged.tags]
    found = flow.run(
        chanest.channel_estimator(training, 1, 4, "blue", sps=2),
        tagged.out,
        ports=["cir"],
        tags=tags,
    ).estimates
    assert len(found) == 2
    assert all(error_ratio(each.taps[0], np.pad(taps, (1, 4))) < 1e-4 for each in found)


def test_block_picks_the_field_that_was_sent(rng):
    taps = vsb_taps("brazil-b")
    block = chanest.channel_estimator(**chanest.preset("atsc").arguments, tag="sync")
    received = vsb_window(rng, taps, 25)
    (found,) = flow.run(block, received, ports=["cir"], tags=[flow.tag(61, "sync")]).estimates
    np.testing.assert_allclose(found.taps, chanest.estimate_channel(received, **ATSC), atol=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"postcursors": 40}, "31 symbols is too short for 43 taps"),
        ({"training": []}, "training is empty"),
        ({"precursors": -1}, "precursors must be"),
        ({"method": "best"}, "method must be one of"),
        ({"received": np.ones(5)}, "36 samples"),
        ({"received": np.ones((9, 36))}, "antennas"),
        ({"received": np.full(36, np.nan)}, "NaN"),
        ({"pulse": [1, 1]}, "odd length"),
        ({"symbol_energy": 0}, "symbol_energy"),
        ({"training": np.zeros(31)}, "all zeros"),
    ],
)
def test_bad_arguments_are_named(change, words):
    good = {
        "received": np.ones(36),
        "training": chanest.m_sequence(31),
        "precursors": 2,
        "postcursors": 3,
    }
    with pytest.raises(ValueError, match=words):
        chanest.estimate_channel(**good | change)
