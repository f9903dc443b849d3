"""Choosing the chain that `search` runs: the front end, the detector and its grid."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.chain.cfar.false_targets import FALSE_TARGETS
from burnthrough.chain.frontend.radar_checks import radar_faults
from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.selector.selector import Selector
from burnthrough.chain.sources.file import FileSource
from burnthrough.chain.targets.cycle import Cycle
from burnthrough.core.block import silent_context
from burnthrough.core.dwell import LONGEST_UNSTATED_DWELL, fits
from burnthrough.core.interference import Interference
from burnthrough.core.looks import MAX_LOOKS, field_grid, field_limits
from burnthrough.core.stage import naming
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.ti.parts import parts_beside
from burnthrough.jobs.chain_options import SearchOptions
from burnthrough.jobs.draft import FRONT_END, Draft
from burnthrough.jobs.record_tables import connect_tables
from burnthrough.kernels.constants import FEWEST_ROWS
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import extents
from burnthrough.runtime.check import producers
from burnthrough.runtime.flowgraph import BlockLike, Flowgraph
from burnthrough.runtime.values import Settings

_TYPES = {
    "source": "file",
    "selector": "doppler-selector",
    "covariance": "robust-covariance",
    "detector": "scan",
    "repeater-null": "repeater-null",
    "extractor": "extractor",
    "repeaters": "repeaters",
    "hints": "hints",
    "unfold": "unfold",
    "platform": "platform",
    "platform-csv": "csv",
    "detections": "detections",
    "targets": "csv",
    "jammers": "csv",
    "rejected": "csv",
    "tracker": "tracker",
    "tracks": "csv",
    "score": "score",
}
_ON_ROWS = ("repeaters", "unfold", "platform", "tracker")  # these may follow the extractor
# Peaks are told apart by the point response alone. A second wave in a cell may be 20 dB weaker.
_EXTRACTOR = {"dip_db": 0.0, "sidelobe_db": 20.0, "within_looks": True}
_FEWEST_TAPERED_PULSES = 4


def search_flowgraph(
    source: Mapping[str, Any],
    options: SearchOptions | None = None,
    settings: Settings = (),
    detector: BlockLike | None = None,
) -> Flowgraph:
    """The flowgraph for the recording that `source`, the `file` block's parameters, describes."""
    options = options or SearchOptions()
    draft = search_draft(Path(source["path"]).stem, source, options, settings, detector)
    first = draft.first_frame()
    if _is_one_long_dwell(draft, options, first.stream):
        draft.prefer("source.pulses_per_frame", first.stream.pulses)
        draft.tell(
            f"All {first.stream.pulses:,} pulses make one dwell. --pulses-per-frame cuts them."
        )
        first = draft.first_frame()
    return chosen_chain(draft, options, first.stream, first["samples"])


def _is_one_long_dwell(draft: Draft, options: SearchOptions, stream: Stream) -> bool:
    """A cube is one radar frame, as in `search_stream`. Tracks need several, so they cut it."""
    pulses, source = stream.pulses or 0, draft.block("source")
    if stream.pulses_per_frame or pulses <= LONGEST_UNSTATED_DWELL or not fits(stream, pulses):
        return False
    is_cut = options.track or any(path.endswith(".pulses") for path in draft.named)
    return not is_cut and isinstance(source, FileSource) and source.is_cube()


def search_draft(
    name: str,
    source: Mapping[str, Any],
    options: SearchOptions,
    settings: Settings,
    detector: BlockLike | None,
) -> Draft:
    if "path" in source and len(parts_beside(Path(source["path"]))) > 1:
        source = {"join_parts": True, **source}
    given = {"source": source, "channels": {"by_noise": True}, "extractor": _EXTRACTOR}
    given |= {name: {"records": name} for name in ("jammers", "rejected", "tracks")}
    given["platform-csv"] = {"records": "platform"}
    draft = Draft(name, _TYPES | {"detector": detector or "scan"}, given, options, settings)
    if detector:
        draft.named.add("detector.type")
    return draft


