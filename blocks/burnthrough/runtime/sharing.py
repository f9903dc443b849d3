"""Sharing whole dwells among workers, each of which has its own copy of a stretch of blocks.

The engine's own blocks take the start of the stream, on which some of them set themselves up. The
copies start from their findings. What a copy makes, counts and says comes back as a `Part`, and the
parts are taken in order. So nothing that a run gives depends on its workers.
"""

import threading
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from burnthrough.core.block import Block
from burnthrough.core.engine import Engine, Output, Step, Work, handed_over, with_only
from burnthrough.core.frame import Frame
from burnthrough.core.wiring import Edges
from burnthrough.errors import InputError

_ROOMY_BYTES = 2**23  # so much may wait for each worker, which evens out dwells of unequal cost


class Findings(NamedTuple):
    """What a block has learnt from the start of the stream."""

    counts: Counter[Any]
    measured: dict[Any, Any]


class Remark(NamedTuple):
    block: str
    text: str
    is_warning: bool
    topic: str | None = None  # of a warning that is given once


@dataclass
class Part:
    """What a copy made of some dwells."""

    outputs: list[Output] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    counts: dict[str, Counter[Any]] = field(default_factory=dict)  # by how much each grew
    work: list[Work] = field(default_factory=list)
    frames_on: dict[tuple[str, str], int] = field(default_factory=dict)
    failure: tuple[str, Exception] | None = None


class Copy(Engine):
    """A worker's copy of those `blocks` that there are `findings` of."""

    def __init__(
        self,
        blocks: Mapping[str, Block],
        edges: Edges,
        used: Mapping[str, Collection[str]],
        findings: Mapping[str, Findings],
    ) -> None:
        self._part, self._finishing = Part(), ""
        copies = {name: self._copied(blocks[name], *each) for name, each in findings.items()}
        super().__init__(copies, edges, used)
        self._sent = {
            name: {array for a, b in edges if a == name and b not in copies for array in used[b]}
            for name in copies
        }

    def part(self, outputs: Iterable[Output]) -> Part:
        """Do this work, and report on it."""
        self._part = part = Part()
        before = {name: block.context.counts.copy() for name, block in self.blocks.items()}
        try:
            for name, frame in outputs:
                part.outputs.append((name, with_only(frame, self._sent[name])))
        except Exception as error:
            part.failure = self.running, error
        for name, block in self.blocks.items():
            part.counts[name] = block.context.counts.copy()
            part.counts[name].subtract(before[name])
        part.work, self.work = list(self.work.values()), {name: Work(name) for name in self.blocks}
        part.frames_on, self.frames_on = self.frames_on, dict.fromkeys(self.frames_on, 0)
        self._part = Part()  # what the blocks say as they close is about their own counts alone
        return part

    def flush(self) -> Iterator[Output]:
        """Pass on a dwell that lacks its last pulses.

        What a block says at its end is about its counts, which only the whole run can judge.
        """
        for name in self.blocks:
            self._finishing = name
            try:
                yield from self.finish_block(name)
            except InputError:
                if self.running != name:
                    raise

    def _copied(self, block: Block, counts: Counter[Any], measured: dict[Any, Any]) -> Block:
        def keep(is_warning: bool, text: str) -> None:
            topic = next((key for key, said in context.warned.items() if said is text), None)
            if topic or context.name != self._finishing:
                self._part.remarks.append(Remark(context.name, text, is_warning, topic))

        context = replace(
            block.context,
            upstream={name: each.fresh() for name, each in block.context.upstream.items()},
            thresholders=[each.fresh() for each in block.context.thresholders],
            note=partial(keep, False),
            warn=partial(keep, True),
        )
        context.counts, context.measured = counts.copy(), dict(measured)
        return block.fresh(context)


class SharingEngine(Engine):
    """An engine in which threads share the dwells that `dealer` forms for the blocks `shared`."""

    def __init__(
        self,
        blocks: Mapping[str, Block],
        edges: Edges,
        used: Mapping[str, Collection[str]],
        dealer: str,
        shared: Sequence[str],
        workers: int,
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
        self._pool: Executor | None = None
        self._copies, self._started = threading.local(), ExitStack()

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
        if self._pool is None:
            start = partial(self._start_copy, self.findings(self.shared))
            self._pool = ThreadPoolExecutor(self.workers, "burnthrough dwells", start)
            self.enter_context(self._started)
            self.callback(self._pool.shutdown, cancel_futures=True)
        for consumer in self.consumers[self.dealer]:
            self.frames_on[self.dealer, consumer] += consumer in self.shared
        self.pending.append(self._pool.submit(self._work_on, [frame]))

    def _start_copy(self, findings: Mapping[str, Findings]) -> None:
        copy = Copy(self.blocks, self.edges, self._arrays, findings)
        self._copies.own = self._started.enter_context(copy)

    def _work_on(self, held: list[Frame]) -> Part:
        """The dwell is taken out of `held`, so that it is freed as soon as it has been used."""
        copy: Copy = self._copies.own
        return copy.part(copy.feed(held.pop()))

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
