"""Radar files: the options that read a recording and describe its radar, kept as TOML."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from burnthrough.core.block import status
from burnthrough.core.parameters import validated
from burnthrough.core.radar import flag, overridden
from burnthrough.core.text import read_text
from burnthrough.core.whole_files import write_whole
from burnthrough.errors import InputError, suggest
from burnthrough.formats.options import Reading, ReadingOptions
from burnthrough.jobs.chain_options import SearchOptions
from burnthrough.runtime.flowgraph import Flowgraph
from burnthrough.runtime.values import anchored, parse_toml

VERSION = 1
_MAX_BYTES = 4 * 2**20  # has room for the longest waveform, written out
_DESCRIBING_BLOCKS = ("source", "channels", "matched-filter")


def reading_from(given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """The source's parameters: the options that were given, over those of their radar file."""
    options = validated(ReadingOptions, dict(given), owner).settings(defaults=False)
    path = options.pop("radar", None)
    return options if path is None else overridden(read_radar(Path(path)), options)


def read_radar(path: Path) -> dict[str, Any]:
    """The file's options. Its paths are relative to its folder."""
    content = parse_toml(read_text(path, _MAX_BYTES), str(path))
    if str(version := content.pop("version", VERSION)) not in (f"{VERSION}", f"{VERSION}.0"):
        raise InputError(
            f"{path} has version = {version!r:.40}, but this burnthrough reads version {VERSION}. "
            "Correct it, or upgrade burnthrough."
        )
    if not content:
        raise InputError(f"{path} says nothing of the radar. Write lines such as carrier_hz = 3e9.")
    if "blocks" in content:
        raise InputError(f"{path} is a flowgraph, not a radar file. `burnthrough run` runs it.")
    for key, value in content.items():
        if key not in Reading.model_fields:
            raise InputError(f"{path} has an unknown key {key!r:.60}. {_cure(key, value)}")
    options = validated(Reading, content, path.stem).settings(defaults=False)
    return dict(anchored(options, Reading, path.absolute().parent))


def _cure(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return "A radar file has no tables: put every key at the top."
    if key in SearchOptions.model_fields:
        return f"It belongs to the search and not to the radar, so give it as {flag(key)}."
    return suggest(key, [*Reading.model_fields, "version"])


def radar_in(graph: Flowgraph) -> dict[str, Any]:
    """All that a chain was told of its radar, whether by options or by --set."""
    options: dict[str, Any] = {}
    for block in _DESCRIBING_BLOCKS:
        stated = graph.blocks[block].parameters if block in graph.blocks else {}
        options |= {name: value for name, value in stated.items() if name in Reading.model_fields}
    return options


def save_radar_in(graph: Flowgraph, path: Path, overwrite: bool) -> None:
    """Save the radar of a chain that was built for a recording."""
    write_radar(radar_in(graph), path, overwrite)
    stated = graph.blocks["channels"].parameters if "channels" in graph.blocks else {}
    held = {*Reading.model_fields, "by_noise"}  # `search` sets that one itself
    if left := [f"channels.{name}" for name in stated if name not in held]:
        status.warning(f"A radar file cannot hold {', '.join(left)}. Give --set with it again.")


def write_radar(options: Mapping[str, Any], path: Path, overwrite: bool) -> None:
    if path.suffix.lower() != ".toml":  # so that no slip of the hand replaces a recording
        raise InputError(f"A radar is saved as a .toml file, and {path} is not one.")
    reading = validated(Reading, dict(options), "radar")
    content = {name: value for name, value in reading.settings().items() if value is not None}
    if not content:
        raise InputError("No option describes the radar, so there is none to save. Give some.")
    folder = path.absolute().parent
    for name in content:
        if isinstance(file := getattr(reading, name), Path):
            file = file.absolute()  # one beside the radar file can move with it
            content[name] = str(file.relative_to(folder) if file.is_relative_to(folder) else file)
    if reading.axes:
        content["axes"] = ",".join(reading.axes)
    try:
        text = tomli_w.dumps({"version": VERSION} | content).encode()
        if path.exists() and not overwrite and path.read_bytes() != text:
            raise InputError(f"{path} exists. Choose another name, or give --overwrite.")
        write_whole(path, text)
    except UnicodeError:
        raise InputError(f"{path} cannot hold a file name that is not UTF-8. Rename it.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check the path.") from None
