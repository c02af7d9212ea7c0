"""The training detector: its estimates, its false-alarm rate and its blocks."""

import flow
import numpy as np
import pytest
import twins
from gnuradio import blocks, chanest, digital, gr
from scipy import signal
from signals import framed, noise

PN511 = chanest.m_sequence(511)


@pytest.mark.parametrize("buffer", [1, 7, 513, None])
def test_sink_gives_equation_4_for_every_buffer_size(every_target, rng, buffer):
    stream, starts = framed(rng, PN511, 3)
    received = (stream * np.exp(1j) + noise(rng, len(stream), 0.3)).astype(np.complex64)
    sink = chanest.delta_correlator_sink(
        PN511, delta=0.4, relative=False, precursors=5, postcursors=20
    )
    found = flow.run(sink, received, ports=["cir"], buffer=buffer).estimates
    assert [each.sample for each in found] == starts.tolist()
    sums = twins.delta_sums(received, PN511, np.float32(0.4))
    for each in found:
        np.testing.assert_array_equal(
            np.rint(each.taps[0] * 511), sums[each.sample - 5 : each.sample + 21]
        )


# The pre-detector takes 9/16 of these, in whole groups. Its sums fit 16 bits up to 29,100 symbols.
@pytest.mark.parametrize("symbols", [29_100, 29_101, 43_690, 65_535])
def test_the_longest_trainings_are_found(every_target, rng, symbols):
    training = chanest.m_sequence(65_535)[:symbols]
    received = np.r_[noise(rng, 300), training * np.exp(0.25j * np.pi), noise(rng, 300)]
    assert [each.sample for each in chanest.find_training(received, training)] == [300]


def _alarm_ratio(samples, training=PN511, asked=1e-4, **options):
    found = chanest.find_training(
        samples, training, false_alarm=asked, precursors=0, postcursors=0, **options
    )
    return len(found) / len(samples) / asked


@pytest.mark.parametrize("level_db", [-60, 0, 60])
@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("asked", [1e-4, 1e-5])
def test_false_alarm_rate_at_any_level(rng, level_db, part, asked):
    assert 1 / 2 < _alarm_ratio(part(noise(rng, 4_000_000, 10 ** (level_db / 10))), asked=asked) < 2


@pytest.mark.parametrize(
    ("training", "sps"),
    [
        (chanest.m_sequence(63), 1),
        (chanest.zadoff_chu(353), 1),
        (PN511, 4),
        (np.repeat(chanest.m_sequence(127), 4), 1),
    ],
)
def test_false_alarm_rate_in_band_limited_noise(rng, training, sps):
    narrow = signal.lfilter(signal.firwin(41, 0.25), 1, noise(rng, 2_000_000))
    assert 1 / 3 < _alarm_ratio(narrow, training, sps=sps) < 3


@pytest.mark.parametrize("cycles_per_sample", [0, 1e-5])
def test_false_alarm_rate_on_bpsk_data(rng, cycles_per_sample):
    phase = np.exp(2j * np.pi * (0.125 + cycles_per_sample * np.arange(2_000_000)))
    assert 1 / 3 < _alarm_ratio(rng.choice([-1, 1], len(phase)) * phase) < 3


def test_zeros_give_no_tag():
    result = flow.run(
        chanest.delta_corr_est(PN511, threshold=0.1), np.zeros(20000, complex), out="complex64"
    )
    assert (result.tags, len(result.out)) == ([], 20000 + 511)


def test_echo_at_5_us_reads_5_us(rng):
    stream, _ = framed(rng, PN511, 1)
    received = chanest.multipath(np.repeat(stream, 2), 4e6, [(0, 0), (5, 6, 70)])
    received += noise(rng, received.size, 0.2)  # with none, (20) says that signs can hide an echo
    (found,) = flow.run(
        chanest.delta_correlator_sink(PN511, 4e6, sps=2), received, ports=["cir"]
    ).estimates
    late = found.delays > 1e-6
    assert found.delays[late][np.argmax(np.abs(found.taps[0, late]))] == pytest.approx(
        5e-6, abs=0.26e-6
    )


def test_trainings_back_to_back_and_at_both_ends_are_all_found():
    found = chanest.find_training(np.tile(chanest.m_sequence(63), 40), chanest.m_sequence(63))
    assert [each.sample for each in found] == list(range(0, 2520, 63))


