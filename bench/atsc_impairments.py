"""The C/N at which 99% of ATSC packets are right, with real radios and surroundings."""

import multiprocessing

from _report import table
from atsc_thresholds import OFFSETS, threshold
from gnuradio import chanest
from gnuradio.chanest.simulate import atsc as simulate
from impairments import CASES, RATE
from signals import pushed

LOWEST_DB, HIGHEST_DB = 12, 28


def row(name: str) -> list[str]:
    """From the fifth field of 16 on, in every run."""
    case, sent = CASES[name], simulate.numbered_packets(16)
    signal = simulate.transmit(sent)
    recordings = [
        case.clean(signal, seed, carrier_hz=hertz, clock_ppm=ppm)[:, 40_000:]
        for seed, (hertz, ppm) in enumerate(OFFSETS)
    ]

    def works(cn_db: float) -> bool:
        for seed, clean in enumerate(recordings):
            receiver = chanest.AtscReceiver(RATE, antennas=case.antennas)
            stream, _ = pushed(receiver, case.noisy(clean, cn_db, seed))
            if simulate.packets_right(stream, sent)[4 * 312 : -100].mean() < 0.99:
                return False
        return True

    return [name, threshold(works, LOWEST_DB, HIGHEST_DB)]


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        table(["impairment", "C/N"], pool.imap(row, CASES))
