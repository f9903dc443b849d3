"""The virtual array of a radar whose transmitters take turns."""

from collections.abc import Iterator

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array


class Mimo(Block):
    """Forms the MIMO virtual array, undoing the phase a mover gains between transmitters.

    It follows the Doppler FFT. Channels run through the first transmitter's receivers, then
    the next one's, in the order of their turns. The virtual elements lie where the source or
    the channels block puts them: by default, on a half-wavelength line.
    """

    stateless = True

    transmitters: int | None = param(
        None, "How many take turns; by default what the source says.", ge=1
    )

    def on_stream(self, stream: Stream) -> Stream:
        delays, rows = self._delays(stream), stream.pulses_per_frame or 1
        cycles = (np.arange(rows) - rows // 2) / rows  # in each pulse interval
        turns = np.exp(-2j * np.pi * np.outer(cycles, delays)).astype(np.complex64)
        # Repeated for several bins, since NumPy is slow along an axis as short as the channels.
        self.turns = np.tile(turns, max(n for n in range(1, 9) if stream.profile_bins % n == 0))
        return stream.changed(transmitters=1, turn_delays=tuple(delays.tolist()))

    def process(self, frame: Frame) -> Iterator[Frame]:
        samples = frame["samples"]
        turns = self.turns
        if frame.first_pulse % len(turns) or len(samples) != len(turns):
            turns = turns[(frame.first_pulse + np.arange(len(samples))) % len(turns)]
        out = buffers.empty(samples.shape, samples.dtype)
        with np.errstate(invalid="ignore"):
            shape = len(samples), -1, self.turns.shape[1]
            np.multiply(samples.reshape(shape), turns[:, None], out=out.reshape(shape))
        yield frame.adding(samples=out)

    def _delays(self, stream: Stream) -> Array:
        """When each channel's transmitter has its turn, in pulse intervals."""
        name, rows = self.context.name, stream.pulses_per_frame
        if not (stream.doppler and rows):
            raise InputError(f"'{name}' needs Doppler bins. Put a doppler-fft block before it.")
        transmitters = self.transmitters or stream.transmitters
        channels = stream.source_channels or stream.channels
        if channels % transmitters:
            raise InputError(
                f"{channels} channels cannot be shared among {transmitters} transmitters. "
                f"Check {name}.transmitters."
            )
        return stream.channel_turns(transmitters) * (stream.turn_share or 1 / transmitters)
