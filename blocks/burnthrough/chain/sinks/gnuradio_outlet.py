"""The socket that feeds a GNU Radio source, which knows who is connected and what they have."""

import zmq
from zmq.utils.monitor import recv_monitor_message

from burnthrough.errors import InputError
from burnthrough.links.sockets import is_flushed

_QUEUED_MESSAGES = 8
_MAX_SUBSCRIPTION_BYTES = 2**12
_SUBSCRIBE = b"\x01"
_WATCHED = zmq.EVENT_ACCEPTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED


class Outlet:
    def __init__(self, address: str, key: str | None) -> None:
        """With a `key`, even an empty one, it publishes; with None it pushes."""
        self.key = key
        self.misfit = ""  # what was wrong with the last peer that could take nothing
        self.departures = 0  # of peers, once messages were on their way
        self._subscriptions: set[bytes] = set()
        self._connections: dict[int, bool] = {}  # by descriptor: whether its handshake succeeded
        self._queued: list[zmq.MessageTracker] = []
        self._begun = False
        self._context = zmq.Context()
        # XPUB is PUB to its peer, but shows who listens and can wait where PUB would drop.
        self._socket = self._context.socket(zmq.PUSH if key is None else zmq.XPUB)
        self._socket.ipv6 = "[" in address
        self._socket.sndhwm = _QUEUED_MESSAGES
        self._socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        if key is not None:
            self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        self._monitor = self._socket.get_monitor_socket(_WATCHED)
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self.close(0)
            raise InputError(
                f"Cannot bind '{address}': {error.strerror}. Give a free address, as in "
                "tcp://127.0.0.1:5556."
            ) from None

    def send(self, part: zmq.Frame) -> bool:
        """Queue a tracked message. Return False if nobody has room for it yet."""
        self._follow_connections()
        if self.key is not None and not self._has_subscriber(self.key.encode()):
            return False
        try:
            parts = [zmq.Frame(self.key.encode()), part] if self.key else [part]
            self._socket.send_multipart(parts, zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return False
        assert part.tracker
        self._queued = [*(each for each in self._queued if not each.done), part.tracker]
        self._begun = True
        return True

    def backlog(self) -> int:
        """Messages still on their way. ZeroMQ may drop the last of them if it is closed now.

        The system's own queue counts as one, whatever it holds.
        """
        queued = sum(not each.done for each in self._queued)
        self._follow_connections()
        return queued + (not all(map(is_flushed, self._connections)))

    def is_below(self, backlog: int) -> bool:
        return self.backlog() < backlog

    def close(self, linger_s: float) -> None:
        self._socket.disable_monitor()
        self._context.destroy(linger=round(1000 * linger_s))

    def _follow_connections(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._connections[int(event["value"])] = False
            elif event["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:  # which names no descriptor
                self._connections = dict.fromkeys(self._connections, True)
            elif self._connections.pop(int(event["value"]), False):
                self.departures += self._begun
            else:
                wanted, other = ("PULL", "SUB") if self.key is None else ("SUB", "PULL")
                self.misfit = (
                    f"What connected is no {wanted} source. If it is a {other} source, set "
                    f"pattern = '{'pub' if self.key is None else 'push'}'."
                )

    def _has_subscriber(self, key: bytes) -> bool:
        while self._socket.poll(0):
            event = self._socket.recv()
            theirs = event[1:]
            if event[:1] != _SUBSCRIBE:
                self._subscriptions.discard(theirs)
            elif key.startswith(theirs):
                self._subscriptions.add(theirs)
            else:
                self.misfit = (
                    f"A SUB source asks for the key {theirs.decode(errors='replace')!r:.80}, but "
                    f"the key here is {self.key!r}. Make them the same."
                )
        return bool(self._subscriptions)
