"""A flowgraph that feeds one stream, and one covariance, to several detectors."""

import itertools
import re

from burnthrough.core.block import status
from burnthrough.errors import InputError
from burnthrough.runtime.flowgraph import Entry, Flowgraph
from burnthrough.studies.choices import Choice

_AIM = ("look_deg", "steering")


def adding(graph: Flowgraph, array: str) -> list[str]:
    """The blocks that add this array."""
    return [name for name, entry in graph.blocks.items() if array in entry.block_class().adds]


def feeder(graph: Flowgraph, name: str) -> str:
    for producer, consumer in graph.edges:
        if consumer == name:
            return producer
    raise InputError(f"Nothing feeds the block '{name}'. Connect it.")


def with_detectors(given: Flowgraph, detectors: dict[str, Choice]) -> Flowgraph:
    """`given`, with these detectors in place of its own.

    They take the input, look directions and CFAR settings of its first detector.
    """
    graph = given.copy()
    old, cfars = adding(graph, "statistic"), adding(graph, "detections")
    if not old or not cfars:
        raise InputError(
            f"{graph.name} has no detector and cfar block to replace. Start from a flowgraph "
            "that has them, such as cover-pulse."
        )
    model = graph.blocks[old[0]]
    cfar = graph.blocks[next((name for name in cfars if (old[0], name) in graph.edges), cfars[0])]
    covariance = windowed = feeder(graph, old[0])
    if covariance in adding(graph, "covariance"):
        windowed = feeder(graph, covariance)
    else:
        covariance = _add(graph, "covariance", Entry("sample-covariance"), windowed)
    sinks = [
        name
        for name, entry in graph.blocks.items()
        if entry.block_class().sink and entry.block_class().fan_in
        if any((each, name) in graph.edges for each in cfars)
    ]
    for name in (*old, *cfars):
        graph.remove(name)

    unshared = sorted(set(model.parameters) - {*_AIM, "label"})
    if unshared and any(choice.type != model.type for choice in detectors.values()):
        status.info(f"The settings {', '.join(unshared)} of '{old[0]}' go to {model.type} only.")
    for label, choice in detectors.items():
        entry = Entry(choice.type, _inherited(model, choice) | {"label": label}, model.placement)
        source = covariance if "covariance" in entry.block_class().needs else windowed
        name = _add(
            graph, re.sub(r"[^\w-]+", "-", label).strip("-")[:50] or "detector", entry, source
        )
        name = _add(graph, f"{name}-cfar", cfar, name)
        for sink in sinks:
            graph.connect(name, sink)
    _prune(graph)
    return graph


def with_score(given: Flowgraph) -> Flowgraph:
    """`given`, with every cfar block feeding one score block."""
    graph = given.copy()
    score = next((name for name, entry in graph.blocks.items() if entry.type == "score"), None)
    for cfar in adding(graph, "detections"):
        score = score or _add(graph, "score", Entry("score"), cfar)
        graph.connect(cfar, score)
    return graph


def _inherited(model: Entry, choice: Choice) -> dict[str, object]:
    own_aim = any(name in choice.parameters for name in _AIM)
    return {
        name: value
        for name, value in model.parameters.items()
        if (not own_aim if name in _AIM else choice.type == model.type)
    } | choice.parameters


def _add(graph: Flowgraph, stem: str, entry: Entry, producer: str) -> str:
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    name = next(name for name in names if name not in graph.blocks)
    graph.add(name, entry.given_class or entry.type, **entry.parameters, **entry.placement)
    graph.connect(producer, name)
    return name


def _prune(graph: Flowgraph) -> None:
    """Remove the blocks that have lost their input, or whose output nothing takes."""
    for name, entry in graph.blocks.items():
        kind = entry.block_class()
        unfed = kind.needs and all(name != consumer for _, consumer in graph.edges)
        if unfed or (not kind.sink and all(name != producer for producer, _ in graph.edges)):
            if unfed:
                status.info(f"'{name}' takes one detector's output, so it is left out.")
            _prune(graph.remove(name))
            return
