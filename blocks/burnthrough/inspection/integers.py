"""Noticing a converter's faults: integers stored with the wrong sign, and clipping."""

import numpy as np

from burnthrough.formats.decode import mended, numbers_in
from burnthrough.formats.options import Mend
from burnthrough.maths.arrays import Array

_WORD_BITS = (8, 10, 12, 14, 16, 32)
_FEWEST_VALUES = 64
_FEWEST_CLIPPED = 8
_FEWEST_LEVELS = 100
_MENDS: tuple[Mend, ...] = ("unsigned", "offset-binary")


def integer_fault(parts: list[Array]) -> tuple[Mend, int] | None:
    """The mend, and the word's bits, under which whole numbers gather round zero."""
    if (numbers_in([part.flat[:_FEWEST_VALUES] for part in parts]) % 1).any():
        return None
    values = numbers_in(parts)
    if len(values) < _FEWEST_VALUES or (values != np.rint(values)).any():
        return None
    signed = values.min() < 0
    span = 2 * max(-values.min(), values.max() + 1) if signed else values.max() + 1
    bits = next((bits for bits in _WORD_BITS if span <= 2**bits), None)
    if bits is None:
        return None
    fixes: dict[Mend, Array] = {mend: mended(values, mend, bits) for mend in _MENDS}
    mend = min(fixes, key=lambda mend: np.abs(fixes[mend]).mean())
    fixed = fixes[mend]
    centred = 0.02 < np.mean(fixed < 0) < 0.98 or abs(fixed.mean()) < 2**bits / 100
    # Signed values that fill their range are a third smaller when "mended", so ask for more.
    smaller = np.abs(values).mean() > (4 if signed else 1.5) * np.abs(fixed).mean()
    return (mend, bits) if centred and smaller else None


def clipped_share(samples: Array) -> float:
    """The share of I and Q values that are piled up at the two limits, or 0 if there is no pile.

    Noise thins out towards its extremes, and a clean tone is at least as often just under its
    crest as on it. Only a limit has far more values on it than in the last 2% before it.
    """
    values = np.ascontiguousarray(samples).view(samples.real.dtype).reshape(-1)
    values = values if np.isfinite(values).all() else values[np.isfinite(values)]
    piled = 0
    for side in (values, -values) if values.size else ():
        limit = side.max()
        count = np.count_nonzero(side == limit)
        if limit > 0 and count >= _FEWEST_CLIPPED:
            near = np.count_nonzero(side >= 0.98 * limit) - count
            # A few coarse levels, as from a converter of a few bits, pile up on every one.
            if count > 2 * near and len(np.unique(side[side < limit][: 2**14])) > _FEWEST_LEVELS:
                piled += int(count)
    return piled / max(values.size, 1)
