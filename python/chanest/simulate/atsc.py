"""8-VSB recordings with known packets. gr-dtv's transmitter does the coding."""

import tempfile

import numpy as np

from ..chanest_python import Resampler
from ..core.noise import white_noise
from ..core.spectrum import shift
from ..signals import atsc as standard
from ..signals.atsc import FIELD_PACKETS, PACKET_BYTES, ROLLOFF, SYMBOL_RATE
from ..signals.pulses import root_raised_cosine
from .channel import Channel, composite_taps, multipath, paths_of

INTERLEAVER_PACKETS = 52  # the last of a transmission are not sent whole
CHANNEL_HZ = 6e6
PASSBAND_HZ = 6.05e6  # of the radio's filter: all of the channel
PULSE_SYMBOLS = 160  # on each side of the transmit filter, which trades time against its sidelobes
DTV_SEGMENT_BYTES, DTV_HEADER_BYTES = 1024, 4  # gr-dtv's padded segment, and what precedes its sync


def numbered_packets(fields: int, seed: int = 0) -> np.ndarray:
    """Transport packets, one a row, with their number in the last four bytes."""
    count = fields * FIELD_PACKETS
    packets = np.random.default_rng(seed).integers(0, 256, (count, PACKET_BYTES), np.uint8)
    packets[:, :4] = 0x47, 0x01, 0x00, 0x10
    packets[:, -4:] = np.arange(count, dtype="<u4")[:, None].view(np.uint8)
    return packets


def packets_right(stream: bytes, sent: np.ndarray) -> np.ndarray:
    """For each of `numbered_packets`, whether a received stream holds it unharmed."""
    received = {stream[at : at + PACKET_BYTES] for at in range(0, len(stream), PACKET_BYTES)}
    return np.array([packet.tobytes() in received for packet in sent])


def coded_levels(packets: np.ndarray) -> np.ndarray:
    """The symbols, -7 to 7, from the first field's sync on."""
    from gnuradio import blocks, dtv, gr

    coders = (
        dtv.atsc_pad, dtv.atsc_randomizer, dtv.atsc_rs_encoder, dtv.atsc_interleaver,
        dtv.atsc_trellis_encoder, dtv.atsc_field_sync_mux,
    )  # fmt: skip
    fields = -(-packets.size // (FIELD_PACKETS * PACKET_BYTES))
    with tempfile.TemporaryDirectory() as folder:
        np.pad(packets.ravel(), (0, 2 * FIELD_PACKETS * PACKET_BYTES)).tofile(f"{folder}/in")
        graph, sink = gr.top_block(), blocks.file_sink(DTV_SEGMENT_BYTES, f"{folder}/out")
        graph.connect(blocks.file_source(1, f"{folder}/in"), *(make() for make in coders), sink)
        graph.run()
        sink.close()
        segments = np.fromfile(f"{folder}/out", np.int8).reshape(-1, DTV_SEGMENT_BYTES)
    sent = segments[: standard.FIELD_SEGMENTS * fields, DTV_HEADER_BYTES:]
    return 2 * sent[:, : standard.SEGMENT_SYMBOLS].ravel() - 7


def transmit(packets: np.ndarray) -> np.ndarray:
    """The signal at the symbol rate, centred on the channel."""
    from scipy.signal import oaconvolve

    levels = coded_levels(packets) + np.float32(standard.PILOT)
    centred = shift(levels.astype(np.complex64), -0.25)
    pulse = root_raised_cosine(np.arange(-PULSE_SYMBOLS, PULSE_SYMBOLS + 1) / 2, ROLLOFF)
    return oaconvolve(centred, pulse.astype("f") / 2, "same")


def receive(
    signal: np.ndarray,
    channel: Channel = "clean",
    cn_db: float = np.inf,
    *,
    sample_rate: float = 6.25e6,
    carrier_hz: float = 0,
    clock_ppm: float = 0,
    antennas: int = 1,
    seed: int = 0,
) -> np.ndarray:
    """What a radio records of `transmit`'s signal, at unit power: antennas by samples.

    C/N is all the signal's power, pilot and echoes included, over the noise in 6 MHz.
    """
    step = SYMBOL_RATE / (sample_rate * (1 + clock_ppm * 1e-6))
    passband = PASSBAND_HZ / min(sample_rate, SYMBOL_RATE)
    rows = multipath(signal, SYMBOL_RATE, channel, antennas=antennas)
    samples = np.array([Resampler(step, 0, passband).process(row, last=True) for row in rows])
    samples /= np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, keepdims=True))
    return with_noise(shift(samples, carrier_hz / sample_rate), cn_db, sample_rate, seed)


def with_noise(samples: np.ndarray, cn_db: float, sample_rate: float, seed: int = 0) -> np.ndarray:
    power = 10 ** (-cn_db / 10) * sample_rate / CHANNEL_HZ
    return samples + white_noise(samples.shape, power, np.random.default_rng(seed))


def true_taps(channel: Channel, delays: np.ndarray) -> np.ndarray:
    """The composite response that the receiver should report, up to scale and common delay."""

    def pulse(seconds: np.ndarray) -> np.ndarray:
        symbols = seconds * SYMBOL_RATE
        return standard.vsb_pulse(symbols) * np.exp(-0.5j * np.pi * symbols)

    centred = composite_taps(paths_of(channel), delays, pulse)[0]  # phases are at the centre
    return centred * np.exp(0.5j * np.pi * delays * SYMBOL_RATE)
