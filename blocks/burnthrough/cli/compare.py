"""`burnthrough compare`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from burnthrough.cli.options import (
    Detectors,
    Live,
    NoReport,
    Out,
    Overwrite,
    Scheduler,
    Set,
    Transport,
    TransportName,
)
from burnthrough.cli.reading import with_chain_options, with_reading_options
from burnthrough.core.parameters import validated
from burnthrough.jobs.chain_options import Options

if TYPE_CHECKING:
    from burnthrough.jobs.compare import Recorded
    from burnthrough.runtime.flowgraph import Flowgraph
    from burnthrough.studies.comparison import Comparison

_VARY_HELP = (
    "Run for each value, as in `source.targets.0.snr_db=10:30:2` or `source.channels=4,8,16`. "
    "Give it twice for a map."
)
_MOST_ROWS = 24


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
    vary: Annotated[list[str] | None, Option(metavar="BLOCK.PARAM=VALUES", help=_VARY_HELP)] = None,
    settings: Set = None,
    transport: Transport = TransportName.inproc,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    live: Live = False,
    no_report: NoReport = False,
    *,
    chain: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Feed one stream to several detectors, and set their results side by side."""
    from burnthrough.cli.display import say, show_summary
    from burnthrough.jobs import compare as job
    from burnthrough.jobs.compare_points import Varied
    from burnthrough.jobs.compare_varied import Running, compare_varied

    job.check_flags(vary=bool(vary), live=live, scheduler=scheduler)
    subject = _subject(stream, chain, reading)
    options: dict[str, Any] = {"overwrite": overwrite, "report": not no_report}
    if vary:
        varied = Varied(subject, detectors, vary, settings or ())
        running = Running(transport, scheduler)
        comparison, folder, files = compare_varied(varied, out, running, **options)
        _show_curves(comparison)
        say(f"Results in {folder}: {', '.join(files)}")
        return
    options |= {"transport": transport, "live": live, "progress": True}
    summary, rows = job.compare(subject, detectors, out, settings=settings or (), **options)
    if rows:
        _show(rows)
    show_summary(summary, detectors=False)


def _subject(stream: str, chain: dict[str, Any], reading: dict[str, Any]) -> "Flowgraph | Recorded":
    from burnthrough.jobs.compare import Recorded, names_a_flowgraph, refuse_options
    from burnthrough.runtime.flowgraph import Flowgraph

    if not names_a_flowgraph(stream):
        return Recorded({"path": stream} | reading, validated(Options, chain, "compare"))
    graph = Flowgraph.load(stream)
    refuse_options([*chain, *reading])
    return graph


def _show_curves(comparison: "Comparison") -> None:
    from burnthrough.cli.display import say, show_grid
    from burnthrough.display import comparison_curves as curves
    from burnthrough.display.curves import value_name

    say(curves.title_of(comparison), style="bold")
    measures = curves.measures(comparison)
    first, *others = measures
    say(first + "".join(f", and in brackets: {name.lower()}" for name in others))
    cells: dict[tuple[str, ...], list[str]] = {}
    for row in comparison.rows:
        rate, *more = (found[0] if (found := each(row)) else None for each in measures.values())
        text = _text(rate, ".3f" if first == "Pd" else ",") + "".join(
            f" ({_text(each, ',.0f' if (each or 0) >= 10 else '.2g')})" for each in more
        )
        point = tuple(value_name(row[path]) for path in comparison.varied)
        cells.setdefault(point, []).append(text)
    rows = [[*point, *texts] for point, texts in cells.items()]
    names = [path.rpartition(".")[2] for path in comparison.varied]
    show_grid([*names, *comparison.labels], rows[:: -(-len(rows) // _MOST_ROWS)])
    if needed := curves.needed_of(comparison):
        show_grid(["for Pd 0.9", curves.needed_title(comparison)], needed)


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
