"""Look directions, as users write them."""

import math
from typing import Any

import numpy as np

MAX_LOOKS = 1024


def stepped(text: str, most: int) -> list[float]:
    """The first `most` values of "first:last:step", which includes its ends."""
    first, last, step = map(float, text.split(":"))
    count = math.floor((last - first) / step + 1e-9) + 1
    return [round(first + k * step, 9) for k in range(min(count, most))]


def parse_looks(value: Any) -> list[float]:
    """Bearings from a number, a sequence, "a,b,c", or a fan "first:last:step" with its ends."""
    try:
        if isinstance(value, str) and ":" in value:
            looks = stepped(value, MAX_LOOKS + 1)
        else:
            listed = value.split(",") if isinstance(value, str) else np.atleast_1d(value)
            looks = [float(look) for look in listed]
    except (ValueError, TypeError, ArithmeticError):
        looks = []
    if not 1 <= len(looks) <= MAX_LOOKS or not all(abs(look) <= 180 for look in looks):
        raise ValueError(
            f"{value!r:.60} is not 1 to {MAX_LOOKS} look directions within ±180°. "
            "Give degrees, as in -11 or -11,20, or a fan, as in -60:60:5."
        )
    return looks
