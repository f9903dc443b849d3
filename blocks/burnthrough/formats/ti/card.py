"""Commanding a DCA1000 card over UDP."""

import ipaddress
import re
import socket
import struct
import time
from enum import IntEnum

from burnthrough.errors import InputError

COMMAND_PORT, DATA_PORT = 4096, 4098

_ADDRESS = re.compile(r"dca1000:/*(?P<host>[\w.-]+)(?::(?P<port>\d{1,5}))?/?", re.I | re.A)
_HEAD, _TAIL = 0xA55A, 0xEEAA
_REPLY = struct.Struct("<4H")
_PACKET_BYTES = 1470
_TICK_US = 0.008
_TRIES, _REPLY_WAIT_S = 3, 0.7


class Command(IntEnum):
    SET_UP = 3
    START = 5
    STOP = 6
    SET_PACKETS = 11
    PING = 9
    READ_VERSION = 14


def names_a_card(path: object) -> bool:
    return str(path).lower().startswith("dca1000:")


def datagram(command: Command, payload: bytes = b"") -> bytes:
    return struct.pack("<3H", _HEAD, command, len(payload)) + payload + struct.pack("<H", _TAIL)


class Card:
    """A card at dca1000://HOST or dca1000://HOST:PORT. Only the interface to it is listened on."""

    def __init__(self, address: str) -> None:
        parts = _ADDRESS.fullmatch(address)
        if not parts or not 0 < (port := int(parts["port"] or COMMAND_PORT)) < 2**16:
            raise InputError(f"{address!r:.80} names no card. Write dca1000://HOST.")
        try:
            self.address = socket.gethostbyname(parts["host"]), port
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.connect(self.address)  # This chooses a route, and sends nothing.
                self.own_ip: str = probe.getsockname()[0]
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"Cannot reach {parts['host']} ({error}). Check the card's address and its cable."
            ) from None
        self.on_loopback = ipaddress.ip_address(self.address[0]).is_loopback
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._bind()
        except OSError as error:
            self.socket.close()
            raise InputError(
                f"Cannot listen on {self.own_ip}:{port} ({error.strerror}). Close any other "
                "program that uses the card."
            ) from None

    def set_up(self, lanes: int, bits: int, packet_delay_us: float) -> None:
        """Have raw samples sent over Ethernet."""
        self.ask(Command.PING)
        self.ask(Command.READ_VERSION)
        ticks = round(packet_delay_us / _TICK_US)
        self.ask(Command.SET_PACKETS, struct.pack("<3H", _PACKET_BYTES, ticks, 0))
        raw, capture, ethernet, timer_s = 1, 1, 2, 30
        lanes_code, bits_code = {4: 1, 2: 2}[lanes], {12: 1, 14: 2}.get(bits, 3)
        self.ask(Command.SET_UP, bytes([raw, lanes_code, capture, ethernet, bits_code, timer_s]))
        self.ask(Command.PING)

    def ask(self, command: Command, payload: bytes = b"") -> None:
        """Send a command until it is answered."""
        name, (host, port) = command.name.lower().replace("_", " "), self.address
        for _ in range(_TRIES):
            try:
                self.socket.sendto(datagram(command, payload), self.address)
            except OSError as error:
                raise InputError(
                    f"Cannot send to {host} ({error.strerror}). Check the card's cable."
                ) from None
            if (status := self._reply(command)) is None:
                continue
            if status and command is not Command.READ_VERSION:
                raise InputError(
                    f"The DCA1000 at {host} refused the command '{name}', with status {status}. "
                    "Reset the card, and check its switches."
                )
            return
        raise InputError(
            f"No DCA1000 answers at {host}:{port} (to '{name}'). Check its power and its cable, "
            f"that it is set to answer this host, {self.own_ip}, and that no firewall is between."
        )

    def close(self) -> None:
        self.socket.close()

    def _bind(self) -> None:
        """A card replies to its own port's number. A stand-in on this host may hold that port."""
        if self.own_ip != self.address[0]:
            try:
                return self.socket.bind((self.own_ip, self.address[1]))
            except OSError:
                if not self.on_loopback:
                    raise
        return self.socket.bind((self.own_ip, 0))

    def _reply(self, command: Command) -> int | None:
        """The status that answers a command. What the card sends unasked is passed over."""
        end_s = time.monotonic() + _REPLY_WAIT_S
        while (left_s := end_s - time.monotonic()) > 0:
            self.socket.settimeout(left_s)
            try:
                data, (sender, _) = self.socket.recvfrom(2048)
            except (TimeoutError, ConnectionError):
                return None
            if len(data) == _REPLY.size and (self.on_loopback or sender == self.address[0]):
                head, code, status, tail = _REPLY.unpack(data)
                if (head, code, tail) == (_HEAD, command, _TAIL):
                    return int(status)
        return None
