import flow
import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.chanest_python import Resampler
from signals import error_ratio, noise


def test_array_follows_equations_31_and_34():
    step = 2 * np.pi * 0.5 * np.cos(np.radians(30)) * np.sin(np.radians(70))
    gains = chanest.Path(0, 6, azimuth_deg=30, zenith_deg=70).gains(4, 0.5)
    np.testing.assert_allclose(gains, 10**-0.3 * np.exp(-1j * step * np.arange(4)))


def test_a_tone_sees_the_paths_delays_and_doppler():
    n = np.arange(4000)
    out = chanest.multipath(np.exp(0.4j * np.pi * n), 1e6, [(-2.3, 0), (7.6, 0, 90, 50)])[0]
    expected = np.exp(0.4j * np.pi * (n + 2.3)) + 1j * np.exp(
        0.4j * np.pi * (n - 7.6) + 1e-4j * np.pi * n
    )
    assert error_ratio(out[50:-50], expected[50:-50] / np.sqrt(2)) < 1e-6


def test_fading_is_rayleigh():
    power = np.abs(chanest.multipath(np.ones(400_000), 1e4, "clean", fading_hz=100, seed=1)) ** 2
    assert power.mean() == pytest.approx(1, abs=0.1)
    assert np.mean(power < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.02)


def test_block_equals_the_function(rng):
    sent, paths = noise(rng, 3000), [(0, 0), (4.5, 3, 20, 0, 40), (9, 6)]
    block = chanest.multipath_channel(paths, 1e6)
    out = flow.run(block, sent, out="complex64").out
    assert (
        error_ratio(out[block.lead :], chanest.multipath(sent, 1e6, paths)[0, : -block.lead]) < 1e-9
    )


def test_block_adds_doppler_and_the_noise_asked_for():
    out = flow.run(
        chanest.multipath_channel([(0, 0, 0, 1000)], 1e6, noise_power=0.25),
        np.ones(20000, complex),
        out="complex64",
    ).out
    assert np.var(out[100:] * np.exp(-2e-3j * np.pi * np.arange(100, 20000))) == pytest.approx(
        0.25, rel=0.05
    )


@pytest.mark.parametrize("step", [0.37, 1.0, 5.3])
def test_resampler_keeps_time_and_phase(every_target, step):
    frequency, resampler = 0.2 / max(step, 1), Resampler(step, 0.1)
    tone = np.exp(2j * np.pi * (0.1 + frequency) * np.arange(9000))
    out = np.r_[resampler.process(tone[:1234]), resampler.process(tone[1234:], last=True)]
    assert len(out) == np.ceil(9000 / step)
    assert (
        error_ratio(
            out[99:-99], np.exp(2j * np.pi * frequency * step * np.arange(len(out)))[99:-99]
        )
        < 2e-5
    )
