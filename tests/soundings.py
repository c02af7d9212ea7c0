"""Soundings whose channel is known exactly, and how far a sounder's report is from it."""

from dataclasses import dataclass, field

import numpy as np
from gnuradio import chanest
from gnuradio.chanest.signals.pulses import Pulse
from scipy import fft
from signals import decibels, noise

RATE = 1e6  # so that one sample lasts a microsecond


@dataclass
class Sounding:
    training: np.ndarray
    paths: list = field(default_factory=lambda: [(0, 0, 0)])  # delay (us), loss (dB), Doppler (Hz)
    snr_db: float = 30  # in the sampled band, while a training is received
    between: str = "nothing"  # or "silence", "data" or "pauses", which are of random length
    gap: int = 0  # symbols of that
    count: int = 40
    sps: int = 1
    rolloff: float = 0.35
    carrier_hz: float = 0
    clock_ppm: float = 0
    dc: complex = 0
    late: int = 0  # symbols before the first training
    seed: int = 0

    def __post_init__(self):
        self._rng = rng = np.random.default_rng(self.seed)
        parts = [np.zeros(self.late)]
        for _ in range(self.count):
            parts += [self.training, self._filler()]
        self.starts = np.cumsum([len(each) for each in parts])[:-1:2]
        symbols = np.concatenate(parts)
        self._symbols = np.pad(symbols, (0, fft.next_fast_len(len(symbols) + 600) - len(symbols)))
        self._length = round(len(self._symbols) * self.sps * (1 + self.clock_ppm * 1e-6))
        self._samples_per_symbol = self._length / len(self._symbols)
        self._end = round(len(symbols) * self._samples_per_symbol)
        self._gains = np.array([10 ** (-loss / 20) for _, loss, _ in self.paths], complex)
        self._gains *= np.exp(2j * np.pi * rng.random(len(self.paths)))

    def _filler(self):
        if self.between == "pauses":
            return np.zeros(self._rng.integers(self.gap, 3 * self.gap))
        if self.between != "data":
            return np.zeros(self.gap)
        size = len(self.training)  # data has the training's spectrum, without its fine structure
        shape = np.abs(fft.fft(self.training, 4 * size)) ** 2
        shape = np.convolve(np.tile(shape, 3), np.ones(17), "same")[4 * size : 8 * size]
        inside = shape > 0.05 * shape.mean()
        rows = fft.ifft(
            fft.fft(noise(self._rng, (self.gap // (4 * size) + 1) * 4 * size).reshape(-1, 4 * size))
            * inside
        )
        return rows.ravel()[: self.gap] * np.std(self.training) / rows.std()

    def _pulse(self, frequency):
        """At frequencies in cycles per symbol. At one sample per symbol, symbols are samples."""
        return Pulse("rrc", self.rolloff).spectrum(frequency) if self.sps > 1 else 1.0

    @property
    def level(self):
        """The training's received power."""
        frequency = fft.fftfreq(4096) * self.sps
        channel = sum(
            gain * np.exp(-2j * np.pi * frequency / self.sps * path[0])
            for gain, path in zip(self._gains, self.paths)
        )
        sent = np.abs(fft.fft(np.kron(self.training, np.arange(self.sps) == 0), 4096 * 8)) ** 2
        sent = np.roll(sent, 4).reshape(-1, 8).mean(axis=1) / len(self.training)
        return np.mean(sent * np.abs(self._pulse(frequency) * channel) ** 2) * self.sps

    def samples(self):
        count, length = len(self._symbols), self._length
        half = min(count, length // 2) if self.sps > 1 else min(count, length) // 2
        bins = np.arange(1 - half, half)
        sent = fft.fft(self._symbols)[bins] * self._pulse(bins / count) * length / count
        time, received = np.arange(length) / RATE, 0
        for gain, (delay, _, doppler) in zip(self._gains, self.paths):
            spectrum = np.zeros(length, complex)
            spectrum[bins] = gain * sent * np.exp(-2j * np.pi * bins / length * delay)
            received += fft.ifft(spectrum) * np.exp(2j * np.pi * (self.carrier_hz + doppler) * time)
        received += self.dc + noise(self._rng, length, self.level / 10 ** (self.snr_db / 10))
        return received[: self._end].astype(np.complex64)

    def true_taps(self, estimate, band):
        """Up to a phase; and their slope in delay. The training's `band` filters them."""
        position = estimate.sample + estimate.fraction
        start = self.starts[np.abs(self.starts * self._samples_per_symbol - position).argmin()]
        length = len(self.training) * self.sps
        drift = length / 2 * (self._samples_per_symbol / self.sps - 1)
        first = position + estimate.first_delay * RATE - start * self._samples_per_symbol - drift
        frequency = fft.fftfreq(1 << 14)
        shape = self._pulse(frequency * self.sps) * self.sps
        if band.is_partial:
            within = (frequency * self.sps - band.centre + 0.5) % 1 - 0.5
            shape = shape * Pulse("rc", 0.1).spectrum(within / band.pulse_rate)
        middle, spectrum = position / RATE + estimate.duration / 2, 0
        is_folded = estimate.method == "circular"  # two periods, under a triangular window
        for gain, (delay, _, doppler) in zip(self._gains, self.paths):
            centre = middle + (
                estimate.first_delay if is_folded else (delay - self.paths[0][0]) / RATE
            )
            moving = np.exp(2j * np.pi * doppler * centre) * np.sinc(doppler * estimate.duration)
            moving *= np.sinc(doppler * length / RATE) ** is_folded
            spectrum += gain * moving * np.exp(-2j * np.pi * frequency * (delay - first))
        return fft.ifft(spectrum * shape * [[1], [1j]] * frequency ** [[0], [1]])[
            :, : estimate.taps.shape[1]
        ]

    def error_db(self, estimates, band):
        """The error that some of the estimates state, and their actual error."""
        stated, actual = [], []
        for each in estimates[:: -(-len(estimates) // 48)]:
            taps, true = each.taps[0], self.true_taps(each, band)
            for _ in range(2):  # neither a common phase nor a small common delay can be known
                truth, slope = true = true * np.exp(1j * np.angle(np.vdot(true[0], taps)))
                delay = np.vdot(slope, taps - truth).real / np.vdot(slope, slope).real
                true[0] += np.clip(delay, -0.3, 0.3) * slope
            stated.append(each.error_db)
            actual.append(np.sum(np.abs(taps - truth) ** 2) / np.sum(np.abs(truth) ** 2))
        return np.mean(stated), np.mean(stated) + decibels(
            np.mean(actual / 10 ** (np.array(stated) / 10))
        )

    def false_paths(self, report):
        """Those that are not within the resolution of a true one, wherever delay 0 is put."""
        listed, true = (
            np.array([each.delay_us for each in report.paths]),
            np.array(self.paths)[:, 0],
        )
        if len(listed) == 0:
            return 0
        strongest = listed[np.argmax([each.power_db for each in report.paths])]
        apart = np.abs((listed - strongest)[:, None] + true[:, None, None] - true).min(axis=2)
        return int(np.sum(apart > report.resolution_us, axis=1).min())


def measure(sounding, **options):
    """The sounder, its estimates and their analysis, which is None if there are none."""
    sounder = chanest.Sounder(sounding.training, RATE, sps=sounding.sps, **options)
    estimates = sounder.measure(sounding.samples())
    return sounder, estimates, chanest.analyze_channel(estimates) if estimates else None


def random_training(rng):
    """Its kind, its symbols, and the share of the band that they fill."""
    kind = rng.choice(["m-sequence", "Zadoff-Chu", "chirp", "random QPSK", "OFDM"])
    length, band = int(2 ** rng.uniform(7, 11)), rng.uniform(0.3, 0.9)
    if kind == "m-sequence":
        return kind, chanest.m_sequence(2 ** int(rng.integers(7, 12)) - 1), 1
    if kind == "Zadoff-Chu":
        length = rng.choice([139, 251, 353, 571, 839, 1021])
        return kind, chanest.zadoff_chu(length, rng.choice([1, rng.integers(2, length)])), 1
    if kind == "chirp":
        return kind, chanest.chirp(length, band), band
    qpsk = 1j ** rng.integers(4, size=length)
    if kind == "random QPSK":
        return kind, qpsk, 1
    symbol = fft.ifft(qpsk * (np.abs(fft.fftfreq(length)) < band / 2))
    return kind, symbol / symbol.std(), band


def random_sounding(seed):
    """The training's kind, a sounding, and the options that the sounder is told."""
    rng = np.random.default_rng([seed, 1])
    kind, training, band = random_training(rng)
    length, sps = len(training), int(rng.choice([1, 2, 2, 4]) if band == 1 else 1)
    between = rng.choice(["nothing", "nothing", "silence", "data", "data", "pauses"])
    gap = 0 if between == "nothing" else int(length * rng.uniform(0.5, 3))
    period = (length + gap) * sps
    reach = 0.8 * min(length // 4, 256) * 3 // 4 * sps  # of the default span
    moving = rng.random() < 0.3
    echoes = [
        (
            rng.uniform(0, reach),
            rng.uniform(0, 35),
            moving * rng.uniform(-0.03, 0.03) * RATE / period,
        )
        for _ in range(rng.integers(0, 5))
    ]
    weakest = (18 if between == "pauses" else 10) - decibels(length * sps)
    sounding = Sounding(
        training, [(rng.random(), 0, 0), *echoes], rng.uniform(weakest, 50), between, gap,
        count=int(rng.integers(30, 150)), sps=sps, rolloff=round(rng.uniform(0.2, 0.5), 2),
        carrier_hz=rng.choice([0.002, 0.05]) * rng.uniform(-1, 1) * RATE / sps,
        clock_ppm=rng.choice([0, 5, 40]) * rng.uniform(-1, 1), dc=rng.choice([0, 0.2j]),
        late=int(rng.choice([0, rng.integers(20 * length)])), seed=seed,
    )  # fmt: skip
    is_told = sps > 1 and rng.random() < 0.5
    return kind, sounding, {"pulse": f"rrc:{sounding.rolloff}"} if is_told else {}
