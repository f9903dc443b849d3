"""A flowgraph: named blocks and the edges between them, built in Python or kept as TOML."""

import copy
import inspect
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, TypeAlias

import tomli_w

from burnthrough.core import catalogue
from burnthrough.core.block import Block, with_attributes
from burnthrough.core.parameters import validated
from burnthrough.core.text import read_text
from burnthrough.errors import InputError, suggest
from burnthrough.runtime import values
from burnthrough.runtime.instances import Attributes, taken_apart
from burnthrough.runtime.tables import MAX_BLOCKS, MAX_EDGES, VERSION, Document, Node, Placement

_NAME = re.compile(r"\w[\w-]{0,63}")
_TABLES = ("nodes", "links")  # which --set reaches as it does blocks
BlockLike: TypeAlias = str | Block | Callable[..., Any]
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

    def block(self, name: str, /, **parameters: Any) -> Block:
        """A new block, with these parameters on top of the entry's."""
        block = validated(self.block_class(), self.parameters | parameters, name)
        return with_attributes(block, self.attributes)


class Flowgraph:
    def __init__(self, name: str = "flowgraph", description: str = "") -> None:
        self.name, self.description = name, description
        self.blocks: dict[str, Entry] = {}
        self.edges: list[tuple[str, str]] = []
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, Any] = {}

    def add(self, name: str, block: BlockLike, /, **parameters: Any) -> Self:
        """Add a block, given as a type name, a class, an instance or a detector's function."""
        check_name(name, "block")
        if name in self.blocks or name in _TABLES:
            raise InputError(f"The name '{name}' is taken. Give the block another.")
        if len(self.blocks) == MAX_BLOCKS:
            raise InputError(f"A flowgraph can have at most {MAX_BLOCKS} blocks. Split it up.")
        entry = entry_for(block, name)
        entry.parameters |= values.plain(parameters)
        for key in Placement.model_fields.keys() & entry.parameters:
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
            new = entry_for(value if callable(value) else str(value), name)
            entry.type, entry.given_class, entry.attributes = (
                new.type,
                new.given_class,
                Attributes(),
            )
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
        self.check_importable("be saved")
        graph = self.with_absolute_paths()
        try:
            Path(path).write_bytes(graph.as_toml().encode())
        except UnicodeEncodeError as error:
            line = error.object[: error.start].rpartition("\n")[2]
            raise InputError(
                f"The flowgraph cannot be saved, since TOML holds only UTF-8 and the text after "
                f"{line!r:.200} is not. Rename the file or the folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Check the path.") from None

    def with_absolute_paths(self) -> Self:
        graph = self.copy()
        graph._anchor(Path.cwd())
        return graph

    def check_importable(self, purpose: str) -> None:
        for name, entry in self.blocks.items():
            if entry.given_class and not catalogue.names_a_file(entry.type):
                raise InputError(
                    f"The block '{name}' cannot {purpose}, since its code is in no file of its "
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


def apply_settings(graph: Flowgraph, settings: values.Settings | None) -> None:
    """Apply each BLOCK.PARAMETER=VALUE."""
    for path, value in values.each_setting(settings):
        graph.set(path, value)
    if isinstance(settings, Mapping):
        settings = [f"{path}={value}" for path, value in settings.items()]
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


def entry_for(block: BlockLike, name: str) -> Entry:
    if isinstance(block, str):
        return Entry(block)
    if isinstance(block, Block):
        entry, (parameters, attributes) = _class_entry(type(block)), taken_apart(block, name)
        entry.parameters = values.plain(parameters)
        if entry.given_class:  # a shipped block's attributes are only the state of an earlier run
            entry.attributes = attributes
        return entry
    if inspect.isclass(block) and issubclass(block, Block):
        return _class_entry(block)
    if not callable(block) or (inspect.isclass(block) and "__call__" not in dir(block)):
        raise InputError(
            f"{block!r:.80} is no block. Give a type name, a subclass of Block or a function."
        )
    return _function_entry(block)


def _function_entry(block: Callable[..., Any]) -> Entry:
    name = getattr(getattr(block, "func", block), "__name__", type(block).__name__).strip("<>")
    home = sys.modules.get(getattr(block, "__module__", ""))
    file = Path(getattr(home, "__file__", None) or "")
    if getattr(home, name, None) is block and file.suffix == ".py" and file.is_file():
        name = f"{file.absolute()}:{name}"
    return Entry(name, given_class=catalogue.as_block_class(block, name))


def _class_entry(kind: type[Block]) -> Entry:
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
