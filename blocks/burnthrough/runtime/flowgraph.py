"""A flowgraph: named blocks and the edges between them, built in Python or kept as TOML."""

import copy
import inspect
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import tomli_w

from burnthrough.core import catalogue
from burnthrough.core.block import Block
from burnthrough.core.parameters import validated
from burnthrough.core.text import read_text
from burnthrough.errors import InputError, suggest
from burnthrough.runtime import values
from burnthrough.runtime.instances import Attributes, taken_apart
from burnthrough.runtime.tables import MAX_BLOCKS, MAX_EDGES, VERSION, Document, Node, Placement

_NAME = re.compile(r"\w[\w-]{0,63}")
_TABLES = ("nodes", "links")  # which --set reaches as it does blocks
_BlockClass = type[Block]
_PACKAGE = Path(__file__).parent.parent


@dataclass
class Entry:
    """A block as the flowgraph states it. Nothing here is checked until the run."""

    type: str
    parameters: dict[str, Any] = field(default_factory=dict)
    placement: dict[str, Any] = field(default_factory=dict)
    given_class: _BlockClass | None = None
    attributes: Attributes = field(default_factory=Attributes)  # of the instance that was given

    def block_class(self) -> _BlockClass:
        return self.given_class or catalogue.block_class(self.type)


class Flowgraph:
    def __init__(self, name: str = "flowgraph", description: str = "") -> None:
        self.name, self.description = name, description
        self.blocks: dict[str, Entry] = {}
        self.edges: list[tuple[str, str]] = []
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, Any] = {}

    def add(self, name: str, block: str | type[Block] | Block, /, **parameters: Any) -> Self:
        """Add a block, given as a type name, a class or an instance."""
        check_name(name, "block")
        if name in self.blocks or name in _TABLES:
            raise InputError(f"The name '{name}' is taken. Give the block another.")
        if len(self.blocks) == MAX_BLOCKS:
            raise InputError(f"A flowgraph can have at most {MAX_BLOCKS} blocks. Split it up.")
        attributes = Attributes()
        if isinstance(block, Block):
            own, attributes = taken_apart(block, name)
            block, parameters = type(block), own | parameters
        entry = Entry(block) if isinstance(block, str) else _entry_for(block)
        if entry.given_class:  # a shipped block's attributes are only the state of an earlier run
            entry.attributes = attributes
        entry.parameters = values.plain(parameters)
        for key in Placement.model_fields.keys() & parameters:
            entry.placement[key] = entry.parameters.pop(key)
        self.blocks[name] = entry
        return self

    def connect(self, *names: str) -> Self:
        """Feed each of these blocks from the one before it."""
        if len(names) < 2:
            raise InputError(f"{' '.join(names)!r:.80} joins nothing. Write it as 'a -> b'.")
        for edge in pairwise(names):
            if edge not in self.edges:
                self.edges.append(edge)
            if len(self.edges) > MAX_EDGES:
                raise InputError(f"A flowgraph can have at most {MAX_EDGES} edges. Split it up.")
        return self

    def remove(self, name: str) -> Self:
        """Take out a block and its edges."""
        self.entry(name)
        del self.blocks[name]
        self.edges = [edge for edge in self.edges if name not in edge]
        return self

    def set(self, path: str, value: Any) -> Self:
        """Set "block.parameter". Further steps reach into tables, and numbers into lists."""
        name, *steps = path.split(".")
        if not steps or not all(steps):
            raise InputError(f"{path!r:.80} names no parameter. Write it as BLOCK.PARAMETER.")
        value = values.plain(value, len(steps))
        if name in _TABLES:
            values.assign(getattr(self, name), steps, value, name)
            return self
        entry = self.entry(name)
        if steps == ["type"]:
            entry.type, entry.given_class, entry.attributes = str(value), None, Attributes()
        elif steps[0] in Placement.model_fields:
            values.assign(entry.placement, steps, value, name)
        else:
            if len(steps) > 1 and steps[0] not in entry.parameters:
                declared = entry.block_class().model_fields.get(steps[0])
                if declared and not declared.is_required():
                    default = declared.get_default(call_default_factory=True)
                    entry.parameters[steps[0]] = values.plain(default)
            values.assign(entry.parameters, steps, value, name)
        return self

    def entry(self, name: str) -> Entry:
        if name not in self.blocks:
            raise InputError(f"There is no block named {name!r:.80}. {suggest(name, self.blocks)}")
        return self.blocks[name]

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def as_dict(self) -> dict[str, Any]:
        """What its file would hold."""
        content = {
            "version": VERSION,
            "description": self.description,
            "connect": [" -> ".join(chain) for chain in _chains(self.edges)],
            "links": self.links,
            "nodes": self.nodes,
            "blocks": {
                name: {"type": entry.type, **entry.parameters, **entry.placement}
                for name, entry in self.blocks.items()
            },
        }
        return {key: values.plain(value) for key, value in content.items() if value}

    def as_toml(self) -> str:
        return tomli_w.dumps(_without_none(self.as_dict()))

    @classmethod
    def from_dict(cls, content: dict[str, Any], name: str = "flowgraph") -> Self:
        if content.get("version", VERSION) != VERSION:
            raise InputError(
                f"{name} has version = {content['version']!r:.40}, but this burnthrough reads "
                f"version {VERSION}. Correct it, or upgrade burnthrough."
            )
        document = validated(Document, content, name)
        graph = cls(name, document.description)
        graph.nodes, graph.links = document.nodes, document.links
        for block, table in document.blocks.items():
            if not isinstance(type_name := table.pop("type", None), str):
                raise InputError(
                    f'[blocks.{block}] needs a line type = "...". `burnthrough blocks` lists them.'
                )
            if "connect" in table:
                raise InputError(
                    f"`connect` stands in [blocks.{block}]. Move it above the first table."
                )
            graph.add(block, type_name, **table)
        for chain in document.connect:
            graph.connect(*split_chain(chain))
        return graph

    @classmethod
    def load(cls, source: str | Path) -> Self:
        """Read a TOML file, or the shipped flowgraph of this name."""
        path = _find(source)
        graph = cls.from_dict(values.parse_toml(read_text(path), str(path)), path.stem)
        graph._anchor(path.absolute().parent)
        return graph

    def save(self, path: str | Path) -> None:
        """Write a TOML file. Its paths are absolute, so it runs from anywhere."""
        graph = self.copy()
        graph.check_importable("be saved")
        graph._anchor(Path.cwd())
        try:
            Path(path).write_text(graph.as_toml(), "utf-8")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Check the path.") from None

    def check_importable(self, purpose: str) -> None:
        for name, entry in self.blocks.items():
            if entry.given_class and not catalogue.names_a_file(entry.type):
                raise InputError(
                    f"The block '{name}' cannot {purpose}, since its class is in no file of its "
                    "own. Define it at the top level of a .py file."
                )
            if entry.attributes:
                raise InputError(
                    f"The block '{name}' cannot {purpose}, since it would lose its attribute(s) "
                    f"{', '.join(entry.attributes)}. Make each a parameter, or set it in start()."
                )

    def _anchor(self, folder: Path) -> None:
        self.nodes = {key: values.anchored(node, Node, folder) for key, node in self.nodes.items()}
        for entry in self.blocks.values():
            if catalogue.names_a_file(entry.type):
                file, _, name = entry.type.rpartition(":")
                entry.type = f"{values.anchored_path(file, folder)}:{name}"
            with suppress(InputError):  # the check reports it, unless --set mends it first
                entry.parameters = values.anchored(entry.parameters, entry.block_class(), folder)


