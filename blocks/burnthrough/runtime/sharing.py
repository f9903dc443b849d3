"""Sharing whole dwells among workers, each of which has its own copy of a stretch of blocks.

The engine's own blocks take the start of the stream, on which some of them set themselves up. The
copies start from their findings. What a copy makes, counts and says comes back as a `Part`, and the
parts are taken in order. So nothing that a run gives depends on its workers.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from queue import LifoQueue

from burnthrough.core.block import Block
from burnthrough.core.engine import Engine, Output, Step, handed_over
from burnthrough.core.frame import Frame
from burnthrough.core.wiring import Edges
from burnthrough.runtime.forks import Fork, is_safe_to_fork, is_worth_forking
from burnthrough.runtime.parts import Copy, Findings, Part

_ROOMY_BYTES = 2**23  # so much may wait for each worker, which evens out dwells of unequal cost


class SharingEngine(Engine):
    """An engine whose workers share the dwells that `dealer` forms for the blocks `shared`."""

    def __init__(
        self,
        blocks: Mapping[str, Block],
        edges: Edges,
        used: Mapping[str, Collection[str]],
        dealer: str,
        shared: Sequence[str],
        workers: int,
        may_fork: bool = False,
    ) -> None:
        super().__init__(blocks, edges, used)
        self.dealer, self.shared, self.workers = dealer, shared, workers
        self.pending: deque[Future[Part]] = deque()
        self.next_pulse: int | None = None  # after the last that the dealer passed on
        self._arrays = used
        self._followers = {
            name: [each for each in consumers if each not in shared]
            for name, consumers in self.consumers.items()
        }
        self.pool: Executor | None = None
        self._may_fork = may_fork
        self._idle: LifoQueue[Copy | Fork] = LifoQueue()

    @property
    def is_ready(self) -> bool:
        """Whether every shared block is set up, and none holds part of a dwell."""
        contexts = [self.blocks[name].context for name in self.shared]
        set_up = all(each.setups and not each.measuring for each in contexts)
        return set_up and (self.next_pulse or 0) % self.dwell_pulses == 0

    @property
    def dwell_pulses(self) -> int:
        return self.blocks[self.dealer].context.dwell_pulses

    def findings(self, names: Iterable[str]) -> dict[str, Findings]:
        contexts = {name: self.blocks[name].context for name in names}
        return {name: Findings(c.counts.copy(), dict(c.measured)) for name, c in contexts.items()}

    def collect(self, timeout_s: float | None = None) -> Iterator[Output]:
        """Pass on the parts that are done in this time; by default, all."""
        if timeout_s is None:
            return self.run(self._finished(0))
        wait([self.pending[0]], timeout_s)
        return self.run(self._finished(len(self.pending)))

    def finish_block(self, name: str) -> Iterator[Output]:
        yield from self.collect()
        yield from super().finish_block(name)

    def _steps_after(self, name: str, frame: Frame, consumers: Sequence[str]) -> list[Step]:
        if name != self.dealer or consumers is self._followers[name]:  # the latter from a part
            return super()._steps_after(name, frame, consumers)
        samples, length = frame["samples"], self.dwell_pulses
        whole = frame.first_pulse % length == len(samples) % length == 0
        shares, backlog = self.workers > 1 and whole and self.is_ready, 0
        self.next_pulse = frame.first_pulse + len(samples)
        if shares:
            self._hand_out(frame)
            consumers = self._followers[name]
            backlog = self.workers * (2 if samples.nbytes <= _ROOMY_BYTES else 1)
        return self._finished(backlog) + super()._steps_after(name, frame, consumers)

    def _hand_out(self, frame: Frame) -> None:
        if self.pool is None:
            self._start_workers(self._may_fork and is_worth_forking(frame) and is_safe_to_fork())
            self.pool = ThreadPoolExecutor(self._idle.qsize(), "burnthrough dwells")
            self.callback(self.pool.shutdown, cancel_futures=True)
        for consumer in self.consumers[self.dealer]:
            self.frames_on[self.dealer, consumer] += consumer in self.shared
        self.pending.append(self.pool.submit(self._work_on, [frame]))

    def _start_workers(self, forked: bool) -> None:
        forks: list[Fork] = []
        # The picture of a detector that trains along range is made from every dwell.
        streams = [self.blocks[name].context.setups[-1].outgoing for name in self.shared]
        thrifty = forked and not any(stream.window for stream in streams)
        for _ in range(self.workers):
            copy = Copy(self.blocks, self.edges, self._arrays, self.findings(self.shared), thrifty)
            with suppress(OSError):  # a system that refuses a process may still allow a thread
                if forked:
                    forks.append(Fork(copy, forks))
                    self._idle.put(self.enter_context(closing(forks[-1])))
                    continue
            self._idle.put(self.enter_context(copy))

    def _work_on(self, held: list[Frame]) -> Part:
        worker = self._idle.get()
        try:
            return worker.work_on(held)
        finally:
            self._idle.put(worker)

    def _finished(self, most_pending: int) -> list[Step]:
        """Take in the oldest parts that are done, and wait for any beyond `most_pending`."""
        self._pause()
        steps = []
        while self.pending and (len(self.pending) > most_pending or self.pending[0].done()):
            steps += self.taken_in(self.pending.popleft().result())
        return steps

    def taken_in(self, part: Part) -> list[Step]:
        """Count a copy's work as that of this engine's blocks. The steps pass its frames on."""
        for name, text, is_warning, topic in part.remarks:
            context = self.blocks[name].context
            if topic:
                context.warn_once(topic, text)
            else:
                (context.warn if is_warning else context.note)(text)
        for work in part.work:
            self.work[work.block].add(work)
            self.blocks[work.block].context.counts.update(part.counts[work.block])
        for edge, count in part.frames_on.items():
            self.frames_on[edge] += count
        steps = [
            Step(name, handed_over(deque([frame])), self._followers[name])
            for name, frame in part.outputs
        ]
        if part.failure:
            steps.append(Step(part.failure[0], _raising(part.failure[1]), ()))
        return steps


def _raising(error: Exception) -> Iterator[Frame]:
    yield from ()
    raise error
