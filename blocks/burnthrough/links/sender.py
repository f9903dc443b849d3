"""The producing end of a link, which listens."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import zmq

from burnthrough.errors import Refused
from burnthrough.links.link import MAX_FRAMES_IN_FLIGHT, MORE, Link, send
from burnthrough.links.wire import Ack, Beat, Bye, End, Fail, Message, Part


class Sender(Link):
    """Numbers frames, bounds those in flight, and sends them again on a new connection."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.connection: bytes | None = None
        self._sent = 0
        self._ended = self._heard = False
        self._in_flight: deque[tuple[int, Sequence[Part]]] = deque()
        self._in_flight_bytes = 0

    def has_room(self, size_bytes: int) -> bool:
        return not self._in_flight or (
            self._in_flight_bytes + size_bytes <= self.settings.buffer_bytes
            and len(self._in_flight) < MAX_FRAMES_IN_FLIGHT
        )

    def send(self, header: Message, arrays: Sequence[Part], size_bytes: int) -> None:
        parts = (self._stamped(header, self._sent), *arrays)
        self._sent += 1
        self._in_flight.append((size_bytes, parts if self.remote else ()))
        self._in_flight_bytes += size_bytes
        if self._in_flight_bytes > self.tally.peak_bytes:
            self.tally.peak_bytes = self._in_flight_bytes
        self._transmit(parts)

    def end(self, end: End) -> None:
        self.tally.frames, self._ended = self._sent, True
        self.send(end, (), 0)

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
        while len(self._in_flight) > self._sent - ack.seq:
            self._in_flight_bytes -= self._in_flight.popleft()[0]
        if connection != self.connection:
            self.connection = connection
            for _, parts in self._in_flight:
                self._transmit(parts)
        if self._ended and not self._in_flight:
            self.done = True
            self._post(Bye())
        elif ack.stop:
            self.state.interrupt()

    def _beat(self, silent_before_s: float) -> None:
        if self._heard:  # only in answer, so that none pile up before a stalled peer
            self._heard = False
            self._post(Beat())

    def _post(self, message: Message) -> None:
        self._transmit((self._stamped(message, self._sent),))

    def _transmit(self, parts: Sequence[Part]) -> None:
        if self.connection is not None:
            socket = self.socket
            send(socket, self.connection, MORE)
            for part in parts[:-1]:
                send(socket, part, MORE)
            send(socket, parts[-1], 0)
