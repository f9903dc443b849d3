"""Putting other detectors in a flowgraph, in place of its own. Several share one covariance."""

import itertools
import re
from dataclasses import replace

from burnthrough.core.block import Source, silent_context, status
from burnthrough.core.driver import run_chain
from burnthrough.core.looks import MAX_LOOKS, field_grid
from burnthrough.errors import InputError
from burnthrough.runtime.check import build, consumers, producers
from burnthrough.runtime.flowgraph import Entry, Flowgraph
from burnthrough.studies.choices import Choice

_AIM = ("look_deg", "look_elevation_deg", "steering", "field_deg", "elevation_deg")


def adding(graph: Flowgraph, array: str) -> list[str]:
    """The blocks that add this array."""
    return [name for name, entry in graph.blocks.items() if array in entry.block_class().adds]


def feeder(graph: Flowgraph, name: str) -> str:
    if feeding := producers(graph, name):
        return feeding[0]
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
    inputs = _inputs(graph, feeder(graph, old[0]))
    mergers = [
        name
        for name, entry in graph.blocks.items()
        if entry.block_class().fan_in and any((each, name) in graph.edges for each in cfars)
    ]
    for name in (*old, *cfars):
        graph.remove(name)

    unshared = sorted(set(model.parameters) - {*_AIM, "label"})
    if unshared and any(choice.type != model.type for choice in detectors.values()):
        status.info(f"The settings {', '.join(unshared)} of '{old[0]}' go to {model.type} only.")
    for label, choice in detectors.items():
        entry = _successor(given, old[0], choice)
        entry.parameters["label"] = label
        stem = re.sub(r"[^\w-]+", "-", label).strip("-")[:50] or "detector"
        name = _add(graph, stem, entry, _input_for(entry, inputs))
        name = _add(graph, f"{name}-cfar", cfar, name)
        for merger in mergers:
            graph.connect(name, merger)
    _prune(graph)
    return graph


def with_detector(given: Flowgraph, choice: Choice) -> Flowgraph:
    """`given`, with this detector under the name of its only one, and the input that it needs."""
    graph, old = given.copy(), only_detector(given)
    feeding = feeder(graph, old)
    inputs = _inputs(graph, feeding)
    graph.blocks[old] = entry = _successor(given, old, choice)
    graph.edges[graph.edges.index((feeding, old))] = _input_for(entry, inputs), old
    _prune(graph)
    return graph


def only_detector(graph: Flowgraph) -> str:
    names = adding(graph, "statistic")
    names = [name for name in names if "statistic" not in graph.blocks[name].block_class().needs]
    if len(names) != 1:
        raise InputError(
            f"--detector replaces a flowgraph's one detector, and {graph.name} has {len(names)}. "
            "Use `burnthrough compare --detectors`, or --set BLOCK.type=NAME."
        )
    return names[0]


def with_score(given: Flowgraph) -> Flowgraph:
    """`given`, with every cfar block feeding one score block, unless it scores by target."""
    graph = given.copy()
    score = next((name for name, entry in graph.blocks.items() if entry.type == "score"), None)
    if not score and any(entry.type == "target-score" for entry in graph.blocks.values()):
        return graph
    for cfar in adding(graph, "detections"):
        score = score or _add(graph, "score", Entry("score"), cfar)
        graph.connect(cfar, score)
    return graph


def _inputs(graph: Flowgraph, last: str) -> dict[str, str]:
    """For each array that a detector may need, the block to take it from; under "", for the rest.

    `last` fed the old detector. What its chain lacks is added, and pruned later if none takes it.
    """
    estimators = {a: last for a in ("bin_covariance", "covariance") if last in adding(graph, a)}
    selector = feeder(graph, last) if estimators else last
    by_rows = selector in adding(graph, "columns")
    entry = Entry("selector" if by_rows else "doppler-selector")
    other = _add(graph, entry.type, entry, next(iter(producers(graph, selector)), selector))
    along_doppler, along_range = (selector, other) if by_rows else (other, selector)
    return {
        "bin_covariance": estimators.get("bin_covariance")
        or _add(graph, "robust-covariance", Entry("robust-covariance"), along_doppler),
        "covariance": estimators.get("covariance")
        or _add(graph, "covariance", Entry("sample-covariance"), along_range),
        "columns": along_doppler,
        "": along_range,
    }


def _input_for(detector: Entry, inputs: dict[str, str]) -> str:
    return next(inputs[each] for each in inputs if each in (*detector.block_class().needs, ""))


def _successor(graph: Flowgraph, old: str, choice: Choice) -> Entry:
    """The chosen detector, with what it can take over from the old one."""
    model, entry = graph.blocks[old], choice.entry(old)
    takes = entry.block_class().model_fields
    own_aim = any(name in entry.parameters for name in _AIM)
    inherited = {
        name: value
        for name, value in model.parameters.items()
        if (not own_aim and name in takes if name in _AIM else choice.type == model.type)
    }
    if "field_deg" in model.block_class().model_fields and "look_deg" in takes and not own_aim:
        inherited |= _looks_over_field(graph, old)
    return replace(entry, parameters=inherited | entry.parameters, placement=model.placement)


def _looks_over_field(graph: Flowgraph, scan: str) -> dict[str, object]:
    """A grid of looks over the field that a detector searches. It follows from the array."""
    names = [feeder(graph, scan)]
    while not issubclass(graph.blocks[names[0]].block_class(), Source):
        names.insert(0, feeder(graph, names[0]))
    if graph.blocks[names[0]].type not in ("file", "radar-emulator"):
        raise InputError(
            f"The array of '{names[0]}' is not known before the run. Give each detector its looks, "
            "as in amf[look_deg=-60:60:5]."
        )
    front_end = names[: next(n for n, name in enumerate(names) if name in adding(graph, "usable"))]
    blocks = {name: build(graph, name) for name in front_end}
    first = next(run_chain(blocks, context=silent_context()), None)
    if first is None:
        raise InputError(f"'{names[0]}' gives no whole radar frame. Check its settings.")
    settings, positions = build(graph, scan).settings(), first.stream.element_positions
    grid = field_grid(positions, settings["field_deg"], settings.get("elevation_deg"), MAX_LOOKS)
    return {"look_deg": grid[0].tolist(), "look_elevation_deg": grid[1].tolist()}


def _add(graph: Flowgraph, stem: str, entry: Entry, producer: str) -> str:
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    name = next(name for name in names if name not in graph.blocks)
    graph.add(name, entry.type, **entry.parameters, **entry.placement)
    graph.blocks[name].given_class, graph.blocks[name].attributes = (
        entry.given_class,
        entry.attributes,
    )
    graph.connect(producer, name)
    return name


def _prune(graph: Flowgraph) -> None:
    """Remove the blocks that have lost their input, or whose output nothing takes."""
    for name, entry in graph.blocks.items():
        kind = entry.block_class()
        unfed = not (issubclass(kind, Source) or producers(graph, name))
        if unfed or not (kind.sink or consumers(graph, name)):
            if unfed:
                status.info(f"'{name}' takes one detector's output, so it is left out.")
            _prune(graph.remove(name))
            return
