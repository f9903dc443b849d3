"""A table of figures on the terminal."""

from collections.abc import Iterable, Sequence

from burnthrough.cli.display import console, printable


def show_grid(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column names each row. No figure is cut short or folded to fit the terminal."""
    lines = [[printable(text) for text in line] for line in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for number, (name, *figures) in enumerate(lines):
        text = "  ".join([name.ljust(first), *map(str.rjust, figures, widths)])
        console.print(text, style="" if number else "dim", soft_wrap=True)
