"""The base of blocks that measure the start of a stream before they pass any of it on."""

from collections.abc import Iterable, Iterator

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

MEASURED_SAMPLES = 2**17  # cells × channels
_MAX_HELD_BYTES = 64 * 2**20


class MeasuringBlock(Block):
    """Holds frames back until it has measured a fixed number of cells, whatever the batching."""

    per_dwell = True

    def measures(self, stream: Stream) -> bool:
        """Whether the set-up depends on the data. If not, no frame is held back."""
        raise NotImplementedError

    def set_up(self, stream: Stream, profiles: Array) -> Stream:
        """As `on_stream`, with the first profiles that hold any data, (pulse, range, channel)."""
        raise NotImplementedError

    def apply(self, frame: Frame) -> Iterable[Frame]:
        """As `process`, once the block is set up."""
        raise NotImplementedError

    def start(self) -> None:
        self.held: list[Frame] = []
        self.profiles: list[Array] = self.context.measured.get("profiles", [])
        self.seen_bytes = 0
        self.ready = False

    def on_stream(self, stream: Stream) -> Stream:
        self.incoming = self.outgoing = stream
        # A copy that shares the dwells has the first one's measurements from the start.
        if "profiles" in self.context.measured or not self.measures(stream):
            self._set_up()
        self.context.measuring = not self.ready
        return self.outgoing

    def process(self, frame: Frame) -> Iterator[Frame]:
        self.held.append(frame)
        if self.ready or self._has_enough(frame):
            yield from self._release()

    def finish(self) -> Iterator[Frame]:
        return self._release()

    def _release(self) -> Iterator[Frame]:
        if self.held and not self.ready:
            self._set_up()
        while self.held:
            frame = self.held.pop(0)
            described = frame.stream is self.outgoing
            yield from self.apply(frame if described else frame.adding(self.outgoing))

    def _has_enough(self, frame: Frame) -> bool:
        for profile in frame["samples"]:
            self.seen_bytes += profile.nbytes
            if np.nan_to_num(profile).any():
                self.profiles.append(profile.copy())
            enough = len(self.profiles) * profile.size >= MEASURED_SAMPLES
            if enough or self.seen_bytes > _MAX_HELD_BYTES:
                return True
        return False

    def _set_up(self) -> None:
        stream = self.incoming
        none = np.empty((0, stream.profile_bins, stream.channels), np.complex64)
        self.outgoing = self.set_up(stream, np.stack(self.profiles) if self.profiles else none)
        self.context.measured["profiles"] = self.profiles
        self.ready, self.context.measuring = True, False
