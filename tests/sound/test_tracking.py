"""The parts of a track, each on profiles or gains whose truth is known."""

import numpy as np
import pytest
from gnuradio.chanest.sound.acquire.grid import Grid
from gnuradio.chanest.sound.track.carrier import Carrier, Estimate, centre_variance, rotation_of
from gnuradio.chanest.sound.track.presence import Presence
from gnuradio.chanest.sound.track.profiles import Match, Profiler, likeliest_lags
from gnuradio.chanest.sound.track.slips import Pair, abrupt_changes, is_slip
from gnuradio.chanest.sound.track.template import Template, first_path
from gnuradio.chanest.sound.track.timing import Points
from gnuradio.chanest.sound.track.track import Track
from signals import noise
from sounder_stages import PN, measured, profiles_of, reference_of
from soundings import Sounding

REFERENCE = reference_of()
PERIOD = 510
THREE = np.array([(0, 0), (14, 5), (37, 11)], float)


def moved(samples, paths=THREE):
    return paths + np.array([samples, 0])


def blocked(paths=THREE):
    return paths + np.outer([30, 0, 0], [0, 1])


def test_a_profile_peaks_at_the_paths_whatever_the_fraction_of_its_start():
    estimator, batch, *_ = measured(Sounding(PN, [(0, 0, 0), (14.3, 5, 0)], sps=2), late=0.4)
    profile = Profiler(estimator.reference).profiles(batch, np.arange(8)[None])
    np.testing.assert_allclose(profile.peaks(0.01) - REFERENCE.cursor, [-0.4, 13.9], atol=0.03)


def test_a_profile_states_its_noise():
    profiles = profiles_of(THREE, 0, count=60)
    far = slice(*(int((REFERENCE.cursor + x) / profiles.step) for x in (50, 85)))
    assert profiles.power[:, far].mean() == pytest.approx(profiles.noise.mean(), rel=0.15)


@pytest.mark.parametrize("lag", [-9.3, 0, 0.25, 21])
def test_a_match_gives_the_lag(lag):
    (found,), (mismatch,) = Match(profiles_of(moved(lag), seed=1), profiles_of(THREE)).best()
    assert found == pytest.approx(lag, abs=0.03) and mismatch < 0.004


def test_a_burst_whose_first_path_is_blocked_stays_on_the_axis():
    """Its strongest path is then another, at which a detector finds it."""
    template = profiles_of(THREE, 40)
    dimmed = profiles_of(moved(-14, blocked()), 35, seed=1)
    assert likeliest_lags(dimmed, template)[0] == pytest.approx(-14, abs=0.3)


@pytest.mark.parametrize(
    ("paths", "delay"),
    [
        ([(0, 0), (10, 3)], 0),
        ([(-6, 2), (0, 0)], -6),
        ([(-6, 12), (0, 0)], 0),
        ([(-28, 12), (0, 0)], -28),
    ],
)
def test_delay_zero_is_the_first_strong_path_unless_a_weak_one_would_be_lost(paths, delay):
    assert first_path(REFERENCE, profiles_of(paths)) == pytest.approx(delay, abs=0.2)


def test_a_template_remembers_a_blocked_path_and_forgets_it_in_the_end():
    template, dimmed = Template(profiles_of(THREE), 1000), profiles_of(blocked(), count=8)
    history = []
    for _ in range(200):
        template = template.updated(dimmed, 0.1)
        history.append(np.abs(template.profile.peaks(0.1) - REFERENCE.cursor).min() < 1)
    assert history[20] and not history[-1]


@pytest.mark.parametrize(
    ("after", "expected"),
    [
        (moved(-1), True),
        (moved(-22), True),
        (blocked(), False),
        (THREE * [1.5, 1], False),
        (THREE, False),
    ],
    ids=["one sample", "many", "blockage", "another channel", "no change"],
)
def test_only_a_jump_of_every_path_is_a_slip(after, expected):
    before = profiles_of(THREE)
    pair = Pair.of(before, profiles_of(after, seed=1))
    assert is_slip(pair, Template(before), REFERENCE.cell) == expected


