"""What the analysis says of a channel."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class MeasuredPath:
    """NaN stands for what cannot be told."""

    delay_us: float
    power_db: float  # over the strongest path's
    doppler_hz: float  # beside the carrier that was taken out
    level_dbfs: float
    gain_db: float  # over the calibration's


@dataclass
class ChannelReport:
    """The fields up to `warnings` are the command's JSON keys, with NaN for its null."""

    estimates: int
    method: str
    snr_db: float
    error_db: float
    level_dbfs: float
    gain_db: float
    resolution_us: float
    paths: list[MeasuredPath] = field(default_factory=list)
    dense: bool = False
    floor_db: float = np.nan  # under the strongest path: weaker ones cannot be listed
    delay_spread_us: float = np.nan
    coherence_bandwidth_hz: float = np.nan
    coherence_time_s: float = np.nan
    doppler_limit_hz: float = np.nan  # a shift beyond ± this is aliased
    warnings: list[str] = field(default_factory=list)
    # The power-delay profile where it is above the noise, in dB under its peak.
    profile_delay_us: np.ndarray = field(default_factory=lambda: np.zeros(0))
    profile_db: np.ndarray = field(default_factory=lambda: np.zeros(0))