def chosen_chain(
    draft: Draft, options: SearchOptions, stream: Stream, profiles: Array | None = None
) -> Flowgraph:
    """Fit a draft to the stream that leaves its `channels` block, and to its first samples."""
    if fault := next(radar_faults(stream), None):
        raise InputError(fault)
    implied = {"platform": "moving", "repeaters": "repeaters", "repeater-null": "repeaters"}
    options = options.model_copy(update={implied[b]: True for b in draft.asked & set(implied)})
    unit = "range bins" if stream.compressed else "samples"
    draft.tell(
        f"The data has {stream.channels} channel(s), with {stream.profile_bins:,} {unit} a pulse."
    )
    stream = _choose_front_end(draft, options, stream)
    _choose_detector(draft, options, stream, profiles)
    _aim(draft, options, stream)
    if not draft.named & {"cfar.pfa", "cfar.threshold"}:
        draft.prefer("cfar.false_targets", options.false_targets or FALSE_TARGETS)
    elif options.false_targets:
        raise InputError("--false-targets and --set both give the threshold. Leave one out.")
    draft.need({"score": False})
    line = ["cfar", "extractor", *_choose_blocks_on_rows(draft, options, stream)]
    draft.prefer("links.direct", True)
    sinks = ("cfar", "score"), ("extractor", "hints"), ("platform", "platform-csv")
    graph = draft.joined([*pairwise(line), *sinks])
    if "repeater-null" in graph.blocks:
        (before,) = producers(graph, "detector")
        graph.edges.remove((before, "detector"))
        graph.connect(before, "repeater-null", "detector")
    return connect_tables(graph)


def _choose_blocks_on_rows(draft: Draft, options: SearchOptions, stream: Stream) -> list[str]:
    if stream.prfs_hz or stream.max_range_m or stream.max_speed_mps:
        Cycle.of(stream, least_prfs=2)  # which refuses limits that cannot be reached
    if options.false_targets:
        draft.prefer("unfold.false_targets", options.false_targets)
    if options.repeaters:
        draft.prefer("tracker.repeaters", True)
    nulls = stream.doppler and set(Interference.arrays) <= set(draft.block("detector").needs)
    if options.repeaters and not nulls:
        draft.tell("Only 'scan' can null a repeater, so it is known by its rows' bearings alone.")
    draft.need({"repeaters": bool(options.repeaters)})
    draft.need({"repeater-null": bool(options.repeaters and nulls)})
    if options.remove_clutter:
        draft.prefer("platform.remove_still", True)
    for option in "moving", "repeaters":
        if getattr(options, option):
            draft.prefer(f"hints.{option}", False)
    draft.need(dict.fromkeys(("platform", "platform-csv"), bool(options.moving)))
    draft.need({"hints": stream.doppler and not (options.moving and options.repeaters)})
    tracks = bool(options.track or draft.asked & {"tracker", "tracks"})
    draft.need({"unfold": bool(stream.prfs_hz), "tracker": tracks})
    return [name for name in _ON_ROWS if draft.needs[name]]


def _choose_front_end(draft: Draft, options: SearchOptions, stream: Stream) -> Stream:
    """Returns the stream that the front end passes on."""
    pulses = stream.pulses_per_frame or stream.pulses or FEWEST_ROWS
    draft.choose_front_end(stream, doppler=pulses > 1 and not stream.doppler)
    needs = draft.needs
    if options.moving:  # the ground is not at zero speed, so `platform` removes it
        draft.need({"clutter-removal": False})
    pulsed = needs["matched-filter"] and needs["doppler-fft"] and stream.pulsed
    cuts = (needs["range-fft"] or pulsed) and pulses > 1 and not stream.doppler
    draft.need({"burst-removal": cuts})
    draft.correct_receiver(stream)
    if pulses < _FEWEST_TAPERED_PULSES:
        draft.prefer("doppler-fft.window", "none")
    if needs["doppler-fft"]:
        draft.prefer(
            "clutter-removal.window", getattr(draft.block("doppler-fft"), "window", "none")
        )
    for name in FRONT_END[1:]:
        if needs[name]:
            block = draft.block(name)
            block.context = silent_context(name)
            try:
                block.start()
                stream = block.on_stream(stream) or stream
            except InputError as error:
                raise InputError(naming(name, error)) from None
            finally:
                block.close()
    steps = ["cutting bursts of interference"] * needs["burst-removal"]
    if compression := stream.compression if needs["range-fft"] or needs["matched-filter"] else None:
        kind = "a range FFT of FMCW beats" if needs["range-fft"] else "a matched filter"
        steps.append(f"{kind} ({_taper(compression.taper)})")
    steps += ["removing still clutter"] * needs["clutter-removal"]
    if needs["doppler-fft"]:
        steps.append(
            f"a Doppler FFT of {dwell_rows(stream)} pulses ({_taper(stream.doppler_taper)})"
        )
    if steps:
        draft.tell(f"Front end: {', then '.join(steps)}.")
    replica = "matched-filter.waveform" in draft.named or (compression and compression.waveform)
    if needs["matched-filter"] and not replica:
        half_hz = (stream.bandwidth_hz or 0) / 2
        first_mhz, last_mhz = ((stream.pulse_centre_hz + side * half_hz) / 1e6 for side in (-1, 1))
        draft.tell(
            f"The pulse is taken to sweep from {first_mhz:.4g} to {last_mhz:.4g} MHz. If it does "
            "not, ranges will be wrong: --pulse-centre-hz moves it."
        )
    return stream


