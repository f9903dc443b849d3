"""A child process: runs the blocks that its parent assigns, and never outlives it."""

import logging
import os
import queue
import shutil
import sys
import threading
import time
from typing import Any

import msgspec

from burnthrough.core.block import status
from burnthrough.core.text import print_any_letter
from burnthrough.errors import InputError
from burnthrough.links.state import RunState
from burnthrough.links.wire import Failure
from burnthrough.runtime.assignments import Assignment
from burnthrough.runtime.check import build
from burnthrough.runtime.control import CHILD_MARK, PipeWriter, read_messages
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.outcome import Outcome, Remarks
from burnthrough.runtime.signals import interruptible
from burnthrough.runtime.threads import Threads
from burnthrough.runtime.worker import failure_of

_REPORT_EVERY_S = 0.2
_ORPHAN_S = 3.0  # for an orderly end, once the parent has gone


class Child(Remarks, logging.Handler):
    def __init__(self) -> None:
        Remarks.__init__(self)
        logging.Handler.__init__(self)
        self.pipe = PipeWriter(os.fdopen(os.dup(1), "wb"))
        os.dup2(2, 1)  # what a block prints must not get into the pipe
        self.inbox = read_messages(os.fdopen(os.dup(0), "rb"))
        self.state = RunState()
        self.addresses: queue.SimpleQueue[dict[str, str] | None] = queue.SimpleQueue()
        self.progress: tuple[int, int | None] = (0, None)
        self.orphaned = False

    def note(self, text: str) -> None:
        self.pipe.send("note", text)

    def warn(self, text: str) -> None:
        if self.is_new_warning(text):
            self.pipe.send("warn", text)

    def emit(self, record: logging.LogRecord) -> None:
        self.pipe.send("status", [record.levelno, record.getMessage()])

    def run(self) -> None:
        if (first := next(self.inbox, None)) is None:
            return
        content, share = first[1]
        self.assignment = msgspec.convert(share, Assignment)
        for task in (self._follow_parent, self._report):
            threading.Thread(target=task, daemon=True).start()
        status.addHandler(self)
        status.setLevel(logging.INFO)
        status.propagate = False
        with interruptible(self.state, abort_on_second=False):
            try:
                outcome = self._work(Flowgraph.from_dict(content))
            except Exception as error:
                failure = failure_of(self.assignment.workers[0], error)
                plain_input = isinstance(error, InputError)  # these name their block already
                self.state.fail(Failure(str(error), "input") if plain_input else failure)
                outcome = Outcome(failure=self.state.failure)
            self.pipe.send("outcome", outcome)
            self._clean_up()

    def _work(self, graph: Flowgraph) -> Outcome:
        own = self.assignment.workers
        wirings = [self.assignment.plan.wirings[worker.block] for worker in own]
        names = {name for each in wirings for name in (*each.ancestors, *each.thresholders)}
        os.environ[CHILD_MARK] = "1"
        blocks = {name: build(graph, name) for name in names | {worker.block for worker in own}}
        del os.environ[CHILD_MARK]
        threads = Threads(self.assignment, blocks, self.state, self)
        self.pipe.send("listening", threads.listen())
        if (addresses := self.addresses.get()) is not None:
            threads.start(addresses)
            while threads.step():
                self.progress = threads.progress
        with self.ending:
            return threads.close()

    def _follow_parent(self) -> None:
        for topic, content in self.inbox:
            if topic == "start":
                self.addresses.put(content)
            elif topic == "interrupt":
                self.state.interrupt(content)
            else:
                self.state.fail(msgspec.convert(content, Failure))
            if topic != "start":
                self.addresses.put(None)
        self.orphaned = True
        self.state.fail(Failure(f"The run that held {self.assignment.title} was killed."))
        self.addresses.put(None)
        time.sleep(_ORPHAN_S)
        self._clean_up()
        os._exit(1)

    def _report(self) -> None:
        while True:
            state: list[Any] = [self.progress, self.state.failure, self.state.interrupted]
            self.pipe.send("alive", state)
            time.sleep(_REPORT_EVERY_S)

    def _clean_up(self) -> None:
        if self.orphaned and self.assignment.socket_dir:
            shutil.rmtree(self.assignment.socket_dir, ignore_errors=True)


if __name__ == "__main__":
    print_any_letter()
    Child().run()
    sys.stdout.flush()
    os._exit(0)  # a block that is stuck in compiled code must not hold up the exit
