"""Applying --set to a flowgraph, so that no setting is left without effect."""

from collections.abc import Iterable, Mapping
from typing import Any

from burnthrough.errors import InputError
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings

THRESHOLDS = ("pfa", "false_targets", "threshold")  # of these, a cfar block heeds only one


def change(graph: Flowgraph, settings: Mapping[str, Any]) -> None:
    """Apply the settings. One that gives a threshold takes the place of the flowgraph's own."""
    paths = [path for path in settings if _is_threshold(graph, path)]
    refuse_rivals(path for path in paths if settings[path] is not None)
    for path in paths:
        for rival in THRESHOLDS:
            graph.blocks[path.partition(".")[0]].parameters.pop(rival, None)
    apply_settings(graph, settings)


def refuse_rivals(paths: Iterable[str]) -> None:
    given: dict[str, str] = {}
    for path in paths:
        block, _, parameter = path.partition(".")
        if parameter in THRESHOLDS and given.setdefault(block, path) != path:
            raise InputError(f"{given[block]} and {path} each set the threshold. Give one of them.")


def _is_threshold(graph: Flowgraph, path: str) -> bool:
    name, _, parameter = path.partition(".")
    if parameter not in THRESHOLDS or name not in graph.blocks:
        return False
    return set(THRESHOLDS) <= set(graph.blocks[name].block_class().model_fields)
