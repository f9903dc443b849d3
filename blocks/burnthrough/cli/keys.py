"""`burnthrough keys`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def keys(
    name: Annotated[str, Argument(metavar="NAME", help="The node that the keys are for.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for NAME.key.")] = Path(),
) -> None:
    """Make a node's CURVE keys, for links between hosts.

    NAME.key stays on the node's own host. The lines printed go into the flowgraph.
    """
    import tomli_w

    from burnthrough.links.keys import write_key_file
    from burnthrough.runtime.flowgraph import check_name

    check_name(name, "node")
    path = out / f"{name}.key"
    table = {"public_key": write_key_file(path), "key_file": str(path.absolute())}
    print(tomli_w.dumps({"nodes": {name: table}}), end="")
