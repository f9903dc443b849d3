"""A thread that runs one copy of a block, and any blocks that this one calls directly."""

import json
import sysconfig
import threading
import time
import traceback
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from burnthrough.core import stage
from burnthrough.core.block import Batching, Block, Source
from burnthrough.core.frame import Frame
from burnthrough.errors import Cancelled, InputError, Refused, RunError
from burnthrough.links.ports import Ports
from burnthrough.links.state import RunState, Stopped
from burnthrough.links.wire import Failure
from burnthrough.maths.preparation import preparation
from burnthrough.runtime.control import as_builtins
from burnthrough.runtime.outcome import Work
from burnthrough.runtime.plan import WorkerId

_PACKAGE = str(Path(__file__).parent.parent)


class Stage:
    """One copy of a block, and the blocks that it calls directly, with the arrays that they use."""

    def __init__(self, worker_id: WorkerId, block: Block) -> None:
        self.worker_id, self.block, self.work = worker_id, block, Work(worker_id.block)
        self.followers: list[tuple[Stage, Collection[str]]] = []


class Worker(threading.Thread):
    """The first of its `stages` takes its frames from links, and each other from an earlier one."""

    def __init__(self, stages: Sequence[Stage], ports: Ports, state: RunState) -> None:
        # A daemon, so that a block which never returns cannot keep the process alive.
        super().__init__(name=f"burnthrough {stages[0].worker_id}", daemon=True)
        self.stages, self.ports, self.state = stages, ports, state
        self.complete = False
        self.progress: tuple[int, int | None] = (0, None)
        self._first = self._running = stages[0]

    def run(self) -> None:
        self._clocks_s = 0.0, 0.0, time.monotonic()
        try:
            self.ports.connect()
            self._stream()
            self._turn_to(self._first)
            self.ports.end()
            self.complete = True
        except BaseException as error:
            self._report_failure(error)
        finally:
            self.ports.leave()
            self._turn_to(self._first)

    def _stream(self) -> None:
        started = []
        try:
            for each in self.stages:
                started.append(each)
                self._turn_to(each).start()
            if isinstance(source := self._first.block, Source):
                self._produce(source)
            while self._step():
                pass
            for each in self.stages:
                self._finish(each)
        except BaseException as error:
            self._report_failure(error)  # before close(), whose own trouble would hide the cause
            raise
        finally:
            with ExitStack() as closing:
                for each in reversed(started):
                    closing.callback(self._close, each)

    def _produce(self, source: Source) -> None:
        for frame in stage.passed_on(source, source.frames()):
            self.ports.put(frame, self._first.worker_id.block)
            self._count(self._first, frame)
            del frame  # so that its memory can hold the next
            if self.state.stopping.is_set():
                break
        if self.state.failure:
            raise Stopped

    def _step(self) -> bool:
        block = self._turn_to(self._first)
        if isinstance(block, Batching) and self.ports.falls_idle():
            self._pass_on(self._first, stage.passed_on(block, block.released()))
        frame = self.ports.get()
        if frame is not None:
            self._process(self._first, frame)
        return frame is not None

    def _process(self, at: Stage, frame: Frame) -> None:
        count = self._pass_on(at, stage.process(self._turn_to(at), frame))
        if count != 1 and at.worker_id.workers > 1:
            raise RunError(f"it is stateless, so it must give one frame for each, not {count}")
        self._count(at, frame)

    def _finish(self, at: Stage) -> None:
        block = self._turn_to(at)
        try:
            count = self._pass_on(at, stage.passed_on(block, block.finish()))
        except InputError as error:
            if not self.state.interrupted:
                raise
            # The stream was cut short on purpose, so the input may not be at fault.
            block.context.warn(stage.naming(self._running.worker_id.block, error))
            return
        if count and at.worker_id.workers > 1:
            raise RunError("it is stateless, so finish() may give no frames")

    def _close(self, at: Stage) -> None:
        block = self._turn_to(at)
        if block.context.lost_pulses:
            self.ports.lost_pulses[at.worker_id.block] = block.context.lost_pulses
        try:
            block.close()
            at.work.results = _plain_results(block)
        except BaseException as error:
            self._report_failure(error)  # while it is known whose it is
            raise

    def _pass_on(self, at: Stage, frames: Iterable[Frame]) -> int:
        count = 0
        for frame in frames:
            self.ports.put(frame, at.worker_id.block)
            for follower, used in at.followers:
                arrays = {name: array for name, array in frame.arrays.items() if name in used}
                self._process(follower, replace(frame, arrays=arrays))
                self._turn_to(at)
            count += 1
        return count

    def _turn_to(self, at: Stage) -> Block:
        """Charge the time since the last turn to the block that was running."""
        setup_s = preparation.processor_s
        wall_s = time.monotonic() - self.ports.waited_s - preparation.wall_s
        before_s, self._clocks_s = self._clocks_s, (setup_s, time.thread_time() - setup_s, wall_s)
        work, self._running = self._running.work, at
        work.setup_s += self._clocks_s[0] - before_s[0]
        work.busy_s += self._clocks_s[1] - before_s[1]
        work.wall_s += self._clocks_s[2] - before_s[2]
        return at.block

    def _count(self, at: Stage, frame: Frame) -> None:
        at.work.frames += 1
        self.progress = frame.progress

    def _report_failure(self, error: BaseException) -> None:
        if not isinstance(error, Stopped | Cancelled):
            self.state.fail(failure_of(self._running.worker_id, error), error)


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