def test_pass_through_matches_corr_est_cc(rng):
    stream, starts = framed(rng, PN511[:200], 3, gap=900)
    pulse = chanest.root_raised_cosine(np.arange(-16, 17) / 4, 0.5)
    shaped = lambda symbols: np.convolve(np.kron(symbols, [1, 0, 0, 0]), pulse, "same") + 0j  # noqa: E731
    received, template = (
        shaped(stream) * np.exp(0.7j) + noise(rng, 4 * len(stream), 0.01),
        shaped(PN511[:200]),
    )
    options = {"out": "complex64", "tags": [flow.tag(50, "upstream")]}
    theirs = flow.run(
        digital.corr_est_cc(template, 4, 9, 0.9, digital.THRESHOLD_ABSOLUTE), received, **options
    )
    ours = flow.run(chanest.delta_corr_est(template, 4, 9), received, **options)

    np.testing.assert_array_equal(ours.out[: len(theirs.out)], theirs.out)
    assert len(ours.tags) == 1 + 5 * len(starts)
    for mine, peer in zip(sorted(ours.tags), sorted(theirs.tags), strict=True):
        assert mine[:2] == peer[:2]
        # corr_est_cc takes the amplitude from its whole buffer, and we from the training.
        assert mine[2] == pytest.approx(
            peer[2], rel=0.15 if mine[1] == "amp_est" else 1e-3, abs=1e-4
        )


def test_second_output_is_the_correlation(rng):
    received = noise(rng, 3000)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    block = chanest.delta_corr_est(PN511, delta=0)
    graph.connect(blocks.vector_source_c(received), block, blocks.null_sink(8))
    graph.connect((block, 1), sink)
    graph.run()
    np.testing.assert_array_equal(sink.data()[510:3000], twins.delta_sums(received, PN511, 0))


def test_a_probability_that_the_training_cannot_reach_is_logged_and_the_nearest_used(capfd):
    barker = np.array([1, 1, 1, -1, -1, 1, -1])
    sink = chanest.delta_correlator_sink(barker)
    assert "1e-09; using about 0.01" in "".join(capfd.readouterr())
    found = flow.run(sink, np.pad(barker + 0j, 50), ports=["cir"]).estimates
    assert [each.sample for each in found] == [50]


@pytest.mark.parametrize("sps", [1, 3])
@pytest.mark.parametrize(
    "training", [PN511, chanest.zadoff_chu(353), PN511 * (np.arange(511) % 5 > 0)]
)
def test_the_signs_lose_few_of_the_trainings_that_full_precision_finds(
    every_target, rng, training, sps
):
    # Each peak is 2 dB over the threshold on average, so that many are near it.
    asked, period, energy = 1e-9, 4 * len(training) * sps, np.sum(np.abs(training) ** 2)
    starts = np.arange(1, 150) * period + rng.integers(64, size=149)
    received = noise(rng, 151 * period)
    windows = starts[:, None] + sps * np.arange(len(training))
    gains = np.sqrt(-1.6 * np.log(asked) / energy) * np.exp(2j * np.pi * rng.random((149, 1)))
    received[windows] += gains * training
    scores = np.abs(received[windows] @ training.conj()) ** 2 / energy
    clear = starts[scores > -1.25 * np.log(asked)]
    found = [each.sample for each in chanest.find_training(received, training, sps=sps)]
    assert len(clear) > 90
    assert np.isin(clear, found).mean() > 0.95


@pytest.mark.parametrize("buffer", [31, 4096, None])
def test_corrupt_samples_count_as_zeros_for_every_buffer_size(every_target, rng, buffer):
    stream, starts = framed(rng, PN511, 3, gap=9000)
    clean = (stream + noise(rng, len(stream), 0.3)).astype(np.complex64)
    clean[places := rng.choice(len(clean), 60)] = 0
    corrupt = clean.copy()
    corrupt[places] = rng.choice([np.nan, np.inf, 1e30], 60)
    ours, expected = (
        flow.run(chanest.delta_correlator_sink(PN511), each, ports=["cir"], buffer=buffer).estimates
        for each in (corrupt, clean)
    )
    assert [each.sample for each in ours] == starts.tolist()
    np.testing.assert_array_equal([each.taps for each in ours], [each.taps for each in expected])
