"""Numbers as people type them."""

import math
import re

_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([kmg]?)\s*(?:hz|sps|sa?/?s?|baud|bd)?",
    re.IGNORECASE,
)


def parse_hertz(text: str) -> float:
    """A rate or frequency such as 6.25e6, 6.25M, 500k, 2.4 MS/s or 64e6/118."""
    cleaned = re.sub(r"(?i)(?<=s)/s|(?<=sa)/s|_", "", text.replace("−", "-"))
    if "," in cleaned:
        raise ValueError(
            f"{text!r} has a comma, which may mean two things; write it as 6.25e6 or 6.25M"
        )
    value, parts = 1.0, re.split(r"([*/])", cleaned)
    for operator, part in zip(["*", *parts[1::2]], parts[::2]):
        if not (match := _NUMBER.fullmatch(part.strip())):
            raise ValueError(f"{text!r} is not a number such as 6.25e6, 6.25M, 500k or 64e6/118")
        factor = float(match[1]) * _PREFIXES[match[2].lower()]
        value = value * factor if operator == "*" else value / factor if factor else math.inf
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not finite")
    return value


def format_hertz(value: float, unit: str = "Hz") -> str:
    scale, prefix = next(
        each for each in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (0, "")) if abs(value) >= each[0]
    )
    return f"{value / (scale or 1):.6g} {prefix}{unit}"
