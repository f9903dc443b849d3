"""Applying --set to a flowgraph, so that no setting is left without effect."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from burnthrough.errors import InputError
from burnthrough.runtime.flowgraph import Entry, Flowgraph, apply_settings
from burnthrough.runtime.tables import Placement
from burnthrough.studies.choices import Choice

THRESHOLDS = ("pfa", "false_targets", "threshold")  # of these, a cfar block heeds only one
_FIELD = ("field_deg", "elevation_deg")
AIM = ("look_deg", "look_elevation_deg", "steering", *_FIELD)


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


def block_name(label: str) -> str:
    """The name of the block of the detector with this label, unless another block has it."""
    return re.sub(r"[^\w-]+", "-", label).strip("-")[:50] or "detector"


def shared_out(
    graph: Flowgraph, old: str, detectors: Mapping[str, Choice], settings: Mapping[str, Any]
) -> tuple[dict[str, Choice], dict[str, Any]]:
    """The detectors with the settings that are theirs, and the other settings.

    A setting is theirs if it names one of them, or names the old one but is not inherited from it.
    """
    model, chosen, rest = graph.blocks[old], dict(detectors), {}
    others = {n for n, each in graph.blocks.items() if "statistic" not in each.block_class().adds}
    labels = {block_name(label): label for label in chosen if block_name(label) not in others}
    for path, value in settings.items():
        name, _, steps = path.partition(".")
        if name in labels and steps not in ("type", "label", *Placement.model_fields):
            chosen[labels[name]] = chosen[labels[name]].changed({steps: value})
        elif name in (old, *labels) and steps in ("type", "label"):
            raise InputError(f"--detectors gives each detector's {steps}. Leave {path} out.")
        elif name != old or steps in Placement.model_fields:
            rest[path] = value
        else:
            parameter, inherited = parameter_in(path), parameter_in(path) in declared(model)
            takers = [
                label
                for label, choice in detectors.items()
                if _takes(choice.entry(label), parameter, inherited)
            ]
            if not takers:
                raise InputError(
                    f"The setting {path} would have no effect: each detector here either has no "
                    f"parameter '{parameter}' or gives its own. Leave it out."
                )
            if inherited and (
                parameter in AIM or any(chosen[t].type == model.type for t in takers)
            ):
                rest[path] = value
            else:
                chosen |= {label: chosen[label].changed({steps: value}) for label in takers}
    return chosen, rest


def _takes(detector: Entry, parameter: str, inherited: bool) -> bool:
    """Whether a new detector would heed this parameter of the old one."""
    if parameter not in AIM:
        return parameter in declared(detector) and parameter not in detector.parameters
    becomes_looks = inherited and parameter in _FIELD and "look_deg" in declared(detector)
    own_aim = any(name in detector.parameters for name in AIM)
    return not own_aim and (becomes_looks or parameter in declared(detector))


def parameter_in(path: str) -> str:
    return path.partition(".")[2].partition(".")[0]


def declared(entry: Entry) -> list[str]:
    return [*entry.block_class().model_fields, *Placement.model_fields]
