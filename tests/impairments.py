"""What radios and their surroundings do to 8-VSB: each case's channel, and the rest of it."""

from typing import NamedTuple

import numpy as np
from gnuradio.chanest.core.spectrum import shift
from gnuradio.chanest.simulate import atsc as simulate
from scipy.signal import lfilter
from signals import noise

RATE = 6.25e6


def unchanged(samples, rng):
    return samples


def gain_steps(db):
    """Up or down every 70 ms."""

    def apply(samples, rng):
        steps = (np.arange(samples.shape[1]) / (0.07 * RATE) + rng.random()).astype(int)
        return samples * (10 ** (db / 20)) ** (steps % 2)

    return apply


def phase_noise(dbc):
    """A first-order loop of 500 Hz on an oscillator with this many dBc/Hz at 20 kHz."""

    def apply(samples, rng):
        step = 2 * np.pi * 20e3 * np.sqrt(10 ** (dbc / 10) / RATE)
        kicks = step * rng.standard_normal(samples.shape[1])
        return samples * np.exp(1j * lfilter([1], [1, 2 * np.pi * 500 / RATE - 1], kicks))

    return apply


def carriers(*hertz_and_db):
    def apply(samples, rng):
        ones = np.ones(samples.shape[1], np.complex64)
        return samples + sum(10 ** (db / 20) * shift(ones, hz / RATE) for hz, db in hertz_and_db)

    return apply


def impulses(us, db, a_second):
    """At random times."""

    def apply(samples, rng):
        count, length = samples.shape[1], round(us * 1e-6 * RATE)
        samples = samples.copy()
        for at in rng.integers(count - length, size=round(a_second * count / RATE)):
            samples[:, at : at + length] += noise(rng, length, 10 ** (db / 10))
        return samples

    return apply


def station(db):
    """Another 8-VSB signal on the channel, from another direction."""

    def apply(samples, rng):
        fields = int(samples.shape[1] / RATE / 0.024) + 3
        other = simulate.receive(simulate.transmit(simulate.numbered_packets(fields, 9)))[0]
        other = shift(other[210_000:][: samples.shape[1]], 2e3 / RATE) * 10 ** (db / 20)
        return samples + np.exp(2.4j * np.arange(len(samples)))[:, None] * other

    return apply


def together(*steps):
    def apply(samples, rng):
        for step in steps:
            samples = step(samples, rng)
        return samples

    return apply


class Case(NamedTuple):
    channel: object
    surroundings: object = unchanged  # before the receiver's noise
    radio: object = unchanged  # and after it
    antennas: int = 1

    def clean(self, signal, seed=0, **tuning):
        received = simulate.receive(signal, self.channel, antennas=self.antennas, **tuning)
        return self.surroundings(received, np.random.default_rng(seed))

    def noisy(self, clean, cn_db, seed=0):
        samples = simulate.with_noise(clean, cn_db, RATE, seed)
        return self.radio(samples, np.random.default_rng(seed)).astype(np.complex64)


CASES = {
    "gain steps of 3 dB": Case("brazil-a", radio=gain_steps(3)),
    "gain steps of 10 dB": Case("brazil-a", radio=gain_steps(10)),
    "phase noise, -80 dBc/Hz": Case("clean", radio=phase_noise(-80)),
    "phase noise, -85 dBc/Hz, brazil-b": Case("brazil-b", radio=phase_noise(-85)),
    "a carrier at +10 dB": Case("brazil-a", carriers((9e5, 10))),
    "three carriers, brazil-b": Case("brazil-b", carriers((-2.1e6, 0), (4e5, -5), (2.66e6, -3))),
    "1,000 sparks per second, 2 us at +20 dB": Case("brazil-a", impulses(2, 20, 1000)),
    "120 bursts per second, 20 us at +15 dB": Case("brazil-a", impulses(20, 15, 120)),
    "echo of -12 dB at 150 Hz": Case([(0, 0), (4, 12, 0, 150)]),
    "echo of -6 dB at 100 Hz": Case([(0, 0), (4, 6, 0, -100)]),
    "echo of -3 dB at 60 Hz": Case([(0, 0), (4, 3, 0, 60)]),
    "steps, phase noise, a carrier and bursts": Case(
        "brazil-a",
        together(carriers((-7e5, 0)), impulses(20, 15, 120)),
        together(phase_noise(-86), gain_steps(4)),
    ),
    "a station at -3 dB, two antennas": Case("brazil-a", station(-3), antennas=2),
}
