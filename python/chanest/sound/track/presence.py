"""Which of the trainings that the clock predicts were there, and whole.

A training is *present* if an energy detector finds it: on the known paths' gains g, each over its
noise, Σ |g|² of n gains has a gamma distribution of shape n when there is only noise. Weak ones are
tested in groups. A training is *broken* if its residual has jumped, against both the noise of the
others and its own signal: the signal stopped within it, or something else was sent in its place.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv

from ...core.spectrum import power_of
from ..measure.batch import Batch

FALSE_ALARM = 1e-4  # that noise passes for a training
CLEAR_SNR = 30  # of a peak that can be told from noise, and timed, on its own: 15 dB
MIN_SNR = 0.3  # which bounds a group at 667 trainings
GROUP_CLIP = 10  # times the usual power, so that one impulse cannot pass for a whole group
CLEAR_ENERGY = 4  # times the taps' error: then there are paths, wherever they lie
BREAK_RATIO = 4  # by which the noise rises and the SNR falls; noise is measured to 0.6 dB
PHASE_NOISE = 3e-3  # of the signal, -25 dB: a residual below this may come and go without a break


@dataclass(frozen=True)
class Presence:
    """What the last trainings were like.

    Attributes:
        snr: of the strongest known path's gain.
        noise, energy: the usual ones of `Batch`.
    """

    snr: float
    noise: float
    energy: float

    @classmethod
    def of(cls, batch: Batch, snr: float) -> "Presence":
        """From trainings that a detector has found."""
        return cls(snr, float(np.median(batch.noise)), float(np.median(batch.energy)))

    @property
    def group(self) -> int:
        """How many trainings' power must be added for their peak to be clear.

        Non-coherent integration needs 1 / SNR of them when strong, and 1 / SNR² when weak.
        """
        snr = max(self.snr, MIN_SNR)
        return int(np.ceil(max(CLEAR_SNR / snr, 2 * CLEAR_SNR / snr**2) - 0.5)) or 1

    def usable(
        self, batch: Batch, gains: np.ndarray, noise: np.ndarray, guard: int, sps: int
    ) -> tuple[np.ndarray, "Presence"]:
        """Which estimates may be delivered; and what they were like.

        Args:
            gains, noise: from `Profiler.gains`.
            guard: how many estimates on each side of a bad one share its samples.
        """
        power, group = np.nan_to_num(power_of(gains) / noise), min(self.group, len(batch))
        if group > 1:
            power = power[..., [power.sum(axis=(0, 1)).argmax()]]
        freedom, total = power[0].size, power.sum(axis=(1, 2))
        clipped = np.minimum(total, GROUP_CLIP * (self.snr + freedom)) if group > 1 else total
        passes = np.convolve(clipped, np.ones(group), "valid")
        passes = passes > gammainccinv(freedom * group, FALSE_ALARM)
        present = np.pad(passes, ((group - 1) // 2, group // 2), "edge")
        present |= batch.energy > CLEAR_ENERGY * batch.total_variance

        noisier = batch.noise / (self.noise or 1)
        is_whole = noisier < BREAK_RATIO * np.maximum(batch.energy / (self.energy or 1), 1)
        is_whole |= batch.noise < PHASE_NOISE * batch.energy / sps
        is_bad = np.pad(~(present & is_whole & (batch.energy > 0)), guard)
        usable = np.convolve(is_bad, np.ones(2 * guard + 1), "valid") == 0
        if not usable.any():
            return usable, self
        paths = power[usable].sum(axis=1)
        typical = (np.median(paths, axis=0) if group == 1 else paths.mean(axis=0)).max()
        usual = (float(np.median(each[usable])) for each in (batch.noise, batch.energy))
        return usable, Presence(max(float(typical) - power.shape[1], MIN_SNR), *usual)
