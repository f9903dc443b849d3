"""Finding what is wrong with a flowgraph before anything starts."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from burnthrough.core import catalogue
from burnthrough.core.block import Block, Source
from burnthrough.errors import InputError
from burnthrough.runtime.flowgraph import Flowgraph


def check(graph: Flowgraph) -> dict[str, Block]:
    """The flowgraph's blocks, each after all that feed it."""
    if not graph.blocks:
        raise InputError(f"{graph.name} has no blocks. Add a [blocks.NAME] table for each.")
    for edge in graph.edges:
        for name in edge:
            graph.entry(name)
    blocks = {name: build(graph, name) for name in in_order(graph)}
    for name, block in blocks.items():
        _check_ports(graph, name, block)
    _check_arrays(graph, blocks)
    _check_files(blocks)
    return blocks


def build(graph: Flowgraph, name: str) -> Block:
    entry = graph.blocks[name]
    try:
        entry.block_class()
    except InputError as error:
        raise InputError(f"{name}.type: {error}") from error.__cause__
    return entry.block(name)


def producers(graph: Flowgraph, name: str) -> list[str]:
    return [producer for producer, consumer in graph.edges if consumer == name]


def consumers(graph: Flowgraph, name: str) -> list[str]:
    return [consumer for producer, consumer in graph.edges if producer == name]


def in_order(graph: Flowgraph) -> list[str]:
    try:
        return list(
            TopologicalSorter(
                {name: producers(graph, name) for name in graph.blocks}
            ).static_order()
        )
    except CycleError as error:
        raise InputError(
            f"The flowgraph has a cycle: {' -> '.join(error.args[1])}. "
            "Frames move one way, so take out one of these edges."
        ) from None


def _check_ports(graph: Flowgraph, name: str, block: Block) -> None:
    inputs, outputs = producers(graph, name), consumers(graph, name)
    if isinstance(block, Source):
        if inputs:
            raise InputError(
                f"'{name}' is a source, so it takes no input. Take out '{inputs[0]} -> {name}'."
            )
    elif not inputs:
        raise InputError(f"Nothing feeds '{name}'. Connect a block to it, or take it out.")
    if len(inputs) > 1 and not block.fan_in:
        raise InputError(
            f"'{name}' takes one input, but '{inputs[0]}' and '{inputs[1]}' both feed it. "
            f"Give each its own '{graph.blocks[name].type}' block."
        )
    if block.sink and outputs:
        raise InputError(
            f"'{name}' is a sink, so it passes nothing on. "
            f"Feed '{outputs[0]}' from '{inputs[0]}' instead."
        )
    if not block.sink and not outputs:
        raise InputError(
            f"The output of '{name}' goes nowhere. Lead it on to a sink, or take the block out."
        )


def _check_arrays(graph: Flowgraph, blocks: Mapping[str, Block]) -> None:
    carried: dict[str, set[str]] = {}
    for name, block in blocks.items():
        arriving: set[str] = set()
        for producer in producers(graph, name):
            arriving |= carried[producer]
            for array in block.needs:
                if array not in carried[producer]:
                    raise InputError(
                        f"'{name}' needs the array '{array}', but '{producer}' gives only: "
                        f"{', '.join(sorted(carried[producer])) or 'nothing'}. {_cure(array)}"
                    )
        carried[name] = arriving - set(block.drops) | set(block.adds)


def _cure(array: str) -> str:
    for type_name in catalogue.SHIPPED:
        if array in catalogue.block_class(type_name).adds:
            return f"A block of type '{type_name}' adds it: put one upstream."
    return "No shipped block adds it: check its spelling in `needs` and `adds`."


def _check_files(blocks: Mapping[str, Block]) -> None:
    writers: dict[str, str] = {}
    for name, block in blocks.items():
        for file in block.files():
            if (other := writers.setdefault(file.casefold(), name)) != name:
                raise InputError(
                    f"'{other}' and '{name}' would both write {file}. Give one another file."
                )
