"""What the flags of `burnthrough run` change in a flowgraph."""

from collections.abc import Sequence

from burnthrough.errors import InputError
from burnthrough.jobs.rewiring import adding, with_detector
from burnthrough.jobs.settings import THRESHOLDS, change
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.values import each_setting
from burnthrough.studies.choices import parse_detectors


def overridden(
    graph: Flowgraph, settings: Sequence[str], detector: str | None, pfa: float | None
) -> Flowgraph:
    """As in `detect`, --set reaches the new detector, and has the last word."""
    _set_pfa(graph, pfa)
    if detector is None:
        change(graph, dict(each_setting(settings)))
        return graph
    choice, *others = parse_detectors(detector).values()
    if others:
        raise InputError("--detector takes one detector. For several, use `compare`.")
    graph = with_detector(graph, choice, dict(each_setting(settings)))
    graph.description = f"{graph.description} The detector is {detector}.".strip()
    return graph


def _set_pfa(graph: Flowgraph, pfa: float | None) -> None:
    if pfa is None:
        return
    cfars = [graph.blocks[name] for name in adding(graph, "detections")]
    cfars = [entry for entry in cfars if "pfa" in entry.block_class().model_fields]
    if not cfars:
        raise InputError(f"{graph.name} has no cfar block for --pfa to set. Leave it out.")
    for entry in cfars:
        for rival in THRESHOLDS:
            entry.parameters.pop(rival, None)
        entry.parameters["pfa"] = pfa