def test_known_paths_that_take_turns_are_no_slip():
    first, second = profiles_of([(0, 0)]), profiles_of([(20, 0)])
    pair = Pair.of(first, second)
    assert is_slip(pair, Template(first), REFERENCE.cell)
    assert not is_slip(pair, Template((first + second).mean()), REFERENCE.cell)


def test_an_abrupt_change_of_the_gains_is_placed(rng):
    gains = 1 + noise(rng, 200, 1e-4).reshape(100, 1, 2)
    assert len(abrupt_changes(gains)) == 0
    gains[61:] *= 0.7
    assert abrupt_changes(gains).tolist() == [61]


def points_of(numbers, paths=THREE, drift=0.0):
    """Each is expected on the nominal grid, and comes `drift` samples a period after that."""
    each = [profiles_of(moved(drift * number, paths), seed=number) for number in numbers]
    numbers = np.array(numbers, float)
    return Points(sum(each[1:], each[0]), numbers, PERIOD * numbers)


def grid_at(first):
    return Grid(first, PERIOD, (50e-6 * PERIOD) ** 2, np.arange(8), True)


def followed(drift=0.0):
    """A track that has seen 40 periods."""
    track = Track()
    timing, _ = track.locked(REFERENCE, grid_at(0), points_of([0]))
    track.take(timing.corrected(points_of(range(5, 41, 5), drift=drift), 0.02), track.carrier)
    return track


def test_the_profiles_lags_correct_the_clock():
    period, variance = followed(drift=0.01).timing.clock.mean_period()
    assert abs(period - PERIOD - 0.01) < 3 * variance**0.5 < 0.003


def test_a_break_is_found_between_the_points_that_it_parts():
    timing = followed().timing
    before = points_of([41, 42, 43])
    assert timing.find_break(before + points_of([44, 45, 46]), 0.75) is None
    assert timing.find_break(before + points_of([44, 45, 46], blocked()), 0.75) is None
    found = timing.find_break(before + points_of([44, 45, 46], moved(-2)), 0.75)
    assert found == pytest.approx((2, 3, -2), abs=0.05)


@pytest.mark.parametrize(
    ("paths", "early", "lag", "has_slipped"),
    [(THREE, 0, 0, False), (moved(-14, blocked()), -14, -14, False), (THREE, 200, 0, True)],
    ids=["as it was", "first path blocked", "200 samples lost"],
)
def test_a_new_lock_is_put_on_the_old_axis(paths, early, lag, has_slipped):
    time = 100 * PERIOD - early
    seen = Points(profiles_of(paths, seed=99), np.zeros(1), np.array([time]))
    found = followed().lag_of(REFERENCE, grid_at(time), seen)
    assert found == (pytest.approx(lag, abs=0.2), has_slipped)


def test_after_a_gap_only_the_same_channel_keeps_the_axis():
    track = followed()
    track.has_axis = False
    same, other = (
        track.lag_of(
            REFERENCE, grid_at(7e4), Points(profiles_of(each), np.zeros(1), np.array([7e4]))
        )
        for each in (moved(3), [(0, 0), (6, 1), (50, 2), (70, 3)])
    )
    assert same == (pytest.approx(3, abs=0.05), False) and np.isnan(other[0])
    track.begin_epoch()
    assert (track.epoch, track.template) == (1, None)


def usable_of(sounding, spoil=lambda batch: None):
    estimator, batch, *_ = measured(sounding)
    spoil(batch)
    gains, variance = Profiler(estimator.reference).gains(batch, np.array([REFERENCE.cursor]))
    presence = Presence.of(batch[:5], 255 * 2 * 10 ** (sounding.snr_db / 10))
    return presence.usable(batch, gains, variance, estimator.guard, 2)


def test_trainings_are_absent_where_the_signal_is_gone():
    usable, presence = usable_of(
        Sounding(
            PN, [(0, 0, 0)], 10, "silence", 255, 104, 2, blocked=(41.7 / 104, 62.7 / 104, 99, 1)
        )
    )
    assert np.flatnonzero(~usable).tolist() == list(range(40, 61))
    assert presence.snr == pytest.approx(5100 / 0.8, rel=0.3)


def test_a_training_whose_residual_jumps_is_dropped_with_those_that_share_its_samples():
    def spoil(batch):
        batch.noise[20] *= 30

    assert np.flatnonzero(~usable_of(Sounding(PN, snr_db=20, sps=2), spoil)[0]).tolist() == [
        19,
        20,
        21,
    ]


