"""What each block learns of its place in a flowgraph."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from msgspec import Struct

from burnthrough.core.block import Block, Context, TakesDwells
from burnthrough.core.screening import thresholders

Edges: TypeAlias = Sequence[tuple[str, str]]


class Wiring(Struct):
    ancestors: list[str]  # sources first
    branches: int  # the paths that lead to it from the sources
    thresholders: list[str]
    dwell_lengths: list[int | None]

    def context(self, name: str, blocks: Mapping[str, Block], run: Context) -> Context:
        """The block's context, from that of the whole run."""
        return replace(
            run,
            name=name,
            upstream=run.upstream | {each: blocks[each].fresh() for each in self.ancestors},
            inputs=run.inputs * self.branches,
            thresholders=[blocks[each].fresh() for each in self.thresholders],
            dwell_lengths=self.dwell_lengths,
        )


def wirings(
    blocks: Mapping[str, Block], edges: Edges, taken: Collection[str] = ()
) -> dict[str, Wiring]:
    """`taken` are the arrays that a caller reads from the frames that come out at the end."""
    readers = thresholders(blocks, edges, taken)
    found: dict[str, Wiring] = {}
    for name, block in blocks.items():
        producers = [producer for producer, consumer in edges if consumer == name]
        above = {each for near in producers for each in (near, *found[near].ancestors)}
        branches = sum(found[near].branches for near in producers) or 1
        found[name] = Wiring(
            [each for each in blocks if each in above], branches, readers[name], []
        )
        if isinstance(block, TakesDwells):
            for each in above:
                found[each].dwell_lengths.append(block.pulses)
    return found
