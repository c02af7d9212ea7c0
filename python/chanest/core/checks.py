"""Checks of arguments, whose errors name the argument and its range."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike


def whole(name: str, value: float, low: int, high: int) -> int:
    """The value as an int. Companion often hands over 4.0 for 4."""
    if not isinstance(value, numbers.Real) or not low <= value <= high or value != int(value):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def within(name: str, value: float, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low <= value <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
    return float(value)


def positive(name: str, value: float) -> float:
    if not isinstance(value, numbers.Real) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be above 0 and finite, not {value!r}")
    return float(value)


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def numeric(name: str, values: ArrayLike, dimensions: Collection[int] = (1,)) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers, not of {array.dtype}")
    if array.ndim not in dimensions:
        allowed = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} must have {allowed} dimensions, not {array.ndim}")
    return array


def finite(name: str, values: ArrayLike, dimensions: Collection[int] = (1,)) -> np.ndarray:
    """An array that has values, all of them finite."""
    array = numeric(name, values, dimensions)
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    return array


def signal(name: str, values: ArrayLike, dimensions: Collection[int] = (1,)) -> np.ndarray:
    """A finite array that is not all zeros."""
    array = finite(name, values, dimensions)
    if not array.any():
        raise ValueError(f"{name} is all zeros")
    return array
