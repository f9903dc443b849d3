"""`burnthrough.compare` and `burnthrough.study`: the commands as functions that return tables."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from burnthrough.core.records import as_records
from burnthrough.errors import InputError
from burnthrough.jobs import compare as compare_job
from burnthrough.jobs import study as study_job
from burnthrough.jobs.chain_options import Options
from burnthrough.jobs.compare_points import Varied
from burnthrough.jobs.compare_varied import Running, compare_varied, measured
from burnthrough.jobs.keyword_types import CompareKeywords
from burnthrough.jobs.keywords import (
    PathName,
    source_of,
    split_keywords,
    with_keywords,
)
from burnthrough.jobs.progress import as_warnings
from burnthrough.maths.arrays import Array
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.values import Settings, each_setting
from burnthrough.studies.choices import Detectors
from burnthrough.studies.settings import build_study
from burnthrough.studies.vary import Vary, study_value


@with_keywords(Options)
def compare(
    data: ArrayLike | PathName | Flowgraph,
    detectors: Detectors | None = None,
    *,
    vary: Vary | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    report: bool = True,
    no_report: bool = False,
    live: bool = False,
    progress: bool = True,
    transport: str = "inproc",
    scheduler: str | None = None,
    **options: Unpack[CompareKeywords],
) -> Array:
    """Feed one stream to several detectors, and return compare.csv as a structured array.

    `data` is an array, a recording, a Flowgraph, a .toml file or a shipped flowgraph's name.

    detectors: Type names and your own functions, in a list or by their labels in a dict.
    vary: One or two parameters and their values: {"source.targets.0.snr_db": range(10, 31, 2)}.
    out: A folder for the files that the command writes. Without it, nothing is written.
    scheduler: With `vary`, the address of a Dask scheduler, whose cluster runs the points.
    overwrite, report, no_report, live, progress, transport: As for `search`.
    """
    reading, chain, settings = split_keywords(compare, options, Options)
    compare_job.check_flags(vary=vary is not None, live=live, scheduler=scheduler)
    report = report and not no_report
    with as_warnings(notes=live), ExitStack() as stack:
        subject: Flowgraph | compare_job.Recorded
        if isinstance(data, Flowgraph) or compare_job.names_a_flowgraph(data):
            subject = data if isinstance(data, Flowgraph) else Flowgraph.load(str(data))
            compare_job.refuse_options([*reading, *chain.model_fields_set])
        else:
            subject = compare_job.Recorded(stack.enter_context(source_of(data, reading)), chain)
            if scheduler and "path" not in subject.source:
                raise InputError("scheduler needs the data in a file. Save it with numpy.save.")
        if vary is None:
            _, rows = compare_job.compare(
                subject,
                detectors,
                None if out is None else Path(out),
                settings=settings,
                writes=out is not None,
                overwrite=overwrite,
                report=report,
                live=live,
                progress=progress,
                transport=transport,
            )
            return _table(rows)
        varied = Varied(subject, detectors, vary, settings)
        running = Running(transport, scheduler, progress)
        if out is None:
            return _table(measured(varied, running).rows)
        found, *_ = compare_varied(varied, Path(out), running, overwrite=overwrite, report=report)
        return _table(found.rows)


def study(
    kind: Literal["pd", "roc", "pfa"] = "pd",
    detectors: Detectors | None = None,
    *,
    vary: Vary | None = None,
    settings: Settings | None = None,
    set: Settings | None = None,
    pfa: float | None = None,
    trials: int | None = None,
    thresholds: Literal["run", "scene"] | None = None,
    threshold_trials: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Array:
    """Measure Pd and Pfa by Monte Carlo, and return study.csv as a structured array.

    kind: Pd against SCNR, ROC curves, or Pfa against JNR.
    detectors: Type names and your own functions, in a list or by their labels in a dict.
    vary: A scene parameter and its values, as in {"jnr_db": [None, 20, 40]} or "scnr_db=0:30:2".
    settings: Parameters of scene, array, selector, covariance or detector: {"scene.jnr_db": 40}.
    set: The same, under the flag's name.
    pfa: The design Pfa: 1e-4 for pd, and else 1e-3. A ROC starts there.
    trials: Trials for each point: 10,000, or 100/pfa when measuring Pfa.
    thresholds: "run" sets them as a run does, and "scene" simulates them for this scene.
    threshold_trials: Trials for a simulated threshold; by default 100/pfa.
    seed: The same seed gives the same figures.
    workers: Local cores to use; by default all.
    scheduler: The address of a Dask scheduler, whose cluster is used in their place.
    out: A folder for the table, the plot and a checkpoint. Without it, nothing is written.
    overwrite: Start again, and do not resume the study that `out` holds.
    progress: Show a bar in a terminal or a notebook, if the study takes long.
    """
    design = build_study(
        kind,
        detectors,
        dict(pair for each in (set, settings) for pair in each_setting(each, study_value)),
        vary=vary,
        pfa=pfa,
        trials=trials,
        thresholds=thresholds,
        threshold_trials=threshold_trials,
        seed=seed,
    )
    with as_warnings():
        if out is None:
            curves = study_job.study_in_memory(design, workers, scheduler, progress=progress)
        else:
            curves, _ = study_job.run_study(
                design,
                Path(out),
                workers=workers,
                scheduler=scheduler,
                overwrite=overwrite,
                progress=progress,
            )
    return _table(study_job.rows(design, curves))


def _table(rows: Sequence[Mapping[str, Any]]) -> Array:
    """What the CSV file leaves empty is NaN here."""
    if not rows:
        raise InputError("No frame reached the detectors. Check the source.")
    columns = {name: [row.get(name) for row in rows] for name in rows[0]}
    return as_records(
        {
            name: np.array([np.nan if each is None else each for each in values])
            for name, values in columns.items()
        }
    )
