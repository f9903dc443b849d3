"""Removing DC offsets and stationary clutter."""

from collections.abc import Iterator

import numpy as np

from burnthrough.chain.frontend.dwells import DwellBlock, batches
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells
from burnthrough.maths.tapers import taper


class DcRemoval(Block):
    """Removes each channel's DC offset: its mean over each pulse.

    On raw samples the mean is weighted by a Hann window, so that a strong echo leaves no ghost
    at zero range. NaN and blanked cells take no part, and stay as they are.
    """

    stateless = True

    def on_stream(self, stream: Stream) -> Stream:
        self.weights = taper("none" if stream.compressed else "hann", stream.profile_bins)
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        samples = frame["samples"]
        out = buffers.empty(samples.shape, samples.dtype)
        yield frame.adding(samples=_less_mean(frame, 1, self.weights, out))


class ClutterRemoval(DwellBlock):
    """Removes still clutter: each cell's mean over the pulses of a radar frame.

    Whatever does not move goes, targets too. NaN and blanked cells take no part, and stay as
    they are.
    """

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        _less_mean(frame, 0, np.ones(1), frame["samples"])
        for run in arrived:
            yield from batches(frame, run)


def _less_mean(frame: Frame, axis: int, range_weights: Array, out: Array) -> Array:
    samples = frame["samples"]
    blank = blank_cells(samples, raw=not frame.stream.compressed)
    weights = np.broadcast_to(range_weights, samples.shape[:2])
    known = samples
    if blank is not None:
        weights, known = weights * ~blank, np.where(blank[..., None], 0, samples)
    total = np.einsum("pr,prc->" + ("rc", "pc")[axis], weights, known)
    mean = np.expand_dims(total / np.maximum(weights.sum(axis), 1e-300)[:, None], axis)
    if blank is not None:
        mean = np.where(blank[..., None], 0, mean)
    np.subtract(samples, mean.astype(samples.dtype), out=out)
    return out
