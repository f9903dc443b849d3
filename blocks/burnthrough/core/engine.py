"""The engine: a stretch of blocks that one thread runs, each calling the next.

Every way of running goes through it. A flowgraph is cut into such stretches, which links join.
"""

import time
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple, Self, TypeAlias

from msgspec import Struct

from burnthrough.core import stage
from burnthrough.core.block import Batching, Block, Source
from burnthrough.core.frame import Frame
from burnthrough.core.wiring import Edges
from burnthrough.maths.preparation import preparation

Output: TypeAlias = tuple[str, Frame]  # a frame that leaves a stretch, and the block that made it


class Work(Struct):
    """What one copy of a block did."""

    block: str
    frames: int = 0
    busy_s: float = 0.0  # processor time
    setup_s: float = 0.0  # processor time, apart from that, for kernels and thresholds
    wall_s: float = 0.0  # time by the clock, without waiting on links
    results: dict[str, Any] = {}

    def add(self, other: Self) -> None:
        self.frames += other.frames
        self.busy_s += other.busy_s
        self.setup_s += other.setup_s


class Step(NamedTuple):
    """A frame for a block to take, or frames that it makes, and the blocks that get its output."""

    block: str
    frames: Frame | Iterator[Frame]
    consumers: Sequence[str]


class Engine(ExitStack):
    """Starts the blocks on entry, and closes them on exit. Work is done as its output is taken.

    `blocks` have their contexts, and come after all that feed them. `edges` may be those of a
    larger flowgraph. Out come the frames of the blocks that feed one outside, or feed none. With
    `used`, each block is given only the arrays that are listed for it.
    """

    def __init__(
        self,
        blocks: Mapping[str, Block],
        edges: Edges,
        used: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        super().__init__()
        self.blocks, self.edges, self.used = blocks, edges, used
        inner = [(a, b) for a, b in edges if a in blocks and b in blocks]
        outer = [edge for edge in edges if edge not in inner]
        self.consumers = {name: [b for a, b in inner if a == name] for name in blocks}
        fed, entered = {b for _, b in inner}, {b for _, b in outer}
        self.entries = [name for name in blocks if name in entered or name not in fed]
        self.exits = {a for a, _ in outer} | {name for name in blocks if not self.consumers[name]}
        self.work = {name: Work(name) for name in blocks}
        self.frames_on = dict.fromkeys(inner, 0)
        self.progress: tuple[int, int | None] = (0, None)
        self.running = next(iter(blocks))  # the block to blame for an exception
        self._charged: Work | None = None
        self._clocks_s = 0.0, 0.0, 0.0

    def __enter__(self) -> Self:
        with ExitStack() as started:
            for name in reversed(list(self.blocks)):  # sinks are ready before sources
                started.push(partial(self._close, name))
                self._turn_to(name).start()
            self._pause()
            self.enter_context(started.pop_all())
        return self

    def feed(self, frame: Frame) -> Iterator[Output]:
        """Give a frame to the first blocks."""
        return self.run([Step(name, frame, self.consumers[name]) for name in self.entries])

    def produce(self, name: str) -> Iterator[Output]:
        """Run a source to its end."""
        source = self._turn_to(name)
        assert isinstance(source, Source)
        yield from self.pass_on(name, self._counted(name, stage.passed_on(source, source.frames())))

    def release(self) -> Iterator[Output]:
        """Pass on the work that is held back for larger frames, since the input has fallen idle."""
        for name, block in self.blocks.items():
            if isinstance(block, Batching):
                yield from self.pass_on(name, stage.passed_on(block, block.released()))

    def finish_block(self, name: str) -> Iterator[Output]:
        block = self._turn_to(name)
        yield from self.pass_on(name, stage.passed_on(block, block.finish()))

    def finish(self) -> Iterator[Output]:
        """Run any sources to their end, and then pass on the frames that the blocks still hold."""
        for name, block in self.blocks.items():
            if isinstance(block, Source):
                yield from self.produce(name)
            yield from self.finish_block(name)

    def pass_on(self, name: str, frames: Iterator[Frame]) -> Iterator[Output]:
        """Take these frames as the output of a block."""
        return self.run([Step(name, frames, self.consumers[name])])

    def run(self, steps: list[Step]) -> Iterator[Output]:
        """Take the steps in order, each followed by all that comes of it."""
        steps.reverse()
        while steps:
            name, frames, consumers = steps.pop()
            block = self._turn_to(name)
            if isinstance(frames, Frame):
                frames = self._processed(name, block, frames)
            if (frame := next(frames, None)) is None:
                continue
            steps.append(Step(name, frames, consumers))
            if name in self.exits:
                self._pause()
                yield name, frame
            steps += reversed(self._steps_after(name, frame, consumers))
            del frame  # so that its memory can hold the next
        self._pause()

    def _steps_after(self, name: str, frame: Frame, consumers: Sequence[str]) -> list[Step]:
        steps = []
        for consumer in consumers:
            self.frames_on[name, consumer] += 1
            given = with_only(frame, self.used[consumer]) if self.used else frame
            steps.append(Step(consumer, given, self.consumers[consumer]))
        return steps

    def _processed(self, name: str, block: Block, frame: Frame) -> Iterator[Frame]:
        self.work[name].frames += 1
        self._advance(frame)
        frames = stage.process(block, frame)
        # Such a block is run to its end at once, so that its input is freed for the next to use.
        return handed_over(deque(frames)) if block.stateless or block.per_dwell else frames

    def _counted(self, name: str, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self.work[name].frames += 1
            self._advance(frame)
            yield frame
            del frame
            if self.blocks[name].context.stopping.is_set():
                return

    def _advance(self, frame: Frame) -> None:
        if (progress := frame.progress)[0] >= self.progress[0]:
            self.progress = progress

    def _close(self, name: str, _: object, cause: BaseException | None, __: object) -> None:
        culprit = self.running
        try:
            self._turn_to(name).close()
        except Exception:
            if cause is None:  # or else it would hide that
                raise
        finally:
            self._pause()
        self.running = culprit

    def _turn_to(self, name: str) -> Block:
        if self._charged is not self.work[name]:
            self._pause()
            self.running, self._charged = name, self.work[name]
        return self.blocks[name]

    def _pause(self) -> None:
        """Charge the time since the last turn to the block that was running."""
        setup_s, before_s = preparation.processor_s, self._clocks_s
        now_s = setup_s, time.thread_time() - setup_s, time.monotonic() - preparation.wall_s
        if work := self._charged:
            work.setup_s += now_s[0] - before_s[0]
            work.busy_s += now_s[1] - before_s[1]
            work.wall_s += now_s[2] - before_s[2]
        self._charged, self._clocks_s = None, now_s


def with_only(frame: Frame, names: Collection[str]) -> Frame:
    arrays = {name: array for name, array in frame.arrays.items() if name in names}
    return frame if len(arrays) == len(frame.arrays) else frame.holding(arrays)


def handed_over(frames: deque[Frame]) -> Iterator[Frame]:
    """The frames, none of which is kept once it has been taken."""
    while frames:
        yield frames.popleft()
