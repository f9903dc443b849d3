"""summary.json: what a run did, and with which settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from burnthrough.core.block import Block
from burnthrough.core.engine import Work
from burnthrough.core.text import json_ready
from burnthrough.core.whole_files import write_whole
from burnthrough.maths.confidence import is_excess
from burnthrough.runtime.check import consumers
from burnthrough.runtime.control import as_builtins
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.outcome import Outcome, Remarks
from burnthrough.version import __version__

FORMAT = 1


def summarise(
    graph: Flowgraph, blocks: Mapping[str, Block], outcome: Outcome, remarks: Remarks
) -> dict[str, Any]:
    loads = _loads(graph, outcome)
    results = {name: load["results"] for name, load in loads.items()}
    cfars = [each for name, each in results.items() if "detections" in blocks[name].adds]
    status = "failed" if outcome.failure else "interrupted" if outcome.interrupted else "done"
    expected = [each.get("expected_false_alarms", 0) for each in cfars]  # None with no known Pfa
    links, detectors = _links(outcome), _detectors(cfars, results)
    _warn_of_excess_pfa(detectors, remarks)
    summary: dict[str, Any] = as_builtins(
        {
            "format": FORMAT,
            "version": __version__,
            "name": graph.name,
            "status": status,
            "error": outcome.failure and outcome.failure.text,
            "cells": max((_count(each, "cells") for each in cfars), default=0),
            "seconds": outcome.seconds,
            "setup_s": sum(each.setup_s for each in outcome.work),
            "detections": sum(_count(each, "detections") for each in cfars),
            "expected_false_alarms": None if None in expected else sum(expected),
            "lost_frames": sum(outcome.lost.values())
            + sum(_count(each, "lost_frames") for each in results.values()),
            "lost_pulses": _lost_pulses(graph, outcome),
            "refused_messages": sum(link["refused"] for link in links.values())
            + sum(_count(each, "refused_messages") for each in results.values()),
            "notes": list(remarks.notes),
            "warnings": list(remarks.warnings),
            "detectors": detectors,
            "blocks": loads,
            "links": links,
        }
    )
    return summary


def write_summary(summary: dict[str, Any], path: Path) -> None:
    write_whole(path, msgspec.json.format(msgspec.json.encode(json_ready(summary))) + b"\n")


def _count(results: dict[str, Any], key: str) -> float:
    """A block's count. A user's block may keep something else under the same key."""
    count = results.get(key)
    return count if isinstance(count, int | float) else 0


def _lost_pulses(graph: Flowgraph, outcome: Outcome) -> int:
    """Two framers on one stream miss the same pulses, which count once."""
    missed = outcome.lost_pulses
    feeders = {producer for producer, consumer in graph.edges if consumer in missed}
    return sum(max(missed.get(name, 0) for name in consumers(graph, each)) for each in feeders)


def _warn_of_excess_pfa(detectors: Mapping[str, dict[str, Any]], remarks: Remarks) -> None:
    for label, each in detectors.items():
        for cells, rates in ("", each), (" in jammed cells", each.get("jammed", {})):
            interval, design = rates.get("pfa_interval"), each.get("pfa")
            if interval and design and is_excess(interval[0], rates["false_alarms"], design):
                remarks.warn(
                    f"The measured Pfa of {label}{cells} is {rates['measured_pfa']:.2g}, "
                    f"{rates['measured_pfa'] / design:,.0f} times its design, so its Pd flatters "
                    "it. To hold it to the design, set cfar.scene or cfar.learn_from."
                )
                break


def _loads(graph: Flowgraph, outcome: Outcome) -> dict[str, dict[str, Any]]:
    work = outcome.work
    by_block: dict[str, list[Work]] = {}
    for each in work:
        by_block.setdefault(each.block, []).append(each)
    total_s = sum(each.busy_s for each in work) or 1.0
    loads = {}
    for name, workers in by_block.items():
        busy_s = sum(each.busy_s for each in workers)
        results = [each.results for each in workers]
        loads[name] = {
            "type": graph.blocks[name].type,
            "workers": outcome.copies.get(name, len(workers)),
            "frames": sum(each.frames for each in workers),
            "busy_s": busy_s,
            "share": busy_s / total_s,
            "wall_s": max(each.wall_s for each in workers),
            "results": {"workers": results} if len(results) > 1 and any(results) else results[0],
        }
    return loads


def _detectors(
    cfars: list[dict[str, Any]], results: Mapping[str, dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    detectors: dict[str, dict[str, Any]] = {}
    for each in cfars:
        if label := each.get("detector"):
            twins = sum(other["detector"] == label for other in detectors.values())
            detectors[f"{label} ({twins + 1})" if twins else label] = dict(each)
    for each in results.values():
        for label, score in _scores(each, "scores", "pd").items():
            detectors[label] = score | detectors.get(label, {})
        for label, score in _scores(each, "by_target", "rms_error").items():
            detectors.setdefault(label, {})["by_target"] = score
    return detectors


def _scores(results: dict[str, Any], key: str, figure: str) -> dict[str, dict[str, Any]]:
    """The scores under `key` that hold `figure`. A user's block may keep anything under it."""
    found = results[key].items() if isinstance(results.get(key), dict) else ()
    return {label: score for label, score in found if isinstance(score, dict) and figure in score}


def _links(outcome: Outcome) -> dict[str, dict[str, int]]:
    """Each link's counters, with those of its two ends combined."""
    links: dict[str, dict[str, int]] = {}
    for name, tally in outcome.links:
        other = links.get(name, {})
        counts = msgspec.structs.asdict(tally)
        links[name] = {key: max(count, other.get(key, 0)) for key, count in counts.items()}
        links[name]["refused"] = tally.refused + other.get("refused", 0)
    return links
