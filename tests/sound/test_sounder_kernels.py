import numpy as np
import pytest
import twins
from gnuradio import chanest
from gnuradio.chanest.chanest_python import PeriodicCorrelator, cut_windows
from gnuradio.chanest.estimate.amid_data import AmidDataEstimator
from gnuradio.chanest.estimate.band import TrainingBand, training_band
from gnuradio.chanest.estimate.circular import CircularEstimator
from gnuradio.chanest.estimate.model import Model
from gnuradio.chanest.estimate.toeplitz import times_toeplitz
from gnuradio.chanest.tune.tuner import Tuner
from hypothesis import given
from hypothesis import strategies as st
from signals import error_ratio, noise

SEEDS = st.integers(0, 2**32)


@given(SEEDS, st.integers(1, 700), st.floats(0, 1))
def test_periodic_correlator_matches_its_twin(seed, period, share):
    rng, lags = np.random.default_rng(seed), max(round(share * period), 1)
    reference, rows = noise(rng, period), noise(rng, 2 * period).reshape(2, -1)
    expected = [[np.vdot(np.roll(reference, lag), row) for lag in range(lags)] for row in rows]
    assert (
        error_ratio(PeriodicCorrelator(reference, lags).correlate(rows), np.array(expected)) < 1e-10
    )


@pytest.mark.parametrize(("period", "lags"), [(8192, 8192), (9000, 1200), (1021, 367)])
def test_long_periods_on_every_instruction_set(rng, every_target, period, lags):
    reference, rows = noise(rng, period), noise(rng, 2 * period).reshape(2, -1)
    expected = np.fft.ifft(np.fft.fft(rows) * np.fft.fft(reference).conj())[:, :lags]
    assert error_ratio(PeriodicCorrelator(reference, lags).correlate(rows), expected) < 1e-10


@given(SEEDS, st.integers(1, 40), st.integers(1, 40))
def test_toeplitz_product_matches_the_plain_one(seed, height, width):
    rng = np.random.default_rng(seed)
    matrix = noise(rng, height + width)[np.subtract.outer(np.arange(height), np.arange(width))]
    rows = noise(rng, 3 * height).reshape(3, -1)
    assert error_ratio(times_toeplitz(rows, matrix), rows @ matrix) < 1e-10


@pytest.mark.parametrize("fold", [False, True])
@pytest.mark.parametrize("dc_frequency", [0, 0.17])
def test_window_cutter_matches_its_twin(rng, every_target, fold, dc_frequency):
    samples, starts = noise(rng, 900), np.array([-300, -20, 0, 333, 850, 2000])
    phases, carriers = rng.uniform(-0.5, 0.5, (2, len(starts)))
    ours = cut_windows(samples, 0.3j, dc_frequency, starts, phases, carriers, 101, fold)
    for row, start, phase, carrier in zip(ours, starts, phases, carriers, strict=True):
        expected = twins.window(samples, start, 101, phase, carrier, 0.3j, dc_frequency, fold)
        np.testing.assert_allclose(row, expected, atol=1e-5)


@pytest.mark.parametrize(("period", "lags"), [(101, 40), (128, 128), (300, 7)])
def test_folding_and_correlating_at_once_matches_the_twins(rng, every_target, period, lags):
    samples, reference, starts = noise(rng, 900), noise(rng, period), np.array([-20, 0, 333, 850])
    phases, carriers = rng.uniform(-0.5, 0.5, (2, len(starts)))
    correlator = PeriodicCorrelator(reference, lags)
    ours = cut_windows(samples, 0.3j, 0, starts, phases, carriers, period, True, correlator)
    for row, start, phase, carrier in zip(ours, starts, phases, carriers, strict=True):
        folded = twins.window(samples, start, period, phase, carrier, 0.3j, 0, True)
        expected = [np.vdot(np.roll(reference, lag), folded) for lag in range(lags)]
        assert error_ratio(row, np.array(expected)) < 1e-10


@given(
    SEEDS, st.sampled_from(["pn127", "zc139:5", "random"]), st.integers(1, 100), st.integers(1, 3)
)
def test_circular_estimator_matches_its_twin(seed, name, taps, sps):
    rng = np.random.default_rng(seed)
    training = noise(rng, 150) if name == "random" else chanest.preset(name).training
    estimator = CircularEstimator(training, taps // 4, taps, sps, TrainingBand())
    period = noise(rng, len(training) * sps)
    ours = estimator(np.roll(period, estimator.lead)[None])[0][0]
    for phase in range(sps):
        expected = twins.circular_least_squares(period[phase::sps], training, taps // 4, taps)
        assert error_ratio(ours[phase::sps], expected) < 1e-8


@pytest.mark.parametrize(("method", "snr_db"), [("ablue", 17), ("ls", None)])
def test_amid_data_a_white_training_gives_the_papers_estimate(rng, method, snr_db):
    model = Model(chanest.m_sequence(127), 5, 20)
    window = noise(rng, model.window)
    ours = AmidDataEstimator(model, 1, TrainingBand(), snr_db)(window[None])[0][0]
    expected = chanest.estimate_channel(window, model.training, 5, 20, method, snr_db=17)
    assert error_ratio(ours, expected) < 1e-6


@pytest.mark.parametrize("band", [0.2, 0.5, 0.85])
@pytest.mark.parametrize("centre", [0, 0.3])
def test_the_band_of_a_chirp(band, centre):
    found = training_band(chanest.chirp(2000, band) * np.exp(2j * np.pi * centre * np.arange(2000)))
    assert found == pytest.approx((centre, band), abs=0.02)


@pytest.mark.parametrize("name", ["pn127", "pn4095", "zc353", "zc839:129"])
def test_a_white_training_fills_the_band(name):
    assert not training_band(chanest.preset(name).training).is_partial


@given(st.floats(0.4, 12), st.floats(-0.3, 0.3), st.integers(1, 40_000))
def test_tuner_brings_a_tone_to_its_place_however_it_is_cut(step, offset, cut):
    tuner, inside = Tuner(step, 1, offset * step), 0.15 * min(step, 1)
    tone = np.exp(2j * np.pi * (offset + inside / step) * np.arange(40_000)).astype("F")[None]
    out = np.hstack([tuner.process(tone[:, :cut]), tuner.process(tone[:, cut:], last=True)])[0]
    expected = np.exp(2j * np.pi * inside / step * tuner.input_position(np.arange(len(out))))
    assert error_ratio(out[200:-200], expected[200:-200]) < 1e-7
