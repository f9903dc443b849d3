"""The points of `compare --vary`: a flowgraph for each value of one or two parameters."""

import itertools
import logging
import math
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from burnthrough.core.block import status
from burnthrough.core.stream import Stream
from burnthrough.core.text import json_ready
from burnthrough.errors import InputError, suggest
from burnthrough.jobs.compare import Recorded, compared
from burnthrough.jobs.rewiring import adding, line_to, stream_after, with_detectors
from burnthrough.runtime.check import build, check
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.values import Settings, each_setting
from burnthrough.simulation.world import RadarScene
from burnthrough.studies.burn_through import plain_beam_range_m
from burnthrough.studies.choices import Detectors, code_digests, parse_detectors
from burnthrough.studies.vary import MAX_VALUES, Value, Vary, is_number, parse_vary
from burnthrough.version import __version__

_EMITTER = re.compile(
    r"(?P<block>[\w-]+)\.(?P<kind>targets|jammers)\.(?P<number>\d+)\.(?P<name>.*)"
)
_PLACE = ("range_m", "bearing_deg", "elevation_deg")
_LENGTHS = {"radar_frames": "frames", "pulses": "pulses"}  # of a source's stream, and their units


class Varied:
    """The points of a comparison, each with its flowgraph. All are checked before any is run."""

    def __init__(
        self,
        subject: Flowgraph | Recorded,
        detectors: Detectors | None,
        vary: Vary,
        settings: Settings = (),
    ) -> None:
        self.subject, self.given = subject, dict(each_setting(settings))
        with notes_once_and_no_warnings():
            base = compared(subject, detectors, self.given)
            self.name, self.values = base.name, _values_by_path(vary, subject, base)
            if both := self.values.keys() & self.given.keys():
                raise InputError(f"{both.pop()} is both set and varied. Leave it out of --set.")
            self.settings = _implied(base, list(self.values)) | self.given
            self.points = [
                dict(zip(self.values, values, strict=True))
                for values in itertools.product(*self.values.values())
            ]
            self.graphs = [compared(subject, detectors, self.settings | p) for p in self.points]
        self.lengths, self.units = zip(*map(_length, self.graphs), strict=True)

    def identity(self) -> dict[str, Any]:
        """Two comparisons that agree in these give the same figures."""
        graph = self.graphs[0].with_absolute_paths()
        code: dict[str, str] = code_digests(entry.type for entry in graph.blocks.values())
        try:
            graph.check_importable("be checked")
        except InputError:  # there is no telling whether such code has changed
            code["given"] = uuid.uuid4().hex
        files = [
            Path(e.parameters["path"]) for e in graph.blocks.values() if "path" in e.parameters
        ]
        return {
            "kind": "comparison",
            "version": __version__,
            "vary": list(self.values.items()),
            "flowgraph": json_ready(graph.as_dict() | {"description": ""}),
            "recording": [(f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.is_file()],
            "own code": code,
        }

    def closed_forms(self) -> dict[tuple[Value, ...], float | None]:
        """A plain beam's burn-through range, by the value of any second parameter.

        There are none unless the first is the range of a target that has a cross-section.
        """
        path, ranges_m = next(iter(self.values.items()))
        match = _EMITTER.fullmatch(path)
        if not match or (match["kind"], match["name"]) != ("targets", "range_m"):
            return {}
        found, number = {}, int(match["number"])
        for point, graph in zip(self.points, self.graphs, strict=True):
            if point[path] != ranges_m[0]:
                continue
            scene = build(graph, match["block"])
            if not (isinstance(scene, RadarScene) and scene.targets[number].rcs_m2):
                return {}
            stream = _plain_beam_stream(graph)
            around_m = list(filter(is_number, ranges_m))
            range_m = plain_beam_range_m(scene, number, stream, around_m) if stream.pfa else None
            found[tuple(point.values())[1:]] = range_m
        return found


def _plain_beam_stream(graph: Flowgraph) -> Stream:
    """What leaves the `cfar` of the comparison's plain beam, or of one that takes its place."""
    for cfar in adding(graph, "detections"):
        line = line_to(graph, cfar)
        if any(graph.blocks[name].type == "beam" for name in line):
            return stream_after(graph, line)
    return _plain_beam_stream(with_detectors(graph, parse_detectors("beam")))


def _values_by_path(
    vary: Vary, subject: Flowgraph | Recorded, base: Flowgraph
) -> dict[str, list[Value]]:
    graph = subject if isinstance(subject, Flowgraph) else base
    given = parse_vary(vary)
    values = {_full_path(name, graph): list(dict.fromkeys(each)) for name, each in given.items()}
    if not 1 <= len(given) == len(values) <= 2:
        raise InputError("--vary takes one parameter for curves, or two different ones for a map.")
    if (count := math.prod(map(len, values.values()))) > MAX_VALUES:
        raise InputError(f"--vary gives {count:,} points, over {MAX_VALUES:,}. Take larger steps.")
    return values


def _full_path(name: str, graph: Flowgraph) -> str:
    """BLOCK.PARAMETER. The block may be left out if no other kind has such a parameter."""
    if "." in name:
        return name
    known = {block: entry.block_class().model_fields for block, entry in graph.blocks.items()}
    owners = [block for block in known if name in known[block]]
    if len({graph.blocks[block].type for block in owners}) == 1:
        return f"{owners[0]}.{name}"
    choices = [f"{block}.{name}" for block in owners]
    advice = suggest("", choices) if owners else "Write it as source.targets.0.snr_db=10:30:2."
    raise InputError(f"--vary {name} does not say which block's parameter it is. {advice}")


def _implied(graph: Flowgraph, paths: list[str]) -> dict[str, Any]:
    """The settings that make a curve mean what its axis says.

    Other targets would dilute the Pd of the one that varies, or whose cover pulse does. A target
    whose place varies must not travel away from that place.
    """
    settings: dict[str, Any] = {}
    targets = set()
    for match in filter(None, map(_EMITTER.fullmatch, paths)):
        source = graph.blocks.get(match["block"])
        if source is None or source.type != "radar-emulator":
            continue
        number, jammers = int(match["number"]), source.parameters.get("jammers", [])
        if match["kind"] == "targets":
            targets.add(number)
            if match["name"] in _PLACE and "hold_targets" not in source.parameters:
                settings[f"{match['block']}.hold_targets"] = True
        elif number < len(jammers) and jammers[number].get("follows") is not None:
            targets.add(jammers[number]["follows"])
    for name, entry in graph.blocks.items():
        if len(targets) == 1 and entry.type == "target-score" and "target" not in entry.parameters:
            settings[f"{name}.target"] = min(targets)
    return settings


def _length(graph: Flowgraph) -> tuple[int, str]:
    """How long a point's stream is, and in what unit, as far as its source says."""
    name, source = next(iter(check(graph).items()))
    for parameter, unit in _LENGTHS.items():
        if (length := getattr(source, parameter, None)) == 0:
            raise InputError(f"--vary needs a stream that ends. Set {name}.{parameter} above 0.")
        if isinstance(length, int):
            return length, unit
    return 1, "points"


@contextmanager
def notes_once_and_no_warnings() -> Iterator[None]:
    """Every point would repeat the notes of the first. The warnings are given at the end."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.levelno < logging.WARNING and record.getMessage() not in said
        said.add(record.getMessage())
        return new

    status.addFilter(is_new)
    try:
        yield
    finally:
        status.removeFilter(is_new)
