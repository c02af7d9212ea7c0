"""When a batch's trainings came, by the whole of their profiles; and how far to trust that.

Each profile's lag against the template is a measurement of the clock. Its variance is that which
noise gives a pulse's time, or the lags' own scatter if that is more. How much the profile has
changed since the one before says how far fading may have moved it: see tune/clock.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...tune.clock import Clock
from .profiles import Match, Profiles
from .slips import NOVEL, Pair, is_slip, novelty
from .template import Template

NOISE_CELLS2 = 0.6  # over the SNR: the variance of a Hann pulse's time, twice the Cramér-Rao bound
PRECISION_CELLS = 1e-3  # of the interpolated peak of a match
REACH_CELLS = 1.5  # within which a profile is matched, or within SIGMAS of the clock if more
SIGMAS = 4  # a lag beyond so many is no noise
MAX_WANDER_CELLS = 0.3  # RMS: paths that are further apart are resolved, and do not move the match
NOISE_CHANGE = 30  # over the SNR: the squared change of a profile that noise alone seldom exceeds
PRIOR_CHANGE = 1e-3  # the squared change, seen in all, from which the measured wander counts
LARGEST_CREEP = 0.1  # of one change, that counts towards the pace at which a channel fades
NEW_CHANNEL = 0.3  # a mismatch from which a profile may be another's, or have moved off the span


class Points(NamedTuple):
    """Profiles at some of the trainings: their mean numbers, and where they were expected."""

    profiles: Profiles
    numbers: np.ndarray
    times: np.ndarray

    def __add__(self, later: "Points") -> "Points":  # type: ignore[override]
        numbers, times = np.r_[self.numbers, later.numbers], np.r_[self.times, later.times]
        return Points(self.profiles + later.profiles, numbers, times)

    def take(self, rows: slice | np.ndarray) -> "Points":
        return Points(self.profiles[rows], self.numbers[rows], self.times[rows])


class Break(NamedTuple):
    """Between two points. The jump is NaN if it is no slip, but the channel is not as it was."""

    before: int
    after: int
    jump: float


@dataclass(frozen=True)
class Timing:
    """The clock and all that its measurements need. Each method that changes it returns a new one.

    Attributes:
        last: the latest points, which the next are compared with.
        anchor: the profile at which the channel was last seen to change.
        moved, changed: the sums of the squared steps of the lags, and of the squared changes.
        crept: the sum of the changes, in which a sudden one counts for little.
        jitter: the RMS scatter of the latest lags about a line.
    """

    clock: Clock
    template: Template
    last: Points
    anchor: Profiles
    cell: float
    moved: float = 0
    changed: float = 0
    crept: float = 0
    jitter: float = 0

    @property
    def wander(self) -> float:
        """The variance by which a wholly new channel moves the match."""
        most = (MAX_WANDER_CELLS * self.cell) ** 2
        return min((self.moved + PRIOR_CHANGE * most) / (self.changed + PRIOR_CHANGE), most)

    def find_break(self, points: Points, least_jump: float) -> Break | None:
        """The first among these points, or between the last ones and these, whose index is -1.

        A point may have been taken in the very moment of a slip, so each is compared with the two
        before it.
        """
        both, known = self.last + points, len(self.last.numbers)
        after = np.r_[known : len(both.numbers)].repeat(2)
        before = np.maximum(after - np.resize([1, 2], len(after)), 0)
        profiles = both.profiles
        match = Match(profiles, profiles, (after, before))
        (lags, mismatches), unmoved = match.best(), match.mismatch_at(0)
        misses = both.times - self.clock(both.numbers)  # which the profiles have not seen
        jumps = lags + misses[after] - misses[before]

        changes = _change(profiles.log_level[after] - profiles.log_level[before], mismatches)
        noise = self.noise(profiles)
        variances = noise[after] + noise[before] + self.wander * changes**2
        variances += self.clock.deviation_over(both.numbers[before], both.numbers[after]) ** 2
        apart = both.numbers[after] - both.numbers[before]
        variances += (np.median(np.nan_to_num(np.abs(jumps)) / (apart + 1e-9)) * apart) ** 2
        has_jumped = np.abs(jumps) > np.maximum(SIGMAS * np.sqrt(variances), least_jump)
        level_steps = np.diff(profiles.log_level)
        template = self.template.at_least(np.median(mismatches), np.median(level_steps**2))
        for row in np.flatnonzero(has_jumped | (unmoved > NEW_CHANNEL)):
            first, second = before[row], after[row]
            values = lags[row], mismatches[row], unmoved[row]
            pair = Pair(profiles[[first]], profiles[[second]], *values)
            if has_jumped[row] and is_slip(pair, template, self.cell):
                return Break(first - known, second - known, jumps[row])
            is_new = unmoved[row] > max(NEW_CHANNEL, SIGMAS * template.mismatch)
            if is_new and second - first == 2:
                novel = novelty(pair.after, pair.before + template.profile)
                if novel > max(NOVEL, 2 * template.mismatch):
                    return Break(first - known, second - known, np.nan)
        return None

    def corrected(self, points: Points, seconds: float) -> "Timing":
        """By these points, which cover so long a time."""
        profiles = points.profiles
        reach = max(REACH_CELLS * self.cell, SIGMAS * self.clock.deviation(points.numbers[-1]))
        lags = Match(profiles, self.template.profile).best(reach)[0]
        is_matched = np.isfinite(lags)
        lags = np.nan_to_num(lags)
        aligned = profiles.earlier(lags)
        changes, anchor = self._changes(aligned)
        template = self.template.updated(aligned, seconds)
        last = Points(aligned, points.numbers, points.times + lags).take(slice(-2, None))
        timing = replace(self, template=template, last=last, anchor=anchor, jitter=0)
        if not is_matched.any():  # the clock coasts, while the template learns the new paths
            return timing

        numbers, times = points.numbers[is_matched], (points.times + lags)[is_matched]
        misses, noise = times - self.clock(numbers), self.noise(profiles)[is_matched]
        residuals = np.zeros(len(misses))
        if len(numbers) > 3:
            line = np.polyfit(numbers - numbers[0], misses, 1)
            residuals = misses - np.polyval(line, numbers - numbers[0])
        # The median of a Gaussian's squares is 0.45 of its variance. An outlier counts for less.
        scatter = np.median(residuals**2) / 0.45
        variances = np.maximum(noise, np.maximum(scatter, residuals**2 / SIGMAS))
        changes = np.minimum(changes[is_matched], 1)
        steps = np.diff(misses, prepend=self.last.times[-1] - self.clock(self.last.numbers[-1]))
        timing = replace(
            timing,
            moved=self.moved + np.sum(np.maximum(steps**2 - 2 * noise, 0)[changes > 0]),
            changed=self.changed + np.sum(changes**2),
            crept=self.crept + np.minimum(changes, LARGEST_CREEP).sum(),
            jitter=np.sqrt(scatter),
        )
        # Fading may move a profile and leave its shape, so it is taken to go on at its mean pace.
        pace = timing.crept / max(numbers[-1] - self.clock.first, 1)
        changes = np.clip(pace * np.diff(numbers, prepend=self.clock.number), changes, 1)
        clock = self.clock.corrected(numbers, times, variances, changes, timing.wander)
        return replace(timing, clock=clock)

    def noise(self, profiles: Profiles) -> np.ndarray:
        """The variance that noise gives to the lag of each."""
        return np.asarray(self.cell**2 * (NOISE_CELLS2 / profiles.snr + PRECISION_CELLS**2))

    def _changes(self, aligned: Profiles) -> tuple[np.ndarray, Profiles]:
        """Each one's since the anchor, which moves only when that is more than noise explains."""
        both = self.anchor + aligned
        mismatches = np.maximum(1 - both.shape @ both.shape.T, 0)
        levels, noise = both.log_level, NOISE_CHANGE / both.snr
        squares = 2 * mismatches + (levels[:, None] - levels) ** 2 / 4 - noise[:, None] - noise
        changes, anchor = np.zeros(len(aligned)), 0
        for index in range(1, len(both)):
            if squares[anchor, index] > PRIOR_CHANGE / 10:
                changes[index - 1], anchor = np.sqrt(squares[anchor, index]), index
        return changes, both[[anchor]]


def _change(log_steps: np.ndarray, mismatches: np.ndarray) -> np.ndarray:
    """The RMS change of the paths' magnitudes, over those magnitudes; 1 at most."""
    squares = 2 * mismatches + log_steps**2 / 4
    return np.asarray(np.sqrt(np.minimum(squares, 1)))
