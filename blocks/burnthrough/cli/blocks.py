"""The `blocks` command."""

from typing import TYPE_CHECKING, Annotated

import typer

from burnthrough.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from burnthrough.jobs.block_help import BlockHelp


def blocks(
    name: Annotated[
        str | None, typer.Argument(help="A block type, or FILE.py:NAME for one of your own.")
    ] = None,
) -> None:
    """List the block types, or show one with its parameters."""
    from rich.console import Console

    from burnthrough.jobs.block_help import describe

    console = Console(markup=False, highlight=False, emoji=False)
    if name is None:
        _show_all(console)
    else:
        _show_one(console, describe(name))


def _show_all(console: "Console") -> None:
    from rich.table import Table

    from burnthrough.core.catalogue import type_names
    from burnthrough.jobs.block_help import describe

    table, stage = Table.grid(padding=(0, 2)), None
    table.add_column(style="cyan", no_wrap=True)
    for name in type_names():
        try:
            entry = describe(name)
        except InputError as error:  # one broken plug-in must not hide the rest
            table.add_row(f"  {name}", str(error), style="red")
            continue
        if entry.stage != stage:
            table.add_row(stage := entry.stage, style="bold default")
        table.add_row(f"  {name}", entry.summary)
    console.print(table)
    console.print("\nburnthrough blocks NAME shows a block's parameters.")


def _show_one(console: "Console", entry: "BlockHelp") -> None:
    from rich.padding import Padding
    from rich.text import Text

    console.print(Text.assemble((entry.name, "bold cyan"), ": ", entry.summary))
    for paragraph in [*entry.details, entry.ports]:
        console.print(f"\n{paragraph}")
    console.print("\nParameters" if entry.parameters else "\nIt has no parameters.", style="bold")
    for parameter in entry.parameters:
        default = parameter.default not in ("", "required")
        kind = f"{parameter.kind}, in {parameter.unit}" if parameter.unit else parameter.kind
        remark = f"{kind}; required" if parameter.default == "required" else kind
        value = f" = {parameter.default}" if default else ""
        line = Text.assemble((parameter.name, "cyan"), value, (f"  ({remark})", "dim"))
        console.print(Padding(line, (0, 0, 0, 2), expand=False))
        if parameter.help:
            console.print(Padding(parameter.help, (0, 0, 0, 6), expand=False))
