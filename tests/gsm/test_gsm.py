import functools

import flow
import numpy as np
import pmt
import pytest
from gnuradio import blocks, chanest, gr
from gnuradio.chanest.core.spectrum import shift
from gnuradio.chanest.signals import gsm as standard
from gnuradio.chanest.simulate import gsm as simulate
from signals import gsm_errors, noise, pushed

FIRST = 1_234_567


@functools.cache
def carrier(frames=60):
    bits = simulate.carrier_bits(frames, FIRST, bsic=43)
    return bits, np.pad(simulate.modulate(bits), 40)


def receive(samples, sent, rate=1e6, **options):
    receiver = chanest.GsmReceiver(rate, antennas=len(samples), **options)
    bursts, estimates = pushed(receiver, samples)
    return (
        *gsm_errors([(each.frame, each.slot, each.bits) for each in bursts], sent, FIRST),
        receiver.status(),
        estimates,
    )


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"ebn0_db": 6}, 0.005),
        ({"channel": "tu", "fading_hz": 42, "ebn0_db": 15}, 0.0045),
        ({"channel": "ht", "fading_hz": 83, "ebn0_db": 20}, 0.004),
        ({"channel": "eq", "fading_hz": 42, "ebn0_db": 20}, 0.0005),
        ({"channel": "tu", "fading_hz": 42, "ebn0_db": 30, "interference_db": 9}, 0.02),
        ({"channel": "tu", "fading_hz": 42, "ebn0_db": 30, "interference_db": 3}, 0.06),
        ({"ebn0_db": 3, "antennas": 2}, 0.005),
        (
            {"channel": "tu", "fading_hz": 42, "ebn0_db": 30, "interference_db": 0, "antennas": 4},
            0.002,
        ),
    ],
)
def test_bit_error_rates(options, limit):
    sent, signal = carrier(300)
    found, errors, status, _ = receive(simulate.receive(signal, **options), sent)
    assert found == 1 and errors <= limit and status["bsic"] == 43


@pytest.mark.parametrize(
    ("rate", "offset", "ppm"),
    [
        (standard.SYMBOL_RATE, 0, 10),
        (500e3, 0, -60),
        (1e6, 0, 60),
        (2.4e6, -900e3, 60),
        (20e6, 7.2e6, -60),
    ],
)
def test_rates_offsets_crystals_and_dc(rate, offset, ppm):
    sent, signal = carrier()
    samples = simulate.receive(
        signal, ebn0_db=20, sample_rate=rate, carrier_hz=offset - ppm * 1900, clock_ppm=ppm
    )
    found, errors, status, _ = receive(samples + np.sqrt(10), sent, rate, offset=offset)
    assert (found, errors) == (1, 0)
    assert (status["carrier_offset_hz"], status["clock_ppm"]) == (
        pytest.approx(-ppm * 1900, abs=20),
        pytest.approx(ppm, abs=1.5),
    )


@pytest.mark.parametrize("method", ["correlation", "ls", "ablue", "blue"])
@pytest.mark.parametrize("refine", [True, False])
def test_an_echo_reads_at_its_delay(rng, method, refine):
    sent = carrier(14)[0].copy()
    # Stealing flags that never change are not the zero-mean data that the estimators assume.
    sent[:, 1:7, [60, 87]] = rng.integers(0, 2, (14, 6, 2))
    signal = np.pad(simulate.modulate(sent), 40)
    _, errors, _, estimates = receive(
        simulate.receive(signal, [(0, 0), (14.77, 3)], 30), sent, method=method, refine=refine
    )
    power = np.mean([np.abs(each.taps[0]) ** 2 for each in estimates], axis=0)
    main = np.argmax(power)
    assert errors == 0 and estimates[0].method == method + "+data" * refine
    assert 10 * np.log10(power[main + 4] / power[main]) == pytest.approx(-3, abs=1)


@pytest.mark.parametrize("neighbour_hz", [0, 200e3, -200e3])
def test_interference_does_not_mirror_the_spectrum(neighbour_hz):
    """The mirror image of a burst holds the same bits, and may be the only reading that decodes."""
    wanted, other = (simulate.modulate(simulate.carrier_bits(34, first)) for first in (0, 3))
    verdicts = []
    for seed in range(30):
        samples, interferer = (
            simulate.receive(each, "tu", 30, fading_hz=42, seed=2 * seed + n)
            for n, each in enumerate((wanted, np.roll(other, 333)))
        )
        samples += shift(interferer, neighbour_hz / 1e6) * (2 if neighbour_hz else 0.7)
        for is_swapped in False, True:
            receiver = chanest.GsmReceiver(1e6)
            pushed(receiver, samples.conj() if is_swapped else samples)
            if receiver.status()["acquisitions"]:
                verdicts.append(receiver.status()["inverted"] == is_swapped)
    assert len(verdicts) > 40 and all(verdicts)


def test_a_bursts_bytes_are_its_message_serialised():
    bursts, _ = pushed(chanest.GsmReceiver(1e6), simulate.receive(carrier(14)[1], ebn0_db=20))
    assert len(bursts) > 100
    for each in bursts:
        assert each.to_bytes(725) == pmt.serialize_str(each.to_pdu(725))


def test_every_instruction_set(every_target):
    sent, signal = carrier(14)
    assert receive(simulate.receive(signal, "eq", 25), sent)[:2] == (1, 0)


