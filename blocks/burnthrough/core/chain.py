"""A line of blocks called one after another, with no runtime."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from burnthrough.core.block import Block, Context, Source
from burnthrough.core.frame import Frame


def run_chain(
    blocks: Mapping[str, Block], frames: Iterable[Frame] = (), context: Context | None = None
) -> Iterator[Frame]:
    """What comes out of `blocks`, fed by `frames` or by a source among them.

    Each block gets `context`, with its own name and with the blocks before it added upstream.
    """
    shared = context or Context()
    upstream = dict(shared.upstream)
    flow = iter(frames)
    for name, block in blocks.items():
        block.context = replace(shared, name=name, upstream=dict(upstream))
        upstream[name] = block.fresh()
        flow = _through(block, flow)
    return flow


def _through(block: Block, frames: Iterator[Frame]) -> Iterator[Frame]:
    block.start()
    try:
        if isinstance(block, Source):
            yield from block.frames()
        for frame in frames:
            yield from block.process(frame) or ()
        yield from block.finish() or ()
    finally:
        block.close()
