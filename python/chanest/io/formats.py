"""How samples are laid out in bytes, and which layout a file's bytes suggest.

The guess is by minimum description length. A value x, in steps of Δ, from a Laplace distribution of
mean magnitude b costs log2(2b/Δ) + |x|/(b ln 2) bits. Only the true format saves much on 8 a byte.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

LARGEST_SAMPLE = 1e12  # no converter gives more; integers read as floats often do
OUTLIER_COST = 1.5  # times a value's own bits: the cap, so that one spike cannot decide
LEAST_SAVING, MOST_COST = 0.5, 7.7  # bits a byte: under the declared format's, and in all
JUDGED_BYTES = 2**16  # at most, spread over the data: they give a cost to 0.05 bits
UNDECLARED_COST = 8.1  # bits a byte: a little more than the bytes as they are


@dataclass(frozen=True)
class SampleFormat:
    name: str
    kind: str  # "f", "i" or "u"
    bits: int  # of I, or of Q
    is_complex: bool = True
    order: str = "<"
    half_step: bool = False  # zero lies between two codes, as on an RTL-SDR
    spare_bits: int = 0  # at the top of each word, above full scale

    @property
    def size(self) -> int:
        """Bytes a sample."""
        return self.bits // 8 * (1 + self.is_complex)

    @property
    def datatype(self) -> str:
        """As SigMF would name it."""
        order = "" if self.bits == 8 else "_le" if self.order == "<" else "_be"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    def values(self, data: bytes | memoryview) -> np.ndarray:
        """Interleaved I and Q, with full scale at 1 for integers."""
        if self.bits == 24:
            wide = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0)))
            return wide.view("<i4").ravel().astype(np.float32) / np.float32(2**31)
        raw = np.frombuffer(data, f"{self.order}{self.kind}{self.bits // 8}")
        with np.errstate(all="ignore"):
            if self.kind == "f":
                return raw.astype(np.float32, copy=False)
            values = raw.astype(np.float32 if self.bits < 32 else float)
        if self.kind == "u":
            values -= 2 ** (self.bits - 1) - 0.5 * self.half_step
        values *= 0.5 ** (self.bits - self.spare_bits - 1)
        return values.astype(np.float32, copy=False)

    def decode(self, data: bytes | memoryview, channels: int = 1) -> np.ndarray:
        """Channels by samples, complex64."""
        values = self.values(data)
        with np.errstate(invalid="ignore"):
            samples = values.view(np.complex64) if self.is_complex else values.astype(np.complex64)
        return samples.reshape(-1, channels).T

    def encode(self, samples: np.ndarray) -> bytes:
        """The inverse of `decode` for complex samples; integers are clipped at full scale."""
        values = np.ascontiguousarray(np.transpose(samples), np.complex64).view(np.float32)
        dtype = np.dtype(f"{self.order}{self.kind}{self.bits // 8}")
        if self.kind != "f":
            zero = 2 ** (self.bits - 1) - 0.5 * self.half_step if self.kind == "u" else 0
            codes = np.rint(values * 2.0 ** (self.bits - 1) + zero)
            values = np.clip(codes, np.iinfo(dtype).min, np.iinfo(dtype).max)
        return values.astype(dtype).tobytes()


RAW = {
    "cf32": SampleFormat("cf32", "f", 32),
    "cs16": SampleFormat("cs16", "i", 16),
    "cs8": SampleFormat("cs8", "i", 8),
    "cu8": SampleFormat("cu8", "u", 8, half_step=True),
}

# The endings of raw files, which are also names for --format.
ENDINGS = {
    "cf32": "cf32 fc32 cfile cfloat complex complex64 c64 32fc",
    "cs16": "cs16 sc16 ci16 c16 s16 16sc 16ic complex32s",
    "cs8": "cs8 sc8 ci8 c8 s8 8sc 8ic complex16s",
    "cu8": "cu8 uc8 u8 8uc complex16u",
    "cf64_le": "cf64 fc64 complex128",
    "ci32_le": "cs32 sc32 ci32 c32",
    "cu16_le": "cu16 complex32u",
    "cu32_le": "cu32",
    "rf32_le": "f32 rf32",
    "rf64_le": "f64",
    "ri32_le": "s32",
    "ru16_le": "u16",
    "ru32_le": "u32",
}

# Endings that do not say whether the samples are real or complex, and the other reading of each.
OTHER_READING = {
    "s8": "ri8", "u8": "ru8", "s16": "ri16_le", "u16": "cu16", "s32": "cs32", "u32": "cu32",
    "f32": "cf32", "f64": "cf64",
}  # fmt: skip


def format_named(name: str) -> SampleFormat | None:
    """By one of the raw formats' usual names or file endings, or by a SigMF datatype."""
    key = name.lower().lstrip(".")
    key = next((usual for usual, others in ENDINGS.items() if key in others.split()), key)
    return RAW.get(key) or sigmf_format(key)


def restated(
    own: SampleFormat, channels: int, stated: SampleFormat | None
) -> tuple[SampleFormat, int]:
    """A container's format and channels, given --format. It may only pair or part the values."""
    if stated is None:
        return own, channels
    values = channels * (1 + own.is_complex)
    if own.datatype[1:] != stated.datatype[1:] or (stated.is_complex and values % 2):
        raise ValueError(
            f"it says that it holds {own.datatype}, which cannot be read as {stated.name}; "
            "leave out the format"
        )
    return replace(stated, spare_bits=own.spare_bits), values // (1 + stated.is_complex)


def sigmf_format(datatype: str) -> SampleFormat | None:
    match = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
    if not match:
        return None
    shape, part, order = match.groups()
    return SampleFormat(
        datatype, part[0], int(part[1:]), shape == "c", ">" if order == "b" else "<"
    )


def bits_per_byte(data: bytes, candidate: SampleFormat) -> float:
    """What it takes to describe the bytes as samples in this format; 8 or more if they are not."""
    values, is_float = candidate.values(data[: len(data) // 16 * 16]), candidate.kind == "f"
    most = OUTLIER_COST * candidate.bits
    with np.errstate(all="ignore"):
        is_outlier = ~(np.abs(values) < LARGEST_SAMPLE)
        sizes = np.abs(values[~is_outlier & (values != 0)] if is_float else values).astype(float)
        if len(sizes) == 0:
            return 8.0
        step = np.spacing(sizes.astype("f")) if is_float else 0.5 ** (candidate.bits - 1)
        scale = sizes.mean() + np.mean(step) / 4  # of Laplace's law, which outliers upset little
        bits = np.minimum(np.log2(2 * scale / step) + sizes / scale / np.log(2), most)
    return float(
        (bits.mean() * (1 - is_outlier.mean()) + most * is_outlier.mean()) * 8 / candidate.bits
    )


def likelier_format(data: bytes, declared: SampleFormat | None) -> SampleFormat | None:
    """A raw format that explains the bytes clearly better than the declared one, or than none."""
    if len(data) < 1024 or len(set(data[:65536])) <= 4:  # one value over and over has no format
        return None
    groups = np.frombuffer(data, "V16", len(data) // 16)  # each holds whole samples of any format
    some = groups[:: -(-len(data) // JUDGED_BYTES)].tobytes()
    costs = {each: bits_per_byte(some, each) for each in RAW.values()}
    best = min(costs, key=costs.__getitem__)
    stated = UNDECLARED_COST if declared is None else costs.get(declared, -1)
    return best if costs[best] < min(stated - LEAST_SAVING, MOST_COST) else None
