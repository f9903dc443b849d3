"""What the range FFT and the matched filter share."""

from collections.abc import Iterator

from burnthrough.chain.frontend.gate import Gate
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array


class Compressor(Block):
    """Turns each pulse's raw samples into a range profile, then applies the framer's gate."""

    wants = ("truth",)
    stateless = True

    def range_axis(self, stream: Stream, length: int) -> Stream:
        """Prepare for pulses of `length` samples; return `stream` with its range axis."""
        raise NotImplementedError

    def compress(self, samples: Array) -> Array:
        """Range profiles, with the bins that `range_axis` promised."""
        raise NotImplementedError

    def on_stream(self, stream: Stream) -> Stream:
        if stream.compressed:
            raise InputError(
                f"'{self.context.name}' needs raw samples, but the stream holds range bins. "
                "If they are raw, name their axis 'sample', not 'range'; else remove the block."
            )
        compressed = self.range_axis(stream, stream.profile_bins)
        self.gate = Gate(compressed.changed(real=False, first_bin=0))
        return self.gate.stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        yield self.gate(frame.adding(samples=self.compress(frame["samples"])), frame)
