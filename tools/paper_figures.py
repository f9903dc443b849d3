"""Redraw the paper's nine figures, and set each SCNR for Pd 0.9 beside its reference value.

    python tools/paper_figures.py [--out DIR] [--quick]

The exit status is 1 if a full-size run misses a reference value by more than 0.6 dB.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.display import plots
from burnthrough.display.curves import chart_of
from burnthrough.maths.arrays import Array
from burnthrough.maths.window import Window
from burnthrough.runtime.pools import Workers, local_cores
from burnthrough.simulation.scene import Aperture
from burnthrough.simulation.trials import Trials, TrialScene
from burnthrough.studies.choices import Choice
from burnthrough.studies.design import Cells, Study
from burnthrough.studies.measure import Curves, crossing, measure

TOLERANCE_DB = 0.6
CYCLIC = {"method": "cyclic", "iterations": 10}
PAPERS = {
    "clairvoyant": Choice(type="clairvoyant"),
    "r-ncp": Choice(type="r-ncp", parameters=CYCLIC),
    "d-ncp": Choice(type="d-ncp", parameters=CYCLIC),
    "sd": Choice(type="sd"),
    "amf": Choice(type="amf"),
}


class Case(NamedTuple):
    channels: int
    training: int  # K
    jammed: bool

    def __str__(self) -> str:
        jammer = "30 dB cover pulse" if self.jammed else "no jammer"
        return f"N = {self.channels}, K = {self.training}, {jammer}"

    @property
    def file(self) -> str:
        return f"paper-n{self.channels}-k{self.training}-{'jammed' if self.jammed else 'clear'}.png"


# SCNR in dB for Pd 0.9, in the order of PAPERS, from a separate float64 NumPy evaluation of the
# same formulas, good to about 0.4 dB. None where the curve is too flat there, or never gets there.
REFERENCE_DB = {
    Case(8, 12, True): (12.1, 19.7, 19.7, 28.9, 33.6),
    Case(8, 16, True): (12.0, 16.7, 16.7, 24.5, 29.1),
    Case(8, 24, True): (12.0, 14.8, 14.8, 21.0, 25.7),
    Case(16, 32, True): (11.9, 16.2, 16.2, 22.7, 25.8),
    Case(8, 12, False): (12.0, 19.2, None, None, 21.5),
    Case(8, 16, False): (11.9, 16.4, None, None, 17.3),
    Case(8, 24, False): (11.8, 14.6, None, None, 14.8),
}


class Size(NamedTuple):
    pfa: float
    threshold_trials: int
    pd_trials: int
    pooled_trials: int  # fewer, because it tests the whole window of each
    step_db: int
    bearings: int  # of the jammer, for the convergence figures; ten trials each


FULL = Size(1e-4, 1_000_000, 10_000, 4_000, 1, 100)
QUICK = Size(1e-2, 5_000, 500, 200, 4, 5)


def pd_curves(case: Case, size: Size, workers: Workers) -> tuple[Study, Curves]:
    """The paper's detectors, with thresholds simulated for the scene; `pooled` with its own."""
    study = Study(
        kind="pd",
        detectors=PAPERS,
        vary="scnr_db",
        values=[*range(0, 24, size.step_db), *range(24, 41, max(size.step_db, 2))],
        pfa=size.pfa,
        trials=size.pd_trials,
        thresholds="scene",
        threshold_trials=size.threshold_trials,
        array=Aperture(channels=case.channels),
        scene=TrialScene(cnr_db=20, jnr_db=30 if case.jammed else None),
        selector=Cells(training=case.training // 2),
    )
    ours = {"detectors": {"pooled": Choice(type="pooled")}, "thresholds": "run"}
    pooled = study.model_copy(update=ours | {"trials": size.pooled_trials})
    return study, measure(study, workers) | measure(pooled, workers)


def mean_changes(detector: str, size: Size) -> Array:
    """(iteration, estimate), for a 20 dB target and a jammer anywhere in the sidelobes."""
    rng = np.random.default_rng(0)
    first_null_deg = np.degrees(np.arcsin(2 / 8))
    bearings = rng.uniform(first_null_deg, 90, size.bearings) * rng.choice([-1, 1], size.bearings)
    changes = []
    for seed, bearing in enumerate(bearings):
        scene = TrialScene(cnr_db=20, jnr_db=30, jammer_deg=bearing, scnr_db=20)
        (frame,) = run_chain(
            {
                "source": Trials(trial_scene=scene, window=Window(10, 0, 6), trials=10, seed=seed),
                "covariance": make_block("covariance", "sample-covariance", {}),
                "detector": make_block("detector", detector, CYCLIC | {"trace": True}),
            }
        )
        changes.append(frame["changes"][0, :, 0])
    means: Array = np.concatenate(changes).mean(axis=0)
    return means


def plot_convergence(path: Path, detector: str, changes: Array) -> None:
    with plots.figure(path) as drawing:
        axes = drawing.subplots()
        iterations = np.arange(1, len(changes) + 1)
        names = "target amplitude", "jammer signature"
        for name, change, style in zip(names, changes.T, plots.line_styles(), strict=False):
            axes.plot(iterations, change, label=name, **style)
        plots.log_scale(axes, "y")
        title = f"{detector}, cyclic method: N = 8, K = 12, SCNR 20 dB"
        axes.set(title=title, xlabel="Iteration", xticks=iterations, ylabel="Mean relative change")
        axes.legend()


def table_row(case: Case, curves: Curves) -> tuple[str, float]:
    """A line of Markdown, and the largest distance from a reference value."""
    cells, worst_db = [case.channels, case.training, "yes" if case.jammed else "no"], 0.0
    for curve, reference_db in zip(curves.values(), (*REFERENCE_DB[case], None), strict=True):
        scnr_db = crossing(curve, 0.9)
        text = f"Pd ≤ {max(p.rate for p in curve):.2f}" if scnr_db is None else f"{scnr_db:.1f}"
        if reference_db is not None:
            text += f" ({reference_db})"
            worst_db = max(worst_db, np.inf if scnr_db is None else abs(scnr_db - reference_db))
        cells.append(text)
    return f"| {' | '.join(map(str, cells))} |", worst_db


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("paper-figures"), help="the folder")
    parser.add_argument("--quick", action="store_true", help="a rough draft, at a Pfa of 1e-2")
    options = parser.parse_args()
    size, began_s = QUICK if options.quick else FULL, time.monotonic()
    options.out.mkdir(parents=True, exist_ok=True)

    print(f"SCNR in dB for Pd 0.9 at a Pfa of {size.pfa:g}; in brackets, the reference at 1e-4.\n")
    print(f"| N | K | Jammer | {' | '.join(PAPERS)} | pooled |\n{'|---' * 9}|", flush=True)
    worst_db = 0.0
    with local_cores() as workers:
        for case in REFERENCE_DB:
            study, curves = pd_curves(case, size, workers)
            charts, title = [chart_of(study, curves)], f"{case}, Pfa {size.pfa:g}"
            plots.plot_charts(options.out / case.file, charts, title)
            row, distance_db = table_row(case, curves)
            worst_db = max(worst_db, distance_db)
            print(row, flush=True)
    print()
    for detector in "r-ncp", "d-ncp":
        changes = mean_changes(detector, size)
        plot_convergence(options.out / f"paper-convergence-{detector}.png", detector, changes)
        target, jammer = changes[-1]
        print(f"{detector} changes by {target:.1e} (target) and {jammer:.1e} (jammer) at the end.")
    if not options.quick:
        print(f"The largest distance from a reference value is {worst_db:.2f} dB.")
    print(
        f"Nine figures are in {options.out}, after {time.monotonic() - began_s:.0f} s "
        f"({time.process_time():.0f} s of CPU time)."
    )
    return int(worst_db > TOLERANCE_DB and not options.quick)


if __name__ == "__main__":
    sys.exit(main())
