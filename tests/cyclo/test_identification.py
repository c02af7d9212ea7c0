"""Second-order identification against the claims and the tables of Chevreuil et al."""

import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest import FractionalSampling, Modulation, Repetition
from gnuradio.chanest.chanest_python import Resampler
from gnuradio.chanest.cyclo.identify import Identifier
from gnuradio.chanest.cyclo.model import Model, exact_correlations
from gnuradio.chanest.cyclo.statistics import Statistics
from gnuradio.chanest.simulate.blind_paper import FRACTIONAL_CHANNEL, MODULATION_CHANNELS
from signals import blind_signal, decibels, noise

SCHEMES = [FractionalSampling(3), Repetition(8), Modulation()]
THIRD_OF_A_CYCLE = np.exp(2j * np.pi / 3)


def error_db(
    rng, scheme, symbols, channels=MODULATION_CHANNELS, method="refined", degree=None, **signal
):
    errors = []
    for channel in channels:
        received = blind_signal(rng, channel, scheme, symbols, **signal)
        estimate = chanest.estimate_blind(received, degree or len(channel) - 1, scheme, method)
        errors.append(chanest.blind_error(estimate.taps, channel))
    return decibels(np.mean(errors))


def from_exact_statistics(channel, scheme, method="refined", degree=None):
    identifier = Identifier(degree or len(channel) - 1, scheme, method)
    values = exact_correlations(
        scheme, Model(channel, 2, np.zeros(0)), identifier.max_lag, np.r_[0, scheme.cycles]
    )
    values[0, identifier.max_lag] += 0.1  # white noise
    return identifier.solve(
        Statistics(scheme.cycles, np.array([values] * 16), np.arange(16) * 99.0, np.ones(16))
    )


@pytest.mark.parametrize(
    "scheme", [*SCHEMES, FractionalSampling(4), Repetition(7, "two"), Repetition(5)]
)
@pytest.mark.parametrize("method", ["subspace", "refined", "standard"])
def test_exact_statistics_give_the_channel(scheme, method):
    for channel in MODULATION_CHANNELS[:3]:
        estimate = from_exact_statistics(channel, scheme, method)
        assert chanest.blind_error(estimate.taps, channel) < 1e-12
        assert estimate.identifiable


@pytest.mark.parametrize("scheme", [Modulation(), Repetition(8), Repetition(8, "two")])
@pytest.mark.parametrize(("symbols", "limit_db"), [(6000, -21), (60000, -31)])
def test_table_3_channels_in_coloured_noise(rng, scheme, symbols, limit_db):
    assert error_db(rng, scheme, symbols) <= limit_db


def test_table_2_channel(rng):
    assert error_db(rng, FractionalSampling(3), 100_000, [FRACTIONAL_CHANNEL] * 3) <= -35


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("jammer", ["tone", "qpsk"])
def test_table_4_estimation_in_jammers_is_consistent(rng, scheme, jammer):
    few, many = (
        error_db(rng, scheme, count, MODULATION_CHANNELS[:6], jammer=jammer)
        for count in (10_000, 100_000)
    )
    assert 6 < few - many < 15


def test_zero_cycle_method_levels_off_in_a_jammer(rng):
    few, many = (
        error_db(rng, Modulation(), count, method="standard", jammer="tone")
        for count in (10_000, 100_000)
    )
    assert few - many < 3 and many > -15


def test_table_4_cycles_and_their_control():
    np.testing.assert_allclose(FractionalSampling(3).signed_cycles, [1 / 3, -1 / 3])
    np.testing.assert_allclose(np.sort(Repetition(5).signed_cycles % 1), [0.1, 0.3, 0.5, 0.7, 0.9])
    np.testing.assert_allclose(Modulation(0.2, 0.5).signed_cycles, [0.2, -0.2])
    for length in range(3, 40):
        low, high = np.rint(Repetition(length, "two").signed_cycles * length - 0.5).astype(int)
        assert np.gcd(high - low, length) == 1


@pytest.mark.parametrize(("scheme", "sps"), list(zip(SCHEMES, [3, 2, 1])))
def test_table_4_degree_for_a_given_support(scheme, sps):
    assert len(scheme.transmit(np.ones(80))) == 80 * sps


def test_table_4_condition_binds_fractional_sampling_only(rng):
    channel = np.poly([0.7, 0.7 * THIRD_OF_A_CYCLE, -0.4, 0.3j])
    assert [from_exact_statistics(channel, scheme).identifiable for scheme in SCHEMES] == [
        False,
        True,
        True,
    ]
    with pytest.warns(chanest.IdentificationWarning, match="Table IV"):
        chanest.identify_blind(blind_signal(rng, channel, SCHEMES[0], 50_000), 4, SCHEMES[0])
    # With p = 3 not above M, modulation has the condition too.
    assert "Table IV" in from_exact_statistics(channel, Modulation(1 / 6, 0.5)).reason


