"""Running a Monte Carlo study, and writing its results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from burnthrough.core.block import status
from burnthrough.display.curves import Needed, chart_of, figure_files, with_unit
from burnthrough.display.report.study import write_study_report
from burnthrough.display.report.writing import FILE as REPORT
from burnthrough.errors import RunError
from burnthrough.jobs.progress import progress_bar
from burnthrough.results.earlier import Replacing
from burnthrough.results.folder import results_folder
from burnthrough.runtime.pools import pool_of
from burnthrough.studies.design import Study
from burnthrough.studies.measure import Curves, crossing, excess_pfas, measure
from burnthrough.studies.tables import write_csv
from burnthrough.studies.vary import WANTED_PD, is_number

CHECKPOINT, TABLE, FIGURES = "checkpoint.npz", "study.csv", figure_files("study")
FILES = (TABLE, *FIGURES, REPORT)


def run_study(
    study: Study,
    out: Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> tuple[Curves, Path]:
    """The curves, and the folder that holds them. A checkpoint in `out` is resumed."""
    with (
        resumable(out, f"study-{study.kind}", FILES, overwrite) as (folder, earlier, resuming),
        pool_of(workers, scheduler) as pool,
    ):
        with progress_bar(title(study), "trials", shown=progress) as show_progress:
            on_progress = earlier.committing(show_progress)
            curves = measure(study, pool, folder / CHECKPOINT, on_progress, resume=resuming)
        _write(folder, study, curves)
    _remark_on(study, curves)
    return curves, folder


@contextmanager
def resumable(
    out: Path | None, name: str, files: Sequence[str], overwrite: bool
) -> Iterator[tuple[Path, Replacing, bool]]:
    """The folder of long work, the results that it replaces, and whether to resume a checkpoint."""
    resuming = out is not None and not overwrite and (out / CHECKPOINT).is_file()
    with (
        results_folder(out, name, files, overwrite=overwrite or resuming) as folder,
        Replacing(folder, (*files, CHECKPOINT) if overwrite else files) as earlier,
    ):
        try:
            yield folder, earlier, resuming
        except OSError as error:
            raise RunError(f"Cannot write in {folder}: {error.strerror}.") from None
        except (KeyboardInterrupt, RunError):
            if (folder / CHECKPOINT).exists():
                how = " in place of --overwrite" if overwrite else ""
                status.info(f"To resume, give the same command with --out {folder}{how}")
            raise


def study_in_memory(
    study: Study, workers: int | None, scheduler: str | None, *, progress: bool
) -> Curves:
    with (
        pool_of(workers, scheduler) as pool,
        progress_bar(title(study), "trials", shown=progress) as on_progress,
    ):
        curves = measure(study, pool, None, on_progress)
    _remark_on(study, curves)
    return curves


def _remark_on(study: Study, curves: Curves) -> None:
    for text in _warnings(study, curves):
        status.warning(text)


def _warnings(study: Study, curves: Curves) -> list[str]:
    untested = sum(study.trials - p.trials for curve in curves.values() for p in curve)
    texts = [f"{untested:,} trials gave no statistic, and were left out."] if untested else []
    return texts + [
        f"With no target, {label} has a Pfa of {pfa:.2g} in this scene, so its Pd flatters "
        "it. --thresholds scene holds every detector to the design Pfa."
        for label, pfa in excess_pfas(study, curves).items()
    ]


def title(study: Study) -> str:
    what = {"pd": "Pd", "roc": "ROC curves", "pfa": "Pfa"}[study.kind]
    against = f" against {study.vary}" if study.vary else ""
    design = "" if study.kind == "roc" else f", design Pfa {study.pfa:g}"
    return f"{what}{against}: N = {study.array.channels}, K = {2 * study.window.training}{design}"


def rows(study: Study, curves: Curves) -> list[dict[str, Any]]:
    rate = "measured_pfa" if study.kind == "pfa" else "pd"
    return [
        {"detector": label}
        | ({study.vary: point.value} if study.vary else {})
        | {"design_pfa": point.design_pfa, "threshold": point.threshold, "trials": point.trials}
        | {"detections": point.hits, rate: point.rate}
        | dict(zip(("low", "high"), point.interval, strict=True))
        for label, curve in curves.items()
        for point in curve
    ]


def _write(folder: Path, study: Study, curves: Curves) -> None:
    from burnthrough.display.plots import plot_charts

    table, charts = rows(study, curves), [chart_of(study, curves)]
    write_csv(folder / TABLE, table)
    for file in FIGURES:
        plot_charts(folder / file, charts, title(study))
    needed = [Needed(label, text) for label, text in for_wanted_pd(study, curves).items()]
    warnings = _warnings(study, curves)
    write_study_report(folder, title(study), study.settings(), charts, table, needed, warnings)


def for_wanted_pd(study: Study, curves: Curves) -> dict[str, str]:
    """The value that each detector needs, as the terminal and the page show it."""
    if study.kind != "pd" or not any(map(is_number, study.values)):
        return {}
    return {
        label: with_unit(study.vary or "", crossing(curve, WANTED_PD))
        for label, curve in curves.items()
    }
