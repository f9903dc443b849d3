"""Opening sockets, with the checks on their addresses and on their peers' keys."""

from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import zmq
from msgspec import Struct

from burnthrough.errors import InputError
from burnthrough.links.address import is_local
from burnthrough.links.keys import public_key
from burnthrough.links.layout import MAX_FRAME_BYTES

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

Socket: TypeAlias = "zmq.Socket[bytes]"
_MAX_REPLY_BYTES = 2**20  # a listening end is sent only acknowledgements and failures
TICK_S = 0.05  # the longest that any wait lasts, and the pace of heartbeats
_LINGER_MS = 300
_LONGEST_PING_TIMEOUT_S = 1e6  # ZeroMQ counts milliseconds in 32 bits
_WATCHED = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
)


class Endpoint(Struct, frozen=True):
    """One end of a link. With a secret key it speaks CURVE, to the holders of `peer_keys` only."""

    address: str
    secret_key: str | None = None
    peer_keys: tuple[str, ...] = ()
    open: bool = False

    @property
    def inproc(self) -> bool:
        return self.address.startswith("inproc://")


def check_exposure(endpoint: Endpoint, owner: str) -> None:
    if not (is_local(endpoint.address) or endpoint.secret_key or endpoint.open):
        raise InputError(
            f"{owner} would listen on {endpoint.address}, where other hosts can reach it. "
            "Give it keys (see `burnthrough keys --help`), or set open = true to let anyone in."
        )


def redial(socket: Socket, address: str) -> None:
    """Drop the connection, with whatever waits to be sent on it, and make another."""
    socket.linger = 0
    with suppress(zmq.ZMQError):
        socket.disconnect(address)
    socket.linger = _LINGER_MS
    socket.connect(address)


class Network:
    """The sockets of one process, which close together.

    With `ping_timeout_s`, ZeroMQ itself breaks a connection whose other process has stood still for
    that long. Its pings are answered outside Python, even while a block holds the GIL.
    """

    def __init__(self, ping_timeout_s: float = 0.0) -> None:
        self.ping_timeout_s = min(ping_timeout_s, _LONGEST_PING_TIMEOUT_S)
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 2**14)
        self._sockets: list[Socket] = []
        self._monitors: dict[Socket, Socket] = {}
        self._authenticator: ThreadAuthenticator | None = None
        self._allowed: dict[str, tuple[str, ...]] = {}
        # By link. Within the process only headers go through ZeroMQ, and their arrays wait here.
        self.arrays_in_flight: defaultdict[str, deque[Sequence[Any]]] = defaultdict(deque)

    def listen(self, endpoint: Endpoint, owner: str) -> Socket:
        check_exposure(endpoint, owner)
        socket = self._socket(zmq.ROUTER, endpoint, _MAX_REPLY_BYTES)
        socket.sndhwm = 0  # a full ROUTER drops messages; the sender bounds what is in flight
        if endpoint.secret_key:
            self._authenticate()  # without this, CURVE lets in any key
            domain = str(len(self._allowed))
            self._allowed[domain] = endpoint.peer_keys
            socket.zap_domain = domain.encode()
            socket.curve_secretkey = endpoint.secret_key.encode()
            socket.curve_server = True
        try:
            socket.bind(endpoint.address)
        except zmq.ZMQError as error:
            cure = "Give a free port, and an IP address of this host."
            if endpoint.address.startswith("ipc://"):
                cure = "Use --transport tcp, or set TMPDIR to a folder that can hold sockets."
            raise InputError(
                f"{owner} cannot listen on {endpoint.address}: {zmq.strerror(error.errno or 0)}. "
                + cure
            ) from None
        return socket

    def dial(self, endpoint: Endpoint, owner: str) -> Socket:
        socket = self._socket(zmq.DEALER, endpoint, MAX_FRAME_BYTES)
        if not endpoint.inproc:
            # Only this end lingers. A backlog at the other could meet a ping, and abort as below.
            socket.linger = _LINGER_MS
            # Not `immediate`: with it, ZeroMQ aborts the process if the connection breaks while
            # the parts of a message are being read.
            socket.reconnect_ivl, socket.reconnect_ivl_max = 10, 250
        if endpoint.secret_key:
            socket.curve_secretkey = endpoint.secret_key.encode()
            socket.curve_publickey = public_key(endpoint.secret_key).encode()
            socket.curve_serverkey = endpoint.peer_keys[0].encode()
        try:
            socket.connect(endpoint.address)
        except zmq.ZMQError as error:
            raise InputError(f"{owner} cannot dial {endpoint.address}: {error}.") from None
        return socket

    def monitor(self, socket: Socket) -> "Socket | None":
        """Where `socket` reports broken connections. A socket within the process has none."""
        return self._monitors.get(socket)

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether to let a client in. The authenticator calls this by its name."""
        return key.decode() in self._allowed.get(domain, ())

    def close(self) -> None:
        for socket, monitor in self._monitors.items():
            socket.disable_monitor()
            monitor.close(0)
        for socket in self._sockets:
            socket.close()
        for arrays in self.arrays_in_flight.values():
            arrays.clear()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def _socket(self, kind: int, endpoint: Endpoint, largest_part_bytes: int) -> Socket:
        socket = self._context.socket(kind)
        self._sockets.append(socket)
        socket.rcvtimeo = round(1000 * TICK_S)
        socket.linger = 0
        if not endpoint.inproc:
            socket.maxmsgsize = largest_part_bytes
            # ZeroMQ aborts the process if a ping falls due on a broken connection whose queue is
            # full. The queue needs no limit, since the sender bounds what is in flight.
            socket.rcvhwm = 0
            socket.heartbeat_ivl = round(250 * self.ping_timeout_s)
            socket.heartbeat_timeout = round(1000 * self.ping_timeout_s)
            socket.ipv6 = "[" in endpoint.address
            self._monitors[socket] = socket.get_monitor_socket(_WATCHED)
        return socket

    def _authenticate(self) -> None:
        if self._authenticator is None:
            from zmq.auth.thread import ThreadAuthenticator  # brings in asyncio, which is slow

            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
        self._authenticator.configure_curve_callback(str(len(self._allowed)), self)
