"""What the two ends of a link share: reading, refusing bad messages, and heartbeats."""

import secrets
from collections.abc import Callable
from typing import Any

import zmq
from msgspec import Struct
from zmq.utils.monitor import recv_monitor_message

from burnthrough.core.block import status
from burnthrough.errors import Refused
from burnthrough.links import wire
from burnthrough.links.network import Network, Socket
from burnthrough.links.state import RunState
from burnthrough.links.wire import Fail, Failure, Message

MAX_FRAMES_IN_FLIGHT = 64
BUSY_TIMEOUTS = 10  # how many timeouts a process may be silent for, if it is seen to be running
BUSY_CAUSE = "it is frozen, or holds the GIL. To wait longer, raise links.timeout_s"
_SETTLING_TICKS = 10  # what is read sooner than this after a connection broke may have come over it
_PATIENCE_S = 2.0  # before saying whom we are waiting for
_MAX_READS = 4 * MAX_FRAMES_IN_FLIGHT  # at a time, so that a flood cannot hold a worker

# pyzmq's wrappers and flag enums cost more than the calls that they wrap.
send: Any = zmq.backend.Socket.send
_recv: Any = zmq.backend.Socket.recv
NOW, MORE = int(zmq.DONTWAIT), int(zmq.SNDMORE)


class LinkSettings(Struct, frozen=True):
    """A link's name and limits, as one end has them."""

    name: str
    peer: str  # who is at the other end, as messages name it
    timeout_s: float
    buffer_bytes: int
    digest: str = ""  # of the flowgraph, which the peer should share
    between_nodes: bool = False  # so it may be slow


class Tally(Struct):
    frames: int = 0
    peak_bytes: int = 0  # in flight
    refused: int = 0
    disconnects: int = 0


class Link:
    """One end of a link. Only one thread at a time may use it."""

    def __init__(
        self,
        network: Network,
        socket: Socket,
        settings: LinkSettings,
        state: RunState,
        warn: Callable[[str], None],
    ) -> None:
        self.socket, self.settings, self.state = socket, settings, state
        self._monitor, self._warn = network.monitor(socket), warn
        self.remote = self._monitor is not None  # so connections can break, and peers can die
        self._local_arrays = network.arrays_in_flight[settings.name]
        self.tally = Tally()
        self.done = False  # the stream has ended, and both ends know it
        self.broken = False  # the peer has failed, or fallen silent
        self.parted = False  # the peer has had our last message, or never will
        self.peer_session: str | None = None
        self._session = secrets.token_hex(8)
        self._silent_s = 0.0
        self._pinged = bool(network.ping_timeout_s)
        self._unsettled_ticks = 0
        # The peer's last message was in order, and its connection has answered pings ever since.
        self._peer_runs = False

    def read(self, flags: int = 0) -> bool:
        """Deal with one message. Without flags, wait a tick for it."""
        try:
            part = _recv(self.socket, flags, False)
        except zmq.Again:
            return False
        parts = [part]
        while part.more:
            part = _recv(self.socket, 0, False)
            parts.append(part)
        try:
            self._accept(parts)
            self._peer_runs = self._pinged and not (self._silent_s or self._unsettled_ticks)
        except Refused as refusal:
            self._peer_runs = False
            self._refuse(str(refusal))
        return True

    def drain(self) -> None:
        for _ in range(_MAX_READS):
            if not self.read(NOW):
                return

    def tick(self, elapsed_s: float) -> None:
        """Send a heartbeat, and notice if the peer's have stopped."""
        before_s = self._silent_s
        self._silent_s += elapsed_s
        self._unsettled_ticks = max(self._unsettled_ticks - 1, 0)
        if disconnects := self._disconnects():
            self._peer_runs, self._unsettled_ticks = False, _SETTLING_TICKS
        self.drain()
        if self.done or self.broken:
            return
        self.tally.disconnects += disconnects
        if self.peer_session is None:
            if before_s < _PATIENCE_S <= self._silent_s:
                status.info(f"Waiting for {self.settings.peer}.")
        elif self._silent_s > self.settings.timeout_s * (BUSY_TIMEOUTS if self._peer_runs else 1):
            self._time_out()
            return
        self._beat(before_s)

    @property
    def absent(self) -> bool:
        """Whether the peer has still not connected after a reasonable wait."""
        return self.peer_session is None and self._silent_s >= _PATIENCE_S

    def leave(self, failure: Failure) -> None:
        """Tell the peer why the stream stops here."""
        if not (self.done or self.broken):
            self._post(Fail(failure))
        self.done = True

    @property
    def backed_up(self) -> bool:
        """Whether the peer is still taking in what was sent before our reason for leaving."""
        return False

    def _stamped(self, message: Message, seq: int) -> bytes:
        message.version, message.link = wire.VERSION, self.settings.name
        message.session, message.seq, message.digest = self._session, seq, self.settings.digest
        return wire.encode(message)

    def _opened(self, header: wire.Received) -> Message:
        message = wire.decode(header)
        if message.link != self.settings.name:
            raise Refused(f"it is meant for the link {message.link!r:.200}")
        if self.peer_session not in (None, message.session):
            raise Refused("it comes from a second peer, or from one that has started again")
        ours, theirs = self.settings.digest, message.digest
        if self.peer_session is None and ours and theirs and ours != theirs:
            self._warn(
                f"The flowgraph of {self.settings.peer} differs from ours, so the settings in "
                "these results may not be those that ran. Give every node the same file and --set."
            )
        return message

    def _break(self, failure: Failure) -> None:
        self.broken = self.parted = True
        self.state.fail(failure)

    def _on_peer_failure(self, fail: Fail) -> None:
        if not (self.done or self.broken):
            self._post(fail)  # so that the peer knows that it may hang up
        self._break(fail.failure)

    def _time_out(self) -> None:
        seconds, cause = self.settings.timeout_s, "it has died, frozen or been cut off"
        if self._peer_runs:
            seconds, cause = BUSY_TIMEOUTS * seconds, BUSY_CAUSE
        self._break(
            Failure(f"Nothing has come from {self.settings.peer} for {seconds:g} s: {cause}.")
        )

    def _refuse(self, reason: str) -> None:
        self.tally.refused += 1
        if self.tally.refused == 1:
            self._warn(
                f"The link '{self.settings.name}' refused a message: {reason}. "
                "Any more are only counted."
            )

    def _disconnects(self) -> int:
        count = 0
        while self._monitor and self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._on_connection(True)
            elif event == zmq.EVENT_DISCONNECTED:
                self._on_connection(False)
                count += 1
            else:
                self._refuse("the keys of the two ends do not match")
        return count

    def _on_connection(self, is_up: bool) -> None:
        """A connection was made, or it broke."""

    def _accept(self, parts: list[zmq.Frame]) -> None:
        raise NotImplementedError

    def _post(self, message: Message) -> None:
        """Send a message that is not numbered, and so may be lost."""
        raise NotImplementedError

    def _beat(self, silent_before_s: float) -> None:
        raise NotImplementedError
