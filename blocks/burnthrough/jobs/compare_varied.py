"""`compare --vary`: one run of the comparison for each value of one or two parameters."""

import itertools
import json
import logging
import math
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.core.block import status
from burnthrough.core.stream import Stream
from burnthrough.core.text import json_ready
from burnthrough.core.time_left import TimeLeft
from burnthrough.display import comparison_curves as curves
from burnthrough.display.report.study import write_study_report
from burnthrough.display.report.writing import FILE as REPORT
from burnthrough.errors import InputError, RunError, suggest
from burnthrough.jobs.compare import FIGURES, TABLE, Recorded, compared, run_in_memory
from burnthrough.jobs.progress import ShowProgress, progress_bar, stderr
from burnthrough.jobs.rewiring import adding, line_to, stream_after, with_detectors
from burnthrough.jobs.study import CHECKPOINT, resumable
from burnthrough.runtime.check import build, check
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.pools import dask_cluster
from burnthrough.runtime.values import Settings, each_setting
from burnthrough.simulation.world import RadarScene
from burnthrough.studies.burn_through import plain_beam_range_m
from burnthrough.studies.checkpoint import Checkpoint
from burnthrough.studies.choices import Detectors, code_digests, parse_detectors
from burnthrough.studies.comparison import CLOSED_FORM, NEEDED, Comparison
from burnthrough.studies.tables import write_csv
from burnthrough.studies.vary import MAX_VALUES, Value, Vary, is_number, parse_vary
from burnthrough.version import __version__

Outcome = dict[str, list[Any]]  # a point's "rows", "notes" and "warnings"

_EMITTER = re.compile(
    r"(?P<block>[\w-]+)\.(?P<kind>targets|jammers)\.(?P<number>\d+)\.(?P<name>.*)"
)
_FIGURE = re.compile(r" -?\d[\d.,e+-]*")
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
        with _notes_once_and_no_warnings():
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


@dataclass
class Running:
    """How the points are run."""

    transport: str = "inproc"
    scheduler: str | None = None
    progress: bool = True


def compare_varied(
    varied: Varied, out: Path | None, running: Running, *, overwrite: bool, report: bool
) -> tuple[Comparison, Path, list[str]]:
    """The results, their folder and the files in it. A checkpoint in `out` is resumed."""
    files = [TABLE, *FIGURES, REPORT]
    with resumable(out, f"compare-{varied.name}", files, overwrite) as (folder, earlier, resuming):
        state = Checkpoint(folder / CHECKPOINT, varied.identity(), points=np.array("{}"))
        if resuming:
            state.load()
        comparison = measured(varied, running, state)
        earlier.commit()
        _write(folder, varied, comparison, report)
    return comparison, folder, files if report else files[:-1]


def measured(varied: Varied, running: Running, state: Checkpoint | None = None) -> Comparison:
    state = state or Checkpoint(None, {}, points=np.array("{}"))
    done = {int(number): each for number, each in json.loads(state["points"].item()).items()}
    left = [number for number in range(len(varied.points)) if number not in done]
    with _progress(varied, running.progress) as show, _notes_once_and_no_warnings():

        def on_progress(number: int | None, count: int = 0, total: int | None = None) -> None:
            within = varied.lengths[number] * count // total if number is not None and total else 0
            show(sum(varied.lengths[each] for each in done) + within, sum(varied.lengths))

        on_progress(None)
        for number, outcome in _outcomes(varied, left, running, on_progress):
            done[number] = outcome
            state.update(points=np.array(json.dumps(done)))
            state.save()
            on_progress(None)
        comparison = _tabled(varied, [done[number] for number in sorted(done)])
    for text in comparison.warnings:
        status.warning(text)
    return comparison


def _outcomes(
    varied: Varied, numbers: list[int], running: Running, on_progress: Any
) -> Iterator[tuple[int, Outcome]]:
    run = partial(_run_point, transport=running.transport)
    if running.scheduler is None:
        for number in numbers:
            point, show = varied.points[number], partial(on_progress, number)
            yield number, run(varied.graphs[number], point, progress=show)
        return
    with dask_cluster(running.scheduler, "The same command resumes the comparison.") as pool:
        yield from pool.results(
            (n, partial(run, varied.graphs[n].with_absolute_paths(), varied.points[n]))
            for n in numbers
        )


