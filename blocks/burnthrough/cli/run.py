"""`burnthrough run`."""

from typing import Annotated

from typer import Argument, Option

from burnthrough.cli.options import Live, NoReport, Out, Overwrite, Set, Transport, TransportName


def run(
    flowgraph: Annotated[
        str,
        Argument(metavar="FLOWGRAPH", help="A TOML file, or a shipped one such as cover-pulse."),
    ],
    detector: Annotated[
        str | None,
        Option(metavar="NAME", help="In place of its own: r-ncp, amf, ... or FILE.py:NAME."),
    ] = None,
    pfa: Annotated[
        float | None, Option(help="False-alarm probability of each cell and look, in every cfar.")
    ] = None,
    settings: Set = None,
    transport: Transport = TransportName.inproc,
    node: Annotated[
        str | None, Option(metavar="NAME", help="Run only this node's part of the flowgraph.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    live: Live = False,
    no_report: NoReport = False,
) -> None:
    """Run a flowgraph."""
    from burnthrough.cli.display import show_summary
    from burnthrough.jobs import run as job
    from burnthrough.jobs.overrides import overridden
    from burnthrough.runtime.flowgraph import Flowgraph

    graph = overridden(Flowgraph.load(flowgraph), settings or (), detector, pfa)
    summary = job.run(
        graph,
        out,
        transport=transport,
        node=node,
        overwrite=overwrite,
        live=live,
        report=not no_report,
        progress=True,
    )
    show_summary(summary)
