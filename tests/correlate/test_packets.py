"""`delta_corr_est` as a packet detector, in the place of `corr_est_cc`."""

import flow
import numpy as np
import pmt
import pytest
import twins
from gnuradio import blocks, chanest, digital, gr
from signals import noise


def shaped(symbols, sps):
    pulse = chanest.root_raised_cosine(np.arange(-6 * sps, 6 * sps + 1) / sps, 0.35)
    return np.convolve(np.kron(symbols, np.arange(sps) == 0), pulse, "same") + 0j


def data(rng, count):
    return rng.choice([-1.0, 1.0], count)


def bursts(rng, word, sps, count=20, gains=(1,), offsets=(0,), pause=900):
    """The samples, and where each word starts."""
    parts, starts = [], []
    for index in range(count):
        burst = shaped(np.r_[word, data(rng, 40)], sps) * gains[index % len(gains)]
        cycles = rng.random() + offsets[index % len(offsets)] / sps * np.arange(len(burst))
        parts.append(np.zeros(pause + rng.integers(64)))
        starts.append(sum(map(len, parts)))
        parts.append(burst * np.exp(2j * np.pi * cycles))
    return np.concatenate([*parts, np.zeros(1500)]), np.array(starts)


def tags(block, samples, key="corr_start", **options):
    found = flow.run(block, samples, out="complex64", **options).tags
    return {offset: value for offset, name, value in found if name == key}


@pytest.mark.parametrize("sps", [1, 2, 5])
@pytest.mark.parametrize("bits", [24, 32])
def test_a_short_word_is_tagged_at_the_defaults(rng, bits, sps):
    word = data(rng, bits)
    samples, starts = bursts(rng, word, sps)
    found = tags(
        chanest.delta_corr_est(shaped(word, sps), sps), samples + noise(rng, len(samples), 0.02)
    )
    assert list(found) == list(starts + bits * sps - 1)


def test_a_weak_burst_right_after_a_strong_one(rng):
    word = data(rng, 64)
    samples, starts = bursts(rng, word, 2, gains=(1, 0.1), pause=8)
    found = tags(
        chanest.delta_corr_est(shaped(word, 2), 2), samples + noise(rng, len(samples), 1e-4)
    )
    assert list(found) == list(starts + 127)


