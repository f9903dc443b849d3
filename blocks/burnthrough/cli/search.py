"""`burnthrough search`."""

from typing import Annotated, Any

from typer import Argument, Option

from burnthrough.cli.options import (
    Live,
    NoReport,
    Out,
    Overwrite,
    SaveFlowgraph,
    SaveRadar,
    Scheduler,
    Set,
    Transport,
    TransportName,
)
from burnthrough.cli.reading import with_options, with_reading_options
from burnthrough.core.parameters import validated
from burnthrough.jobs.chain_options import SearchOptions


@with_reading_options
@with_options("chain", {"The search": [SearchOptions]})
def search(
    file: Annotated[
        str, Argument(help="The recording, or dca1000://HOST for a live card.", show_default=False)
    ],
    detector: Annotated[
        str | None,
        Option(metavar="NAME", help="In place of `scan`: r-ncp, pooled, amf, ... or FILE.py:NAME."),
    ] = None,
    settings: Set = None,
    save_flowgraph: SaveFlowgraph = None,
    save_radar: SaveRadar = None,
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
    """List the targets and the jammers in a recording. It needs only the file and the radar."""
    from burnthrough.cli.display import show_summary
    from burnthrough.jobs.draft import save_chain
    from burnthrough.jobs.radar_file import save_radar_in
    from burnthrough.jobs.run import run_and_gather
    from burnthrough.jobs.search_chain import search_flowgraph

    options = validated(SearchOptions, chain, "search")
    graph = search_flowgraph({"path": file} | reading, options, settings or (), detector)
    if save_radar:
        save_radar_in(graph, save_radar, overwrite)
    if save_flowgraph:
        save_chain(graph, save_flowgraph, overwrite)
    summary, *_ = run_and_gather(
        graph,
        out,
        transport=transport,
        scheduler=scheduler,
        overwrite=overwrite,
        live=live,
        report=not no_report,
        progress=True,
    )
    show_summary(summary)
