"""The socket that a GNU Radio sink feeds, which reports when its connection breaks."""

import time
from enum import Enum, auto

import zmq
from zmq.utils.monitor import recv_monitor_message

from burnthrough.errors import InputError

_QUEUED_MESSAGES = 8
_RETRY_S = 0.1
_NEVER_MS = 2**30


class Break(Enum):
    """Why a connection ended. It is given after the last message that came through it."""

    CLOSED = auto()
    REFUSED = auto()  # ZeroMQ hung up on a message over the limit, or on a broken one


class Inlet:
    """Uses a new socket for each connection, so that a break has its place among the messages."""

    def __init__(self, address: str, key: str | None, limit_bytes: int) -> None:
        """With a `key`, even an empty one, it subscribes; with None it pulls."""
        self.address, self.key, self.limit_bytes = address, key, limit_bytes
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
        self.fed = self.greeted = self.orderly = False
        self.ended_s: float | None = None
        self.socket = self.context.socket(zmq.PULL if self.key is None else zmq.SUB)
        self.socket.linger = 0
        self.socket.ipv6 = "[" in self.address
        self.socket.rcvhwm = _QUEUED_MESSAGES
        self.socket.maxmsgsize = self.limit_bytes
        self.socket.reconnect_ivl = _NEVER_MS
        if self.key is not None:
            self.socket.subscribe(self.key.encode())
        self.monitor = self.socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED,
            "inproc://events-" + str(time.monotonic_ns()),
        )
        self.socket.connect(self.address)

    def receive(self, wait_ms: int) -> list[zmq.Frame] | Break | None:
        """The parts of the next message, or a break, or None if nothing came."""
        if self.socket.poll(wait_ms):
            self.fed = True
            return self.socket.recv_multipart(copy=False)
        while self.monitor.poll(0):
            event = recv_monitor_message(self.monitor)["event"]
            self.greeted |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.orderly |= event == zmq.EVENT_CONNECT_RETRIED  # never after a refusal
            if event != zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.ended_s = time.monotonic()
        if self.ended_s is None or time.monotonic() - self.ended_s < _RETRY_S:
            return None
        if self.socket.poll(0):
            return None
        ending = Break.CLOSED if self.orderly else Break.REFUSED
        matters = self.fed or (self.greeted and ending is Break.REFUSED)
        self.socket.disable_monitor()
        self.monitor.close()
        self.socket.close()
        self._connect()
        return ending if matters else None

    def close(self) -> None:
        self.context.destroy(linger=0)