@pytest.mark.parametrize("scheme", SCHEMES)
def test_table_4_coloured_symbols(rng, scheme):
    channel = MODULATION_CHANNELS[0]
    received = blind_signal(rng, channel, scheme, 100_000, colour=[1, 0.5])
    known = chanest.estimate_blind(received, 4, scheme, symbol_correlation=[1.25, 0.5])
    unknown = chanest.estimate_blind(received, 4, scheme)
    assert decibels(chanest.blind_error(known.taps, channel)) < -30
    assert decibels(chanest.blind_error(unknown.taps, channel)) < -22


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("method", ["subspace", "refined"])
def test_table_4_overestimated_degree(rng, scheme, method):
    estimate = from_exact_statistics(MODULATION_CHANNELS[0], scheme, method, 7)
    assert chanest.blind_error(estimate.taps, MODULATION_CHANNELS[0]) < 1e-9
    assert error_db(rng, scheme, 60_000, MODULATION_CHANNELS[:4], method, degree=7) < -25


@pytest.mark.parametrize(
    ("scheme", "channel"),
    [
        (SCHEMES[0], FRACTIONAL_CHANNEL),
        (SCHEMES[1], MODULATION_CHANNELS[3]),
        (SCHEMES[2], MODULATION_CHANNELS[7]),
    ],
)
def test_degree_is_chosen(rng, scheme, channel):
    estimate = chanest.estimate_blind(
        blind_signal(rng, channel, scheme, 100_000), None, scheme, max_degree=12
    )
    assert len(estimate.taps) == len(channel)


def test_clock_error_is_found_and_taken_out(rng):
    sent = blind_signal(rng, FRACTIONAL_CHANNEL, SCHEMES[0], 100_000, 20)
    estimate = chanest.estimate_blind(Resampler(1 / (1 + 80e-6)).process(sent), 10, SCHEMES[0])
    assert estimate.clock_ppm == pytest.approx(80, abs=1)
    spectra = [
        np.abs(np.fft.fft(taps, 64)) / np.linalg.norm(taps)
        for taps in (estimate.taps, FRACTIONAL_CHANNEL)
    ]
    np.testing.assert_allclose(*spectra, atol=0.1)  # the taps differ: the sampling phase has moved


def test_cycles_that_are_off(rng):
    received = blind_signal(
        rng, MODULATION_CHANNELS[0], Modulation(Modulation.alpha * (1 + 150e-6)), 200_000
    )
    taps = chanest.identify_blind(received, 4, Modulation())
    assert decibels(chanest.blind_error(taps, MODULATION_CHANNELS[0])) < -33


@pytest.mark.parametrize(("scheme", "known"), [(SCHEMES[1], None), (SCHEMES[2], 0.02)])
def test_carrier_offset(rng, scheme, known):
    received = blind_signal(rng, MODULATION_CHANNELS[2], scheme, 60_000)
    received *= np.exp(0.04j * np.pi * np.arange(len(received)))
    estimate = chanest.estimate_blind(received, 4, scheme, carrier_offset=known)
    assert estimate.carrier_offset == pytest.approx(0.02, abs=5e-4)
    assert decibels(chanest.blind_error(estimate.taps, MODULATION_CHANNELS[2])) < -30


def test_expected_error_is_true(rng):
    estimates = [
        chanest.estimate_blind(blind_signal(rng, channel, Modulation(), 20_000), 4, Modulation())
        for channel in [*MODULATION_CHANNELS] * 2
    ]
    measured = np.mean(
        [
            chanest.blind_error(each.taps, channel)
            for each, channel in zip(estimates, [*MODULATION_CHANNELS] * 2)
        ]
    )
    assert decibels(np.mean([10 ** (each.error_db / 10) for each in estimates])) == pytest.approx(
        decibels(measured), abs=3
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_what_cannot_be_identified_is_reported(rng, scheme):
    reason = lambda samples: chanest.estimate_blind(samples, 4, scheme).reason  # noqa: E731
    assert all("noise alone" in reason(noise(rng, 20_000)) for _ in range(5))
    assert "too few samples" in reason(blind_signal(rng, MODULATION_CHANNELS[0], scheme, 100)[:60])
    assert "all zero" in reason(np.zeros(5000))


def test_too_little_excess_bandwidth_is_reported(rng):
    pulse = np.sinc(0.9 * np.arange(-300, 301) / 3) * np.hanning(601)
    received = blind_signal(rng, pulse, SCHEMES[0], 20_000)
    assert "excess bandwidth" in chanest.estimate_blind(received, 8, SCHEMES[0]).reason


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: FractionalSampling(2), "q "),
        (lambda: Repetition(1), "block_length"),
        (lambda: Modulation(0.5, 0.5), "alpha"),
        (lambda: Modulation(0.1, 0), "gamma"),
        (lambda: chanest.identify_blind([1], -1, SCHEMES[0]), "degree"),
        (lambda: chanest.identify_blind([], 1, SCHEMES[0]), "empty"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
