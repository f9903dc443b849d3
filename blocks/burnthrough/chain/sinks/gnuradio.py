"""Samples for a GNU Radio flowgraph."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import zmq
from pydantic import model_validator

from burnthrough.chain.sinks.gnuradio_outlet import Outlet
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.errors import RunError
from burnthrough.formats.gnuradio import tag_header
from burnthrough.links.address import is_local

_PAUSE_S = 0.002
_GRACE_S = 1.0  # for what is still to be sent once the run is stopping
_SETTLING_S = 0.05  # for ZeroMQ's thread to write what it still holds


class GnuRadioSink(Block):
    """Sends samples to a GNU Radio ZMQ PULL Source or ZMQ SUB Source.

    An item is one complex value from each channel, so the vector length there is the channel
    count. With tags, each pulse starts with a tag `pulse` that holds its number. The block
    waits for its peer and drops nothing, so a slow peer slows the chain.
    """

    sink = True
    waits = True

    address: str = param("tcp://127.0.0.1:5556", "Where to bind; GNU Radio connects to it.")
    pattern: Literal["push", "pub"] = param("push", "push feeds a PULL source, pub a SUB source.")
    key: str = param("", "The SUB source's key.")
    tags: bool = param(False, "Whether the source has Pass Tags on.")
    open: bool = param(False, "Allow an address beyond loopback, where anyone may take samples.")
    wait_s: float = param(60.0, "Fail if the peer takes nothing for this long.", unit="s", gt=0)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.key and self.pattern != "pub":
            raise ValueError("only pub has a key. Set pattern = 'pub', or drop the key.")
        if not (self.open or is_local(self.address)):
            raise ValueError(
                f"'{self.address}' is not a loopback address, and GNU Radio's blocks cannot use "
                "keys. Set open = true if anyone who reaches it may take the samples."
            )
        return self

    def start(self) -> None:
        self.items = self.messages = self.unsent_messages = self.disconnects = 0
        self.last_pulse = -1
        self.stopped_s = math.inf
        self.misfit, self.finished = "", False
        self.outlet: Outlet | None = None  # `close` is called even if binding fails
        self.outlet = Outlet(self.address, self.key if self.pattern == "pub" else None)
        self.context.note(f"GNU Radio can take the samples at {self.address}.")

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        samples = np.ascontiguousarray(frame["samples"][:, frame.tested])
        pulses, bins, _ = samples.shape
        data: bytes | memoryview = samples.data.cast("B")
        if self.tags:
            starts = range(pulses if frame.first_pulse > self.last_pulse else 0)
            numbers = {self.items + row * bins: frame.first_pulse + row for row in starts}
            data = tag_header(self.items, "pulse", numbers) + data
        part, outlet = zmq.Frame(data, track=True, copy=False), self.outlet
        assert outlet
        if self._wait_until(outlet, lambda: outlet.send(part)):
            self.messages += 1
        else:
            self.unsent_messages += 1
        if outlet.departures > self.disconnects:  # one that leaves at the end may have it all
            self.disconnects = outlet.departures
            self.context.warn(
                f"GNU Radio hung up before pulse {frame.first_pulse:,}, and what it had not yet "
                "read is lost."
            )
        self.items += pulses * bins
        self.last_pulse = frame.first_pulse + pulses - 1  # a long one comes in parts
        return ()

    def finish(self) -> tuple[Frame, ...]:
        self.finished = True
        self._flush()
        return ()

    def close(self) -> None:
        if not self.outlet:
            return
        try:
            if not self.finished:  # the run failed, but what was sent before that is sound
                self.stopped_s = min(self.stopped_s, time.monotonic() - _GRACE_S / 2)
                self._flush()
        finally:
            self.unsent_messages += self.outlet.backlog()
            self.outlet.close(_SETTLING_S)
            self.outlet = None
        if self.unsent_messages:
            self.context.warn(
                f"The run ended with {self.unsent_messages:,} message(s) that GNU Radio had not "
                "taken."
            )

    def results(self) -> dict[str, Any]:
        names = ("messages", "unsent_messages", "disconnects")
        return {name: getattr(self, name) for name in names}

    def _flush(self) -> None:
        outlet = self.outlet
        assert outlet
        while True:
            if not outlet.backlog():
                time.sleep(_SETTLING_S)
            left = outlet.backlog()
            if not (left and self._wait_until(outlet, partial(outlet.is_below, left))):
                return

    def _wait_until(self, outlet: Outlet, done: Callable[[], bool]) -> bool:
        """Wait until `done()`. Return False if the run is stopping and the grace period is over."""
        began_s = time.monotonic()
        while not done():
            now_s = time.monotonic()
            if self.context.stopping.is_set():
                self.stopped_s = min(self.stopped_s, now_s)
            if now_s - self.stopped_s > _GRACE_S:
                return False
            if outlet.misfit != self.misfit:
                self.misfit = outlet.misfit
                self.context.warn(f"{self.address}: {self.misfit}")
            if now_s - began_s > self.wait_s:
                cure = self.misfit or (
                    "Start GNU Radio's source with the same address, pattern and key, or raise "
                    f"{self.context.name}.wait_s."
                )
                raise RunError(
                    f"Nothing took samples from {self.address} for {self.wait_s:g} s. {cure}"
                )
            time.sleep(_PAUSE_S)
        return True
