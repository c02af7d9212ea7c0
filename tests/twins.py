"""The algorithms in plain NumPy, written from the papers' equations."""

import itertools

import numpy as np
from scipy import linalg


def sgn(x, delta=0):
    part = lambda v: (v > delta) * 1.0 - (v < -delta)  # noqa: E731
    return part(x.real) + 1j * part(x.imag) if np.iscomplexobj(x) else part(x)


def delta_sums(received, training, delta, sps=1):
    """N times eq. (4) of the δ-signed paper."""
    spread = np.kron(sgn(training), np.arange(sps) == 0)[: (len(training) - 1) * sps + 1]
    return (
        np.correlate(sgn(received, delta), spread, "valid")
        if len(received) >= len(spread)
        else np.zeros(0)
    )


def design_matrix(training, taps, mean=0):
    """A of (11) in the a-BLUE paper."""
    return (
        linalg.toeplitz(np.r_[training, np.zeros(taps - 1)], np.r_[training[0], np.zeros(taps - 1)])
        + mean
    )


def data_matrix(channel, symbols):
    """H of (14)-(20) in the a-BLUE paper."""
    edge = len(channel) - 1
    whole = linalg.convolution_matrix(channel, symbols + 2 * edge, "valid")
    return np.delete(whole, np.s_[edge : edge + symbols], axis=1)


def blue(model, windows, channels, noises):
    """(42) of the a-BLUE paper with the covariance (39), for all antennas together."""
    a = np.kron(np.eye(len(windows)), design_matrix(model.training, model.taps, model.mean))
    h = np.vstack([data_matrix(channel, model.symbols) for channel in channels])
    filtered = linalg.toeplitz(np.pad(model.noise_correlation, (0, model.window))[: model.window])
    covariance = model.symbol_energy * h @ h.conj().T + np.kron(np.diag(noises), filtered)
    whitened = np.linalg.solve(covariance, a).conj().T
    return np.linalg.solve(whitened @ a, whitened @ np.ravel(windows)).reshape(len(windows), -1)


def cyclic_correlation(x, cycle, lag, first=0):
    """(3.8) of Chevreuil et al., with zeros beyond the samples."""
    later = np.pad(x, abs(lag))[abs(lag) + lag :][: len(x)]
    return np.mean(later * x.conj() * np.exp(-2j * np.pi * cycle * (first + np.arange(len(x)))))


def inverse_haar_words(coefficients, bits, saturate):
    """The adder's scale in natural order, with Python's integers: the samples and the overflows."""
    overflows, top = 0, 2 ** (bits - 1)

    def fit(value):
        nonlocal overflows
        overflows += not -top <= value < top
        return min(max(value, -top), top - 1) if saturate else (value + top) % (2 * top) - top

    words = [fit(int(value)) for value in coefficients]
    means = words[:1]
    while len(means) < len(words):
        means = [fit(a + sign * d) for a, d in zip(means, words[len(means) :]) for sign in (1, -1)]
    return means, overflows


def likeliest_sequence(matched, known, correlation):
    """MLSE with Ungerboeck's metric, by exhaustive search. Symbols before the first are free."""
    memory = len(correlation)
    choices = [[value] if value else [-1, 1] for value in [0] * memory + list(known)]
    tried = np.array(list(itertools.product(*choices)))
    past = sum(s * tried[:, memory - k : -k] for k, s in enumerate(correlation, 1))
    return tried[np.argmax(np.sum(tried[:, memory:] * (matched - past), axis=1)), memory:]


def circular_least_squares(period, training, precursors, taps):
    """The taps whose circular convolution with the training is nearest to one period."""
    columns = np.transpose([np.roll(training, tap - precursors) for tap in range(taps)])
    return np.linalg.lstsq(columns, period, rcond=None)[0]


def window(samples, start, length, phase, carrier, dc, dc_frequency, fold):
    """With the DC and the carrier out; if folded, two periods under a triangular window."""
    n = start + np.arange(length * (1 + fold))
    inside = (n >= 0) & (n < len(samples))
    cut = (samples[n % len(samples)] - dc * np.exp(2j * np.pi * dc_frequency * n)) * inside
    cut *= np.exp(-2j * np.pi * (phase + carrier * (n - start)))
    rising = (np.arange(length) + 0.5) / length
    return rising * cut[:length] + (1 - rising) * cut[length:] if fold else cut


def evidence(window, training):
    """The CFAR verifier's Chernoff exponent D K(x), for a training of independent symbols."""
    correlation = np.vdot(training, window)
    terms = training.conj() * (window - correlation / np.vdot(training, training) * training)
    along = np.sum((terms * np.exp(-1j * np.angle(correlation))).real ** 2)
    t2 = abs(correlation) ** 2 / max(along, np.sum(abs(terms) ** 2) / 2)
    x = np.sqrt(t2 / (t2 + len(training)))
    return len(training) * ((1 + x) * np.log1p(x) + (1 - x) * np.log1p(-x)) / 2
