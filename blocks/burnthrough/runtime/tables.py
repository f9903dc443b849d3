"""The tables of a flowgraph file that are not a block's own parameters."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt

from burnthrough.core.parameters import REQUIRED, Parameters, param
from burnthrough.links.address import TcpAddress
from burnthrough.links.keys import PublicKey

VERSION = 1
MAX_BLOCKS = 256
MAX_EDGES = 1024
MAX_NESTING = 16
MAX_WORKERS = 64


class Document(Parameters):
    version: int = param(REQUIRED, f"The format's version: write version = {VERSION}.")
    description: str = param("", "What the flowgraph is for.")
    connect: list[str] = param([], 'Chains of blocks, as in ["source -> framer"].')
    blocks: dict[str, dict[str, Any]] = param({}, "A [blocks.NAME] table for each block.")
    nodes: dict[str, dict[str, Any]] = param({}, "A [nodes.NAME] table for each host.")
    links: dict[str, Any] = param({}, "A table of settings for all links.")


class Placement(Parameters):
    """Where a block runs, and in how many copies."""

    workers: Annotated[StrictInt, Field(ge=1, le=MAX_WORKERS)] | Literal["auto"] = param(
        "auto", 'How many copies of a stateless block share its frames, or "auto".'
    )
    node: str | Annotated[list[str], Field(min_length=1, max_length=MAX_WORKERS)] | None = param(
        None, "The node that runs the block, or a list of nodes for its workers."
    )


class Node(Parameters):
    """A host that runs part of a flowgraph."""

    address: TcpAddress | None = param(None, "Where it listens; further links take the next ports.")
    dial: TcpAddress | None = param(None, "Where others reach it, if not at its address.")
    public_key: PublicKey | None = param(None, "Its public CURVE key.")
    key_file: Path | None = param(None, "The file with its secret key, on its own host.")
    open: bool = param(False, "Let it listen beyond loopback with no keys.")


class Links(Parameters):
    buffer_mb: float = param(8.0, "The most in flight on each link.", unit="MB", gt=0, le=2**16)
    timeout_s: float = param(4.0, "The silence that marks a peer as dead.", unit="s", ge=0.5)
    drop: list[str] = param([], 'Edges, as in ["source -> framer"], that drop frames when full.')
    direct: bool = param(False, "Let shipped blocks in one process call one another, with no link.")
    fork: bool = param(True, "Let the workers that share dwells be processes, where that pays.")
