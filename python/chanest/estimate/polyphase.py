"""What the sounder's two estimators share. Each treats the sampling phases of a symbol apart."""

import numpy as np

from .band import TrainingBand

NOISE_PROBES = 56  # values from which each estimate's noise is measured: to 0.6 dB
INNER_BAND = 0.8  # the share of the band, clear of the radios' filters, in which that is done


def loading(band: TrainingBand) -> float:
    """On the diagonal, over the training's energy: it bounds the gain where nothing was sent."""
    return 1e-5 if band.is_partial else 1e-9


def split_phases(rows: np.ndarray, sps: int) -> np.ndarray:
    """From rows of samples to `sps` times as many rows, one value a symbol."""
    symbols = rows.shape[1] // sps
    return rows.reshape(len(rows), symbols, sps).transpose(0, 2, 1).reshape(-1, symbols)


def join_phases(rows: np.ndarray, sps: int) -> np.ndarray:
    count, symbols = len(rows) // sps, rows.shape[1]
    return rows.reshape(count, sps, symbols).transpose(0, 2, 1).reshape(count, symbols * sps)
