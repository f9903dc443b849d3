"""Cutting a flowgraph into stretches, in which blocks call one another with no link between.

A dwell then stays in one core's cache, and fewer threads fight for the GIL.
"""

from collections.abc import Mapping, Sequence

from burnthrough.core.block import Batching, Block
from burnthrough.core.wiring import Edges


def heads_of(names: Sequence[str], edges: Edges, calls: Edges) -> dict[str, str]:
    """For each block, the first of its stretch. `calls` are the edges that need no link.

    A block joins a stretch only if all of its input comes from there, by such edges.
    """
    heads: dict[str, str] = {}
    for name in names:
        inputs = [edge for edge in edges if edge[1] == name]
        above = {heads[producer] for producer, _ in inputs}
        joins = len(above) == 1 and all(edge in calls for edge in inputs)
        heads[name] = above.pop() if joins else name
    return heads


def shared_stretches(
    blocks: Mapping[str, Block], edges: Edges, calls: Edges
) -> dict[str, list[str]]:
    """For each framer, the blocks after it that keep nothing from one dwell to the next."""
    stretches = {}
    for dealer in (name for name, block in blocks.items() if isinstance(block, Batching)):
        reached = [dealer]
        for name, block in blocks.items():
            inputs = [edge for edge in edges if edge[1] == name]
            fed = inputs and all(edge in calls and edge[0] in reached for edge in inputs)
            if fed and (block.stateless or block.per_dwell) and not block.sink:
                reached.append(name)
        if reached[1:]:
            stretches[dealer] = reached[1:]
    return stretches
