import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.simulate import atsc, gsm
from signals import framed, noise


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("recordings"), np.random.default_rng(4)
    sent = np.pad(atsc.transmit(atsc.numbered_packets(4)), (0, 4096))
    sounded = chanest.multipath(
        framed(rng, chanest.m_sequence(511), 40)[0], 1e6, [(0, 0), (5, 6, 0, 0, 30)], antennas=2
    )
    recordings = {
        "atsc": atsc.receive(sent, "brazil-b", 24, carrier_hz=5e3, clock_ppm=8),
        "atsc10": atsc.receive(sent, "brazil-b", 24, sample_rate=10e6),
        "gsm": gsm.receive(
            gsm.modulate(gsm.carrier_bits(60, bsic=21)), "tu", 25, carrier_hz=-18.8e3, clock_ppm=20
        ),
        "sound": sounded[0] + noise(rng, sounded.shape[1], 1e-3),
        "sound1": sounded[1] + noise(rng, sounded.shape[1], 1e-3),
        "noisy": sounded[0] + noise(rng, sounded.shape[1], 0.2),
        "noise": noise(rng, 400_000),
    }
    for name, samples in recordings.items():
        (samples / 6).astype(np.complex64).tofile(folder / f"{name}.cf32")
    return folder
