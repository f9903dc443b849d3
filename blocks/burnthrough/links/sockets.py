"""What ZeroMQ does not tell about a connection, but the system's sockets do."""

import re
import select
import socket
import struct
import sys
import time
from contextlib import suppress

_PATIENCE_S = 1.0
# ZMTP 3.0: a signature, the version, and the security mechanism. The peer answers with the same,
# and then with its properties. No message is sent to one that goes no further.
_GREETING = (b"\xff" + bytes(8) + b"\x7f\x03\x00NULL").ljust(64, b"\x00")
_MECHANISM = slice(12, 32)
_SOCKET_TYPE = re.compile(rb"Socket-Type\x00\x00\x00(.)([A-Z]+)", re.DOTALL)
_LONGEST_ANSWER_BYTES = 1024


def listening_kind(address: str) -> str | None:
    """The kind of ZeroMQ socket that is bound here, such as PUB, or its mechanism if it has keys.

    It is empty if what answers is no ZeroMQ socket, and None if nothing answers.
    """
    answer, end_s = b"", time.monotonic() + _PATIENCE_S
    with suppress(OSError, ValueError), _connected(address) as peer:
        peer.sendall(_GREETING)
        while time.monotonic() < end_s and (more := peer.recv(_LONGEST_ANSWER_BYTES)):
            answer += more
            if not answer.startswith(_GREETING[:1]) or len(answer) > _LONGEST_ANSWER_BYTES:
                return ""
            mechanism = answer[_MECHANISM].rstrip(b"\x00")
            if len(answer) >= _MECHANISM.stop and mechanism != b"NULL":
                return mechanism.decode() if mechanism.isalpha() else ""
            if (found := _SOCKET_TYPE.search(answer)) and len(found[2]) >= found[1][0]:
                return found[2][: found[1][0]].decode()
    return None


def _connected(address: str) -> socket.socket:
    scheme, _, place = address.partition("://")
    if scheme == "tcp":
        host, _, port = place.rpartition(":")
        return socket.create_connection((host.strip("[]"), int(port)), _PATIENCE_S)
    peer = socket.socket(socket.AF_UNIX)
    peer.settimeout(_PATIENCE_S)
    try:
        peer.connect(re.sub("^@", "\0", place))
    except OSError:
        peer.close()
        raise
    return peer


def is_flushed(descriptor: int) -> bool:
    """Whether the peer's host has all that was written. Beyond Linux: whether more would fit."""
    try:
        if sys.platform == "linux":
            import fcntl
            import termios

            queued = fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(struct.calcsize("i")))
            return not any(queued)
        return bool(select.select([], [descriptor], [], 0)[1])
    except (OSError, ValueError):  # it has just been closed
        return True
