"""`burnthrough inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from burnthrough.cli.reading import with_reading_options

if TYPE_CHECKING:
    from burnthrough.core.stream import Stream

_MOST_ROWS = 60
_LONGEST_VALUE = 200


@with_reading_options
def inspect(
    file: Annotated[Path, typer.Argument(help="The recording.", show_default=False)],
    *,
    reading: dict[str, Any],
) -> None:
    """Show what a recording holds, what looks wrong, and the commands that would process it."""
    from burnthrough.formats.contents import shape_text
    from burnthrough.jobs.inspect import inspect as inspected

    found = inspected(file, reading)
    _show(f"{file}: {found.format}")
    arrays = [
        (
            each.name or "array",
            f"{shape_text(each.shape)} {each.type_name} {values and '= '}{values}",
        )
        for each, values in found.arrays
    ]
    _table("Arrays", arrays)
    _table("Metadata", list(found.metadata.items()))
    _table("Read as", _facts(found.stream) if found.stream else [])
    if found.notes or found.warnings or found.needs:
        _show("")
    for text in found.notes:
        _show(f"Note: {text}")
    for text in found.warnings:
        _show(f"Warning: {text}", fg="yellow")
    for text in found.needs:
        _show(f"Needed: {text}", fg="yellow")
    if found.radar_file:
        _show("\nA radar file to fill in, for --radar radar.toml:", bold=True)
    for line in found.radar_file.splitlines():
        _show(f"  {line}")
    if found.commands:
        _show("\nTry:", bold=True)
    for command in found.commands:
        _show(f"  {command}")  # never wrapped, so that it can be pasted


def _facts(stream: "Stream") -> list[tuple[str, str]]:
    from burnthrough.core.radar import Radar

    rows = [
        ("Doppler rows" if stream.doppler else "pulses", stream.pulses),
        ("range bins" if stream.compressed else "samples a pulse", stream.bins),
        ("real channels" if stream.real else "channels", stream.channels),
        *((name, getattr(stream, name, None)) for name in Radar.model_fields),
    ]
    return [
        (name, f"{value:,}" if isinstance(value, int) else f"{value:g}")
        for name, value in rows
        if value and isinstance(value, int | float) and (name, value) != ("transmitters", 1)
    ]


def _table(title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        _show(f"\n{title}", bold=True)
    width = min(max((len(name) for name, _ in rows), default=0), 40)
    for name, text in rows[:_MOST_ROWS]:
        _show(f"  {name:{width}}  {text:.{_LONGEST_VALUE}}".replace("\n", " ").rstrip())
    if len(rows) > _MOST_ROWS:
        _show(f"  and {len(rows) - _MOST_ROWS:,} more")


def _show(text: str, **style: Any) -> None:
    """Names and metadata come from the file, so they get no say over the terminal."""
    from burnthrough.jobs.progress import printable

    typer.secho(printable(text), **style)