def test_weak_trainings_are_judged_in_groups():
    assert [Presence(snr, 0, 0).group for snr in (1000, 30, 10, 1)] == [1, 1, 3, 60]


def rotation(gains, variance):
    gains = np.reshape(gains, (len(gains), 1, -1))
    return rotation_of(gains, np.full(gains.shape, variance), np.ones(len(gains), bool))


def test_a_steady_paths_rotation_has_a_true_error_bar(rng):
    cycles = rng.uniform(-0.45, 0.45, 200)
    gains = np.exp(2j * np.pi * np.outer(np.arange(100), cycles))
    found = rotation(gains + noise(rng, gains.size, 0.02).reshape(gains.shape), 0.02)
    assert found.is_steady.all() and np.sqrt(found.variance).max() < 3e-4
    assert 0.5 < np.std((found.cycles - cycles) / np.sqrt(found.variance)) < 1.2


def test_noise_has_no_rotation(rng):
    assert np.isinf(rotation(noise(rng, 100 * 50).reshape(100, 50), 1).variance).mean() > 0.9


def test_a_fading_path_gives_the_centre_and_the_width_of_its_spectrum(rng):
    shifts = 0.2 + 0.02 * np.cos(np.pi * (np.arange(32) + rng.random((40, 32))) / 32)
    gains = np.exp(2j * np.pi * (np.arange(400)[:, None, None] * shifts + rng.random(shifts.shape)))
    found = rotation(gains.sum(axis=2), 1e-3)
    assert not found.is_steady.any()
    variances = found.variance + [centre_variance(each, 400) for each in found.spread]
    assert np.mean(np.abs(found.cycles - 0.2) < 3 * np.sqrt(variances)) >= 0.95
    assert np.sqrt(np.median(found.spread)) == pytest.approx(0.02 / 2**0.5, rel=0.3)


@pytest.mark.parametrize("count", [200, 1000, 4000])
def test_the_centre_of_clarkes_spectrum_has_a_true_error_bar(rng, count):
    largest, size = 0.1, 4 * count
    edges = np.clip(np.fft.fftfreq(size)[:, None] + [-0.5 / size, 0.5 / size], -largest, largest)
    amplitudes = np.sqrt(np.diff(np.arcsin(edges / largest))[:, 0])
    gains = np.fft.ifft(amplitudes * noise(rng, 300 * size).reshape(300, size))[:, :count]
    centres = np.angle(np.sum(gains[:, 1:] * gains[:, :-1].conj(), axis=1)) / (2 * np.pi)
    stated = np.sqrt(centre_variance(largest**2 / 2, count))
    assert centres.std() == pytest.approx(stated, rel=0.15)


def tones(amplitudes, cycles):
    return rotation(amplitudes * np.exp(2j * np.pi * np.outer(np.arange(64), cycles)) + 1e-9, 1e-6)


def test_the_phase_within_the_trainings_chooses_the_alias():
    carrier, within = Carrier(0, 0, Estimate(0, 1e-6)), Estimate(2.12e-3, 1e-9)
    carrier = carrier.corrected(0, tones(1, [0.1]), np.zeros(1), within, 1000, 0)
    assert carrier.is_coherent and carrier.frequency == pytest.approx(2.1e-3, abs=1e-8)


def test_a_phase_that_the_transmitter_steps_is_not_taken_for_the_carrier():
    carrier, within = Carrier(0, 0, Estimate(0, 1e-6)), Estimate(0.5e-3, 1e-9)
    carrier = carrier.corrected(0, tones(1, [0.1]), np.zeros(1), within, 1000, 0)
    assert not carrier.is_coherent and carrier.latest == within


def test_an_echo_stands_in_for_a_blocked_path_less_its_own_doppler_shift():
    carrier, cells = Carrier(0, 0, Estimate(0, 0)), np.array([0.0, 9])
    for amplitudes in [1, 0.5], [0.01, 0.5]:
        carrier = carrier.corrected(0, tones(amplitudes, [0.1, 0.13]), cells, None, 1000, 0)
        assert carrier.latest.value == pytest.approx(1e-4, abs=1e-8)
