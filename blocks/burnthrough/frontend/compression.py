"""What the range FFT and the matched filter share."""

from collections.abc import Iterator

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame, Stream
from burnthrough.errors import InputError
from burnthrough.frontend.gate import gated, gated_stream
from burnthrough.maths.arrays import Array


class Compressor(Block):
    """Turns each pulse's raw samples into a range profile, then applies the framer's gate."""

    wants = ("truth",)
    stateless = True

    def plan(self, stream: Stream, length: int) -> Stream:
        """Prepare for pulses of `length` samples; return `stream` with its range axis."""
        raise NotImplementedError

    def compress(self, samples: Array) -> Array:
        raise NotImplementedError

    def start(self) -> None:
        self.stream: Stream | None = None

    def process(self, frame: Frame) -> Iterator[Frame]:
        if self.stream is None:
            if frame.stream.compressed:
                raise InputError(
                    f"'{self.context.name}' needs raw samples, but the stream holds range bins. "
                    "If they are raw, name their axis 'sample', not 'range'; else remove the block."
                )
            planned = self.plan(frame.stream, frame["samples"].shape[1])
            self.bins = planned.bins or 0
            self.stream = gated_stream(planned, self.bins)
        with np.errstate(invalid="ignore", over="ignore"):
            arrays = frame.arrays | {"samples": self.compress(frame["samples"])}
        profiles = {name: array[:, : self.bins] for name, array in arrays.items()}
        yield gated(frame.adding(None, **profiles), self.stream)
