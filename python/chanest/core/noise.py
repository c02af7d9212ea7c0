"""Circular complex Gaussian noise."""

import numpy as np


def white_noise(shape: tuple[int, ...], power: float, random: np.random.Generator) -> np.ndarray:
    parts = random.standard_normal((*shape[:-1], 2 * shape[-1]), np.float32)
    return (parts * np.float32(np.sqrt(power / 2))).view(np.complex64)
