"""A thread that runs one stretch of blocks, between its links."""

import json
import sysconfig
import threading
import traceback
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from burnthrough.core import stage
from burnthrough.core.block import Batching, Block, Source
from burnthrough.core.engine import Engine, Output
from burnthrough.errors import Cancelled, InputError, Refused, RunError
from burnthrough.links.link import Tally
from burnthrough.links.ports import Ports
from burnthrough.links.state import RunState, Stopped
from burnthrough.links.wire import Failure
from burnthrough.runtime.control import as_builtins
from burnthrough.runtime.outcome import Outcome
from burnthrough.runtime.plan import WorkerId
from burnthrough.runtime.sharing import SharingEngine

_PACKAGE = str(Path(__file__).parent.parent)
_LOOK_AGAIN_S = 0.002  # for input, while the workers have dwells


class Worker(threading.Thread):
    """The first block of its `stretch` takes frames from links, and any block may send on some."""

    def __init__(
        self, stretch: Sequence[WorkerId], engine: Engine, ports: Ports, state: RunState
    ) -> None:
        # A daemon, so that a block which never returns cannot keep the process alive.
        super().__init__(name=f"burnthrough {stretch[0]}", daemon=True)
        self.engine, self.ports, self.state = engine, ports, state
        self.complete = False
        self._ids, self._head = {each.block: each for each in stretch}, stretch[0]

    def run(self) -> None:
        try:
            self.ports.connect()
            self._stream()
            self.ports.end()
            self.complete = True
        except BaseException as error:
            self._report_failure(error)
        finally:
            self.ports.leave()

    def _stream(self) -> None:
        try:
            with self.engine:
                try:
                    self._work()
                except BaseException as error:
                    self._report_failure(error)  # now, since closing may take long
                    self._keep_pending(error)
                    raise
        except BaseException as error:
            self._report_failure(error)
            with suppress(Exception):
                keep_results(self.engine)
            raise
        finally:
            self.ports.lost_pulses |= lost_pulses(self.engine)
        keep_results(self.engine)

    def _work(self) -> None:
        if isinstance(self.engine.blocks[self._head.block], Source):
            self._send(self.engine.produce(self._head.block))
            if self.state.failure:
                raise Stopped
        else:
            while self._step():
                pass
        for name in self.engine.blocks:
            self._finish(name)

    def _step(self) -> bool:
        engine = self.engine
        while isinstance(engine, SharingEngine) and engine.pending and not self.ports.has_input():
            self._send(engine.collect(_LOOK_AGAIN_S))
        if isinstance(engine.blocks[self._head.block], Batching) and self.ports.falls_idle():
            self._send(engine.release())
            if isinstance(engine, SharingEngine):
                self._send(engine.collect())
        if (frame := self.ports.get()) is None:
            return False
        count = self._send(engine.feed(frame))
        if count != 1 and self._head.workers > 1:
            raise RunError(f"it is stateless, so it must give one frame for each, not {count}")
        return True

    def _finish(self, name: str) -> None:
        try:
            count = self._send(self.engine.finish_block(name))
        except InputError as error:
            if not self.state.interrupted:
                raise
            # The stream was cut short on purpose, so the input may not be at fault.
            self.engine.blocks[name].context.warn(stage.naming(self.engine.running, error))
            return
        if count and self._head.workers > 1:
            raise RunError("it is stateless, so finish() may give no frames")

    def _keep_pending(self, error: BaseException) -> None:
        """If the trouble lay before the shared blocks, the dwells that they have are sound."""
        engine = self.engine
        if not isinstance(engine, SharingEngine) or isinstance(error, Stopped):
            return
        if engine.running in (self._head.block, engine.dealer):
            with suppress(Exception):
                self._send(engine.collect())

    def _send(self, outputs: Iterable[Output]) -> int:
        count = 0
        for name, frame in outputs:
            self.ports.put(frame, name)
            del frame  # so that its memory can hold the next
            count += 1
        return count

    def _report_failure(self, error: BaseException) -> None:
        if not isinstance(error, Stopped | Cancelled):
            self.state.fail(failure_of(self._ids[self.engine.running], error), error)


def keep_results(engine: Engine) -> None:
    """Ask each block that has closed for its results. The first error is raised at the end."""
    failures = []
    for name, block in engine.blocks.items():
        try:
            engine.work[name].results = _plain_results(block)
        except Exception as error:
            failures.append((name, error))
    if failures:
        engine.running = failures[0][0]
        raise failures[0][1]


def lost_pulses(engine: Engine) -> dict[str, int]:
    counts = {name: block.context.lost_pulses for name, block in engine.blocks.items()}
    return {name: count for name, count in counts.items() if count}


def add_work(outcome: Outcome, engine: Engine) -> None:
    outcome.work += engine.work.values()
    outcome.links += [(" -> ".join(edge), Tally(count)) for edge, count in engine.frames_on.items()]
    if isinstance(engine, SharingEngine) and engine.pool:
        outcome.copies |= dict.fromkeys(engine.shared, engine.workers)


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
