"""Running several detectors on one stream, and setting their results side by side."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from burnthrough.display.report.run import cells_per_s
from burnthrough.errors import InputError, RunError
from burnthrough.formats.options import flag
from burnthrough.jobs.earlier import COMPARE_PLOT as PLOT
from burnthrough.jobs.earlier import COMPARE_TABLE as TABLE
from burnthrough.jobs.folder import results_folder
from burnthrough.jobs.rewiring import adding, with_detectors, with_score
from burnthrough.jobs.run import Interrupted, run_and_gather
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings, shipped
from burnthrough.runtime.values import Settings
from burnthrough.simulation.scoring import MEASURES
from burnthrough.studies.choices import Detectors, parse_detectors
from burnthrough.studies.tables import write_csv


def compare(
    graph: Flowgraph,
    detectors: Detectors | None = None,
    out: Path | None = None,
    *,
    writes: bool = True,
    overwrite: bool = False,
    **options: Any,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The run's summary, and a row for each detector. `options` are those of `run`.

    With no `detectors`, a flowgraph that has several keeps its own.
    """
    if detectors is not None or len(adding(graph, "statistic")) < 2:
        chosen = parse_detectors(detectors)
        if detectors is None and any(entry.type == "scan" for entry in graph.blocks.values()):
            chosen = parse_detectors("scan") | chosen
        graph = with_detectors(graph, chosen)
    graph = with_score(graph)
    if not writes:
        options["report"] = False
        summary = run_and_gather(graph, None, writes=False, **options).summary
        return summary, _rows(graph, summary)
    check(graph)
    with results_folder(out, f"compare-{graph.name}", (TABLE, PLOT), overwrite=overwrite) as folder:
        try:
            summary = run_and_gather(graph, folder, overwrite=overwrite, **options).summary
        except Interrupted as interrupt:  # the only way in which an endless stream ends
            _write(folder, _rows(graph, interrupt.summary))
            interrupt.summary["files"] += TABLE, PLOT
            raise
        rows = _rows(graph, summary)
        _write(folder, rows)
        summary["files"] += TABLE, PLOT
    return summary, rows


def names_a_flowgraph(stream: object) -> bool:
    """Whether this is the name of a flowgraph, rather than a recording or an array."""
    if not isinstance(stream, str | os.PathLike):
        return False
    suffix = Path(stream).suffix.lower()
    return suffix == ".toml" or stream in shipped() or not (suffix or Path(stream).exists())


def change(graph: Flowgraph, options: Sequence[str], settings: Settings) -> None:
    """Apply the settings to a flowgraph. `options` were given too, but are for recordings."""
    if options:
        raise InputError(
            f"{flag(options[0])} is for a recording. Change a flowgraph with --set, "
            "as in --set cfar.pfa=1e-3 or --set detector.look_deg=-11."
        )
    apply_settings(graph, settings)


def _rows(graph: Flowgraph, summary: dict[str, Any]) -> list[dict[str, Any]]:
    blocks, rows = summary["blocks"], []
    score = next((name for name, entry in graph.blocks.items() if entry.type == "score"), "")
    scored = blocks.get(score, {}).get("results", {})
    for cfar in adding(graph, "detections"):
        if not (results := blocks.get(cfar, {}).get("results")):
            continue  # no frame reached it
        label = results["detector"]
        row = {"detector": label, "design_pfa": results["pfa"]}
        row |= {name: results[name] for name in ("cells", "detections", "expected_false_alarms")}
        if truth := scored.get("scores", {}).get(label):
            row |= _rates(truth, "") | _rates(truth["jammed"], "jammed_")
        if by_target := summary["detectors"].get(label, {}).get("by_target"):
            row |= _by_target(by_target)
        for other, share in scored.get("agreement", {}).get(label, {}).items():
            row[f"agreement_with_{other}"] = share
        row["cells_per_s"] = cells_per_s(summary, graph, label)
        rows.append(row | {"threshold_from": results["threshold_from"]})
    return rows


def _rates(score: dict[str, Any], prefix: str) -> dict[str, Any]:
    rates: dict[str, Any] = {}
    for count, rate, stem in ("targets", "pd", "pd"), ("target_free_cells", "measured_pfa", "pfa"):
        low, high = score[f"{stem}_interval"] or (None, None)
        rates |= {count: score[count], rate: score[rate], f"{stem}_low": low, f"{stem}_high": high}
    return {prefix + name: value for name, value in rates.items()}


def _by_target(score: dict[str, Any]) -> dict[str, Any]:
    low, high = score["pd_interval"] or (None, None)
    return {
        "true_targets": score["targets"],
        "target_pd": score["pd"],
        "target_pd_low": low,
        "target_pd_high": high,
        "false_targets_per_frame": score["false_targets_per_frame"],
    } | {f"rms_{name}": score["rms_error"].get(name) for name in MEASURES}


def _write(folder: Path, rows: list[dict[str, Any]]) -> None:
    from burnthrough.display.comparison_plot import plot_comparison

    try:
        if rows:
            write_csv(folder / TABLE, rows)
            plot_comparison(folder / PLOT, rows)
    except OSError as error:
        raise RunError(f"Cannot write in {folder}: {error.strerror}.") from None
