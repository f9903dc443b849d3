"""ZeroMQ addresses as users write them."""

import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator

_TCP_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[\w.*-]+):([0-9]{1,5})")


def _host_and_port(address: str) -> tuple[str, int]:
    match = _TCP_ADDRESS.fullmatch(address.strip())
    if not match or not 0 < int(match[2]) < 2**16:
        raise ValueError("give a host and a port, as in tcp://127.0.0.1:5600.")
    return "127.0.0.1" if match[1] == "localhost" else match[1], int(match[2])


def tcp_address(address: str, ports_on: int = 0) -> str:
    host, port = _host_and_port(address)
    return f"tcp://{host}:{port + ports_on}"


TcpAddress = Annotated[str, AfterValidator(lambda address: tcp_address(address))]


def is_local(address: str) -> bool:
    """Whether no other host can reach a socket that listens here."""
    if not address.startswith("tcp://"):
        return address.startswith(("inproc://", "ipc://"))
    host = address.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