def _run_point(graph: Flowgraph, point: Mapping[str, Value], **options: Any) -> Outcome:
    where = _named(point)
    try:
        summary, rows = run_in_memory(graph, **options)
    except (InputError, RunError) as error:
        kind = InputError if isinstance(error, InputError) else RunError
        raise kind(f"With {where}: {error}") from error.__cause__
    except KeyboardInterrupt:  # part of a point is of no use, so there is no summary to show
        raise KeyboardInterrupt from None
    if not rows:
        raise InputError(f"With {where}, no frame reached the detectors. Check the source.")
    for row in rows:
        del row["cells_per_s"]  # it alone would differ from run to run
    rows = [{"detector": row["detector"], **point, **row} for row in rows]
    return {"rows": rows, "notes": summary["notes"], "warnings": summary["warnings"]}


def _tabled(varied: Varied, outcomes: list[Outcome]) -> Comparison:
    rows = [row for outcome in outcomes for row in outcome["rows"]]
    notes = list(dict.fromkeys(note for outcome in outcomes for note in outcome["notes"]))
    comparison = Comparison(varied.values, rows, notes, _first_warnings(varied, outcomes))
    comparison.rows = [row for _, _, rows in comparison.curves() for row in rows]
    closed_forms = _closed_forms(varied)
    for _, other, rows in comparison.curves():
        read_off = {NEEDED: comparison.value_for_wanted_pd(rows)}
        if closed_forms:
            read_off[CLOSED_FORM] = closed_forms[*other.values()]
        for row in rows:
            row |= read_off
    comparison.warnings += comparison.flattered()
    for path, value in varied.settings.items():
        if path not in varied.given and path.endswith(".target"):
            comparison.notes.append(f"Pd and the errors are those of target {value} alone.")
    return comparison


def _named(point: Mapping[str, Value]) -> str:
    return ", ".join(f"{path}={value}" for path, value in point.items())


def _first_warnings(varied: Varied, outcomes: list[Outcome]) -> list[str]:
    """Later points repeat a warning with other figures, so only the first to give it is quoted."""
    warnings: list[str] = []
    said: set[str] = set()
    for point, outcome in zip(varied.points, outcomes, strict=True):
        kinds = {text: _FIGURE.sub("", text) for text in outcome["warnings"]}
        warnings += [f"With {_named(point)}: {text}" for text in kinds if kinds[text] not in said]
        said.update(kinds.values())
    return warnings


def _closed_forms(varied: Varied) -> dict[tuple[Value, ...], float | None]:
    """A plain beam's burn-through range, by the value of any second parameter.

    There are none unless the first is the range of a target that has a cross-section.
    """
    path, ranges_m = next(iter(varied.values.items()))
    match = _EMITTER.fullmatch(path)
    if not match or (match["kind"], match["name"]) != ("targets", "range_m"):
        return {}
    found, number = {}, int(match["number"])
    for point, graph in zip(varied.points, varied.graphs, strict=True):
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
def _progress(varied: Varied, shown: bool) -> Iterator[ShowProgress]:
    """A bar, or in a log, a line now and then."""
    title, unit = f"Comparing on {varied.name}", varied.units[0]
    if shown and not (stderr.is_terminal or stderr.is_jupyter):
        yield TimeLeft(title, unit).update
        return
    with progress_bar(title, unit, shown=shown) as show:
        yield show


@contextmanager
def _notes_once_and_no_warnings() -> Iterator[None]:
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


def _write(folder: Path, varied: Varied, comparison: Comparison, report: bool) -> None:
    from burnthrough.display.plots import plot_charts, plot_maps

    write_csv(folder / TABLE, comparison.rows)
    title, is_map = curves.title_of(comparison), len(comparison.varied) == 2
    maps = curves.maps_of(comparison) if is_map else []
    charts = [] if is_map else curves.charts_of(comparison)
    for path in (folder / file for file in FIGURES):
        plot_maps(path, maps, title) if is_map else plot_charts(path, charts, title)
    if report:
        stated = {"stream": varied.name, "detectors": comparison.labels} | varied.values
        write_study_report(
            folder,
            title,
            stated | json_ready(varied.settings),
            [*charts, *maps],
            comparison.rows,
            curves.needed_of(comparison),
            comparison.warnings,
            comparison.notes,
            curves.needed_title(comparison),
        )
