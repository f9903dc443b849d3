"""`burnthrough detect`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from burnthrough.cli.options import (
    Live,
    NoReport,
    Out,
    Overwrite,
    SaveFlowgraph,
    SaveRadar,
    Set,
    Transport,
    TransportName,
)
from burnthrough.cli.reading import with_chain_options, with_reading_options
from burnthrough.core.parameters import validated
from burnthrough.jobs.chain_options import Options


@with_reading_options
@with_chain_options
def detect(
    file: Annotated[Path, Argument(help="The recording.", show_default=False)],
    detector: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="r-ncp, pooled, amf, ... or FILE.py:NAME. By default r-ncp; beam for one channel.",
        ),
    ] = None,
    settings: Set = None,
    save_flowgraph: SaveFlowgraph = None,
    save_radar: SaveRadar = None,
    transport: Transport = TransportName.inproc,
    out: Out = None,
    overwrite: Overwrite = False,
    live: Live = False,
    no_report: NoReport = False,
    *,
    chain: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Find the cells of a recording that pass a detector, after the front end that it needs."""
    from burnthrough.cli.display import show_summary
    from burnthrough.jobs import run as job
    from burnthrough.jobs.detect import build_flowgraph
    from burnthrough.jobs.draft import save_chain
    from burnthrough.jobs.radar_file import save_radar_in

    options = validated(Options, chain, "detect")
    graph = build_flowgraph({"path": file} | reading, options, settings or (), detector)
    if save_radar:
        save_radar_in(graph, save_radar, overwrite)
    if save_flowgraph:
        save_chain(graph, save_flowgraph, overwrite)
    summary = job.run(
        graph,
        out,
        transport=transport,
        overwrite=overwrite,
        live=live,
        report=not no_report,
        progress=True,
    )
    show_summary(summary)
