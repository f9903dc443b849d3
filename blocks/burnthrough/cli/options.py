"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option


class TransportName(StrEnum):
    inproc = "inproc"
    ipc = "ipc"
    tcp = "tcp"


Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The results folder; by default a new one in results/."),
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="BLOCK.PARAM=VALUE",
        help="Set a parameter, as in cfar.pfa=1e-6. Give it as often as needed.",
    ),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the Dask cluster with this scheduler.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace results that are in the folder.")]
Live = Annotated[bool, Option("--live", help="Serve a live view of the run on this host.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no report.html.")]
Transport = Annotated[
    TransportName,
    Option("--transport", help="inproc runs blocks on threads; ipc and tcp, each in a process."),
]
SaveFlowgraph = Annotated[
    Path | None, Option(metavar="FILE", help="Save the chain that was built, for `run`.")
]
SaveRadar = Annotated[
    Path | None,
    Option(metavar="FILE", help="Save the reading and radar options as a .toml file for --radar."),
]
Detectors = Annotated[
    str | None,
    Option(
        metavar="A,B,C",
        help="As in `amf,beam[average=os],mine.py:energy`. By default r-ncp, pooled and amf.",
    ),
]
