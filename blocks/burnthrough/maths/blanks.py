"""Cells that hold no measurement: NaN padding, infinities, or zero on every channel."""

import numpy as np

from burnthrough.maths.arrays import Array

_SHORTEST_BLANKING = 4


def blank_cells(samples: Array, *, raw: bool = False) -> Array | None:
    """A mask of the blank cells in (pulse, range, channel) samples, or None if there are none.

    A converter may truly read zero now and then, so among `raw` samples only runs of zeros count.
    """
    # The energy is finite only if every sample is, and it takes one pass with no new memory.
    if samples[..., 0].all() and np.isfinite(np.vdot(samples, samples)):
        return None
    zero: Array = np.logical_not(samples.any(axis=-1))
    if raw:
        run = min(_SHORTEST_BLANKING, samples.shape[1])
        starts = moving_count(zero, run) == run
        zero = moving_count(np.pad(starts, ((0, 0), (run - 1, run - 1))), run) > 0
    blank: Array = zero | ~np.isfinite(samples).all(axis=-1)
    return blank if blank.any() else None


def blank_pulses(samples: Array) -> Array:
    """Marks the pulses that are blank throughout. Their first cells rule most out."""
    first = samples[:, 0]
    marks = ~np.asarray(first.any(axis=1) & np.isfinite(first).all(axis=1))
    if marks.any():
        blank = blank_cells(samples[marks])
        marks[marks] = False if blank is None else blank.all(axis=1)
    return marks


def moving_count(marks: Array, width: int) -> Array:
    """The number of marked cells in each run of `width` range bins."""
    totals = np.pad(marks.cumsum(axis=1), ((0, 0), (1, 0)))
    counts: Array = totals[:, width:] - totals[:, :-width]
    return counts
