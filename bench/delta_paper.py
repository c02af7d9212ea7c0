"""The δ-signed paper's Figs. 1 and 3 to 5 and both theorems; and the detector's false alarms."""

import numpy as np
from _report import save, table
from gnuradio import chanest
from gnuradio.chanest.view.plots import new_figure
from signals import decibels, framed, noise

TRAINING = chanest.preset("atsc1").training[4:515] / 5  # the PN511 that the paper uses
rng = np.random.default_rng(1)


def three_peaks() -> np.ndarray:
    """In place of the paper's measured microwave channel, which is not to be had."""
    delays = np.arange(150)[:, None] - [20, 47.3, 108.6]
    channel = chanest.raised_cosine(delays, 0.3) @ [1, -0.55, 0.4]
    return channel / np.linalg.norm(channel)


def estimates(channel: np.ndarray, multiples: np.ndarray) -> np.ndarray:
    """At 15 dB and unit norm: the plain correlation, then one for each δ in multiples of λ."""
    symbols = framed(rng, TRAINING, 1, len(channel) - 1)[0]
    received = np.convolve(symbols, channel, "valid")
    received += rng.standard_normal(len(received)) * 10 ** (-15 / 20)
    found = [np.correlate(received, TRAINING, "valid")]
    found += [
        chanest.delta_correlate(received, TRAINING, each, relative=True) for each in multiples
    ]
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def figure_1() -> None:
    figure, channel = new_figure("Fig. 1: two taps, 0.8 and 0.6", 7, 4), [0.8, 0.6]
    axes, symbols = figure.subplots(), rng.choice([-1.0, 1.0], 65535)
    snrs_db, clean = np.linspace(-10, 30, 81), np.convolve(symbols, channel)
    sigmas = 10 ** (-snrs_db / 20)
    for delta in 0, 0.1, 0.2, 0.3, 0.6:
        exact = [np.divide(*chanest.delta_mean_exact(channel, delta, each)) for each in sigmas]
        (line,) = axes.semilogy(snrs_db, exact, label=f"δ = {delta}")
        for snr_db, sigma in zip(snrs_db[::8], sigmas[::8]):
            noisy = clean + sigma * rng.standard_normal(len(clean))
            ratio = np.divide(*chanest.delta_correlate(noisy, symbols, delta))
            axes.plot(snr_db, abs(ratio), ".", c=line.get_color())
    axes.set(xlabel="SNR (dB); lines are (11), dots the kernel", ylabel="ratio of the means")
    axes.set_ylim(0.9, 30)
    axes.legend()
    save(figure, "delta-fig1")


def figure_3() -> None:
    channel, multiples = three_peaks(), 0.2 * np.arange(10)
    trials = [np.sum((estimates(channel, multiples) - channel) ** 2, axis=1) for _ in range(500)]
    plain, *signed = decibels(np.mean(trials, axis=0))
    figure = new_figure("Fig. 3: three peaks, PN511, 15 dB, 500 trials", 7, 3.6)
    axes = figure.subplots()
    axes.plot(multiples, signed, "o-", label="δ-signed")
    axes.axhline(plain, c="C1", label="plain correlation")
    axes.set(xlabel="δ / λ", ylabel="squared error (dB)")
    axes.legend()
    save(figure, "delta-fig3")
    errors = (f"{each:.1f}" for each in (plain, *signed))
    table(["δ / λ", "plain", *(f"{each:.1f}" for each in multiples)], [["error (dB)", *errors]])


def figures_4_and_5() -> None:
    channel, multiples = three_peaks(), np.array([0, 0.4, 0.8, 1.4])
    titles = "the channel", "plain correlation", *(f"δ = {each:g} λ" for each in multiples)
    figure = new_figure("Figs. 4 and 5: one estimate each", 9, 6)
    panels = figure.subplots(3, 2, sharex=True, sharey=True)
    for axes, taps, title in zip(panels.flat, [channel, *estimates(channel, multiples)], titles):
        axes.plot(taps, lw=1)
        axes.set_title(title)
    figure.supxlabel("tap")
    save(figure, "delta-fig4-5")


def theorems(trials: int = 3000) -> None:
    order, bounded, unbounded = [], [], []
    figure = new_figure("Theorems 1 and 2 on random channels of 8 taps", 9, 3.6)
    left, right = figure.subplots(1, 2)
    for trial in range(trials):
        channel = np.sort(np.abs(rng.standard_normal(8)))
        channel /= np.linalg.norm(channel)
        delta, sigma = rng.uniform(0, 1.5), rng.uniform(0.05, 1)
        means = chanest.delta_mean_exact(channel, delta, sigma)
        order.append(np.all(np.diff(means) > -1e-12))
        gains = chanest.delta_mean_gaussian(channel, 0, sigma) / channel
        for larger, rise in zip(channel[1:], np.diff(gains)):
            within = larger <= np.sqrt(2 * (1 + sigma**2)) / 3
            (bounded if within else unbounded).append(rise > -1e-9)
        if trial < 25:
            left.plot(channel, means, ".-", lw=0.6)
            right.plot(channel, gains / gains[0], ".-", lw=0.6)
    left.set(title="1: the order is kept", xlabel="tap", ylabel="mean estimate, (11)")
    right.set(title="2: large taps gain", xlabel="tap", ylabel="gain over the least tap's, (14)")
    save(figure, "delta-theorems")
    claims = {
        "Theorem 1, channels": order,
        "Theorem 2, pairs of taps within its bound": bounded,
        "the same beyond its bound": unbounded,
    }
    table(["claim", "cases", "holds in"], ([k, len(v), sum(v)] for k, v in claims.items()))


def false_alarms(count: int = 2 * 10**7) -> None:
    white, levels_db = noise(rng, count), (-60, 0, 60)

    def ratio(samples: np.ndarray, asked: float) -> str:
        found = chanest.find_training(samples, TRAINING, false_alarm=asked, postcursors=0)
        return f"{len(found) / count / asked:.2f}"

    table(
        ["measured over asked", *(f"{level:+} dB" for level in levels_db)],
        (
            [f"{name}, {asked:g}", *(ratio(x * 10 ** (level / 20), asked) for level in levels_db)]
            for name, x in (("real", white.real), ("complex", white))
            for asked in (1e-4, 1e-5)
        ),
    )


if __name__ == "__main__":
    figure_1()
    figure_3()
    figures_4_and_5()
    theorems()
    false_alarms()
