"""A thread that runs one copy of a block."""

import json
import sysconfig
import threading
import time
import traceback
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from burnthrough.core import stage
from burnthrough.core.block import Batching, Block, Source
from burnthrough.core.frame import Frame
from burnthrough.errors import Cancelled, InputError, Refused, RunError
from burnthrough.links.ports import Ports
from burnthrough.links.state import RunState, Stopped
from burnthrough.links.wire import Failure
from burnthrough.maths.cache import preparation
from burnthrough.runtime.control import as_builtins
from burnthrough.runtime.outcome import Work
from burnthrough.runtime.plan import WorkerId

_PACKAGE = str(Path(__file__).parent.parent)


class Worker(threading.Thread):
    def __init__(self, worker_id: WorkerId, block: Block, ports: Ports, state: RunState) -> None:
        # A daemon, so that a block which never returns cannot keep the process alive.
        super().__init__(name=f"burnthrough {worker_id}", daemon=True)
        self.worker_id, self.block, self.ports, self.state = worker_id, block, ports, state
        self.work = Work(worker_id.block)
        self.complete = False
        self.progress: tuple[int, int | None] = (0, None)

    def run(self) -> None:
        start_s = time.monotonic()
        try:
            self.ports.connect()
            self._stream()
            self.ports.end()
            self.complete = True
        except BaseException as error:
            self._report_failure(error)
        finally:
            self.ports.leave()
            self.work.setup_s = preparation.processor_s
            self.work.busy_s = time.thread_time() - preparation.processor_s
            self.work.wall_s = time.monotonic() - start_s - self.ports.waited_s - preparation.wall_s

    def _stream(self) -> None:
        block = self.block
        try:
            block.start()
            if isinstance(block, Source):
                self._produce(block)
            while self._step():
                pass
            self._finish()
        except BaseException as error:
            self._report_failure(error)  # before close(), whose own trouble would hide the cause
            raise
        finally:
            if block.context.lost_pulses:
                self.ports.lost_pulses[self.worker_id.block] = block.context.lost_pulses
            block.close()
            self.work.results = _plain_results(block)

    def _produce(self, source: Source) -> None:
        for frame in stage.passed_on(source, source.frames()):
            self.ports.put(frame)
            self._count(frame)
            del frame  # so that its memory can hold the next
            if self.state.stopping.is_set():
                break
        if self.state.failure:
            raise Stopped

    def _step(self) -> bool:
        if isinstance(self.block, Batching) and self.ports.falls_idle():
            self._pass_on(stage.passed_on(self.block, self.block.released()))
        frame = self.ports.get()
        if frame is None:
            return False
        count = self._pass_on(stage.process(self.block, frame))
        if count != 1 and self.worker_id.workers > 1:
            raise RunError(f"it is stateless, so it must give one frame for each, not {count}")
        self._count(frame)
        return True

    def _finish(self) -> None:
        try:
            count = self._pass_on(stage.passed_on(self.block, self.block.finish()))
        except InputError as error:
            if not self.state.interrupted:
                raise
            # The stream was cut short on purpose, so the input may not be at fault.
            self.block.context.warn(stage.naming(self.worker_id.block, error))
            return
        if count and self.worker_id.workers > 1:
            raise RunError("it is stateless, so finish() may give no frames")

    def _pass_on(self, frames: Iterable[Frame]) -> int:
        count = 0
        for frame in frames:
            self.ports.put(frame)
            count += 1
        return count

    def _count(self, frame: Frame) -> None:
        self.work.frames += 1
        self.progress = frame.progress

    def _report_failure(self, error: BaseException) -> None:
        if not isinstance(error, Stopped | Cancelled):
            self.state.fail(failure_of(self.worker_id, error), error)


def _plain_results(block: Block) -> dict[str, Any]:
    results = block.results()
    if not isinstance(results, Mapping | None):
        raise RunError(f"its results() gave a {type(results).__name__}. Return a dict")
    try:
        plain: dict[str, Any] = as_builtins(dict(results or {}))
        json.dumps(plain)
    except (TypeError, ValueError, RecursionError) as error:
        raise RunError(
            f"its results() are not plain data ({error}). Use numbers, text, lists, and dicts "
            "whose keys are text"
        ) from None
    return plain


def failure_of(worker_id: WorkerId, error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(stage.naming(worker_id.block, error, str(worker_id)), "input")
    if isinstance(error, Refused):
        cause = f"its frame cannot be sent: {error}"
    elif isinstance(error, RunError):
        cause = str(error)
    elif isinstance(error, OSError) and error.strerror and error.filename:
        cause = f"{error.filename}: {error.strerror}"
    else:
        cause = f"{type(error).__name__}: {error}{_place(error)}"
    return Failure(f"Block {worker_id} failed: {cause.rstrip('.')}.")


def _place(error: BaseException) -> str:
    """Where the error was raised: the last line of the user's own code, or else of ours."""
    libraries = (_PACKAGE, "<", *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
    calls = traceback.extract_tb(error.__traceback__)
    own = [call for call in calls if not call.filename.startswith(libraries)]
    own = [call for call in own if call.line]  # compiled extensions have no source
    ours = [call for call in calls if call.filename.startswith(_PACKAGE)]
    return "".join(f" ({call.filename}, line {call.lineno})" for call in (own or ours)[-1:])
