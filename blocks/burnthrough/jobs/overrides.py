"""What the flags of `burnthrough run` change in a flowgraph."""

from collections.abc import Sequence

from burnthrough.errors import InputError
from burnthrough.jobs.rewiring import adding, with_detector
from burnthrough.jobs.settings import change, declared
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.values import each_setting
from burnthrough.studies.choices import parse_detectors


def overridden(
    graph: Flowgraph, settings: Sequence[str], detector: str | None, pfa: float | None
) -> Flowgraph:
    """As in `detect`, --set reaches the new detector, and has the last word."""
    if pfa is not None:
        cfars = [n for n in adding(graph, "detections") if "pfa" in declared(graph.blocks[n])]
        if not cfars:
            raise InputError(f"{graph.name} has no cfar block for --pfa to set. Leave it out.")
        change(graph, {f"{name}.pfa": pfa for name in cfars})
    if detector is None:
        change(graph, dict(each_setting(settings)))
        return graph
    choice, *others = parse_detectors(detector).values()
    if others:
        raise InputError("--detector takes one detector. For several, use `compare`.")
    graph = with_detector(graph, choice, dict(each_setting(settings)))
    graph.description = f"{graph.description} The detector is {detector}.".strip()
    return graph