@pytest.mark.parametrize(("symbols", "sps"), [(32, 2), (64, 1), (64, 8)])
@pytest.mark.parametrize("points", [2, 4])
def test_the_false_alarm_rate_holds_on_bursts_with_silence_between(rng, symbols, sps, points):
    sent = np.exp(2j * np.pi * rng.integers(points, size=10**6 // sps) / points)
    samples = shaped(sent * (np.arange(len(sent)) % 400 < 100), sps) + noise(rng, 10**6, 0.01)
    word = shaped(data(rng, symbols), sps)
    samples[5000 : 5000 + len(word)] = word + noise(rng, len(word), 0.01)
    found = [each.sample for each in chanest.find_training(samples, word, false_alarm=3e-5)]
    assert 5000 in found and len(found) < 2 * 30


@pytest.mark.parametrize("buffer", [37, None])
def test_each_burst_has_its_own_carrier_and_phase(every_target, rng, buffer):
    word, offsets = data(rng, 64), rng.uniform(-0.05, 0.05, 20)
    clean, starts = bursts(rng, word, 2, offsets=offsets)
    samples, template = clean + noise(rng, len(clean), 0.05), shaped(word, 2)
    block = chanest.delta_corr_est(template, 2, 41, max_offset=0.05)
    found = flow.run(block, samples, out="complex64", buffer=buffer).tags
    at, radians = zip(*((offset, value) for offset, key, value in found if key == "freq_est"))
    np.testing.assert_array_equal(at, starts + 127 + 41)
    np.testing.assert_allclose(np.array(radians) / np.pi, offsets, atol=6e-4)
    phases = np.array([value for _, key, value in found if key == "phase_est"])
    assert np.abs(np.angle(clean[starts + 40] / template[40] / np.exp(1j * phases))).max() < 0.1
    assert not tags(chanest.delta_corr_est(template, 2), samples, "freq_est")


def test_the_cfar_verifier_agrees_with_its_twin(rng):
    """Words at the threshold, too near each other for the cell-averaging test to apply."""
    word = chanest.m_sequence(63)
    gains = np.repeat(rng.uniform(0.5, 1.5, 300), 200)
    samples = gains * np.tile(np.pad(word, (0, 137)), 300) + noise(rng, 60_000)
    samples = samples * np.tile(np.r_[np.ones(200), 9 * np.ones(200)], 150)
    exponents = np.array(
        [twins.evidence(samples[at : at + 63], word) for at in range(0, 60_000, 200)]
    )
    found = {each.sample for each in chanest.find_training(samples, word, false_alarm=1e-9)}
    passed = np.isin(np.arange(0, 60_000, 200), list(found))
    np.testing.assert_array_equal(passed, exponents > -np.log(1e-9))
    assert 50 < len(found) == passed.sum() < 250


def test_an_absolute_threshold_tags_what_the_stock_block_does(rng):
    template = shaped(word := data(rng, 64), 2)
    samples = bursts(rng, word, 2, 40, gains=np.linspace(0.7, 1.1, 40))[0]
    samples += noise(rng, len(samples), 0.1)
    arguments = template, 2, 200, 0.8, digital.THRESHOLD_ABSOLUTE
    ours, theirs = chanest.delta_corr_est(*arguments), digital.corr_est_cc(*arguments)
    assert (ours.mark_delay(), ours.threshold()) == pytest.approx((127, theirs.threshold()))
    mine, stock = (tags(block, samples, "corr_est") for block in (ours, theirs))
    assert 10 < len(mine) < 30 and mine == pytest.approx(stock, rel=1e-4)


def test_a_dynamic_threshold_gives_the_stock_blocks_false_alarms(rng):
    arguments = chanest.m_sequence(63) + 0j, 1, 0, 0.95, digital.THRESHOLD_DYNAMIC
    samples = noise(rng, 10**6)
    mine, stock = (
        len(tags(make(*arguments), samples))
        for make in (chanest.delta_corr_est, digital.corr_est_cc)
    )
    assert stock > 40 and mine == pytest.approx(stock, rel=0.4)


class Paused(gr.sync_block):
    """Gives what it is handed, and then waits."""

    def __init__(self):
        gr.sync_block.__init__(self, "paused", None, [np.complex64])
        self.waiting = np.zeros(0)

    def work(self, input_items, output_items):
        count = min(len(self.waiting), len(output_items[0]))
        if count:
            output_items[0][:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count


def test_a_pause_holds_little_back_and_symbols_can_change_in_it(rng):
    words = data(rng, 64), data(rng, 100)
    (first, starts), (second, later) = (bursts(rng, word, 2, 3) for word in words)
    first = first[:-1430]
    graph, source, sink = gr.top_block(), Paused(), blocks.vector_sink_c()
    block = chanest.delta_corr_est(shaped(words[0], 2), 2)
    graph.connect(source, block, sink)
    graph.start()
    try:
        source.waiting = first
        flow.wait_until(lambda: len(sink.data()) > len(first) - 45, 20)
        flow.wait_until(lambda: block.nitems_read(0) >= len(first) - 1, 20)
        block.set_symbols(shaped(words[1], 2))
        source.waiting = second
        flow.wait_until(lambda: len(sink.data()) > len(first) + len(second) - 120, 20)
    finally:
        graph.stop()
        graph.wait()
    np.testing.assert_allclose(block.symbols(), shaped(words[1], 2), atol=1e-6)
    out = np.array(sink.data())[128:]
    np.testing.assert_allclose(out, np.r_[first, second][: len(out)], atol=1e-6)
    found = [tag.offset - 127 for tag in sink.tags() if str(tag.key) == "corr_start"]
    assert found == [*starts, *(later + len(first))]


def test_upstream_tags_reach_both_outputs_as_in_the_stock_block(rng):
    def offsets(block):
        graph, sinks = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
        source = blocks.vector_source_c(
            noise(rng, 2000), False, 1, [flow.tag(100, "up", pmt.PMT_T)]
        )
        graph.connect(source, block, sinks[0])
        graph.connect((block, 1), sinks[1])
        graph.run()
        return [[tag.offset for tag in sink.tags()] for sink in sinks]

    word = chanest.m_sequence(63) + 0j
    assert (
        offsets(chanest.delta_corr_est(word))
        == offsets(digital.corr_est_cc(word, 1, 0))
        != [[], []]
    )
