"""What the flags of `burnthrough run` change in a flowgraph."""

from collections.abc import Sequence

from burnthrough.errors import InputError
from burnthrough.jobs.rewiring import adding, only_detector, with_detector
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings
from burnthrough.studies.choices import parse_detectors


def overridden(
    graph: Flowgraph, settings: Sequence[str], detector: str | None, pfa: float | None
) -> Flowgraph:
    """As in `detect`, --set reaches the new detector, and has the last word."""
    _set_pfa(graph, pfa)
    if detector is not None:
        # The new detector's looks may follow from the source, so that is set first.
        kept = {*graph.blocks, "nodes", "links"} - {only_detector(graph)}
        early = [each for each in settings if each.partition(".")[0].strip() in kept]
        settings = [each for each in settings if each not in early]
        choice, *others = parse_detectors(detector).values()
        if others:
            raise InputError("--detector takes one detector. For several, use `compare`.")
        apply_settings(graph, early)
        graph = with_detector(graph, choice)
        graph.description = f"{graph.description} The detector is {detector}.".strip()
    apply_settings(graph, settings)
    return graph


def _set_pfa(graph: Flowgraph, pfa: float | None) -> None:
    if pfa is None:
        return
    cfars = [graph.blocks[name] for name in adding(graph, "detections")]
    cfars = [entry for entry in cfars if "pfa" in entry.block_class().model_fields]
    if not cfars:
        raise InputError(f"{graph.name} has no cfar block for --pfa to set. Leave it out.")
    for entry in cfars:
        for rival in ("false_targets", "threshold"):
            entry.parameters.pop(rival, None)
        entry.parameters["pfa"] = pfa
