import functools

import numpy as np
import pytest
from gnuradio import chanest
from gnuradio.chanest.core.spectrum import shift
from gnuradio.chanest.signals.atsc import FIELD_SYMBOLS, SYMBOL_RATE, field_sync, vsb_pulse
from gnuradio.chanest.simulate import atsc as simulate
from signals import decibels, noise, pushed

FIELD_SAMPLES = 6.25e6 * FIELD_SYMBOLS / SYMBOL_RATE
PILOT_MHZ = -SYMBOL_RATE / 4e6


@functools.cache
def transmission(fields=5):
    packets = simulate.numbered_packets(fields)
    return packets, simulate.transmit(packets)


def receive(samples, rate=6.25e6, fields=5, **options):
    """Whether each packet that was sent whole came right, the estimates, and the status."""
    receiver = chanest.AtscReceiver(rate, antennas=len(samples), **options)
    stream, estimates = pushed(receiver, samples)
    right = simulate.packets_right(stream, transmission(fields)[0])
    flagged_good = np.frombuffer(stream, np.uint8)[1::188] < 0x80
    assert flagged_good.sum() == right.sum() == receiver.status()["packets_good"]
    return right[:-80], estimates, receiver.status()


def recorded(channel, cn_db, fields=5, **options):
    return simulate.receive(transmission(fields)[1], channel, cn_db, **options)


def null_at(delay_us, mhz):
    return [(0, 0), (delay_us, 0, 180 + 360 * mhz * delay_us)]


@pytest.mark.parametrize(
    ("channel", "cn_db"),
    [
        ("clean", 15),
        ("brazil-a", 16),
        ("brazil-b", 17),
        ("brazil-c", 18.5),
        ("brazil-d", 17.5),
        ("brazil-e", 20.5),
        ("ablue-paper", 18.5),
        ([(0, 0), (40, 6)], 16.5),
        ([(-10, 6), (0, 0)], 16.5),
        ([(0, 0), (2, 5, 45), (6, 8, 0, 20)], 18),
        (null_at(1, PILOT_MHZ), 22),
        (null_at(0.05, 0), 23),
        (null_at(42, 0), 23),
        ([(-10, 0), (0, 0, 70), (42, 0, 200)], 21),
        ([(0, 3), (41, 0)], 19),
    ],
)
def test_multipath_near_the_threshold(channel, cn_db):
    right, estimates, _ = receive(recorded(channel, cn_db, carrier_hz=-21e3, clock_ppm=33))
    assert right[312:].mean() >= 0.99 and len(estimates) == 5


@pytest.mark.parametrize(
    ("rate", "carrier_hz", "ppm"),
    [(6.25e6, 50e3, -100), (8e6, -50e3, 100), (SYMBOL_RATE, 0, 0), (25e6, 31e3, 70)],
)
def test_rates_carriers_and_clocks(rate, carrier_hz, ppm):
    right, _, status = receive(
        recorded("brazil-b", 19, sample_rate=rate, carrier_hz=carrier_hz, clock_ppm=ppm), rate
    )
    assert right.all()
    assert (status["carrier_offset_hz"], status["clock_ppm"]) == (
        pytest.approx(carrier_hz, abs=2),
        pytest.approx(ppm, abs=0.5),
    )


def from_field(samples, field):
    """From just before this field's sync, and as far as its packets reach."""
    return samples[:, round((field - 0.7) * FIELD_SAMPLES) : round((field + 2.1) * FIELD_SAMPLES)]


@pytest.mark.parametrize("channel", ["brazil-c", "brazil-e"])
def test_the_data_beside_a_field_sync_is_not_taken_for_a_far_echo(channel):
    samples = recorded(channel, 21, 12)
    for field in range(1, 10):
        right = receive(from_field(samples, field), fields=12)[0]
        assert right[312 * field : 312 * (field + 1)].all()


def test_every_instruction_set(every_target):
    assert receive(recorded("brazil-e", 23))[0].mean() >= 0.99


def test_hard_decisions_lose_no_packet_down_to_their_limit(every_target):
    """They are used on a still channel from 15.6 dB at the slicer, where the trellis code
    matters.
    """
    right, _, status = receive(recorded("clean", 16.5))
    assert right.all() and status["mer_db"] == pytest.approx(16.5, abs=0.5)


def test_a_kept_equaliser_gives_way_to_a_new_echo():
    before, after = (recorded([(0, 0), (3, db)], 25) for db in (30, 14))
    change = round(2.5 * FIELD_SAMPLES)
    right, _, status = receive(np.hstack([before[:, :change], after[:, change:]]))
    assert right.all() and status["mer_db"] > 23


@pytest.mark.parametrize("channel", ["brazil-b", null_at(1, PILOT_MHZ)])
def test_inverted_spectrum_and_dc_spike(channel):
    right, _, status = receive(recorded(channel, 23, carrier_hz=12e3).conj() + (2 - 1j))
    assert right[312:].all() and status["inverted"]
    assert status["carrier_offset_hz"] == pytest.approx(-12e3, abs=2)


