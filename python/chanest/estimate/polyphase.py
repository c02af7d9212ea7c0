"""What the sounder's two estimators share: the polyphase decomposition, and the loading μ.

The paper has one sample per symbol. With more, each sampling phase obeys its (10) on its own.
"""

import numpy as np

from .band import TrainingBand

NOISE_PROBES = 56  # values from which each estimate's noise is measured: to 0.6 dB
INNER_BAND = 0.8  # the share of the band, clear of the radios' filters, in which that is done
PARTIAL_BAND_LOADING = 1e-5  # bounds the gain where nothing was sent
FULL_BAND_LOADING = 1e-9  # only guards the inverse


def loading(band: TrainingBand) -> float:
    """μ, over the training's energy."""
    return PARTIAL_BAND_LOADING if band.is_partial else FULL_BAND_LOADING


def split_phases(rows: np.ndarray, sps: int) -> np.ndarray:
    """From rows of samples to `sps` times as many rows, one value per symbol."""
    symbols = rows.shape[1] // sps
    return rows.reshape(len(rows), symbols, sps).transpose(0, 2, 1).reshape(-1, symbols)


def join_phases(rows: np.ndarray, sps: int) -> np.ndarray:
    count, symbols = len(rows) // sps, rows.shape[1]
    return rows.reshape(count, sps, symbols).transpose(0, 2, 1).reshape(count, symbols * sps)