def test_slots_of_whole_symbols_and_trainings_of_their_own():
    sent = carrier()[0].copy()
    for slot in 2, 3, 5:
        sent[:, slot, 61:87] = standard.training_bits(slot + 2)
    samples = simulate.receive(np.pad(simulate.modulate(sent, whole_slots=True), 40), "tu", 25)
    assert receive(samples, sent)[:2] == (1, 0)


@pytest.mark.parametrize("filler", [0, np.nan, "noise"])
def test_frame_count_rides_through_a_long_fade(rng, filler):
    sent, signal = carrier(300)
    samples = simulate.receive(signal, ebn0_db=20, clock_ppm=30)
    samples[0, 400_000:1_000_000] = noise(rng, 600_000, 0.04) if filler == "noise" else filler
    found, errors, status, _ = receive(samples, sent)
    assert found == 1
    assert errors == pytest.approx(0.5 * 0.6 / 1.385, abs=0.01)
    assert status["acquisitions"] == 1


def test_finds_the_cell_again_after_a_cut():
    sent, signal = carrier(300)
    samples = np.delete(simulate.receive(signal, ebn0_db=20), np.s_[300_000:312_345], axis=1)
    receiver = chanest.GsmReceiver(1e6)
    late = [(each.frame, each.slot, each.bits) for each in pushed(receiver, samples)[0]]
    assert gsm_errors(late, sent[100:], FIRST + 100) == (1, 0)


def test_beside_a_spur_and_a_stronger_neighbour():
    sent, signal = carrier()
    samples = simulate.receive(signal, ebn0_db=25)
    neighbour = shift(np.roll(samples, 7777), 0.2) * 10 ** (9 / 20)
    found, errors, *_ = receive(
        samples + neighbour + shift(np.full_like(samples, 0.2), -0.03), sent
    )
    assert found == 1 and errors < 1e-3


def test_noise_gives_nothing(rng):
    assert pushed(chanest.GsmReceiver(1e6), noise(rng, 1_000_000)[None]) == ([], [])


def decoded_by_gr_gsm(source, rate):
    """Each control message by its frame number, from a flowgraph that ends by itself."""
    gsm = pytest.importorskip("gnuradio.gsm")

    graph, receiver, store = gr.top_block(), chanest.gsm_receiver(rate), blocks.message_debug()
    demapper, decoder = gsm.gsm_bcch_ccch_demapper(0), gsm.control_channels_decoder()
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "C0", demapper, "bursts")
    graph.msg_connect(demapper, "bursts", decoder, "bursts")
    graph.msg_connect(decoder, "msgs", store, "store")
    graph.run()
    messages = (
        bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i))))
        for i in range(store.num_messages())
    )
    return {int.from_bytes(each[8:12], "big"): each[16:] for each in messages}


def test_gr_gsm_decodes_the_c0_port():
    messages = decoded_by_gr_gsm(
        blocks.vector_source_c(simulate.receive(carrier()[1], "ht", 20)[0]), 1e6
    )
    starts = [frame for frame in range(FIRST, FIRST + 57) if frame % 51 in simulate.CONTROL_BLOCKS]
    assert messages == dict.fromkeys(starts, simulate.EMPTY_PAGING)


def test_bursts_are_laid_out_as_gr_gsm_s():
    gsm = pytest.importorskip("gnuradio.gsm")

    samples = simulate.receive(carrier()[1], ebn0_db=30, sample_rate=4 * standard.SYMBOL_RATE)

    def bursts(block):
        messages = flow.run(block, samples, ports=["C0"]).messages["C0"]
        raw = (bytes(pmt.u8vector_elements(pmt.cdr(each))) for each in messages)
        return {each[:6] + each[8:13] + each[16:] for each in raw}  # all but level, SNR and spare

    theirs = bursts(gsm.receiver(4, [77], []))
    assert len(theirs) > 200
    assert theirs <= bursts(chanest.gsm_receiver(4 * standard.SYMBOL_RATE, arfcn=77))


@pytest.mark.parametrize(
    ("name", "rate", "frames"),
    [
        ("gsm-953.6MHz-500k", 500e3, {857108, 857112, 857118, 857122}),
        ("gsm-940.8MHz-542373", 64e6 / 118, {2349368}),
    ],
)
def test_real_captures_give_their_messages(captures, name, rate, frames):
    source = chanest.recording_source(captures / f"{name}.cfile")
    assert frames <= decoded_by_gr_gsm(source, rate).keys()


def test_real_burst(captures):
    samples = np.fromfile(captures / "gsm-burst-tsc7.cfile", np.complex64)
    burst, _ = chanest.demodulate_gsm_burst(samples, 4 * standard.SYMBOL_RATE, 7)
    np.testing.assert_array_equal(
        burst.bits, np.fromfile(captures / "gsm-burst-tsc7.bits", np.int8) > 0
    )


def test_real_capture_through_the_command(captures, tmp_path):
    found = flow.summary(
        "gsm", captures / "gsm-953.6MHz-500k.cfile", "--rate", "500e3", "--cir", tmp_path / "c.npy"
    )
    assert found["carrier_offset_hz"] == pytest.approx(8700, abs=100)
    assert len(np.load(tmp_path / "c.npy")) == found["bursts"] - found["fcch_bursts"] > 270
