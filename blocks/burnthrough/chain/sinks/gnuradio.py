"""Samples for a GNU Radio flowgraph."""

import math
import time
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
import zmq
from pydantic import model_validator

from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.errors import InputError, RunError
from burnthrough.formats.gnuradio import tag_header
from burnthrough.links.address import is_local

_QUEUED_MESSAGES = 8
_PAUSE_S = 0.002
_GRACE_S = 1.0  # for what is still to be sent once the run is stopping
_MAX_SUBSCRIPTION_BYTES = 2**12
_SUBSCRIBE = b"\x01"


class GnuRadioSink(Block):
    """Sends samples to a GNU Radio ZMQ PULL Source or ZMQ SUB Source.

    An item is one complex value from each channel, so the vector length there is the channel
    count. With tags, each pulse starts with a tag `pulse` that holds its number. The block
    waits for its peer and drops nothing, so a slow peer slows the chain.
    """

    sink = True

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
        self.items = self.messages = self.unsent_messages = 0
        self.last_pulse = -1
        self.stopped_s = math.inf
        self.subscriptions: set[bytes] = set()
        self.queued: list[zmq.MessageTracker] = []
        self.sockets = zmq.Context()
        # XPUB is PUB to its peer, but shows who listens and can wait where PUB would drop.
        self.socket = self.sockets.socket(zmq.XPUB if self.pattern == "pub" else zmq.PUSH)
        self.socket.ipv6 = "[" in self.address
        self.socket.sndhwm = _QUEUED_MESSAGES
        self.socket.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        if self.pattern == "pub":
            self.socket.setsockopt(zmq.XPUB_NODROP, 1)
        try:
            self.socket.bind(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"Cannot bind '{self.address}': {error.strerror}. Give a free address, as in "
                "tcp://127.0.0.1:5556."
            ) from None
        self.context.note(f"GNU Radio can take the samples at {self.address}.")

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        samples = np.ascontiguousarray(frame["samples"][:, frame.tested])
        pulses, bins, _ = samples.shape
        data: bytes | memoryview = samples.data.cast("B")
        if self.tags:
            starts = range(pulses if frame.first_pulse > self.last_pulse else 0)
            numbers = {self.items + row * bins: frame.first_pulse + row for row in starts}
            data = tag_header(self.items, "pulse", numbers) + data
        part = zmq.Frame(data, track=True, copy=False)
        if self._wait_until(lambda: self._sent(part)):
            assert part.tracker
            self.queued = [*(each for each in self.queued if not each.done), part.tracker]
            self.messages += 1
        else:
            self.unsent_messages += 1
        self.items += pulses * bins
        self.last_pulse = frame.first_pulse + pulses - 1  # a long one comes in parts
        return ()

    def finish(self) -> tuple[Frame, ...]:
        while self.queued and self._wait_until(lambda: self.queued[0].done):
            del self.queued[0]
        return ()

    def close(self) -> None:
        if self.sockets.closed:
            return
        self.unsent_messages += sum(not each.done for each in self.queued)
        self.sockets.destroy(linger=round(1000 * _GRACE_S))
        if self.unsent_messages:
            self.context.warn(
                f"The run ended with {self.unsent_messages:,} message(s) that GNU Radio had not "
                "taken."
            )

    def results(self) -> dict[str, Any]:
        return {"messages": self.messages, "unsent_messages": self.unsent_messages}

    def _sent(self, part: zmq.Frame) -> bool:
        if self.pattern == "pub" and not self._has_subscriber():
            return False
        try:
            parts = [zmq.Frame(self.key.encode()), part] if self.key else [part]
            self.socket.send_multipart(parts, zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return False
        return True

    def _has_subscriber(self) -> bool:
        while self.socket.poll(0):
            event = self.socket.recv()
            change = (
                self.subscriptions.add if event[:1] == _SUBSCRIBE else self.subscriptions.discard
            )
            if self.key.encode().startswith(event[1:]):
                change(event[1:])
        return bool(self.subscriptions)

    def _wait_until(self, done: Callable[[], bool]) -> bool:
        """Wait until `done()`. Return False if the run is stopping and the grace period is over."""
        began_s = time.monotonic()
        while not done():
            now_s = time.monotonic()
            if self.context.stopping.is_set():
                self.stopped_s = min(self.stopped_s, now_s)
            if now_s - self.stopped_s > _GRACE_S:
                return False
            if now_s - began_s > self.wait_s:
                raise RunError(
                    f"Nothing took samples from {self.address} for {self.wait_s:g} s. Start GNU "
                    "Radio's source with the same address, pattern and key, or raise "
                    f"{self.context.name}.wait_s."
                )
            time.sleep(_PAUSE_S)
        return True
