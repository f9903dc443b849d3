"""Choosing the chain that `detect` runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from burnthrough.core.block import status
from burnthrough.core.looks import parse_looks
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.jobs.chain_options import Options
from burnthrough.jobs.draft import Draft
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.values import Settings

_SINKS = ("detections", "targets", "score")
_TYPES = {"source": "file", "covariance": "sample-covariance"} | {name: name for name in _SINKS}
_FEWEST_DOPPLER_PULSES = 8


def build_flowgraph(
    source: Mapping[str, Any],
    options: Options | None = None,
    settings: Settings = (),
    detector: str | None = None,
) -> Flowgraph:
    """The flowgraph for the recording that `source`, the `file` block's parameters, describes.

    `settings` are as for --set.
    """
    options = options or Options()
    given = {"source": source, "detector": {"look_deg": options.look}, "cfar": {"pfa": options.pfa}}
    types = _TYPES | {"detector": detector or "r-ncp"}
    draft = Draft(Path(source["path"]).stem, types, given, options, settings)
    graph, first = draft.graph, draft.first_frame()
    stream = first.stream
    if stream.prfs_hz or stream.max_range_m or stream.max_speed_mps:
        raise InputError(
            "Only `search` unfolds several PRFs, up to --max-range-m and --max-speed-mps. Here, "
            "take one dwell, as in --axes dwell=0,pulse,sample,channel, and give its --prf-hz."
        )
    pulses = stream.pulses_per_frame or stream.pulses or _FEWEST_DOPPLER_PULSES
    doppler = draft.is_fmcw(stream) and not stream.doppler and pulses >= _FEWEST_DOPPLER_PULSES
    draft.choose_front_end(stream, doppler=doppler)
    if not detector and "detector.type" not in draft.named:
        status.info("For one row for each target, with no detector to choose, use `search`.")
        if stream.channels == 1:
            graph.set("detector.type", "beam")
            draft.tell(
                "The data has one channel, so the detector is 'beam': a cell-averaging CFAR."
            )
    aimed = {"look_deg", "steering"} & set(graph.blocks["detector"].parameters)
    if draft.needs["range-fft"] and stream.channels > 1 and not aimed:
        graph.set("detector.look_deg", _fan(stream))
        draft.tell(f"Looking over {_fan(stream)} degrees; --look changes that.")
    elif stream.channels > 1 and not aimed:
        draft.tell("Looking at 0 degrees only; --look=-60:60:5 gives a fan.")

    fan = len(parse_looks(getattr(draft.block("detector"), "look_deg", 0))) > 1
    by_default = fan or stream.doppler or draft.needs["doppler-fft"]
    targets = by_default if options.targets is None else options.targets
    draft.need({"targets": targets, "score": draft.needs["inject"] or "truth" in first.arrays})
    draft.need_covariance("covariance", "interference.covariance")
    return draft.joined([("cfar", name) for name in _SINKS])


def _fan(stream: Stream) -> str:
    """Looks across ±60°, close enough for the array's beam to leave no gap."""
    along = [place[0] for place in stream.element_positions]
    aperture_wavelengths = max(along) - min(along)
    step_deg = next((s for s in (5, 2, 1, 0.5) if s * aperture_wavelengths <= 40), 0.25)
    return f"-60:60:{step_deg}"
