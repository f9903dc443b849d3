"""All the links of one worker: frames in order from its producers, and on to its consumers."""

import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import zmq

from burnthrough.core.frame import Frame
from burnthrough.core.frame_checks import check_indices
from burnthrough.links import wire
from burnthrough.links.link import NOW, Link
from burnthrough.links.network import TICK_S
from burnthrough.links.receiver import Receiver
from burnthrough.links.sender import Sender
from burnthrough.links.state import RunState, Stopped

_READABLE = int(zmq.POLLIN)
# Time for which this process itself stood still, say after Ctrl-Z, is not a peer's silence.
LONGEST_TICK_S = 0.5
_FAREWELL_S = 0.5
_LONGEST_FAREWELL_S = 15.0  # on a slow link, where it queues behind the frames in flight


@dataclass
class Outlet:
    """An edge to a consumer, whose workers get frames in turn."""

    edge: str
    senders: deque[Sender]
    arrays: Collection[str]
    drop: bool = False
    producer: str = ""  # where several blocks share the ports


class Ports:
    """A worker's input and output links. While its block is busy, another thread calls `tend`."""

    def __init__(
        self, inlets: Sequence[deque[Receiver]], outlets: Sequence[Outlet], state: RunState
    ) -> None:
        self.lost: dict[str, int] = {}  # frames dropped on each edge, here and upstream
        self.lost_pulses: dict[str, int] = {}  # by the block that missed them, here or upstream
        self._inlets, self._outlets, self._state = deque(inlets), outlets, state
        self._receivers = [receiver for inlet in inlets for receiver in inlet]
        self._senders = [sender for outlet in outlets for sender in outlet.senders]
        self.links: list[Link] = [*self._receivers, *self._senders]
        self._remote = [link for link in self.links if link.remote]
        self._lock = threading.Lock()
        self._ticked_s = time.monotonic()
        self._left = False

    def connect(self) -> None:
        """Wait until every consumer is there."""
        with self._lock:
            self._await(self._senders, lambda link: link.peer_session is not None)

    def get(self) -> Frame | None:
        """The next frame, or None once every input has ended."""
        with self._lock:
            self._keep_up()
            while self._inlets:
                for inlet in self._inlets:
                    receiver = inlet[0]
                    if receiver.frames:
                        inlet.rotate(-1)
                        self._inlets.rotate(-1)
                        return receiver.take()
                    if receiver.end:
                        self.lost |= receiver.end.lost
                        self.lost_pulses |= receiver.end.lost_pulses
                        inlet.popleft()
                        self._inlets = deque(filter(None, self._inlets))
                        break
                else:
                    self._wait([inlet[0] for inlet in self._inlets])
            return None

    def has_input(self) -> bool:
        """Whether `get` would return at once."""
        with self._lock:
            self._keep_up()
            for inlet in self._inlets:
                inlet[0].drain()
            return any(each[0].frames or each[0].end for each in self._inlets)

    def falls_idle(self) -> bool:
        """Wait a tick for something to `get`, and say whether nothing came."""
        with self._lock:
            end_s, next_up = time.monotonic() + TICK_S, [inlet[0] for inlet in self._inlets]
            while next_up and not any(each.frames or each.end for each in next_up):
                if time.monotonic() >= end_s:
                    return True
                self._wait([*next_up])
            return False

    def put(self, frame: Frame, producer: str = "") -> None:
        with self._lock:
            self._keep_up()
            for outlet in self._outlets:
                if outlet.producer != producer:
                    continue
                sender = outlet.senders[0]
                header, parts, size_bytes = wire.pack(frame, outlet.arrays, remote=sender.remote)
                if sender.remote:
                    check_indices(frame, outlet.arrays)
                if outlet.drop and not sender.has_room(size_bytes):
                    sender.drain()
                    if not sender.has_room(size_bytes):
                        self.lost[outlet.edge] = self.lost.get(outlet.edge, 0) + 1
                        continue
                while not sender.has_room(size_bytes):
                    self._wait([sender])
                sender.send(header, parts, size_bytes)
                outlet.senders.rotate(-1)

    def end(self) -> None:
        """End the stream. Our inputs are acknowledged only once all later blocks have the end."""
        with self._lock:
            self._keep_up()
            for sender in self._senders:
                sender.end(wire.End(self._state.interrupted, self.lost, self.lost_pulses))
            self._await(self._senders, lambda link: link.done)
            for receiver in self._receivers:
                receiver.confirm()
            self._await(self._receivers, lambda link: link.done)

    def leave(self) -> None:
        """Tell any peer that still waits why we stop. No socket is touched after this."""
        with self._lock:
            if not self._left:
                self._left = True
                for link in self.links:
                    link.leave(self._state.reason)
                # A connection that closes can take its last messages with it.
                left_s = time.monotonic()
                while waiting := [link for link in self._remote if self._lingers(link, left_s)]:
                    self._read(waiting)

    def tend(self) -> None:
        """Send heartbeats, unless the worker is using the links itself."""
        if self._remote and self._lock.acquire(blocking=False):
            try:
                if not self._left:
                    self._tick(time.monotonic())
            finally:
                self._lock.release()

    def _lingers(self, link: Link, left_s: float) -> bool:
        patient = link.backed_up and not self._state.hurried
        end_s = left_s + (_LONGEST_FAREWELL_S if patient else _FAREWELL_S)
        return link.peer_session is not None and not link.parted and time.monotonic() < end_s

    def _await(self, links: Sequence[Link], ready: Callable[[Link], bool]) -> None:
        self._keep_up()
        while waiting := [link for link in links if not ready(link)]:
            self._wait(waiting)

    def _wait(self, wanted: list[Link]) -> None:
        """Read what comes within a tick. Acks within the process are left until they matter."""
        for link in wanted:
            if link.broken or (self._state.interrupted and link.absent):
                raise Stopped
        if self._remote:
            wanted += [link for link in self._remote if link not in wanted]
        self._read(wanted)
        self._keep_up()

    def _read(self, links: list[Link]) -> None:
        if len(links) == 1:
            links[0].read()
        else:
            sockets = [(link.socket, _READABLE) for link in links]
            ready = dict(zmq.zmq_poll(sockets, round(1000 * TICK_S)))
            for link in links:
                if link.socket in ready:
                    link.read(NOW)

    def _keep_up(self) -> None:
        now_s = time.monotonic()
        if now_s >= self._state.deadline_s or self._left:
            raise Stopped
        if self._remote:
            self._tick(now_s)

    def _tick(self, now_s: float) -> None:
        elapsed_s = now_s - self._ticked_s
        if elapsed_s >= TICK_S:
            self._ticked_s = now_s
            for link in self._remote:
                link.tick(min(elapsed_s, LONGEST_TICK_S))
