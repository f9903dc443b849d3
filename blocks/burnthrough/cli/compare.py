"""`burnthrough compare`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from burnthrough.cli.options import (
    Detectors,
    Live,
    NoReport,
    Out,
    Overwrite,
    Set,
    Transport,
    TransportName,
)
from burnthrough.cli.reading import with_chain_options, with_reading_options
from burnthrough.core.parameters import validated
from burnthrough.jobs.chain_options import Options

if TYPE_CHECKING:
    from burnthrough.runtime.flowgraph import Flowgraph


@with_reading_options
@with_chain_options
def compare(
    stream: Annotated[
        str,
        Argument(
            metavar="FLOWGRAPH|FILE", help="A .toml file, a shipped flowgraph or a recording."
        ),
    ],
    detectors: Detectors = None,
    settings: Set = None,
    transport: Transport = TransportName.inproc,
    out: Out = None,
    overwrite: Overwrite = False,
    live: Live = False,
    no_report: NoReport = False,
    *,
    chain: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Feed one stream to several detectors, and set their results side by side."""
    from burnthrough.cli.display import show_summary
    from burnthrough.jobs import compare as job

    graph = _flowgraph(stream, settings or [], chain, reading)
    options: dict[str, Any] = {
        "transport": transport,
        "live": live,
        "report": not no_report,
        "progress": True,
    }
    summary, rows = job.compare(graph, detectors, out, overwrite=overwrite, **options)
    if rows:
        _show(rows)
    show_summary(summary, detectors=False)


def _flowgraph(
    stream: str, settings: list[str], chain: dict[str, Any], reading: dict[str, Any]
) -> "Flowgraph":
    from burnthrough.jobs.compare import change, names_a_flowgraph
    from burnthrough.jobs.detect import build_flowgraph
    from burnthrough.runtime.flowgraph import Flowgraph

    if not names_a_flowgraph(stream):
        options = validated(Options, chain, "compare")
        return build_flowgraph({"path": stream} | reading, options, settings, "r-ncp")
    graph = Flowgraph.load(stream)
    change(graph, [*chain, *reading], settings)
    return graph


def _show(rows: list[dict[str, Any]]) -> None:
    from burnthrough.cli.display import show_grid

    columns: dict[str, list[str]] = {"detector": [row["detector"] for row in rows]}
    if "pd" in rows[0]:
        columns["Pd (95%)"] = [_estimate(row, "pd", "pd", ".3f") for row in rows]
        columns["Pfa (95%)"] = [_estimate(row, "measured_pfa", "pfa", ".1e") for row in rows]
        if rows[0]["jammed_target_free_cells"]:
            columns["where jammed"] = [_text(row["jammed_measured_pfa"], ".1e") for row in rows]
        columns["design"] = [_text(row["design_pfa"], ".1e") for row in rows]
    else:
        columns["detections"] = [f"{row['detections']:,}" for row in rows]
        columns["by chance"] = [_text(row["expected_false_alarms"], ",.1f") for row in rows]
    columns["M cells/s"] = [f"{(row['cells_per_s'] or 0) / 1e6:.1f}" for row in rows]
    show_grid(list(columns), zip(*columns.values(), strict=True))
    labels = columns["detector"]
    if f"agreement_with_{labels[0]}" in rows[0]:
        shares = (
            [row["detector"], *(_text(row[f"agreement_with_{b}"], ".0%") for b in labels)]
            for row in rows
        )
        show_grid(["agreement", *labels], shares)


def _estimate(row: dict[str, Any], rate: str, stem: str, style: str) -> str:
    if row.get(rate) is None:
        return "-"
    low, high = (_text(row[f"{stem}_{end}"], style) for end in ("low", "high"))
    return f"{_text(row[rate], style)} ({low}–{high})"


def _text(value: float | None, style: str) -> str:
    return (
        "-" if value is None else format(value, style).replace("e-0", "e-").replace("0.0e+00", "0")
    )