def _taper(name: str | None) -> str:
    return "no taper" if name in (None, "none") else f"{name} taper"


def _choose_detector(
    draft: Draft, options: SearchOptions, stream: Stream, profiles: Array | None
) -> None:
    rows = dwell_rows(stream)
    beats = stream.compression is not None and stream.compression.kind == "range-fft"
    if "detector.type" in draft.named:
        pass
    elif rows >= FEWEST_ROWS:
        draft.tell("The detector is 'scan', trained along Doppler.")
    # Jamming fills every bin of an FMCW radar, so a stretch of loud bins is echoes, not a burst.
    elif stream.channels > 1 and not beats and _window_fits(stream, profiles):
        draft.graph.set("detector.type", "pooled")
        draft.tell(f"{rows} Doppler row(s) are too few to train on, so the detector is 'pooled'.")
    else:
        draft.tell("The detector is 'scan', trained along range.")
    if "interference.covariance" not in draft.block("detector").needs:
        draft.prefer("selector.type", "selector")
        if draft.graph.blocks["selector"].type == "selector":
            draft.prefer("selector.fair", True)
        draft.prefer("covariance.type", "sample-covariance")
        if options.moving:
            draft.tell(
                "This detector trains along range, so the ground's clutter is not cancelled."
            )
    elif options.moving:
        draft.prefer("covariance.type", "space-time-covariance")
    draft.need_covariance("covariance", "interference.covariance")


def _window_fits(stream: Stream, profiles: Array | None) -> bool:
    """Whether a profile is long enough for the paper's window."""
    selector, none = Selector(), np.empty((0, 0, 0), np.complex64)
    selector.context = silent_context()
    try:
        selector.set_up(stream, none if profiles is None else profiles)
    except InputError:
        return False
    return True


def _aim(draft: Draft, options: SearchOptions, stream: Stream) -> None:
    """Give the detector its limits, or if it takes looks, a grid over them."""
    positions, limits = stream.element_positions, (options.field, options.elevation)
    if not any(extents(positions)):
        if any(limits):
            raise InputError("One channel tells no direction. Leave --field and --elevation out.")
        return
    aimed = {"look_deg", "steering", "field_deg", "elevation_deg"}
    if aimed & set(draft.graph.blocks["detector"].parameters):
        if any(limits):
            raise InputError("--field or --elevation and --set both give the looks. Leave one out.")
        draft.prefer(
            "extractor.within_looks", "field_deg" in type(draft.block("detector")).model_fields
        )
        return
    field_deg, elevation_deg = field_limits(positions, *limits)
    bearings_deg, elevations_deg = field_grid(positions, *limits, MAX_LOOKS)
    takes = type(draft.block("detector")).model_fields
    if "field_deg" in takes:
        for name, given in zip(("field_deg", "elevation_deg"), limits, strict=True):
            if given:
                draft.graph.set(f"detector.{name}", list(given))
    elif "look_deg" in takes:
        draft.graph.set("detector.look_deg", bearings_deg.tolist())
        if np.any(elevations_deg):
            draft.graph.set("detector.look_elevation_deg", elevations_deg.tolist())
    else:
        return
    up = " and {:g} to {:g} in elevation".format(*elevation_deg) * any(elevation_deg)
    draft.tell(
        f"Searching {field_deg[0]:g} to {field_deg[1]:g} degrees in bearing{up}, with "
        f"{len(bearings_deg)} looks."
    )
