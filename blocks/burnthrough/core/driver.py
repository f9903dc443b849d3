"""Running blocks in the caller's thread, with no links: push frames in, and iterate."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from typing import Self, TypeAlias

from burnthrough.core import stage
from burnthrough.core.block import Block, Context, Source
from burnthrough.core.frame import Frame
from burnthrough.core.screening import thresholders

Edges: TypeAlias = Sequence[tuple[str, str]]


class Driver(ExitStack):
    """Starts the blocks on entry, and closes them on exit. Work is done as its output is taken.

    `blocks` are listed after all that feed them, and form a line unless `edges` are given. Out
    come the frames of the blocks that feed no other. Each block gets a copy of `context`. A
    caller that will not read `statistic` from those frames passes `screen`, to spare the work.
    """

    def __init__(
        self,
        blocks: Mapping[str, Block],
        context: Context | None = None,
        edges: Edges | None = None,
        screen: bool = False,
    ) -> None:
        super().__init__()
        self.blocks, shared = blocks, context or Context()
        edges = list(pairwise(blocks)) if edges is None else edges
        self._consumers = {name: [b for a, b in edges if a == name] for name in blocks}
        self._first = [name for name in blocks if all(name != b for _, b in edges)]
        copies = {name: block.fresh() for name, block in blocks.items() if self._consumers[name]}
        readers = thresholders(blocks, edges, () if screen else ("statistic",))
        for name, (ancestors, branches) in ancestry(list(blocks), edges).items():
            upstream = shared.upstream | {each: copies[each] for each in ancestors}
            inputs = shared.inputs * branches
            blocks[name].context = replace(shared, name=name, upstream=upstream, inputs=inputs)
            blocks[name].context.thresholders = [blocks[each].fresh() for each in readers[name]]

    def __enter__(self) -> Self:
        with ExitStack() as started:
            for block in reversed(list(self.blocks.values())):  # sinks are ready before sources
                block.start()
                started.callback(block.close)
            self.enter_context(started.pop_all())
        return self

    def feed(self, frame: Frame) -> Iterator[Frame]:
        """Give one frame to the first blocks, and yield the frames that leave the last ones."""
        for name in self._first:
            yield from self._onward(name, stage.process(self.blocks[name], frame))

    def finish(self) -> Iterator[Frame]:
        """Run any sources to their end, then yield the frames that the blocks still hold."""
        for name, block in self.blocks.items():
            if isinstance(block, Source):
                yield from self._onward(name, stage.passed_on(block, block.frames()))
            yield from self._onward(name, stage.passed_on(block, block.finish()))

    def _onward(self, name: str, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            if not self._consumers[name]:
                yield frame
            for consumer in self._consumers[name]:
                yield from self._onward(consumer, stage.process(self.blocks[consumer], frame))


def run_chain(
    blocks: Mapping[str, Block],
    frames: Iterable[Frame] = (),
    context: Context | None = None,
    edges: Edges | None = None,
    screen: bool = False,
) -> Iterator[Frame]:
    """Run `blocks` on `frames`, or on a source among them, and yield the output frames."""
    with Driver(blocks, context, edges, screen) as driver:
        for frame in frames:
            yield from driver.feed(frame)
        yield from driver.finish()


def ancestry(names: Sequence[str], edges: Edges) -> dict[str, tuple[list[str], int]]:
    """For each block, the blocks that lead to it and the number of paths from the sources."""
    found: dict[str, tuple[list[str], int]] = {}
    for name in names:
        producers = [producer for producer, consumer in edges if consumer == name]
        above = {each for near in producers for each in (near, *found[near][0])}
        branches = sum(found[near][1] for near in producers) or 1
        found[name] = [each for each in names if each in above], branches
    return found
