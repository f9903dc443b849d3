"""The socket that a GNU Radio sink feeds, which reports when its connection breaks."""

import math
import time
from enum import Enum, auto

import zmq
from zmq.utils.monitor import recv_monitor_message

from burnthrough.errors import InputError
from burnthrough.links.sockets import listening_kind

_QUEUED_MESSAGES = 8
_RETRY_S = 0.1
_NEVER_MS = 2**30
_OTHER_KEYS_S = 3.0  # with none of ours, after which the key is taken to be wrong
_KEEPALIVE_S, _KEEPALIVE_PROBES = 2, 5
_PATTERNS = {"PUSH": "push", "PUB": "pub", "XPUB": "pub"}
_WATCHED = (
    zmq.EVENT_CONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)


class Break(Enum):
    """Why a connection ended. It is given after the last message that came through it."""

    CLOSED = auto()
    REFUSED = auto()  # ZeroMQ hung up on a message over the limit, or on a broken one


class Inlet:
    """Uses a new socket for each connection, so that a break has its place among the messages."""

    def __init__(self, address: str, key: str | None, limit_bytes: int) -> None:
        """With a `key`, even an empty one, it subscribes; with None it pulls."""
        self.address, self.key, self.limit_bytes = address, key, limit_bytes
        self.key_was_seen = not key
        self.other_key: bytes | None = None
        self.other_key_s = math.inf
        self.context = zmq.Context()
        try:
            self._connect()
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"Cannot connect to '{address}': {error.strerror}. Give the address of GNU "
                "Radio's sink, as in tcp://127.0.0.1:5555."
            ) from None

    def _connect(self) -> None:
        self.fed = self.reached = self.greeted = self.orderly = False
        self.ended_s: float | None = None
        self.socket = self.context.socket(zmq.PULL if self.key is None else zmq.SUB)
        self.socket.linger = 0
        self.socket.ipv6 = "[" in self.address
        self.socket.rcvhwm = _QUEUED_MESSAGES
        self.socket.maxmsgsize = self.limit_bytes
        self.socket.reconnect_ivl = _NEVER_MS
        # A host that is switched off closes nothing, and would be waited for without end.
        self.socket.tcp_keepalive, self.socket.tcp_keepalive_cnt = 1, _KEEPALIVE_PROBES
        self.socket.tcp_keepalive_idle = self.socket.tcp_keepalive_intvl = _KEEPALIVE_S
        if self.key is not None:
            self.socket.subscribe(self.key.encode())
        if not self.key_was_seen:
            self.socket.subscribe(b"")  # so that a wrong key can be told from silence
        self.monitor = self.socket.get_monitor_socket(
            _WATCHED,
            "inproc://events-" + str(time.monotonic_ns()),
        )
        self.socket.connect(self.address)

    def receive(self, wait_ms: int) -> list[zmq.Frame] | Break | None:
        """The parts of the next message, or a break, or None if nothing came."""
        self._check_key()
        if self.socket.poll(wait_ms):
            parts = self.socket.recv_multipart(copy=False)
            if not self._is_ours(parts):
                return None
            self.fed = True
            return parts
        while self.monitor.poll(0):
            event = recv_monitor_message(self.monitor)["event"]
            self.reached |= event == zmq.EVENT_CONNECTED
            self.greeted |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.orderly |= event == zmq.EVENT_CONNECT_RETRIED  # never after a refusal
            if event in (zmq.EVENT_DISCONNECTED, zmq.EVENT_CONNECT_RETRIED):
                self.ended_s = time.monotonic()
        if self.ended_s is None or time.monotonic() - self.ended_s < _RETRY_S:
            return None
        if self.socket.poll(0):
            return None
        if self.reached and not self.greeted:
            self._check_kind()
        ending = Break.CLOSED if self.orderly else Break.REFUSED
        matters = self.fed or (self.greeted and ending is Break.REFUSED)
        self.socket.disable_monitor()
        self.monitor.close()
        self.socket.close()
        self._connect()
        return ending if matters else None

    def close(self) -> None:
        self.context.destroy(linger=0)

    def _is_ours(self, parts: list[zmq.Frame]) -> bool:
        if not self.key:
            return True
        if not parts[0].bytes.startswith(self.key.encode()):
            self.other_key = parts[0].bytes if len(parts) > 1 else None
            self.other_key_s = min(self.other_key_s, time.monotonic())
            return False
        if not self.key_was_seen:
            self.key_was_seen = True
            self.socket.unsubscribe(b"")
        return True

    def _check_key(self) -> None:
        if not self.key_was_seen and time.monotonic() - self.other_key_s > _OTHER_KEYS_S:
            theirs = self.other_key and self.other_key.decode(errors="replace")
            found = f"the key {theirs!r:.80}" if theirs else "no key"
            raise InputError(
                f"The PUB sink at {self.address} sends with {found}, but the key here is "
                f"{self.key!r}. Make them the same."
            )

    def _check_kind(self) -> None:
        """Name the cause of a handshake that failed, unless it may be a passing one."""
        kind = listening_kind(self.address)
        ours = "push" if self.key is None else "pub"
        if kind is None or _PATTERNS.get(kind) == ours:
            return
        cure = "Give the address of a ZMQ PUSH Sink or a ZMQ PUB Sink."
        if kind in _PATTERNS:
            cure = f"Set pattern = '{_PATTERNS[kind]}'."
        found = f"a ZeroMQ {kind} socket" if kind else "no ZeroMQ socket"
        raise InputError(
            f"What listens at {self.address} is {found}, but pattern is '{ours}'. {cure}"
        )
