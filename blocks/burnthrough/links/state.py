"""Whether a run is going on, winding down or given up."""

import math
import threading
import time

from burnthrough.links.wire import MAX_FAILURE_LETTERS, Failure

DRAIN_AFTER_FAILURE_S = 1.5
DRAIN_AFTER_INTERRUPT_S = 5.0
INTERRUPTED = Failure("The run was interrupted.", "interrupt")


class Stopped(Exception):
    """The stream will go no further. `RunState.reason` says why."""


class RunState:
    """Shared by the threads of one process. The first failure is the one that counts."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.interrupted = False
        self.hurried = False  # by a second Ctrl-C, after which nothing is waited for
        self.failure: Failure | None = None
        self.error: BaseException | None = None  # behind the failure, if it was raised here
        self.deadline_s = math.inf  # frames in flight may drain until then
        self._lock = threading.RLock()  # signal handlers come in here too

    @property
    def reason(self) -> Failure:
        return self.failure or INTERRUPTED

    def interrupt(self, drain_s: float = DRAIN_AFTER_INTERRUPT_S) -> None:
        self.interrupted = True
        self.hurried |= drain_s <= 0
        self._stop(drain_s)

    def fail(self, failure: Failure, error: BaseException | None = None) -> None:
        with self._lock:
            if failure.cause == "interrupt":
                self.interrupted = True
            elif self.failure is None:
                text = failure.text.encode(errors="replace").decode()[:MAX_FAILURE_LETTERS]
                self.failure, self.error = Failure(text, failure.cause), error
            self._stop(DRAIN_AFTER_FAILURE_S)

    def _stop(self, drain_s: float) -> None:
        with self._lock:
            first = self.deadline_s == math.inf
            self.deadline_s = min(self.deadline_s, time.monotonic() + drain_s)
            if first:
                self.stopping.set()
