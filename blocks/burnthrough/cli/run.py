"""`burnthrough run`."""

from typing import Annotated

from typer import Argument, Option

from burnthrough.cli.options import Live, NoReport, Out, Overwrite, Set, Transport, TransportName


def run(
    flowgraph: Annotated[
        str,
        Argument(metavar="FLOWGRAPH", help="A TOML file, or a shipped one such as cover-pulse."),
    ],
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
    from burnthrough.runtime.flowgraph import Flowgraph, apply_settings

    graph = Flowgraph.load(flowgraph)
    apply_settings(graph, settings)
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
