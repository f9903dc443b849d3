"""`burnthrough study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from burnthrough.cli.options import Detectors, Overwrite, Scheduler

if TYPE_CHECKING:
    from burnthrough.studies.design import Study
    from burnthrough.studies.measure import Curves

_SET_HELP = (
    "Set a parameter of scene, array, selector, covariance or detector, as in `scene.jnr_db=none`."
)
_VARY_HELP = "A scene parameter and its values, as in `scnr_db=0:30:2` or `jnr_db=none,20,40`."
_THRESHOLDS_HELP = "`run`: as a run sets them (the default). `scene`: simulated for this scene."
_OUT_HELP = "The results folder. A study that was interrupted there is resumed."
_MOST_ROWS = 24


def study(
    kind: Annotated[
        str, Argument(metavar="pd|roc|pfa", help="Pd against SCNR, ROC curves, or Pfa against JNR.")
    ] = "pd",
    detectors: Detectors = None,
    vary: Annotated[str | None, Option(metavar="NAME=VALUES", help=_VARY_HELP)] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="GROUP.PARAM=VALUE", help=_SET_HELP)
    ] = None,
    pfa: Annotated[
        float | None, Option(help="The design Pfa: 1e-4 for pd, and else 1e-3. A ROC starts there.")
    ] = None,
    trials: Annotated[
        int | None, Option(help="Trials for each point: 10,000, or 100/pfa when measuring Pfa.")
    ] = None,
    thresholds: Annotated[str | None, Option(metavar="run|scene", help=_THRESHOLDS_HELP)] = None,
    threshold_trials: Annotated[
        int | None, Option(help="Trials for a simulated threshold; by default 100/pfa.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed gives the same figures.")] = 0,
    workers: Annotated[int | None, Option(help="Local cores to use; by default all.")] = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(metavar="DIR", help=_OUT_HELP)] = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure Pd and Pfa by Monte Carlo, in the paper's scene unless --set changes it."""
    from burnthrough.cli.display import say
    from burnthrough.jobs.study import FILES, run_study, title
    from burnthrough.studies.settings import build_study

    design = build_study(
        kind,
        detectors,
        settings or (),
        vary=vary,
        pfa=pfa,
        trials=trials,
        thresholds=thresholds,
        threshold_trials=threshold_trials,
        seed=seed,
    )
    curves, folder = run_study(
        design, out, workers=workers, scheduler=scheduler, overwrite=overwrite
    )
    say(title(design), style="bold")
    _show(design, curves)
    say(f"Results in {folder}: {', '.join(FILES)}")


def _show(design: "Study", curves: "Curves") -> None:
    from burnthrough.cli.display import show_grid
    from burnthrough.jobs.study import for_wanted_pd

    rows = []
    for points in zip(*curves.values(), strict=True):
        place = points[0].design_pfa if design.kind == "roc" else points[0].value
        no_target = design.kind == "pfa" or (design.vary == "scnr_db" and place is None)
        name, style = "none" if place is None else str(place), ".1e" if no_target else ".3f"
        rows.append([name, *(format(point.rate, style) for point in points)])
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    if needed := for_wanted_pd(design, curves):
        rows.append(["for Pd 0.9", *needed.values()])
    show_grid([design.vary or "Pfa", *curves], rows)