def apply_settings(graph: Flowgraph, settings: Sequence[str] | None) -> None:
    """Apply each BLOCK.PARAMETER=VALUE."""
    for setting in settings or ():
        path, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting} gives no value. Write BLOCK.PARAMETER=VALUE.")
        graph.set(path.strip(), values.parse_value(text.strip()))
    if settings and graph.description:
        graph.description += f" Changed by: {', '.join(settings)}."


def shipped() -> dict[str, Path]:
    """The flowgraphs that come with the package: inside it once installed, else in the checkout."""
    installed = _PACKAGE / "flowgraphs"
    folder = installed if installed.is_dir() else _PACKAGE.parent.parent / "flowgraphs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def check_name(name: str, what: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.80} cannot name a {what}. Use up to 64 letters, digits, '-' and '_'."
        )


def split_chain(chain: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in re.split("->|→", chain))


def _find(source: str | Path) -> Path:
    path, known = Path(source), shipped()
    with suppress(OSError):  # reading it then gives the cause
        if str(source) in known and not path.is_file():
            return known[str(source)]
        if not path.exists():
            raise InputError(
                f"There is no file {source}, and no shipped flowgraph of that name. "
                + suggest(str(source), [*known, *map(str, path.parent.glob("*.toml"))])
            )
    return path


def _entry_for(kind: type[Block]) -> Entry:
    if not (inspect.isclass(kind) and issubclass(kind, Block)):
        raise InputError(f"{kind!r:.80} is no block. Give a type name, or a subclass of Block.")
    home = f"{kind.__module__}:{kind.__qualname__}".removeprefix("burnthrough.")
    for type_name, shipped_home in catalogue.SHIPPED.items():
        if home == shipped_home:
            return Entry(type_name)
    with suppress(TypeError, OSError):  # typed at a prompt
        file = Path(inspect.getfile(kind))
        if file.suffix == ".py" and file.is_file() and "." not in kind.__qualname__:
            return Entry(f"{file.absolute()}:{kind.__name__}", given_class=kind)
    return Entry(kind.__name__, given_class=kind)


def _chains(edges: list[tuple[str, str]]) -> list[list[str]]:
    chains: list[list[str]] = []
    for producer, consumer in edges:
        if chains and chains[-1][-1] == producer:
            chains[-1].append(consumer)
        else:
            chains.append([producer, consumer])
    return chains


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(each) for key, each in value.items() if each is not None}
    return [_without_none(each) for each in value] if isinstance(value, list) else value
