"""The consuming end of a link, which dials."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import zmq

from burnthrough.core.frame import Frame
from burnthrough.core.frame_checks import check_indices
from burnthrough.errors import Refused
from burnthrough.links import pieces, wire
from burnthrough.links.link import MAX_FRAMES_IN_FLIGHT, NOW, Link, send
from burnthrough.links.network import redial
from burnthrough.links.wire import Ack, Beat, Bye, Data, End, Fail, Message, Piece, Received


class Receiver(Link):
    """Takes each frame once and in order, and acknowledges it as the block gets it."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.frames: deque[Frame] = deque()
        self.end: End | None = None
        self._received = self._taken = 0
        self._address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._joiner = pieces.Joiner()
        self._piece_bytes = pieces.SHORTEST_BYTES
        self._tick_bytes = 0  # that have come in pieces since the last tick
        self._connected = False
        self._cut_off_at_s = math.inf  # how long the silence was when a connection last broke
        self._acknowledge()

    def take(self) -> Frame:
        self._taken += 1
        self.tally.frames = self._taken
        self._acknowledge()
        return self.frames.popleft()

    def confirm(self) -> None:
        """Acknowledge the end. A remote peer answers, since this too could be lost."""
        self._taken += 1
        self._acknowledge()
        self.done = not self.remote

    @property
    def _confirmed(self) -> bool:
        return self.end is not None and self._taken == self._received

    def _accept(self, parts: list[zmq.Frame]) -> None:
        message = self._opened(parts[0])
        if type(message) is Data or type(message) is End:
            if message.seq == self._received:
                self._keep(message, parts[1:])
            self._hear(message)
        elif type(message) is Piece and len(parts) == 2:
            if message.seq == self._received:
                self._join(message, parts[1])
            self._tick_bytes += len(parts[1])
            self._hear(message)
        elif type(message) is Beat:
            self._hear(message)
            if message.stop:
                self.state.interrupt()
        elif type(message) is Fail:
            self._on_peer_failure(message)
        elif type(message) is Bye and self._confirmed:
            self._post(Bye())
            self.done = self.parted = True
        else:
            raise Refused("it is out of turn")
        self.peer_session = message.session

    def _hear(self, message: Message) -> None:
        # After a gap the peer counts as silent, so that we dial again and it resends.
        if message.seq <= self._received:
            self._silent_s = 0.0

    def _join(self, piece: Piece, data: zmq.Frame) -> None:
        if parts := self._joiner.add(piece, data):
            message = self._opened(parts[0])
            if not isinstance(message, Data | End) or message.seq != piece.seq:
                raise Refused("its pieces make up another message than they say")
            self._keep(message, parts[1:])

    def _keep(self, message: Data | End, parts: Sequence[Received]) -> None:
        if self.end or len(self.frames) > MAX_FRAMES_IN_FLIGHT:
            raise Refused("it comes after the end, or without waiting for acknowledgements")
        if isinstance(message, End):
            self.end = message
            if message.interrupted:
                self.state.interrupt()
        elif self.remote:
            check_indices(frame := wire.unpack(message, parts))
            self.frames.append(frame)
        else:
            self.frames.append(wire.unpack(message, self._local_arrays.popleft()))
        self._received += 1

    def _beat(self, silent_before_s: float) -> None:
        # A piece may be as long as what the link has been seen to carry in a tick.
        self._piece_bytes = min(max(self._piece_bytes, self._tick_bytes), pieces.LONGEST_BYTES)
        self._tick_bytes = 0
        # A producer that was reached can be lost before its first message, and must be missed too.
        unreached_s = 0.0 if self._connected else self._silent_s - self._cut_off_at_s
        if self.peer_session is None and unreached_s > self.settings.timeout_s:
            self._time_out()
            return
        # ZeroMQ does not dial again after a protocol error, nor see a connection that went dark.
        period_s = self.settings.timeout_s / 2
        if self._silent_s // period_s > silent_before_s // period_s:
            if not self._peer_runs:
                redial(self.socket, self._address)
                self._on_connection(False)
            self._piece_bytes = pieces.SHORTEST_BYTES  # in case the link has slowed down
        self._acknowledge(stop=self.state.interrupted)

    def _on_connection(self, is_up: bool) -> None:
        if self._connected and not is_up:
            self._cut_off_at_s = self._silent_s
        self._connected = is_up

    def _acknowledge(self, stop: bool = False) -> None:
        self._post(Ack(stop, self._piece_bytes if self.settings.between_nodes else 0))

    def _time_out(self) -> None:
        if self._confirmed:
            self.done = self.parted = True
        else:
            super()._time_out()

    def _post(self, message: Message) -> None:
        try:  # noqa: SIM105  suppress() is slow, and this runs for every frame
            send(self.socket, self._stamped(message, self._taken), NOW)
        except zmq.Again:
            pass  # it has been cut off for long: the next heartbeat says the same
