"""The report of a run: attaching the `view` block, and writing the page from its pictures."""

import copy
from collections import ChainMap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from burnthrough.core.frame import RECORDS
from burnthrough.display.pages.page import MOST_REMARKS
from burnthrough.display.report.writing import FILE, write_page
from burnthrough.errors import InputError
from burnthrough.runtime.check import check, consumers
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.plan import make_plan

__all__ = ["FILE", "attach", "cells_per_s", "radar_frames", "write"]

_SHOWN = (
    "cells",
    "seconds",
    "setup_s",
    "detections",
    "expected_false_alarms",
    "lost_frames",
    "lost_pulses",
    "status",
)


def attach(graph: Flowgraph, live: bool) -> None:
    """Feed a `view` sink with detections and records, on their own node: no samples cross hosts."""
    kinds = {name: entry.block_class() for name, entry in graph.blocks.items()}
    thresholds = [
        name
        for name, kind in kinds.items()
        if "statistic" in kind.needs and {"threshold", "detections"} <= set(kind.adds)
    ]
    if not thresholds:
        if live:
            raise InputError(
                "The live view shows detections, but this flowgraph has no cfar block."
            )
        return
    sinks = {name for name, kind in kinds.items() if kind.sink}
    near = set(kinds)
    if graph.nodes:
        nodes = {worker.block: worker.node for worker in make_plan(graph, check(graph)).workers}
        beside = [node for name, node in nodes.items() if name in thresholds][-1]
        near = {name for name in kinds if nodes[name] == beside}

    def last_word(name: str) -> str:
        """Later blocks label the targets or reject some, so the view takes them from the last."""
        for later in consumers(graph, name):
            kind = kinds[later]
            if later in near - sinks and "targets" in kind.needs and "targets" not in kind.drops:
                return last_word(later)
        return name

    # Any other records reach the view on the thresholds' frames.
    listing = [
        name
        for name, kind in kinds.items()
        if name in near and set(RECORDS) & set(kind.adds) and "statistic" in kind.drops
    ]
    truths = [
        name
        for name, kind in kinds.items()
        if "true_targets" in kind.adds and sinks & set(consumers(graph, name))
    ]
    feeding = [name for name in (*thresholds, *map(last_word, listing), *truths) if name in near]
    name = _view_name(graph)
    graph.add(name, "view", live=live, targets=any("targets" in kinds[n].adds for n in listing))
    for producer in dict.fromkeys(feeding):
        graph.connect(producer, name)


def write(summary: dict[str, Any], out_dir: Path) -> Path:
    """Write report.html from the summary of a run that had a view attached."""
    graph = Flowgraph.from_dict(copy.deepcopy(summary["flowgraph"]), "flowgraph")
    loads = summary["blocks"]
    view = _view_name(graph)
    gathered = loads[view]["results"] if view in loads else {}
    types = {name: Path(entry.type).name for name, entry in graph.blocks.items()} | {view: "view"}
    viewed = [
        name
        for name, load in loads.items()
        if "threshold_from" in load["results"] or f"{name} -> {view}" in summary.get("links", ())
    ]
    files = [entry.parameters["path"] for entry in graph.blocks.values() if entry.type == "file"]
    remarks = {key: summary[key][:MOST_REMARKS] for key in ("notes", "warnings")}
    data = {
        "description": graph.description,
        "summary": {key: summary[key] for key in _SHOWN} | remarks,
        "detectors": list(_detectors(summary, graph, gathered.get("pictures", []))),
        "searches": gathered.get("searches", []),
        "truth": gathered.get("truth"),
        "frames": radar_frames(summary),
        "lists_jammers": any(
            entry.parameters.get("records") == "jammers" for entry in graph.blocks.values()
        ),
        "blocks": [
            {"name": name, "type": type_name}
            | {key: loads.get(name, {}).get(key) for key in ("workers", "share")}
            for name, type_name in types.items()
        ],
        "edges": graph.edges + [(name, view) for name in viewed],
        "recordings": [Path(file).name for file in files],
        "flowgraph": _with_seeds(graph).as_toml(),
    }
    return write_page(out_dir, "run", summary["name"], data)


def radar_frames(summary: dict[str, Any]) -> int | None:
    """How many were searched for targets. With several PRFs, the extractor counts dwells."""
    counts = {load["type"]: load["results"].get("frames") for load in summary["blocks"].values()}
    frames: int | None = counts.get("unfold") or counts.get("extractor")
    return frames


def _view_name(graph: Flowgraph) -> str:
    name = "view"
    while name in graph.blocks:
        name += "_"
    return name


def _detectors(
    summary: dict[str, Any], graph: Flowgraph, pictures: list[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    """Each one's figures, with its picture, its agreement with the others and its speed."""
    loads, unclaimed = summary["blocks"], list(pictures)
    results = {name: load["results"] for name, load in loads.items()}
    agreement = ChainMap(*(each.get("agreement", {}) for each in results.values()))
    for label, figures in summary["detectors"].items():
        own = figures.get("detector"), figures.get("pfa")
        picture = next((each for each in unclaimed if (each["label"], each["pfa"]) == own), None)
        if picture:
            unclaimed.remove(picture)
        shown = {"label": label, "picture": picture, "agreement": agreement.get(label)}
        yield {"cells_per_s": cells_per_s(summary, graph, label)} | figures | shown


def cells_per_s(summary: dict[str, Any], graph: Flowgraph, label: str) -> float | None:
    """A detector's speed on one core, without the blocks around it."""
    loads = summary["blocks"]
    busy_s = sum(
        loads.get(producer, {}).get("busy_s", 0)
        for producer, consumer in graph.edges
        if consumer in loads and loads[consumer]["results"].get("detector") == label
    )
    return summary["detectors"][label].get("cells", 0) / busy_s if busy_s else None


def _with_seeds(graph: Flowgraph) -> Flowgraph:
    for entry in graph.blocks.values():
        with suppress(InputError):  # a class typed at a prompt has no name to be found by
            if seed := entry.block_class().model_fields.get("seed"):
                entry.parameters.setdefault("seed", seed.default)
    return graph
