"""A picture of any number of estimates in bounded memory."""

import numpy as np

from .. import profile

MOST_KEPT = 512
MOST_TAPS = 2**17  # in all that are kept


class Digest:
    """The mean profile and SNR of all the records added, and an evenly spaced few of them."""

    def __init__(self) -> None:
        self.count = 0
        self.kept: np.ndarray = np.zeros(0)
        self._power: np.ndarray = np.zeros(1)
        self._stride = 1
        self._means = {"snr_db": [0.0, 0], "error_db": [0.0, 0]}

    def add(self, records: np.ndarray) -> None:
        records = records[np.isfinite(records["taps"]).all(axis=(1, 2))]
        if len(records) == 0:
            return
        self._power = self._power + profile.power_delay_profile(records["taps"]) * len(records)
        for name, totals in self._means.items():
            known = records[name][np.isfinite(records[name])].astype(float)
            totals[0] += known.sum()
            totals[1] += len(known)
        picked = records[-self.count % self._stride :: self._stride]
        self.kept = np.concatenate([self.kept, picked]) if self.count else picked
        self.count += len(records)
        while len(self.kept) > max(min(MOST_KEPT, MOST_TAPS // records["taps"][0].size), 4):
            self.kept, self._stride = self.kept[::2].copy(), 2 * self._stride

    @property
    def power(self) -> np.ndarray:
        return self._power / self.count

    @property
    def delays(self) -> np.ndarray:
        return self.kept[0]["first_delay"] + self.kept[0]["spacing"] * np.arange(len(self._power))

    @property
    def seconds(self) -> np.ndarray:
        """Of the kept records, from the stream's start."""
        return self.kept["sample"] / self.kept["sample_rate"]

    def mean(self, name: str) -> float:
        """Of "snr_db" or "error_db"."""
        total, count = self._means[name]
        return total / count if count else np.nan

    def delay_spread(self) -> float:
        return profile.rms_delay_spread(self.power, self.kept[0]["spacing"])

    def echoes(self) -> list[profile.Echo]:
        return profile.find_echoes(
            self.kept["taps"], self.kept[0]["first_delay"], self.kept[0]["spacing"]
        )
