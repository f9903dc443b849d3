"""Starting a child process for each assignment, and monitoring them."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import msgspec

from burnthrough.core.block import status
from burnthrough.links.link import BUSY_CAUSE, BUSY_TIMEOUTS
from burnthrough.links.network import TICK_S
from burnthrough.links.ports import LONGEST_TICK_S
from burnthrough.links.state import RunState
from burnthrough.links.wire import Failure
from burnthrough.runtime.assignments import Assignment
from burnthrough.runtime.control import PipeWriter, read_messages
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.outcome import Outcome, Remarks
from burnthrough.runtime.signals import held_back
from burnthrough.runtime.threads import CLOSING_S

_START_UP_S = 60.0
_REPORTING_S = 1.0  # for a child to hand in its outcome
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Child:
    def __init__(self, assignment: Assignment, inbox: "queue.SimpleQueue[Any]") -> None:
        self.assignment = assignment
        self.addresses: dict[str, str] | None = None
        self.outcome: Outcome | None = None
        self.gone = False
        self.silent_s = -_START_UP_S
        search_path = os.pathsep.join(entry or "." for entry in sys.path)
        with held_back():
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "burnthrough.runtime.child", assignment.title],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": search_path},
            )
        assert self.process.stdin
        self.pipe = PipeWriter(self.process.stdin)
        threading.Thread(target=self._listen, args=[inbox], daemon=True).start()

    def _listen(self, inbox: "queue.SimpleQueue[Any]") -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, suppress(ValueError):
            for topic, content in read_messages(pipe):
                inbox.put((self, topic, content))
        inbox.put((self, "gone", None))

    def is_suspended(self) -> bool:
        """Whether the system has stopped it. A block that holds the GIL is silent too, but runs."""
        if hasattr(os, "waitid"):
            with suppress(ChildProcessError):
                flags = os.WSTOPPED | os.WNOHANG | os.WNOWAIT
                return os.waitid(os.P_PID, self.process.pid, flags) is not None
        return False

    def ending(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(0.2)
        code = self.process.returncode or 0
        return f"was killed ({signal.strsignal(-code)})" if code < 0 else f"died (status {code})"


class Processes:
    """Call `start`, then `step` until it is false, and in any case `close`."""

    def __init__(self, state: RunState, remarks: Remarks) -> None:
        self.progress: tuple[int, int | None] = (0, None)
        self._state, self._remarks = state, remarks
        self._children: list[_Child] = []
        self._inbox: queue.SimpleQueue[tuple[_Child, str, Any]] = queue.SimpleQueue()
        self._sent_state: tuple[Failure | None, float] = (None, state.deadline_s)
        self._stepped_s = time.monotonic()
        self._shown: set[str] = set()

    def start(self, graph: Flowgraph, assignments: list[Assignment]) -> None:
        for assignment in assignments:
            self._children.append(_Child(assignment, self._inbox))
        for child in self._children:
            child.pipe.send("assignment", [graph.as_dict(), child.assignment])

    def step(self) -> bool:
        with suppress(queue.Empty):
            self._handle(*self._inbox.get(timeout=TICK_S))
            for _ in range(self._inbox.qsize()):
                self._handle(*self._inbox.get())
        before_s, self._stepped_s = self._stepped_s, time.monotonic()
        running = [child for child in self._children if not (child.gone or child.outcome)]
        for child in running:
            child.silent_s += min(self._stepped_s - before_s, LONGEST_TICK_S)
            timeout_s = child.assignment.plan.timeout_s
            if child.silent_s > timeout_s and child.is_suspended():
                self._lose(child, f"has frozen: nothing has come from it for {timeout_s:g} s")
            elif child.silent_s > (longest_s := BUSY_TIMEOUTS * timeout_s):
                self._lose(child, f"has been silent for {longest_s:g} s: {BUSY_CAUSE}")
        self._pass_on_state()
        return bool(running) and self._stepped_s < self._state.deadline_s + CLOSING_S + _REPORTING_S

    def close(self) -> Outcome:
        whole = Outcome(failure=self._state.failure, interrupted=self._state.interrupted)
        for child in self._children:
            child.process.kill()
            child.process.wait()
            child.pipe.close()
            part = child.outcome or Outcome(cut_short=True)
            whole.work += part.work
            whole.copies |= part.copies
            whole.links += part.links
            whole.lost |= part.lost
            whole.lost_pulses |= part.lost_pulses
            whole.seconds = max(whole.seconds, part.seconds)
            whole.cut_short |= part.cut_short
        return whole

    def _handle(self, child: _Child, topic: str, content: Any) -> None:
        child.silent_s = 0.0
        match topic:
            case "note":
                self._remarks.note(content)
            case "warn":
                self._remarks.warn(content)
            case "status" if content[1] not in self._shown:
                self._shown.add(content[1])
                status.log(*content)
            case "listening":
                child.addresses = content
                self._share_addresses()
            case "alive":
                progress, failure, interrupted = content
                if child is self._children[-1]:
                    self.progress = tuple(progress)
                self._adopt(failure and msgspec.convert(failure, Failure), interrupted)
            case "outcome":
                child.outcome = msgspec.convert(content, Outcome)
                self._adopt(child.outcome.failure, child.outcome.interrupted)
            case "gone" if not (child.outcome or child.gone):
                self._lose(child, child.ending())

    def _share_addresses(self) -> None:
        """Once every child is listening, send each the addresses of all links."""
        addresses: dict[str, str] = {}
        for child in self._children:
            if child.addresses is None:
                return
            addresses |= child.addresses
        for child in self._children:
            child.pipe.send("start", addresses)

    def _adopt(self, failure: Failure | None, interrupted: bool) -> None:
        if failure:
            self._state.fail(failure)
        if interrupted:
            self._state.interrupt()

    def _lose(self, child: _Child, how: str) -> None:
        child.gone = True
        child.process.kill()
        self._state.fail(Failure(f"The process of block {child.assignment.title} {how}."))

    def _pass_on_state(self) -> None:
        now = failure, deadline_s = self._state.failure, self._state.deadline_s
        if now != self._sent_state:
            self._sent_state = now
            for child in self._children:
                if failure:
                    child.pipe.send("fail", failure)
                if self._state.interrupted:
                    child.pipe.send("interrupt", deadline_s - time.monotonic())
