"""Taking away what does not change: a converter's offset, and still clutter."""

from collections.abc import Iterator

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.frontend.intervals import IntervalBlock, batches
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells


class DcRemoval(Block):
    """Removes each channel's DC offset: its mean over each pulse.

    NaN samples and blanked range bins take no part, and stay as they are.
    """

    stateless = True

    def process(self, frame: Frame) -> Iterator[Frame]:
        samples = frame["samples"]
        blank = blank_cells(samples, raw=not frame.stream.compressed)
        out = buffers.empty(samples.shape, samples.dtype)
        yield frame.adding(samples=_less_mean(samples, 1, blank, out))


class ClutterRemoval(IntervalBlock):
    """Removes still clutter: each cell's mean over the pulses of a radar frame.

    Whatever does not move goes, targets too. NaN and blanked cells take no part, and stay as
    they are.
    """

    def whole(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        samples = frame["samples"]
        blank = blank_cells(samples, raw=not frame.stream.compressed)
        _less_mean(samples, 0, blank, samples)
        for run in arrived:
            yield from batches(frame, run)


def _less_mean(samples: Array, axis: int, blank: Array | None, out: Array) -> Array:
    if blank is None:
        mean = samples.mean(axis, np.complex128, keepdims=True)
    else:
        known = ~blank[..., None]
        total = samples.sum(axis, np.complex128, keepdims=True, where=known)
        mean = np.where(known, total / np.maximum(known.sum(axis, keepdims=True), 1), 0)
    np.subtract(samples, mean.astype(samples.dtype), out=out)
    return out
