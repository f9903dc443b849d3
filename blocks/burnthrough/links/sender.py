"""The producing end of a link, which listens."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import zmq

from burnthrough.errors import Refused
from burnthrough.links import pieces
from burnthrough.links.link import MAX_FRAMES_IN_FLIGHT, MORE, Link, send
from burnthrough.links.wire import Ack, Beat, Bye, Data, End, Fail, Failure, Message, Part

_FRESH_S = 1.0  # a consumer that lives acknowledges several times in this


class Sender(Link):
    """Numbers frames, bounds those in flight, and sends them again on a new connection."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.connection: bytes | None = None
        self.acknowledged = self._sent = self._piece_bytes = 0
        self._acked_s = 0.0
        self._farewell: Fail | None = None
        self._ended = self._heard = False
        self._in_flight: deque[tuple[int, Sequence[Part]]] = deque()
        self._in_flight_bytes = 0

    @property
    def is_idle(self) -> bool:
        return not self._in_flight

    def has_room(self, size_bytes: int) -> bool:
        return not self._in_flight or (
            self._in_flight_bytes + size_bytes <= self.settings.buffer_bytes
            and len(self._in_flight) < MAX_FRAMES_IN_FLIGHT
        )

    def send(self, header: Message, arrays: Sequence[Part], size_bytes: int) -> None:
        if not self.remote and type(header) is Data:
            self._local_arrays.append(arrays)
            arrays = ()
        parts = (self._stamped(header, self._sent), *arrays)
        self._sent += 1
        self._in_flight.append((size_bytes, parts if self.remote else ()))
        self._in_flight_bytes += size_bytes
        if self._in_flight_bytes > self.tally.peak_bytes:
            self.tally.peak_bytes = self._in_flight_bytes
        self._transmit_numbered(parts, self._sent - 1)

    def end(self, end: End) -> None:
        self.tally.frames, self._ended = self._sent, True
        self.send(end, (), 0)

    def leave(self, failure: Failure) -> None:
        if not (self.done or self.broken):
            self._farewell = Fail(failure)
        super().leave(failure)

    @property
    def backed_up(self) -> bool:
        # A consumer that asks for pieces is one of ours, and is sure to answer the farewell.
        fresh = time.monotonic() - self._acked_s < _FRESH_S
        return bool(self._farewell and self._piece_bytes and fresh)

    def _accept(self, parts: list[zmq.Frame]) -> None:
        if len(parts) != 2:
            raise Refused("only a header may travel upstream")
        message = self._opened(parts[1])
        if type(message) is Ack:
            self._acknowledge(message, parts[0].bytes)
        elif type(message) is Fail and self.peer_session is not None:
            self._on_peer_failure(message)
        elif type(message) is Bye and self.done:
            self.parted = True
        else:
            raise Refused("it is no acknowledgement")

    def _acknowledge(self, ack: Ack, connection: bytes) -> None:
        if ack.seq > self._sent:
            raise Refused("it acknowledges frames that were never sent")
        self.peer_session, self._silent_s, self._heard = ack.session, 0.0, True
        self.acknowledged, self._acked_s = ack.seq, time.monotonic()
        self._piece_bytes = ack.piece_bytes and max(ack.piece_bytes, pieces.SHORTEST_BYTES)
        while len(self._in_flight) > self._sent - ack.seq:
            self._in_flight_bytes -= self._in_flight.popleft()[0]
        if connection != self.connection:
            self.connection = connection
            self._send_again()
        if self._ended and not self._in_flight:
            self.done = True
            self._post(Bye())
        elif ack.stop:
            self.state.interrupt()

    def _send_again(self) -> None:
        if self._farewell:
            self._post(self._farewell)
            return
        if self.remote:  # short, so that the consumer knows at once that there is a peer to miss
            self._post(Beat())
        for seq, (_, parts) in enumerate(self._in_flight, self._sent - len(self._in_flight)):
            self._transmit_numbered(parts, seq)

    def _beat(self, silent_before_s: float) -> None:
        if self._heard:  # only in answer, so that none pile up before a stalled peer
            self._heard = False
            self._post(Beat(self.state.interrupted))

    def _post(self, message: Message) -> None:
        self._transmit((self._stamped(message, self._sent),))

    def _transmit_numbered(self, parts: Sequence[Part], seq: int) -> None:
        if self._piece_bytes and sum(map(len, parts)) > self._piece_bytes:
            for piece, data in pieces.cut(parts, self._piece_bytes):
                self._transmit((self._stamped(piece, seq), data))
        else:
            self._transmit(parts)

    def _transmit(self, parts: Sequence[Part | memoryview]) -> None:
        if self.connection is not None:
            socket = self.socket
            send(socket, self.connection, MORE)
            for part in parts[:-1]:
                send(socket, part, MORE)
            send(socket, parts[-1], 0)
