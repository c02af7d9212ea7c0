"""Ordinary linear modulations through multipath, for the blind receiver's tests and benchmarks."""

from dataclasses import dataclass

import numpy as np
from gnuradio import chanest
from gnuradio.chanest.signals import constellations
from scipy import fft, optimize
from signals import decibels, error_ratio, noise

RATE = 1e6
POINTS = {each.name: each.points for each in constellations.UNSTAGGERED}
POINTS["oqpsk"] = POINTS["qpsk"]
# The Es/N0 at which one symbol in 10,000 is wrong, without echoes.
CLEAN_DB = {"bpsk": 8.4, "qpsk": 11.8, "oqpsk": 11.8, "8psk": 17.1, "16qam": 19, "64qam": 25.3}
ECHOES = (0, 1), (1.3, 0.5j), (3.4, -0.25)


@dataclass
class Link:
    """Times are in symbols, and frequencies in cycles per symbol."""

    modulation: str = "qpsk"
    paths: tuple = ECHOES  # delay, gain, and perhaps a Doppler shift
    es_n0_db: float = 25
    count: int = 20_000
    sps: float = 4.0001
    rolloff: float = 0.35
    carrier: float = 0.013
    drift: float = 0  # of the carrier, from the first symbol to the last
    seed: int = 0
    symbols: np.ndarray = None

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        if self.symbols is None:
            self.symbols = self.rng.choice(POINTS[self.modulation], self.count) + 0j
        self.count = len(self.symbols)
        self.length = round(self.count * self.sps)
        self.sps = self.length / self.count

    def clean(self):
        """At unit power."""
        half = min(self.count, self.length // 2)
        bins = np.arange(1 - half, half)
        frequency, time = bins / self.count, np.arange(self.length) / self.sps
        q_delay = np.exp(-1j * np.pi * frequency * (self.modulation == "oqpsk"))
        sent = fft.fft(self.symbols.real)[bins] + 1j * fft.fft(self.symbols.imag)[bins] * q_delay
        edge = np.clip((np.abs(frequency) - 0.5) / self.rolloff + 0.5, 0, 1)
        sent, signal = sent * np.cos(np.pi / 2 * edge), 0
        for delay, gain, *doppler in self.paths:
            spectrum = np.zeros(self.length, complex)
            spectrum[bins] = gain * sent * np.exp(-2j * np.pi * frequency * delay)
            signal = signal + fft.ifft(spectrum) * np.exp(2j * np.pi * sum(doppler) * time)
        cycles = (self.carrier + self.drift * (time / self.count - 1) / 2) * time
        return signal / signal.std() * np.exp(2j * np.pi * (cycles + self.rng.random()))

    def with_noise(self, signal):
        power = self.sps / 10 ** (self.es_n0_db / 10)
        return (signal + noise(self.rng, len(signal), power)).astype(np.complex64)

    def samples(self):
        return self.with_noise(self.clean())

    def cir_error_db(self, estimate):
        """At the best delay and complex gain."""
        time, taps = estimate.delays * RATE / self.sps, estimate.taps[0].astype(complex)

        def error(shift):
            true = sum(
                gain * chanest.root_raised_cosine(time + shift - delay, self.rolloff)
                for delay, gain, *_ in self.paths
            )
            return (
                1
                - abs(np.vdot(true, taps)) ** 2
                / np.vdot(true, true).real
                / np.vdot(taps, taps).real
            )

        near = min((path[0] + step for path in self.paths for step in (-0.4, 0, 0.4)), key=error)
        return decibels(
            optimize.minimize_scalar(error, bounds=(near - 0.4, near + 0.4), method="bounded").fun
        )

    def false_paths(self, report):
        """Those listed more than a quarter of a symbol from every true one, at the best origin."""
        listed = np.array([path.delay_us for path in report.paths]) * 1e-6 * RATE / self.sps
        true = np.array([path[0] for path in self.paths])
        origins = (listed[:, None] - true).ravel()
        distances = np.abs(listed[:, None] - true - origins[:, None, None]).min(axis=2, initial=9)
        return int((distances > 0.25).sum(axis=1).min(initial=len(listed)))

    def evm_db(self, received):
        """Against what was sent, at the best lag, gain and phase."""
        if self.modulation != "oqpsk":
            return _evm_db(received, self.symbols)
        pairs = self.symbols, self.symbols.imag - 1j * np.roll(self.symbols.real, -1)
        return min(_evm_db(received, each) for each in pairs)


def _evm_db(received, sent):
    correlation = fft.ifft(fft.fft(sent) * fft.fft(received, len(sent)).conj())
    true = np.roll(sent, -np.abs(correlation).argmax())[: len(received)]
    received = received[: len(true)].astype(complex)
    return decibels(error_ratio(received * np.vdot(true, true) / np.vdot(true, received), true))


def random_link(seed, count=50_000):
    """Up to four echoes of -3 to -20 dB, at 4 to 16 dB more Es/N0 than a clean channel needs."""
    rng = np.random.default_rng([14, seed])
    modulation, echoes = rng.choice(sorted(POINTS)), rng.integers(5)
    gains = 10 ** (-rng.uniform(3, 20, echoes) / 20) * np.exp(2j * np.pi * rng.random(echoes))
    rolloff = rng.choice([0.15, 0.2, 0.25, 0.35, 0.5, 0.75]) * rng.uniform(0.9, 1.1)
    sps = rng.uniform(2.2, 8)
    return Link(
        modulation=str(modulation),
        paths=((0, 1), *zip(rng.uniform(-4, 10, echoes), gains)),
        es_n0_db=CLEAN_DB[modulation] + rng.uniform(4, 16),
        count=count,
        sps=sps,
        rolloff=rolloff,
        carrier=rng.uniform(-0.8, 0.8) * (sps - 1 - rolloff) / 2,
        drift=rng.uniform(-1e-3, 1e-3),
        seed=seed,
    )
