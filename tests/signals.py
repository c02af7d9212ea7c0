"""Signals that tests and benchmarks share."""

import numpy as np
from gnuradio import chanest
from gnuradio.chanest.signals import atsc
from gnuradio.chanest.simulate import gsm
from gnuradio.chanest.simulate.blind_paper import NOISE_COLOUR
from gnuradio.chanest.simulate.channel import white_noise


def noise(rng, count, power=1.0):
    return white_noise((count,), power, rng)


def decibels(ratio):
    return 10 * np.log10(ratio)


def error_ratio(estimate, truth):
    return np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2)


def framed(rng, training, frames, gap=300):
    """The training amid random BPSK, and where each copy starts."""
    data = rng.choice([-1.0, 1.0], (frames + 1, gap))
    stream = np.r_[np.hstack([data[:-1], np.tile(training, (frames, 1))]).ravel(), data[-1]]
    return stream, gap + (gap + len(training)) * np.arange(frames)


def cut_vsb_pulse(seconds):
    symbols = seconds * atsc.SYMBOL_RATE
    return atsc.vsb_pulse(symbols) * (np.abs(symbols) <= 60.001)


def vsb_taps(channel="ablue-paper", antennas=1):
    delays = np.arange(-61, 394) / atsc.SYMBOL_RATE
    return chanest.composite_taps(channel, delays, cut_vsb_pulse, antennas)


def vsb_window(rng, taps, snr_db):
    """The samples around field 1's sync. The SNR is at the matched filter's input, as in (53)."""
    data = rng.choice(np.arange(-7, 8, 2), (2, 454))
    symbols = np.r_[data[0], atsc.field_sync(1), data[1]] + atsc.PILOT
    shape = np.abs(np.fft.fft(atsc.vsb_pulse(np.arange(-60, 61)), 4096))
    rows = []
    for row in taps:
        filtered = np.fft.ifft(np.fft.fft(noise(rng, 4096)) * np.sqrt(shape))[:1182]
        power = atsc.SYMBOL_ENERGY * np.sum(np.abs(row) ** 2) / 2  # the pulse's energy is 2
        rows.append(
            np.convolve(symbols, row, "valid") + filtered * np.sqrt(power / 10 ** (snr_db / 10))
        )
    return np.array(rows)


def blind_signal(rng, channel, scheme, symbols, snr_db=10, coloured=True, colour=(1,), jammer=None):
    """BPSK through a scheme and a channel, from a random time origin."""
    sent = np.convolve(rng.choice([-1.0, 1.0], symbols + 50), colour, "same")
    x = np.convolve(scheme.transmit(sent), channel)[rng.integers(10, 50) : -10]
    power, n = np.mean(np.abs(x) ** 2), np.arange(len(x))
    white = noise(rng, len(x), power / 10 ** (snr_db / 10))
    x = x + (np.convolve(white, NOISE_COLOUR, "same") if coloured else white)
    if jammer == "tone":
        x += np.sqrt(power) * np.exp(2j * np.pi * (0.11 * n + rng.random()))
    elif jammer == "qpsk":  # 2.3 samples per symbol
        qpsk, time = 1j ** rng.integers(0, 4, len(x) + 20), n / 2.3
        nearest = time.astype(int)
        x += np.sqrt(power) * sum(
            qpsk[nearest + k] * chanest.root_raised_cosine(time - nearest - k + 4, 0.35)
            for k in range(10)
        )
    return x


def gsm_errors(bursts, sent, first_frame=0):
    """The share of normal bursts found, and their error rate. Bursts are (frame, slot, bits)."""
    frames = first_frame + np.arange(len(sent))
    normal = np.ones((len(sent), 8), bool)
    normal[:, 7], normal[:, 0] = False, (frames % 51 % 10 >= 2) & (frames % 51 != 50)
    wrong = np.full(normal.shape, np.nan)
    for frame, slot, bits in bursts:
        if 0 <= frame - first_frame < len(sent):
            wrong[frame - first_frame, slot] = np.mean(
                (bits != sent[frame - first_frame, slot])[gsm.PAYLOAD]
            )
    return np.mean(~np.isnan(wrong[normal])), np.nan_to_num(wrong[normal], nan=0.5).mean()


def pushed(kernel, samples, size=2**17):
    """Everything that a receiver's kernel makes of the samples."""
    for start in range(0, samples.shape[1], size):
        kernel.push(samples[:, start : start + size])
    kernel.flush()
    return kernel.take()
