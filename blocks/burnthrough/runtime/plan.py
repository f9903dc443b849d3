"""From a checked flowgraph to workers, their nodes, and the links between them."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from msgspec import Struct

from burnthrough.core.block import Block, Context, Source
from burnthrough.core.parameters import validated
from burnthrough.core.screening import used_arrays
from burnthrough.core.wiring import Wiring, wirings
from burnthrough.errors import InputError, suggest
from burnthrough.runtime.check import consumers, producers
from burnthrough.runtime.flowgraph import Flowgraph, check_name, split_chain
from burnthrough.runtime.machine import usable_cores
from burnthrough.runtime.stretches import heads_of, shared_stretches
from burnthrough.runtime.tables import Links, Placement

MAX_AUTO_WORKERS = 4  # each holds frames of its own, and four take about 500 MB
MAX_LINKS = 2048


class WorkerId(NamedTuple):
    """One worker of a block."""

    block: str
    number: int  # from 0
    workers: int
    node: str  # empty where the flowgraph has no nodes

    def __str__(self) -> str:
        worker = f" (worker {self.number + 1} of {self.workers})" if self.workers > 1 else ""
        return f"'{self.block}'{worker}" + (f" on node '{self.node}'" if self.node else "")


class Route(Struct, frozen=True):
    """The link between a worker of one block and a worker of the next."""

    producer: WorkerId
    consumer: WorkerId
    arrays: frozenset[str]
    drop: bool

    @property
    def edge(self) -> str:
        return f"{self.producer.block} -> {self.consumer.block}"

    @property
    def name(self) -> str:
        """The link's name. It holds the worker counts, so hosts that disagree never connect."""
        return " -> ".join(
            worker.block + (f" {worker.number + 1}/{worker.workers}" if worker.workers > 1 else "")
            for worker in (self.producer, self.consumer)
        )


class Plan(Struct):
    workers: list[WorkerId]  # each block's after those of all that feed it
    routes: list[Route]  # the edges between stretches
    edges: list[tuple[str, str]]
    heads: dict[str, str]  # for each block, the first of the stretch that it runs in
    wirings: dict[str, Wiring]
    used: dict[str, frozenset[str]]  # the arrays that each block is given
    shared: dict[str, list[str]]  # for each framer, the blocks whose copies share its dwells
    buffer_bytes: int
    timeout_s: float
    digest: str
    fork: bool

    def wired(
        self, names: Iterable[str], blocks: Mapping[str, Block], run: Context
    ) -> dict[str, Block]:
        """Fresh copies of some blocks, each with its context."""
        return {
            name: blocks[name].fresh(self.wirings[name].context(name, blocks, run))
            for name in names
        }


def turns(worker: WorkerId, other_workers: int) -> list[int]:
    """The workers of an adjacent block that `worker` deals with, in the order of its frames.

    Frame k is with worker k mod W of every block, so no dispatcher is needed.
    """
    count = other_workers // math.gcd(worker.workers, other_workers)
    return [(worker.number + turn * worker.workers) % other_workers for turn in range(count)]


def make_plan(
    graph: Flowgraph, blocks: Mapping[str, Block], *, in_threads: bool = True, whole: bool = False
) -> Plan:
    """With `whole`, one engine runs all of it, so every block has one worker and no edge a link."""
    links = validated(Links, graph.links, "links")
    dropping = _dropping(graph, links)
    placements = {name: validated(Placement, graph.blocks[name].placement, name) for name in blocks}
    nodes = _nodes(graph, placements)
    free = [name for name, each in placements.items() if each.workers in ("auto", 1)]
    calls = [
        (a, b)
        for a, b in graph.edges
        if whole or (links.direct and in_threads and _may_call(a, b, blocks, nodes, free))
        if whole or (a, b) not in dropping
    ]
    sharing = [(a, b) for a, b in calls if whole or placements[b].workers == "auto"]
    shared = shared_stretches(blocks, graph.edges, sharing)
    for name in blocks if whole else (each for stretch in shared.values() for each in stretch):
        placements[name] = Placement(workers=1)
    placed = _place_workers(graph, blocks, placements, nodes, {name for name, _ in dropping})
    used = used_arrays(blocks, graph.edges)
    calls = [(a, b) for a, b in calls if len(placed[a]) == len(placed[b]) == 1]
    heads = heads_of(list(blocks), graph.edges, calls)
    routes = [
        Route(worker, placed[consumer][turn], used[consumer], (producer, consumer) in dropping)
        for producer, consumer in graph.edges
        if heads[consumer] == consumer
        for worker in placed[producer]
        for turn in turns(worker, len(placed[consumer]))
    ]
    if len(routes) > MAX_LINKS:
        raise InputError(
            f"These workers need {len(routes):,} links, over the limit of {MAX_LINKS:,}. "
            "Use fewer, or give adjacent blocks the same number."
        )
    wired = wirings(blocks, graph.edges)
    for each in routes:
        if "statistic" in each.arrays and each.producer.node != each.consumer.node:
            # The wire format promises the other node all of it, from any detector before the link.
            for name in *wired[each.producer.block].ancestors, each.producer.block:
                wired[name].thresholders = []
    every_worker = [worker for name in blocks for worker in placed[name]]
    terms = round(links.buffer_mb * 2**20), links.timeout_s, _digest(graph), links.fork
    return Plan(every_worker, routes, list(graph.edges), heads, wired, used, shared, *terms)