def test_neighbours_10_db_stronger_and_an_offset():
    wanted = recorded("brazil-b", 18.5, sample_rate=25e6)
    other = np.roll(recorded("clean", np.inf, sample_rate=25e6), 12345) * np.sqrt(10)
    band = shift(wanted + shift(other, 6 / 25) + shift(other, -6 / 25), 2.5 / 25)
    assert receive(band, 25e6, offset=2.5e6)[0].mean() >= 0.99


@pytest.mark.parametrize(("antennas", "cn_db"), [(2, 14), (4, 11.5)])
def test_antennas_are_combined(antennas, cn_db):
    right, estimates, _ = receive(recorded("brazil-d", cn_db, antennas=antennas))
    assert right[312:].mean() >= 0.99 and estimates[0].taps.shape == (antennas, 640)


@pytest.mark.parametrize("lost", [0, 1, 3, 5000])
def test_lost_samples_are_counted(lost):
    samples = recorded([(0, 0), (5, 6)], 24, 10, clock_ppm=8)
    estimates = receive(np.delete(samples, 900_000 + np.arange(lost), axis=1), fields=10)[1]
    report = chanest.analyze_channel(estimates)
    assert (len(report.paths), report.slips) == (2, lost > 0)


def test_a_dead_antenna_does_no_harm():
    assert receive(np.vstack([0 * (good := recorded("brazil-b", 19)), good]))[0].all()


@pytest.mark.parametrize("cut", [1, 7, 2000, 100_000])
def test_right_again_two_fields_after_a_cut(cut):
    at = int(1.4 * FIELD_SAMPLES)
    right, _, status = receive(np.delete(recorded("brazil-b", 21), np.s_[at : at + cut], axis=1))
    assert right[:312].all() and right[3 * 312 :].all()


@pytest.mark.parametrize("filler", [0, np.nan, np.inf, 1e30])
def test_bad_samples_cost_only_their_neighbourhood(filler):
    samples = recorded("brazil-b", 21)
    samples[0, int(1.3 * FIELD_SAMPLES) : int(2.2 * FIELD_SAMPLES)] = filler
    right = receive(samples)[0]
    assert right[:312].all() and right[3 * 312 :].all()


def test_a_signal_that_rises_from_under_the_threshold(rng):
    samples, weak = recorded("brazil-b", 22, fields=12), int(6.5 * FIELD_SAMPLES)
    samples[0, :weak] += noise(rng, weak, 0.025)
    right, estimates, status = receive(samples, fields=12)
    assert right[: 6 * 312].mean() < 0.5 and right[7 * 312 :].all()
    assert len(estimates) == 12 and status["acquisitions"] == 1


def test_paths_that_trade_places_cost_no_packets():
    first, second = (
        chanest.multipath(transmission(12)[1], SYMBOL_RATE, [(delay, 0)])[0] for delay in (0, 7.3)
    )
    angle = np.linspace(0.2, 1.4, len(first), dtype="f")
    samples = simulate.receive(
        first * np.cos(angle) + second * np.sin(angle), "clean", 25, clock_ppm=40
    )
    right, estimates, status = receive(samples, fields=12)
    assert right.all() and status["acquisitions"] == 1
    assert [
        each.delays[np.argmax(np.abs(each.taps))] * 1e6 for each in estimates[::11]
    ] == pytest.approx([0, 7.3], abs=0.06)


def error_with_perfect_tuning_db(rng, method, truth):
    sync, errors = field_sync(1), []
    for before, after in rng.choice(np.arange(-7, 8, 2), (4, 2, 639)):
        window = np.convolve(np.r_[before, sync, after] + 1.25, truth, "valid")
        window += noise(rng, len(window), np.var(window) / 10**2.5)
        known = sync, 152, 487, method, vsb_pulse(np.arange(-20, 21)), 21, 15
        errors.append(
            chanest.blind_error(chanest.estimate_channel(window, *known, mean=1.25), truth)
        )
    return decibels(np.mean(errors))


@pytest.mark.parametrize(
    ("refine", "method"), [(True, "ablue"), (False, "ablue"), (False, "blue"), (False, "ls")]
)
def test_the_cir_is_the_channel_s(rng, refine, method):
    _, estimates, status = receive(
        1e-6 * recorded("brazil-b", 25, clock_ppm=-60), method=method, refine=refine
    )
    last = estimates[-1]
    assert last.delays[0] < -10e-6 and last.delays[-1] > 42e-6 and last.method.startswith(method)
    late = (last.sample + last.fraction) / (1 - 60e-6) - 4 * FIELD_SAMPLES
    truth = simulate.true_taps("brazil-b", last.delays + late / 6.25e6)
    limit_db = -30 if refine else error_with_perfect_tuning_db(rng, method, truth) + 2
    assert decibels(chanest.blind_error(last.taps[0], truth)) < limit_db
    assert status["snr_db"] == pytest.approx(25, abs=1)


@pytest.mark.parametrize("tone", [0, 1])
def test_noise_and_tones_give_nothing(rng, tone):
    receiver = chanest.AtscReceiver(6.25e6)
    samples = noise(rng, 800_000) + shift(np.full(800_000, tone + 0j), 0.1234)
    assert pushed(receiver, samples[None]) == (b"", [])
    assert np.isnan(receiver.status()["pilot_hz"])
