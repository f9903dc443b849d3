"""The base of the blocks that work across the pulses of a dwell (a radar frame)."""

from collections.abc import Iterable, Iterator

from burnthrough.core.block import Block, TakesDwells
from burnthrough.core.dwell import (
    DEFAULT_PULSES,
    LONGEST_UNSTATED_DWELL,
    WholeDwells,
    dwell_pulses,
    fits,
)
from burnthrough.core.frame import MAX_PROFILE_BYTES, Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError


class DwellBlock(Block, TakesDwells):
    """Calls `process_dwell` once for each dwell, whatever the batching."""

    wants = ("truth",)
    per_dwell = True

    pulses: int | None = param(
        None,
        "Pulses in a radar frame. By default what the source says; failing that, the whole "
        f"stream if it has at most {LONGEST_UNSTATED_DWELL} pulses, or else {DEFAULT_PULSES}.",
        ge=2,
    )

    def process_dwell(self, frame: Frame, arrived: list[slice]) -> Iterable[Frame]:
        """Work on one dwell. Pulses outside the `arrived` runs are zero."""
        raise NotImplementedError

    def start(self) -> None:
        self.whole: WholeDwells | None = None

    def process(self, frame: Frame) -> Iterator[Frame]:
        assert self.whole
        for dwell in self.whole.add(frame):
            yield from self.process_dwell(dwell, self.whole.arrived)

    def finish(self) -> Iterator[Frame]:
        if self.whole and self.whole.parts and self.context.stopping.is_set():
            # Made from fewer pulses, its rows would not be those of a run that went on.
            self.context.note("The run stopped inside a radar frame, which was left out.")
        elif self.whole:
            for dwell in self.whole.finish():
                yield from self.process_dwell(dwell, self.whole.arrived)

    def on_stream(self, stream: Stream) -> Stream:
        name = self.context.name
        if stream.doppler:
            raise InputError(
                f"'{name}' works on pulses, but the stream holds Doppler bins already. "
                "Remove the block, or put it before the Doppler FFT."
            )
        rows = self.pulses or dwell_pulses(stream)
        if not (self.pulses or stream.pulses_per_frame) and rows != stream.pulses:
            self.context.note(
                f"The source has no radar frames, so every {rows} pulses make one. "
                f"{name}.pulses changes that."
            )
        if rows < 2:
            raise InputError(f"'{name}' needs several pulses in a radar frame. Check the axes.")
        if stream.pulses_per_frame and stream.pulses_per_frame % rows:
            raise InputError(
                f"{name}.pulses is {rows}, which does not divide the {stream.pulses_per_frame} "
                "pulses of the source's radar frames. Choose a number that does."
            )
        if not fits(stream, rows):
            raise InputError(
                f"A radar frame of {rows:,} pulses is over the limit of "
                f"{MAX_PROFILE_BYTES >> 20} MB. Lower {name}.pulses, or set framer.gate."
            )
        self.rows, self.whole = rows, WholeDwells(stream, rows)
        return stream
