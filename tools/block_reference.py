"""Write docs/blocks.md from the blocks' own declarations."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from burnthrough.core.catalogue import SHIPPED
from burnthrough.jobs.block_help import BlockHelp, Parameter, describe

PAGE = Path(__file__).parent.parent / "docs" / "blocks.md"
INTRODUCTION = """\
<!-- Written by tools/block_reference.py. Change the blocks, then run it. -->

# Block reference

`burnthrough blocks NAME` prints the same for one block. Give a parameter in the block's table
in a flowgraph, or with `--set BLOCK.PARAMETER=VALUE`. In a name such as `targets.N.bin`, `N` is
a place in a list, from 0. An empty default means that the parameter is unset.
"""
FEWEST_SHARED = 3  # so many parameters that an earlier block has too are linked, not repeated


def reference() -> str:
    entries = [describe(name) for name in SHIPPED]
    stages = [(stage, list(group)) for stage, group in groupby(entries, lambda each: each.stage)]
    parts = [INTRODUCTION.rstrip(), "| Stage | Blocks |\n|---|---|"]
    for stage, group in stages:
        parts[1] += f"\n| {stage} | {', '.join(map(link, group))} |"
        parts.append(f"## {stage}")
        for entry in group:
            parts += section(entry, entries[: entries.index(entry)])
    return "\n\n".join(parts) + "\n"


def section(entry: BlockHelp, earlier: list[BlockHelp]) -> Iterator[str]:
    yield f"### {entry.name}"
    yield from map(escaped, [entry.summary, *entry.details, entry.ports])
    like = max(earlier, key=lambda other: len(shared(entry, other)), default=entry)
    linked = shared(entry, like) if earlier else []
    if len(linked) < FEWEST_SHARED:
        linked = []
    if own := [row(each) for each in entry.parameters if each not in linked]:
        yield "\n".join(["| Parameter | Type | Default | Unit | Meaning |", "|---" * 5 + "|", *own])
    if linked:
        names = ", ".join(f"`{each.name}`" for each in linked)
        yield f"It {'also ' * bool(own)}takes {names}, as {link(like)} does."


def shared(entry: BlockHelp, other: BlockHelp) -> list[Parameter]:
    return [each for each in entry.parameters if each in other.parameters]


def row(parameter: Parameter) -> str:
    name, kind, default, unit, help = parameter
    if default not in ("", "required"):
        default = f"`{default}`"
    cells = [f"`{name}`", escaped(kind), default, unit, escaped(help)]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def link(entry: BlockHelp) -> str:
    return f"[{entry.name}](#{entry.name})"


def escaped(text: str) -> str:
    """Markdown for plain text in which backticks mark code."""
    pieces = text.split("`")
    pieces[::2] = [piece.replace("*", r"\*").replace("<", r"\<") for piece in pieces[::2]]
    return "`".join(pieces)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
