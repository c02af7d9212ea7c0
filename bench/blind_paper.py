"""The blind paper's Figs. 1 to 3, and the error against data for each scheme and in jammers."""

import multiprocessing
from dataclasses import dataclass, replace

import numpy as np
from _report import save, table
from gnuradio import chanest
from gnuradio.chanest.cyclo.schemes import Scheme
from gnuradio.chanest.simulate.blind_paper import FRACTIONAL_CHANNEL, MODULATION_CHANNELS
from gnuradio.chanest.view.plots import new_figure
from signals import blind_signal, decibels

TRIALS = 40


@dataclass(frozen=True)
class Case:
    scheme: Scheme
    symbols: int = 600
    snr_db: float = 10
    method: str = "refined"
    coloured: bool = True
    jammer: str | None = None

    def error_db(self) -> float:
        """On Table II's channel for fractional sampling, and on Table III's for the others."""
        rng, errors = np.random.default_rng(1), []
        fractional = isinstance(self.scheme, chanest.FractionalSampling)
        for trial in range(TRIALS):
            channel = FRACTIONAL_CHANNEL if fractional else MODULATION_CHANNELS[trial % 10]
            signal = self.scheme, self.symbols, self.snr_db, self.coloured
            received = blind_signal(rng, channel, *signal, jammer=self.jammer)
            estimate = chanest.estimate_blind(received, len(channel) - 1, self.scheme, self.method)
            errors.append(chanest.blind_error(estimate.taps, channel))
        return decibels(np.mean(errors))


def sweep(case: Case, field: str, values: list) -> list[float]:
    with multiprocessing.Pool() as pool:
        return pool.map(Case.error_db, [replace(case, **{field: value}) for value in values], 1)


def figures() -> None:
    fractional, modulation = Case(chanest.FractionalSampling(3), 1000), Case(chanest.Modulation())
    by_method = {
        each: replace(fractional, method=each) for each in ("standard", "subspace", "refined")
    }
    by_noise = {
        f"{method}, {noise}": replace(modulation, method=method, coloured=noise == "coloured")
        for method in ("subspace", "refined")
        for noise in ("white", "coloured")
    }
    plots = (
        ("Fig. 1: fractional, 1,000 symbols", by_method, "snr_db", [4, 7, 10, 13, 16]),
        ("Fig. 2: modulation, 10 dB", by_noise, "symbols", [300, 1000, 3000, 10000, 30000]),
        ("Fig. 3: modulation, 600 symbols", by_noise, "snr_db", [0, 3, 6, 9, 12, 15, 18]),
    )
    figure = new_figure(f"Blind identification, time origin unknown, {TRIALS} trials", 12, 4)
    for axes, (title, lines, field, values) in zip(figure.subplots(1, 3), plots):
        for label, case in lines.items():
            axes.plot(values, sweep(case, field, values), "o-", label=label)
        axes.set(title=title, xlabel="SNR (dB)", ylabel="error (dB)")
        if field == "symbols":
            axes.set(xlabel="symbols", xscale="log")
        axes.legend()
    save(figure, "blind-fig1-3")


def errors() -> None:
    modulation, counts = Case(chanest.Modulation()), [6000, 60_000, 600_000]
    cases = {
        "modulation": modulation,
        "modulation, subspace alone": replace(modulation, method="subspace"),
        "repetition, L = 8": Case(chanest.Repetition(8)),
        "repetition, two cycles": Case(chanest.Repetition(8, "two")),
        "fractional sampling": Case(chanest.FractionalSampling(3)),
    }
    for jammer in "tone", "qpsk":
        cases[f"modulation, {jammer} jammer"] = jammed = replace(modulation, jammer=jammer)
        cases[f"zero-cycle method, {jammer} jammer"] = replace(jammed, method="standard")
    table(
        ["symbols", *(f"{count:,}" for count in counts)],
        (
            [name, *(f"{each:.1f}" for each in sweep(case, "symbols", counts))]
            for name, case in cases.items()
        ),
    )


if __name__ == "__main__":
    errors()
    figures()
