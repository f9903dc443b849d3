"""Putting other detectors in a flowgraph, in place of its own. Several share one covariance."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from burnthrough.core.block import Source, silent_context, status
from burnthrough.core.driver import run_chain
from burnthrough.core.looks import MAX_LOOKS, field_grid
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError, suggest
from burnthrough.jobs.settings import AIM, block_name, change, declared, parameter_in, shared_out
from burnthrough.runtime.check import build, consumers, producers
from burnthrough.runtime.flowgraph import Entry, Flowgraph
from burnthrough.studies.choices import Choice

_STEPS = ("selector", "covariance")  # before a detector, as settings name them
_ESTIMATES = ("interference.covariance", "covariance")  # trained along Doppler, and along range


def adding(graph: Flowgraph, array: str) -> list[str]:
    """The blocks that add this array."""
    return [name for name, entry in graph.blocks.items() if array in entry.block_class().adds]


def feeder(graph: Flowgraph, name: str) -> str:
    if feeding := producers(graph, name):
        return feeding[0]
    raise InputError(f"Nothing feeds the block '{name}'. Connect it.")


def line_to(graph: Flowgraph, last: str) -> list[str]:
    """The blocks from a source up to this one."""
    names = [last]
    while not issubclass(graph.blocks[names[0]].block_class(), Source):
        names.insert(0, feeder(graph, names[0]))
    return names


def stream_after(graph: Flowgraph, line: Sequence[str]) -> Stream:
    """What leaves a line of blocks, found by running it until a frame comes out."""
    blocks = {name: build(graph, name) for name in line}
    first = next(run_chain(blocks, context=silent_context()), None)
    if first is None:
        raise InputError(f"'{line[0]}' gives no whole radar frame. Check its settings.")
    return first.stream


def with_detectors(
    given: Flowgraph, detectors: Mapping[str, Choice], settings: Mapping[str, Any] | None = None
) -> Flowgraph:
    """`given`, with these detectors in place of its own, and then with these settings.

    They take the input, look directions and CFAR settings of its first detector.
    """
    old, cfars = adding(given, "statistic"), adding(given, "detections")
    if not old or not cfars:
        raise InputError(
            f"{given.name} has no detector and cfar block to replace. Start from a flowgraph "
            "that has them, such as cover-pulse."
        )
    cfar = next((name for name in cfars if (old[0], name) in given.edges), cfars[0])
    detectors, rest = shared_out(given, old[0], detectors, settings or {})
    work = _Rewiring(given, old[0], rest, later={*old[1:], *cfars} - {cfar})
    graph, before = work.graph, work.graph.copy()
    mergers = [
        name
        for name, entry in graph.blocks.items()
        if entry.block_class().fan_in and any((each, name) in graph.edges for each in cfars)
    ]
    for name in (*old, *cfars):
        graph.remove(name)

    model = before.blocks[old[0]]
    unshared = sorted(set(model.parameters) - {*AIM, "label"})
    if unshared and any(choice.type != model.type for choice in detectors.values()):
        status.info(f"The settings {', '.join(unshared)} of '{old[0]}' go to {model.type} only.")
    looks = cache(partial(_looks_over_field, before, old[0]))
    for label, choice in detectors.items():
        entry = _successor(model, choice.entry(label), looks)
        entry.parameters["label"] = label
        name = block_name(label)
        name = _add(graph, name, entry, work.input_for(name, entry, choice))
        name = _add(graph, f"{name}-cfar", before.blocks[cfar], name)
        change(graph, _under(name, choice.settings_for("cfar")))
        for merger in mergers:
            graph.connect(name, merger)
    work.copied |= {old[0], cfar}
    return work.finished()


def with_detector(given: Flowgraph, choice: Choice, settings: Mapping[str, Any]) -> Flowgraph:
    """`given`, with this detector under the name of its only one, and the input that it needs."""
    old = only_detector(given)
    work = _Rewiring(given, old, settings, later={old})
    graph, looks = work.graph, partial(_looks_over_field, work.graph, old)
    entry = _successor(graph.blocks[old], choice.entry(old), looks)
    edge = graph.edges.index((feeder(graph, old), old))
    graph.blocks[old], graph.edges[edge] = entry, (work.input_for(old, entry, choice), old)
    for cfar in adding(graph, "detections"):
        change(graph, _under(cfar, choice.settings_for("cfar")))
    return work.finished()


class _Rewiring:
    """A copy of a flowgraph that has both ways of training, and where each setting went.

    A setting for the flowgraph's selector or estimator goes to each of the two that has the
    parameter. Those for the blocks in `later`, or for blocks not yet made, wait until the end.
    """

    def __init__(
        self, given: Flowgraph, detector: str, settings: Mapping[str, Any], later: Collection[str]
    ) -> None:
        self.graph = graph = given.copy()
        names = {path: path.partition(".")[0] for path in settings}
        kept = set(graph.blocks).difference(later)
        types = {p: v for p, v in settings.items() if names[p] in kept and p == f"{names[p]}.type"}
        change(graph, types)  # they decide which inputs are missing
        self.inputs = _inputs(graph, feeder(graph, detector))
        self.copied: set[str] = set()  # blocks that live on in their copies
        self.late: dict[str, Any] = {}
        self.reached = {path: [names[path]] for path in types}
        early: dict[str, Any] = {}
        for path, value in settings.items():
            if names[path] not in graph.blocks or names[path] in later:
                self.late[path] = value
            elif path not in types:
                self.reached[path] = self._takers(path)
                early |= {
                    name + path.removeprefix(names[path]): value for name in self.reached[path]
                }
        change(graph, early)

    def _takers(self, path: str) -> list[str]:
        name = path.partition(".")[0]
        for step in range(len(_STEPS)):
            if name in (twins := [self.inputs[array][step] for array in _ESTIMATES]):
                known = {each: declared(self.graph.blocks[each]) for each in twins}
                if takers := [each for each in twins if parameter_in(path) in known[each]]:
                    return takers
                every = [parameter for each in known.values() for parameter in each]
                raise InputError(
                    f"{name} has no parameter '{parameter_in(path)}'. "
                    + suggest(parameter_in(path), every)
                )
        return [name]

    def input_for(self, name: str, detector: Entry, choice: Choice) -> str:
        """The block that is to feed a detector: a shared one, unless it has settings of its own."""
        needs = detector.block_class().needs
        line = next(line for array, line in self.inputs.items() if array in (*needs, ""))
        if choice.settings_for("covariance") and len(line) < len(_STEPS):
            raise InputError(f"{name} uses no covariance. Leave its covariance settings out.")
        last = feeder(self.graph, line[0])
        for step, shared in zip((*_STEPS, *line[len(_STEPS) :]), line, strict=False):
            settings = choice.settings_for(step) if step in _STEPS else {}
            if not settings and last == feeder(self.graph, shared):
                last = shared
                continue
            last = _add(self.graph, f"{name}-{step}", self.graph.blocks[shared], last)
            change(self.graph, _under(last, settings))
            self.copied.add(shared)
        return last

    def finished(self) -> Flowgraph:
        _prune(self.graph)
        for path, names in self.reached.items():
            if not any(name in self.graph.blocks or name in self.copied for name in names):
                raise InputError(
                    f"The setting {path} would have no effect, since no detector here uses the "
                    "block that takes it. Leave it out, or choose another detector."
                )
        change(self.graph, self.late)
        return self.graph


def _under(name: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{name}.{path}": value for path, value in settings.items()}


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


def _inputs(graph: Flowgraph, last: str) -> dict[str, list[str]]:
    """For each array that a detector may need, the blocks that make it; under "", for the rest.

    They are a selector, an estimator and any that amend its estimate. `last` fed the old detector.
    What its chain lacks is added, and pruned later if none takes it.
    """
    line = [last]
    while set(_ESTIMATES) & set(graph.blocks[line[0]].block_class().adds):
        line.insert(0, feeder(graph, line[0]))
    by_rows = line[0] in adding(graph, "doppler.allowed")
    entry = Entry("selector", {"fair": True}) if by_rows else Entry("doppler-selector")
    other = _add(graph, entry.type, entry, next(iter(producers(graph, line[0])), line[0]))
    along_doppler, along_range = (line[0], other) if by_rows else (other, line[0])

    def estimating(array: str, selector: str, name: str, kind: str) -> list[str]:
        if last in adding(graph, array):
            return line
        return [selector, _add(graph, name, Entry(kind), selector)]

    robust = "robust-covariance"
    return {
        _ESTIMATES[0]: estimating(_ESTIMATES[0], along_doppler, robust, robust),
        "covariance": estimating("covariance", along_range, "covariance", "sample-covariance"),
        "doppler.allowed": [along_doppler],
        "": [along_range],
    }


def _successor(model: Entry, entry: Entry, looks: Callable[[], dict[str, object]]) -> Entry:
    """A new detector, with what it can take over from the old one."""
    takes = entry.block_class().model_fields
    own_aim = any(name in entry.parameters for name in AIM)
    inherited = {
        name: value
        for name, value in model.parameters.items()
        if (not own_aim and name in takes if name in AIM else entry.type == model.type)
    }
    if "field_deg" in model.block_class().model_fields and "look_deg" in takes and not own_aim:
        inherited |= looks()
    return replace(entry, parameters=inherited | entry.parameters, placement=model.placement)


def _looks_over_field(graph: Flowgraph, scan: str) -> dict[str, object]:
    """A grid of looks over the field that a detector searches. It follows from the array."""
    names = line_to(graph, feeder(graph, scan))
    if graph.blocks[names[0]].type not in ("file", "radar-emulator"):
        raise InputError(
            f"The array of '{names[0]}' is not known before the run. Give each detector its looks, "
            "as in amf[look_deg=-60:60:5]."
        )
    front_end = names[: next(n for n, name in enumerate(names) if name in adding(graph, "usable"))]
    positions = stream_after(graph, front_end).element_positions
    settings = build(graph, scan).settings()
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
