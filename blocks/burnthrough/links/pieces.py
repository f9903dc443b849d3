"""A long message as short pieces, so that a slow link is never taken for a silent one.

ZeroMQ shows nothing of a message until all of it is there, and no heartbeat can overtake it.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import zmq

from burnthrough.errors import Refused
from burnthrough.links.layout import MAX_FRAME_BYTES
from burnthrough.links.wire import MAX_HEADER_BYTES, Part, Piece
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

SHORTEST_BYTES = 2**12  # two seconds at 16 kbit/s
LONGEST_BYTES = 2**18  # at this length, a piece's header costs less than copying it


def cut(parts: Sequence[Part], piece_bytes: int) -> Iterator[tuple[Piece, memoryview]]:
    sizes = tuple(map(len, parts))
    for number, part in enumerate(parts):
        whole = memoryview(part.buffer if isinstance(part, zmq.Frame) else part).cast("B")
        for offset in range(0, len(whole), piece_bytes):
            yield Piece(sizes, number, offset), whole[offset : offset + piece_bytes]


class Joiner:
    """Puts one message at a time together again."""

    def __init__(self) -> None:
        self._parts: list[Array] = []
        self._sizes: tuple[int, ...] = ()
        self._filled = 0

    def add(self, piece: Piece, data: zmq.Frame) -> list[memoryview] | None:
        """The message's parts, if this was its last piece."""
        if piece.part >= len(piece.sizes) or piece.offset + len(data) > piece.sizes[piece.part]:
            raise Refused("it is a piece that lies outside its message")
        place = sum(piece.sizes[: piece.part]) + piece.offset
        if place == 0:  # a new connection starts the message again
            if sum(piece.sizes) > MAX_HEADER_BYTES + MAX_FRAME_BYTES:
                raise Refused(f"it is over the limit of {MAX_FRAME_BYTES >> 20} MB")
            self._parts = [buffers.empty((size,), np.dtype("u1")) for size in piece.sizes]
            self._sizes, self._filled = piece.sizes, 0
        elif (piece.sizes, place) != (self._sizes, self._filled):
            raise Refused("it is a piece out of turn")
        self._parts[piece.part][piece.offset : piece.offset + len(data)] = data.buffer
        self._filled += len(data)
        if self._filled < sum(self._sizes):
            return None
        parts, self._parts, self._sizes = self._parts, [], ()
        return [part.data for part in parts]
