"""Running several detectors on one stream, and setting their results side by side."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from burnthrough.core.block import status
from burnthrough.core.radar import flag
from burnthrough.display.curves import figure_files
from burnthrough.display.report.run import cells_per_s
from burnthrough.errors import InputError, RunError
from burnthrough.jobs.chain_options import Options
from burnthrough.jobs.detect import build_flowgraph
from burnthrough.jobs.rewiring import adding, with_detectors, with_score
from burnthrough.jobs.run import Interrupted, run_and_gather
from burnthrough.jobs.settings import AIM, block_name, change, parameter_in
from burnthrough.results.folder import results_folder
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import Flowgraph, shipped
from burnthrough.runtime.values import Settings, each_setting
from burnthrough.simulation.scoring import MEASURES
from burnthrough.studies.choices import OWN_STEPS, Detectors, parse_detectors
from burnthrough.studies.comparison import flattered
from burnthrough.studies.tables import write_csv

TABLE = "compare.csv"
FIGURES = figure_files("compare")


class Recorded(NamedTuple):
    """A recording or an array, for which the chain of `detect` is built."""

    source: Mapping[str, Any]  # the parameters of the block that reads it
    options: Options


def compare(
    subject: Flowgraph | Recorded,
    detectors: Detectors | None = None,
    out: Path | None = None,
    *,
    settings: Settings = (),
    writes: bool = True,
    overwrite: bool = False,
    **options: Any,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The run's summary, and a row for each detector. `options` are those of `run`."""
    graph = compared(subject, detectors, dict(each_setting(settings)))
    if not writes:
        return run_in_memory(graph, **options)
    check(graph)
    files = TABLE, *FIGURES
    with results_folder(out, f"compare-{graph.name}", files, overwrite=overwrite) as folder:
        try:
            summary = run_and_gather(graph, folder, overwrite=overwrite, **options).summary
        except Interrupted as interrupt:  # the only way in which an endless stream ends
            _write(folder, _rows(graph, interrupt.summary))
            interrupt.summary["files"] += files
            raise
        rows = _judged(graph, summary)
        _write(folder, rows)
        summary["files"] += files
    return summary, rows


def run_in_memory(graph: Flowgraph, **options: Any) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    options["report"] = False
    summary = run_and_gather(graph, None, writes=False, **options).summary
    return summary, _judged(graph, summary)


def _judged(graph: Flowgraph, summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows, after a warning of each that flatters its detector."""
    rows = _rows(graph, summary)
    for text in flattered(rows):
        status.warning(text)
        summary["warnings"].append(text)
    return rows


def compared(
    subject: Flowgraph | Recorded, detectors: Detectors | None, settings: Mapping[str, Any]
) -> Flowgraph:
    """The flowgraph that feeds one stream to these detectors, and scores them.

    With no `detectors`, a flowgraph that has several keeps its own.
    """
    chosen = parse_detectors(detectors)
    if isinstance(subject, Recorded):
        late = {path: each for path, each in settings.items() if _is_for_detectors(path, chosen)}
        early = {path: each for path, each in settings.items() if path not in late}
        subject, settings = build_flowgraph(subject.source, subject.options, early, "r-ncp"), late
    graph = with_score(subject)
    for entry in graph.blocks.values():
        if entry.type == "extractor":  # or its own test would stand in for each detector's
            entry.parameters.setdefault("retest", False)
    if detectors is None and len(adding(graph, "statistic")) > 1:
        change(graph, settings)
        return graph
    if detectors is None and any(entry.type == "scan" for entry in graph.blocks.values()):
        chosen = parse_detectors("scan") | chosen
    return with_detectors(graph, chosen, settings)


def _is_for_detectors(path: str, labels: Iterable[str]) -> bool:
    """Whether a setting must wait until the detectors of a recording's chain are in place."""
    name = path.partition(".")[0]
    own = [f"{block_name(label)}-{step}" for label in labels for step in OWN_STEPS]
    shared = "selector", "covariance", "doppler-selector", "robust-covariance"
    if name == "detector":
        return parameter_in(path) not in AIM  # the chain is chosen to suit the looks
    return name in (*shared, *own, *map(block_name, labels))


def names_a_flowgraph(stream: object) -> bool:
    """Whether this is the name of a flowgraph, rather than a recording or an array."""
    if not isinstance(stream, str | os.PathLike):
        return False
    suffix = Path(stream).suffix.lower()
    return suffix == ".toml" or stream in shipped() or not (suffix or Path(stream).exists())


def refuse_options(options: Sequence[str]) -> None:
    """These were given with a flowgraph, but are for recordings."""
    if options:
        raise InputError(
            f"{flag(options[0])} is for a recording. Change a flowgraph with --set, "
            "as in --set cfar.pfa=1e-3 or --set detector.look_deg=-11."
        )


def check_flags(*, vary: bool, live: bool, scheduler: str | None) -> None:
    if vary and live:
        raise InputError("--live shows one run, and --vary makes many. Leave one of them out.")
    if scheduler and not vary:
        raise InputError("--scheduler shares out the points of --vary. Give that, or leave it out.")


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
        row["threshold_from"], window = results["threshold_from"], results.get("window") or {}
        row |= {name: window.get(name) for name in ("neighbours", "guard", "training")}
        rows.append(row | ({"frames": by_target["frames"]} if by_target else {}))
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
            for file in FIGURES:
                plot_comparison(folder / file, rows)
    except OSError as error:
        raise RunError(f"Cannot write in {folder}: {error.strerror}.") from None
