"""GSM broadcast carriers with known bits (3GPP TS 45.002, 45.003 and 45.004)."""

import math
from collections.abc import Sequence

import numpy as np

from ..chanest_python import Resampler
from ..core.noise import white_noise
from ..core.spectrum import shift
from ..signals import gsm as standard
from ..signals.gsm import BURST_BITS, HYPERFRAME, SYMBOL_RATE
from ..signals.pulses import GMSK_BT
from .channel import Channel, multipath

SPS = 4
SLOT_SAMPLES = 625  # 156.25 symbols
PAYLOAD = np.r_[3:60, 88:145]  # the data bits of a normal burst
CONTROL_BLOCKS = (2, 6, 12, 16, 22, 26, 32, 36, 42, 46)  # first frames in the 51-multiframe

# A Paging Request that pages nobody, which idle cells send all day.
EMPTY_PAGING = bytes.fromhex("1506210001f0") + b"\x2b" * 17


def _encode(bits: np.ndarray, generator: Sequence[int]) -> np.ndarray:
    """Add the inverted parity of the polynomial with these powers, and convolve at rate 1/2."""
    degree, divisor = max(generator), sum(1 << power for power in generator)
    rest = int("".join(map(str, bits)), 2) << degree
    while rest.bit_length() > degree:
        rest ^= divisor << (rest.bit_length() - 1 - degree)
    word = np.r_[bits, 1 - standard.bits_of(rest, degree), 0, 0, 0, 0].astype(np.uint8)
    past = [np.pad(word, (delay, 0))[: len(word)] for delay in range(5)]
    first = past[0] ^ past[3] ^ past[4]
    return np.column_stack([first, first ^ past[1]]).ravel()


def synchronisation_burst(frame: int, bsic: int) -> np.ndarray:
    fields = {
        (7, 6, 5, 4, 3, 2): bsic,
        (1, 0, 15, 14, 13, 12, 11, 10, 9, 8, 23): frame // (26 * 51),
        (22, 21, 20, 19, 18): frame % 26,
        (17, 16, 24): frame % 51 // 10,
    }
    message = np.zeros(25, np.uint8)
    for where, value in fields.items():
        message[list(where)] = standard.bits_of(value, len(where))
    first, second = np.split(_encode(message, (10, 8, 6, 5, 4, 2, 0)), 2)
    return np.pad(np.r_[first, standard.synchronisation_bits(), second], 3)


def control_payloads(message: bytes) -> np.ndarray:
    """The data bits of the four bursts that carry a 23-byte control message."""
    bits = np.unpackbits(np.frombuffer(message, np.uint8), bitorder="little")
    k, payloads = np.arange(456), np.zeros((4, 114), np.uint8)
    payloads[k % 4, 2 * (49 * k % 57) + k % 8 // 4] = _encode(bits, (40, 26, 23, 17, 3, 0))
    return payloads


def carrier_bits(frames: int, first_frame: int = 0, bsic: int = 10, seed: int = 0) -> np.ndarray:
    """Frames by timeslots by bits. Timeslot 0 has the control channels, 7 dummies, others noise."""
    bits = np.zeros((frames, 8, BURST_BITS), np.uint8)
    bits[..., PAYLOAD] = np.random.default_rng(seed).integers(0, 2, (frames, 8, len(PAYLOAD)))
    bits[..., 61:87] = standard.training_bits(bsic % 8)
    bits[:, 7] = standard.dummy_bits()
    control = control_payloads(EMPTY_PAGING)
    for index in range(frames):
        frame = (first_frame + index) % HYPERFRAME
        position = frame % 51
        if position == 50:
            bits[index, 0] = standard.dummy_bits()
        elif position % 10 < 2:
            bits[index, 0] = synchronisation_burst(frame, bsic) if position % 10 else 0
        else:
            start = max(start for start in CONTROL_BLOCKS if start <= position)
            bits[index, 0, PAYLOAD] = control[position - start]
            bits[index, 0, [60, 87]] = 1
    return bits


def modulate(bits: np.ndarray, whole_slots: bool = False) -> np.ndarray:
    """GMSK at SPS samples per symbol. Slots last 156.25 symbols, or 157, 156, 156, 156."""
    bursts = np.pad(bits.reshape(-1, BURST_BITS), ((0, 0), (1, 9)), constant_values=1)
    symbols = standard.symbols_of(bursts[:, 1:] ^ bursts[:, :-1])
    slots = np.arange(len(bursts) + 1)
    starts = SPS * (156 * slots + (slots + 3) // 4) if whole_slots else SLOT_SAMPLES * slots
    impulses = np.zeros(starts[-1] + SPS)
    impulses[starts[:-1, None] + SPS * np.arange(156)] = symbols[:, :156]

    time = np.arange(-3 * SPS, 3 * SPS + 1) / SPS
    sharpness = math.pi * GMSK_BT * math.sqrt(2 / math.log(2))
    erf = np.vectorize(math.erf)
    frequency_pulse = erf(sharpness * (time + 0.5)) - erf(sharpness * (time - 0.5))
    frequency_pulse /= frequency_pulse.sum()
    quadrants = np.cumsum(np.convolve(impulses[: starts[-1]], frequency_pulse, "same")) % 4
    return np.exp(0.5j * np.pi * quadrants.astype(np.float32))


def receive(
    signal: np.ndarray,
    channel: Channel = "clean",
    ebn0_db: float = np.inf,
    *,
    sample_rate: float = 1e6,
    fading_hz: float = 0,
    interference_db: float | None = None,
    carrier_hz: float = 0,
    clock_ppm: float = 0,
    antennas: int = 1,
    seed: int = 0,
) -> np.ndarray:
    """What a radio records of `modulate`'s signal, at a mean power of 1: antennas by samples.

    Args:
        interference_db: C/I of another GMSK signal on the same channel, fading on its own.
    """
    random = np.random.default_rng(seed)

    def through(sent: np.ndarray) -> np.ndarray:
        draw = int(random.integers(2**32))
        return multipath(
            sent, SPS * SYMBOL_RATE, channel, antennas=antennas, fading_hz=fading_hz, seed=draw
        )

    rows = through(signal)
    if interference_db is not None:
        other = modulate(
            random.integers(0, 2, (len(signal) // SLOT_SAMPLES + 2, BURST_BITS), np.uint8)
        )
        rows += 10 ** (-interference_db / 20) * through(
            other[random.integers(SLOT_SAMPLES) :][: len(signal)]
        )
    step = SPS * SYMBOL_RATE / (sample_rate * (1 + clock_ppm * 1e-6))
    samples = np.array([Resampler(step).process(row, last=True) for row in rows])
    noise = white_noise(samples.shape, 10 ** (-ebn0_db / 10) * sample_rate / SYMBOL_RATE, random)
    return shift(samples, carrier_hz / sample_rate) + noise
