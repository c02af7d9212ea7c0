"""The fast Haar transform and its inverse, as NumPy functions and as blocks.

lib/wavelet/haar_transform.cc does the work, and has the equations.
"""

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, DTypeLike

from .. import chanest_python as native
from ..core import checks

MAX_SIZE = 65536  # 2^haar_most_levels of the kernel
_ANY_RANK = range(1, 33)  # NumPy 1 allows 32 axes
_INTEGERS = np.dtype("int16"), np.dtype("int32"), np.dtype("int64")
_FLOATS = tuple(map(np.dtype, ("float32", "float64", "complex64", "complex128")))


def inverse_haar(
    coefficients: ArrayLike,
    order: str = "natural",
    scale: str = "orthonormal",
    *,
    word_bits: int | None = None,
    overflow: str = "wrap",
) -> np.ndarray:
    """The inverse Haar transform along the last axis, whose length N is a power of two.

    Integers at the adder's scale stay integers, bit for bit as in the datapath. Other integers
    become float64.

    Args:
        order: "natural" (the mean, then the details level by level) or "chip" (depth first).
        scale: "orthonormal", or "adder", in which a step is a + d and a - d.
        word_bits: the integers' word length; by default that of their type.
        overflow: "wrap" or "saturate".
    """
    values = checks.numeric("coefficients", coefficients, _ANY_RANK)
    if values.dtype.kind in "biu" and scale == "adder":
        dtype = next((each for each in _INTEGERS if np.can_cast(values.dtype, each)), _INTEGERS[-1])
    else:
        dtype = _float_type(values)
    bits = _word_bits(word_bits, dtype)
    return _transform(
        values, dtype, _settings(values.shape[-1], order, scale, True, bits, overflow)
    )


def haar(samples: ArrayLike, order: str = "natural", scale: str = "orthonormal") -> np.ndarray:
    """The coefficients that `inverse_haar` turns into these samples. Integers give float64."""
    values = checks.numeric("samples", samples, _ANY_RANK)
    return _transform(values, _float_type(values), _settings(values.shape[-1], order, scale, False))


def inverse_haar_block(
    size: int,
    dtype: DTypeLike = np.float32,
    order: str = "natural",
    scale: str = "orthonormal",
    *,
    word_bits: int | None = None,
    overflow: str = "wrap",
    tag: str = "",
) -> gr.basic_block:
    """A block that inverts a stream of coefficients, `size` at a time.

    In chip order a sample comes out as soon as its coefficients are in. It has `set_size`,
    `overflows` and `incomplete_transforms`.

    Args:
        dtype: int16, int32, float or complex. Integers at orthonormal scale are rounded once.
        tag: a key that marks the start of a transform, on the input and on the output.

    The other arguments are those of `inverse_haar`.
    """
    item = _item_type(dtype)
    settings = _settings(size, order, scale, True, _word_bits(word_bits, item), overflow, tag)
    return _block(item, scale, settings)


def haar_block(
    size: int,
    dtype: DTypeLike = np.float32,
    order: str = "natural",
    scale: str = "orthonormal",
    *,
    tag: str = "",
) -> gr.basic_block:
    """The forward transform of a stream. Integer coefficients are rounded, and saturate."""
    settings = _settings(size, order, scale, False, overflow="saturate", tag=tag)
    return _block(_item_type(dtype), scale, settings)


def checked_size(size: int, largest: int = MAX_SIZE) -> int:
    if size not in [2**levels for levels in range(1, largest.bit_length())]:
        raise ValueError(f"the size N must be a power of two from 2 to {largest}, not {size}")
    return int(size)


def _settings(
    size: int,
    order: str,
    scale: str,
    inverse: bool,
    word_bits: int = 0,
    overflow: str = "wrap",
    tag: str = "",
) -> native.HaarSettings:
    chip = checks.one_of("order", order, ("natural", "chip")) == "chip"
    orthonormal = checks.one_of("scale", scale, ("orthonormal", "adder")) == "orthonormal"
    saturate = checks.one_of("overflow", overflow, ("wrap", "saturate")) == "saturate"
    return native.HaarSettings(
        checked_size(size), chip, orthonormal, inverse, word_bits, saturate, tag
    )


def _word_bits(word_bits: int | None, dtype: np.dtype) -> int:
    if word_bits is None:
        return 8 * dtype.itemsize
    if dtype.kind != "i":
        raise ValueError(
            "word_bits is for integers, which functions keep only at the adder's scale"
        )
    return checks.whole("word_bits", word_bits, 2, 8 * dtype.itemsize)


def _float_type(values: np.ndarray) -> np.dtype:
    if values.dtype in _FLOATS:
        return values.dtype
    return np.dtype(complex if values.dtype.kind == "c" else float)


def _item_type(dtype: DTypeLike) -> np.dtype:
    streamed: dict[object, DTypeLike] = {float: "float32", complex: "complex64", int: "int32"}
    item = np.dtype(streamed.get(dtype, dtype))
    checks.one_of("dtype", item.name, ("int16", "int32", "float32", "complex64"))
    return item


def _transform(values: np.ndarray, dtype: np.dtype, settings: native.HaarSettings) -> np.ndarray:
    flat = native.haar_transform(np.ascontiguousarray(values, dtype), settings)
    return flat.reshape(values.shape)


def _block(item: np.dtype, scale: str, settings: native.HaarSettings) -> gr.basic_block:
    rounded = "_rounded" if item.kind == "i" and scale == "orthonormal" else ""
    return getattr(native, f"haar_{item.name}{rounded}")(settings)
