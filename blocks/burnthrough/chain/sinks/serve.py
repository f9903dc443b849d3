"""Handing records to another program as the run goes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import arrays_for
from burnthrough.errors import RunError
from burnthrough.links.address import TcpAddress
from burnthrough.links.keys import PublicKey, read_secret_key
from burnthrough.links.link import LinkSettings, Tally
from burnthrough.links.network import TICK_S, Endpoint, Network
from burnthrough.links.ports import Outlet, Ports
from burnthrough.links.sender import Sender
from burnthrough.links.state import RunState, Stopped
from burnthrough.links.wire import Failure

_LINK = "serve"
_BUFFER_BYTES = 8 * 2**20
_GRACE_S = 1.0  # for which a client may take nothing, once the run is stopping


class Serve(Block):
    """Sends detections, or any other records, to one client program over a link, losing none.

    The run waits for the client, goes no faster than it reads, and fails if it disappears.
    A client that asks for a stop ends the run as Ctrl-C does.
    Beyond loopback it needs `key_file` and `clients`, or else `open`.
    """

    needs = ("detections", "threshold")
    sink = True
    waits = True
    fan_in = True

    records: str = param("detections", "The structured array to send, such as targets.")
    address: TcpAddress = param("tcp://127.0.0.1:5700", "Where it listens.")
    key_file: Path | None = param(None, "Its own keys, made by `burnthrough keys`.")
    clients: list[PublicKey] = param([], "The public keys of the clients that may connect.")
    open: bool = param(False, "Let it listen beyond loopback with no keys.")
    timeout_s: float = param(30.0, "The silence that marks the client as gone.", unit="s", ge=0.5)

    @model_validator(mode="after")
    def _keys_come_together(self) -> Self:
        if bool(self.key_file) != bool(self.clients):
            raise ValueError("give both key_file and clients, or neither.")
        return self

    def model_post_init(self, _: Any) -> None:
        vars(self).update(arrays_for(self.records))
        self.opened, self.tally = ExitStack(), Tally()  # `close` is called even if `start` fails

    def start(self) -> None:
        secret_key = read_secret_key(self.key_file) if self.key_file else None
        endpoint = Endpoint(self.address, secret_key, tuple(self.clients), self.open)
        self.state, self.closing, self.abandoned = RunState(), threading.Event(), False
        self.taken, self.taken_s = -1, math.inf
        network = self.opened.enter_context(closing(Network()))
        socket = network.listen(endpoint, "It")
        settings = LinkSettings(
            _LINK, f"the client of {self.address}", self.timeout_s, _BUFFER_BYTES
        )
        self.sender = Sender(network, socket, settings, self.state, self.context.warn)
        outlet = Outlet(_LINK, deque([self.sender]), (*self.needs, *self.wants))
        self.ports = Ports([], [outlet], self.state)
        self.tally = self.sender.tally
        self.opened.callback(self._leave)
        threading.Thread(target=self._tend, daemon=True).start()
        self._attempt(self.ports.connect)

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        self._attempt(self.ports.put, frame)
        return ()

    def finish(self) -> tuple[Frame, ...]:
        self._follow_the_run()
        self._attempt(self.ports.end)
        return ()

    def close(self) -> None:
        self.opened.close()

    def results(self) -> dict[str, Any]:
        return {"refused_messages": self.tally.refused, "disconnects": self.tally.disconnects}

    def _leave(self) -> None:
        self.closing.set()
        self.state.fail(Failure("The run failed before the end of its stream."))
        self.ports.leave()

    def _attempt(self, action: Callable[..., None], *arguments: Frame) -> None:
        try:
            if not self.abandoned:
                action(*arguments)
        except Stopped:
            if self.state.failure and not self.context.stopping.is_set():
                raise RunError(self.state.reason.text) from None
            self.abandoned = True
            self.context.warn(f"The run stopped before a client of {self.address} had it all.")

    def _tend(self) -> None:
        """Keep the link's heartbeats going while no frame is being sent."""
        while not self.closing.wait(TICK_S):
            self._follow_the_run()
            self.ports.tend()

    def _follow_the_run(self) -> None:
        if self.state.interrupted and not self.context.stopping.is_set():  # by the client
            self.context.interrupt()
        if self.context.stopping.is_set():
            if self.sender.is_idle or self.sender.acknowledged != self.taken:
                self.taken, self.taken_s = self.sender.acknowledged, time.monotonic()
            if self.sender.peer_session is None or time.monotonic() - self.taken_s > _GRACE_S:
                self.state.interrupt(drain_s=0)
            self.state.interrupt()