def _may_call(
    producer: str,
    consumer: str,
    blocks: Mapping[str, Block],
    nodes: Mapping[str, list[str]],
    free: list[str],
) -> bool:
    """A user's block keeps its links, since it may wait, or write to the arrays that it gets."""
    ends = producer, consumer
    kinds = [type(blocks[name]) for name in ends]
    return (
        all(kind.__module__.startswith("burnthrough.") and not kind.waits for kind in kinds)
        and all(name in free and len(nodes[name]) == 1 for name in ends)
        and nodes[producer] == nodes[consumer]
    )


def _digest(graph: Flowgraph) -> str:
    """A hash of the blocks' settings, without the folders in paths, as hosts differ in those."""
    blocks = {name: [e.type, e.parameters] for name, e in graph.blocks.items() if e.type != "view"}
    text = re.sub(r'"[^"]*[/\\]', '"', json.dumps(blocks, sort_keys=True, default=str))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _dropping(graph: Flowgraph, links: Links) -> set[tuple[str, str]]:
    edges = {edge: " -> ".join(edge) for edge in graph.edges}
    for text in links.drop:
        if split_chain(text) not in edges:
            raise InputError(
                f"links.drop: {text!r:.80} is no edge. {suggest(text, edges.values())}"
            )
    return set(edges) & {split_chain(text) for text in links.drop}


def _place_workers(
    graph: Flowgraph,
    blocks: Mapping[str, Block],
    placements: Mapping[str, Placement],
    nodes: Mapping[str, list[str]],
    droppers: set[str],
) -> dict[str, list[WorkerId]]:
    placed = {}
    for name, block in blocks.items():
        here, asked = nodes[name], placements[name].workers
        shareable = block.stateless and not (
            block.sink or block.fan_in or isinstance(block, Source) or name in droppers
        )
        adjacent = {*producers(graph, name), *consumers(graph, name)}
        if asked != "auto":
            workers = asked
        elif (
            block.heavy and shareable and all(nodes[each] == here[:1] for each in adjacent | {name})
        ):
            workers = min(usable_cores(), MAX_AUTO_WORKERS)
        else:  # other hosts must arrive at the same count
            workers = len(here)
        if workers > 1 and not shareable:
            reason = "its link drops frames" if name in droppers else "it must see every frame"
            raise InputError(
                f"'{name}' cannot have {workers} workers, since {reason}. "
                "Give it one worker, on one node."
            )
        if workers < len(here):
            raise InputError(f"'{name}' has {workers} worker(s) for {len(here)} nodes. Add some.")
        placed[name] = [WorkerId(name, n, workers, here[n % len(here)]) for n in range(workers)]
    return placed


def _nodes(graph: Flowgraph, placements: Mapping[str, Placement]) -> dict[str, list[str]]:
    """Each block's nodes. One that names none stays with the block that feeds it."""
    for node in graph.nodes:
        check_name(node, "node")
    nodes: dict[str, list[str]] = {}
    for name, placement in placements.items():
        named = [placement.node] if isinstance(placement.node, str) else placement.node or []
        for node in named:
            if node not in graph.nodes:
                raise InputError(
                    f"{name}.node: there is no [nodes.{node}] table. {suggest(node, graph.nodes)}"
                )
        feeding = producers(graph, name)
        if graph.nodes and not named and not feeding:
            raise InputError(
                f"Say where '{name}' runs, as in node = \"{next(iter(graph.nodes))}\"."
            )
        nodes[name] = named or (nodes[feeding[0]][:1] if feeding else [""])
    return nodes
