"""`compare --vary`: one run of the comparison for each value of one or two parameters."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.core.block import status
from burnthrough.core.text import json_ready
from burnthrough.core.time_left import TimeLeft
from burnthrough.display import comparison_curves as curves
from burnthrough.display.report.study import write_study_report
from burnthrough.display.report.writing import FILE as REPORT
from burnthrough.errors import InputError, RunError
from burnthrough.jobs.compare import FIGURES, TABLE, run_in_memory
from burnthrough.jobs.compare_points import Varied, notes_once_and_no_warnings
from burnthrough.jobs.progress import ShowProgress, progress_bar, stderr
from burnthrough.jobs.study import CHECKPOINT, resumable
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.pools import dask_cluster
from burnthrough.studies.checkpoint import Checkpoint
from burnthrough.studies.comparison import CLOSED_FORM, NEEDED, Comparison
from burnthrough.studies.tables import write_csv
from burnthrough.studies.vary import Value

Outcome = dict[str, list[Any]]  # a point's "rows", "notes" and "warnings"

_FIGURE = re.compile(r" -?\d[\d.,e+-]*")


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
    with _progress(varied, running.progress) as show, notes_once_and_no_warnings():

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
    closed_forms = varied.closed_forms()
    for _, other, rows in comparison.curves():
        read_off = {NEEDED: comparison.value_for_wanted_pd(rows)}
        if closed_forms:
            read_off[CLOSED_FORM] = closed_forms[*other.values()]
        for row in rows:
            row |= read_off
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


@contextmanager
def _progress(varied: Varied, shown: bool) -> Iterator[ShowProgress]:
    """A bar, or in a log, a line now and then."""
    title, unit = f"Comparing on {varied.name}", varied.units[0]
    if shown and not (stderr.is_terminal or stderr.is_jupyter):
        yield TimeLeft(title, unit).update
        return
    with progress_bar(title, unit, shown=shown) as show:
        yield show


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
