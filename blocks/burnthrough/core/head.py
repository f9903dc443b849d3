"""Settling a choice once, from a fixed number of cells at the start of a stream."""

from collections.abc import Iterable, Iterator

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.maths.arrays import Array

HEAD_SAMPLES = 2**17  # cells × channels
_MAX_HELD_BYTES = 64 * 2**20


class SettlingBlock(Block):
    """Holds frames back until it has seen the head of the stream, whatever the batching."""

    def settle(self, first: Frame, head: Array) -> None:
        """Choose from `head`: the first profiles that hold any data, (pulse, range, channel)."""
        raise NotImplementedError

    def settled(self, frame: Frame) -> Iterable[Frame]:
        raise NotImplementedError

    def measures(self, first: Frame) -> bool:
        """Whether the choice depends on the data. If not, no frame is held back."""
        return True

    def start(self) -> None:
        self.held: list[Frame] | None = []
        self.head: list[Array] = []
        self.seen_bytes = 0

    def process(self, frame: Frame) -> Iterator[Frame]:
        if self.held is None:
            yield from self.settled(frame)
            return
        self.held.append(frame)
        for profile in frame["samples"] if self.measures(frame) else ():
            self.seen_bytes += profile.nbytes
            if np.nan_to_num(profile).any():
                self.head.append(profile)
            if len(self.head) * profile.size >= HEAD_SAMPLES or self.seen_bytes > _MAX_HELD_BYTES:
                break
        else:
            if self.measures(frame):
                return
        yield from self.finish()

    def finish(self) -> Iterator[Frame]:
        if self.held:
            held, self.held = self.held, None
            self.settle(held[0], np.stack(self.head) if self.head else held[0]["samples"][:0])
            self.head = []
            for frame in held:
                yield from self.settled(frame)
