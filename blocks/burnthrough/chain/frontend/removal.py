"""Removing DC offsets and stationary clutter."""

from collections.abc import Iterator

import numpy as np

from burnthrough.chain.frontend.dwells import DwellBlock
from burnthrough.core.block import Block
from burnthrough.core.dwell import rows_of
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.blanks import blank_cells
from burnthrough.maths.tapers import Taper, taper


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
        yield frame.adding(samples=_less_mean(frame, 1, self.weights))


class ClutterRemoval(DwellBlock):
    """Removes still clutter: each cell's mean over the pulses of a radar frame.

    Whatever does not move goes, targets too. NaN and blanked cells take no part, and stay as
    they are.
    """

    window: Taper = param(
        "none",
        "Weights for the mean. The Doppler FFT's own keeps a strong mover from leaving a ghost at "
        "zero speed.",
    )

    def on_stream(self, stream: Stream) -> Stream:
        super().on_stream(stream)
        self.weights = taper(self.window, self.rows)
        return stream.changed(clutter_removed=True)

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterator[Frame]:
        moving = frame.adding(samples=self._moving(frame))
        for run in arrived:
            yield rows_of(moving, run)

    def _moving(self, frame: Frame) -> Array:
        """Where no cell is blank, the mean is one product of a vector and a matrix."""
        samples = np.ascontiguousarray(frame["samples"])
        if self.window != "none" and samples[..., 0].all():
            parts = samples.view(np.float32).reshape(self.rows, -1)
            with np.errstate(invalid="ignore", over="ignore"):
                mean = (self.weights / self.weights.sum()).astype(np.float32) @ parts
            if np.isfinite(mean).all():
                out = buffers.empty(samples.shape, np.complex64)
                np.subtract(parts, mean, out=out.view(np.float32).reshape(parts.shape))
                return out
        return _less_mean(frame, 0, self.weights)


def _less_mean(frame: Frame, axis: int, weights: Array) -> Array:
    """The samples, less their weighted mean along the pulse axis (0) or the range axis (1)."""
    samples = frame["samples"]
    blank = blank_cells(samples, raw=not frame.stream.compressed)
    weights, known = np.expand_dims(weights, 1 - axis), samples
    if blank is not None:
        weights, known = weights * ~blank, np.where(blank[..., None], 0, samples)
    weights = np.broadcast_to(weights, samples.shape[:2])
    total = np.einsum("pr,prc->" + ("rc", "pc")[axis], weights, known)
    mean = np.expand_dims(total / np.maximum(weights.sum(axis), 1e-300)[:, None], axis)
    if blank is not None:
        mean = np.where(blank[..., None], 0, mean)
    out = buffers.empty(samples.shape, samples.dtype)
    np.subtract(samples, mean.astype(samples.dtype), out=out)
    return out
