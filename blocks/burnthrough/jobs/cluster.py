"""Spreading the search of one recording over a Dask cluster.

The workers find the targets. The blocks after the extractor run here, on their frames in order.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from burnthrough.core.block import Context, Source
from burnthrough.core.frame import Frame
from burnthrough.errors import InputError
from burnthrough.jobs.parts import SENT_BACK, Part, PartChain, search_part, spread_blocks
from burnthrough.jobs.run import Results, run_and_gather
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.pools import Workers, dask_cluster

_MOST_PART_VALUES = 2**26  # a few seconds of work, which is all that a dead worker loses
_LEAST_PART_STARTS = 4  # each part searches the stream's start again, which must not outweigh it
_CLUSTER = "cluster"


def runner(scheduler: str | None) -> Callable[..., Results]:
    """`run_and_gather`, or what does the same for a search on this scheduler's cluster."""
    return partial(_search_on_cluster, scheduler=scheduler) if scheduler else run_and_gather


def _search_on_cluster(
    given: Flowgraph,
    out: Path | None,
    *,
    scheduler: str,
    gather: Mapping[str, str] | None = None,
    live: bool = False,
    transport: str = "inproc",
    **options: Any,
) -> Results:
    if live or transport != "inproc":
        raise InputError("--live and --transport are for a search on this host. Leave them out.")
    remote = spread_blocks(given)
    loads: dict[str, dict[str, Any]] = {}

    def restate(summary: dict[str, Any]) -> None:
        summary["flowgraph"], summary["scheduler"] = given.as_dict(), scheduler
        summary["blocks"] = loads | summary["blocks"]

    with dask_cluster(scheduler, "Run the search again.") as workers:

        class Cluster(Source):
            adds = SENT_BACK

            def frames(self) -> Iterator[Frame]:
                return _searched(given.with_absolute_paths(), workers, self.context, loads)

            def results(self) -> dict[str, Any]:
                return dict(loads["cfar"]["results"]) if "cfar" in loads else {}

        graph = given.copy().add(_CLUSTER, Cluster)
        for producer, consumer in given.edges:
            if producer in remote and consumer not in remote:
                graph.connect(_CLUSTER, consumer)
        for name in remote:
            graph.remove(name)
        taps = {key: _CLUSTER if name in remote else name for key, name in (gather or {}).items()}
        return run_and_gather(graph, out, gather=taps, restate=restate, **options)


def _searched(
    graph: Flowgraph, workers: Workers, context: Context, loads: dict[str, dict[str, Any]]
) -> Iterator[Frame]:
    """The frames of records, in order. `loads` gets the blocks' entries for the summary."""
    context.note("The samples stay with the workers, so a search on a cluster has no report.")
    said: set[str] = set()

    def warn(text: str) -> None:
        if (kind := re.sub(r"[-\d.,]+", "", text)) not in said:  # each part has its own figures
            said.add(kind)
            context.warn(text)

    chain = PartChain(graph, Context(note=context.note, warn=warn))
    try:
        with chain:
            yield from chain.start_of_stream()
            for part in _in_order(workers, graph, _parts(chain, workers.backlog()), context):
                chain.add(part.counts)
                for text in part.warnings:
                    warn(text)
                yield from part.frames
            for _ in chain.chain.finish():
                pass
    finally:
        for name, block in chain.blocks.items():
            idle = {"workers": 0, "frames": 0, "busy_s": 0.0, "share": 0.0, "wall_s": 0.0}
            if block.context.setups:
                loads[name] = {"type": graph.blocks[name].type, **idle, "results": block.results()}


def _parts(chain: PartChain, wanted: int) -> list[tuple[int, int]]:
    """The first sample and the end of about `wanted` parts, which cover all after the start."""
    stream, dwell = chain.recording.stream, chain.dwell_samples
    total = chain.recording.sample_count
    size = min((total - chain.fed) // wanted, _MOST_PART_VALUES // stream.channels)
    size = -(-max(size, _LEAST_PART_STARTS * chain.fed) // dwell) * dwell
    return [(first, first + size) for first in range(chain.fed, total, size)]


def _in_order(
    workers: Workers, graph: Flowgraph, parts: list[tuple[int, int]], context: Context
) -> Iterator[Part]:
    work = ((number, partial(search_part, graph, *part)) for number, part in enumerate(parts))
    early: dict[int, Part] = {}
    due = 0
    for number, part in workers.results(work, context.stopping):
        early[number] = part
        while due in early:
            yield early.pop(due)
            due += 1
