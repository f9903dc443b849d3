"""Running some blocks on the side, in the caller's thread: push frames in, and iterate."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import pairwise
from operator import itemgetter
from typing import Self

from burnthrough.core.block import Block, Context
from burnthrough.core.engine import Engine
from burnthrough.core.frame import Frame
from burnthrough.core.wiring import Edges, wirings


class Driver(ExitStack):
    """An `Engine` for blocks that are in no flowgraph. Each gets a copy of `context`.

    They form a line unless `edges` are given. A caller that will not read `statistic` from the
    frames that come out passes `screen`, to spare the work.
    """

    def __init__(
        self,
        blocks: Mapping[str, Block],
        context: Context | None = None,
        edges: Edges | None = None,
        screen: bool = False,
    ) -> None:
        super().__init__()
        edges = list(pairwise(blocks)) if edges is None else edges
        for name, wiring in wirings(blocks, edges, () if screen else ("statistic",)).items():
            blocks[name].context = wiring.context(name, blocks, context or Context())
        self.blocks, self.engine = blocks, Engine(blocks, edges)

    def __enter__(self) -> Self:
        self.enter_context(self.engine)
        return self

    def feed(self, frame: Frame) -> Iterator[Frame]:
        return map(itemgetter(1), self.engine.feed(frame))

    def finish(self) -> Iterator[Frame]:
        return map(itemgetter(1), self.engine.finish())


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
