"""Running a plan to its end, on threads or in processes."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from burnthrough.core.block import Block
from burnthrough.errors import InputError
from burnthrough.links.state import RunState
from burnthrough.runtime.assignments import assign
from burnthrough.runtime.control import CHILD_MARK
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.machine import allow_open_files, one_blas_thread
from burnthrough.runtime.outcome import Outcome, Remarks
from burnthrough.runtime.plan import Plan
from burnthrough.runtime.processes import Processes
from burnthrough.runtime.threads import MakeEngine, Threads, engine_for

_FILES = 12  # for ZeroMQ's own threads, a recording, imports and the cache
_LONGEST_TEMP_DIR = 60  # a socket's whole path may have about 100 letters


def execute(
    graph: Flowgraph,
    blocks: Mapping[str, Block],
    plan: Plan,
    out_dir: Path,
    *,
    transport: str,
    node: str | None,
    state: RunState,
    remarks: Remarks,
    on_progress: Callable[[int, int | None], None],
    make_engine: MakeEngine = engine_for,
) -> Outcome:
    if CHILD_MARK in os.environ:
        raise InputError(
            "Importing the file of a block starts a run of its own. "
            'Put that call under `if __name__ == "__main__":`.'
        )
    with _socket_dir(transport) as socket_dir, one_blas_thread():
        assignments = assign(graph, plan, out_dir, transport, node, socket_dir)
        threads = transport == "inproc" and len(assignments) == 1
        if not threads:
            graph.check_importable("run in a process of its own")
        pipes = 0 if threads else 2 * len(assignments)
        written = sum(len(block.files()) for block in blocks.values())
        allow_open_files(max(pipes, *(each.open_files for each in assignments)) + written + _FILES)
        runner = (
            Threads(assignments[0], blocks, state, remarks, make_engine)
            if threads
            else Processes(state, remarks)
        )
        try:
            if isinstance(runner, Threads):
                runner.start(runner.listen())
            else:
                runner.start(graph, assignments)
            while runner.step():
                on_progress(*runner.progress)
        finally:
            outcome = runner.close()
    return outcome


def _socket_dir(transport: str) -> AbstractContextManager[str | None]:
    """A folder that only this user can enter."""
    if transport != "ipc":
        return nullcontext()
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMP_DIR
    return tempfile.TemporaryDirectory(prefix="burnthrough-", dir=None if short else "/tmp")
