"""Building the chain that a recording needs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.core.block import Block, Context, discard, status
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.looks import parse_looks
from burnthrough.core.parameters import validated
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.jobs.chain_options import Options
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings
from burnthrough.simulation.scene import Jammer, Target

# Every block that a chain may have, in order. Most are named after their type.
_FRONT_END = (
    "channels",
    "dc-removal",
    "matched-filter",
    "range-fft",
    "clutter-removal",
    "doppler-fft",
    "mimo",
    "inject",
)
_CHAIN = ("source", "framer", *_FRONT_END, "selector", "covariance", "detector", "cfar")
_SINKS = ("detections", "targets", "score")
_TYPES = {"source": "file", "covariance": "sample-covariance", "detector": "r-ncp"}
_FEWEST_DOPPLER_PULSES = 8


def build_flowgraph(
    source: Mapping[str, Any],
    options: Options | None = None,
    settings: Sequence[str] = (),
    detector: str | None = None,
) -> Flowgraph:
    """The flowgraph for the recording that `source`, the `file` block's parameters, describes.

    `settings` are as for --set. Naming an optional block in one adds that block.
    """
    options = options or Options()
    graph = _every_block(source, options, detector)
    apply_settings(graph, settings)
    named = {setting.partition("=")[0].strip() for setting in settings}
    asked = {path.partition(".")[0] for path in named}

    first, has_faults = _first_frame(graph)
    stream = first.stream
    needs = _front_end_needs(graph, stream, options, asked) | {"channels": has_faults}
    if stream.channels == 1 and not detector and "detector.type" not in named:
        graph.set("detector.type", "beam")
        _tell(graph, "The data has one channel, so the detector is 'beam': a cell-averaging CFAR.")
    aimed = {"look_deg", "steering"} & set(graph.blocks["detector"].parameters)
    if needs["range-fft"] and stream.channels > 1 and not aimed:
        graph.set("detector.look_deg", _fan(stream))
        _tell(graph, f"Looking over {_fan(stream)} degrees; --look changes that.")
    elif stream.channels > 1 and not aimed:
        _tell(graph, "Looking at 0 degrees only; --look=-60:60:5 gives a fan.")

    chosen = _block(graph, "detector")
    fan = len(parse_looks(getattr(chosen, "look_deg", 0))) > 1
    needs["targets"] = _either(options.targets, fan or stream.doppler or needs["doppler-fft"])
    needs["score"] = needs["inject"] or "truth" in first.arrays
    needs = {name: needed or name in asked for name, needed in needs.items()}
    needs["covariance"] = "covariance" in chosen.needs
    if "covariance" in asked and not needs["covariance"]:
        _tell(graph, "This detector uses no covariance, so the covariance settings have no effect.")

    for name, needed in needs.items():
        if not needed:
            graph.remove(name)
    graph.connect(*(name for name in _CHAIN if name in graph.blocks))
    for name in _SINKS:
        if name in graph.blocks:
            graph.connect("cfar", name)
    return graph


def _every_block(source: Mapping[str, Any], options: Options, detector: str | None) -> Flowgraph:
    given: dict[str, dict[str, Any]] = {
        "source": dict(source),
        "framer": {"gate": options.gate and list(options.gate)},
        "inject": {
            "jammers": _emitters(Jammer, options.inject_jammer, "--inject-jammer"),
            "targets": _emitters(Target, options.inject_target, "--inject-target"),
        },
        "detector": {"look_deg": options.look},
        "cfar": {"pfa": options.pfa},
    }
    types = _TYPES | ({"detector": detector} if detector else {})
    graph = Flowgraph(name=Path(source["path"]).stem)
    for name in (*_CHAIN, *_SINKS):
        parameters = {key: value for key, value in given.get(name, {}).items() if value is not None}
        graph.add(name, types.get(name, name), **parameters)
    return graph


def _emitters(
    kind: type[Jammer | Target], given: dict[str, Any] | None, flag: str
) -> list[dict[str, Any]] | None:
    return None if given is None else [validated(kind, given, flag).settings(defaults=False)]


def _block(graph: Flowgraph, name: str) -> Block:
    return make_block(name, graph.blocks[name].type, graph.blocks[name].parameters)


def _first_frame(graph: Flowgraph) -> tuple[Frame, bool]:
    """The first frame past the channels block, and whether that block found faulty channels."""
    blocks = {name: _block(graph, name) for name in ("source", "framer", "channels")}
    silent = Context(note=discard, warn=discard)  # the run will say it all
    first = next(run_chain(blocks, context=silent), None)
    if first is None:
        raise InputError("The recording holds no whole pulse. Check it with `burnthrough inspect`.")
    found = blocks["channels"].results()
    return first, bool(found.get("dead") or found.get("copies"))


def _front_end_needs(
    graph: Flowgraph, stream: Stream, options: Options, asked: set[str]
) -> dict[str, bool]:
    raw = not stream.compressed
    pulsed = raw and ("matched-filter" in asked or stream.pulse_length_s is not None)
    fmcw = raw and ("range-fft" in asked or not pulsed)
    if stream.compressed and stream.sample_rate_hz and not stream.range_step_m:
        _tell(graph, "These are range bins, so --range-step-m gives their ranges in metres.")
    if fmcw and not (stream.slope_hz_per_s and stream.sample_rate_hz):
        _tell(
            graph,
            "Taking the samples for FMCW. --slope-hz-per-s and --sample-rate-hz give ranges in "
            "metres; for a pulsed radar, add --pulse-length-s.",
        )
    pulses = stream.pulses_per_frame or stream.pulses or _FEWEST_DOPPLER_PULSES
    by_default = fmcw and not stream.doppler and pulses >= _FEWEST_DOPPLER_PULSES
    doppler = _either(options.doppler, by_default) or "doppler-fft" in asked
    doppler |= "mimo" in asked and not stream.doppler
    if stream.transmitters > 1 and not (doppler or stream.doppler):
        _tell(graph, "The transmitters take turns, so moving targets' bearings need --doppler.")
    injects = options.inject_jammer is not None or options.inject_target is not None
    return {
        "dc-removal": bool(options.remove_dc),
        "matched-filter": pulsed and not fmcw,
        "range-fft": fmcw,
        "clutter-removal": bool(options.remove_clutter),
        "doppler-fft": doppler,
        "mimo": stream.transmitters > 1 and (doppler or stream.doppler),
        "inject": injects or "inject" in asked,
    }


def _tell(graph: Flowgraph, choice: str) -> None:
    """Show a choice now, and keep it with the flowgraph."""
    status.info(choice)
    graph.description = f"{graph.description} {choice}".strip()


def _either(choice: bool | None, default: bool) -> bool:
    return default if choice is None else choice


def _fan(stream: Stream) -> str:
    """Looks across ±60°, close enough for the array's beam to leave no gap."""
    along = [place[0] for place in stream.element_positions]
    aperture_wavelengths = max(along) - min(along)
    step_deg = next((s for s in (5, 2, 1, 0.5) if s * aperture_wavelengths <= 40), 0.25)
    return f"-60:60:{step_deg}"
