"""Write docs/blocks.md from the blocks' own declarations."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from burnthrough.core.catalogue import SHIPPED
from burnthrough.jobs.block_help import BlockHelp, Parameter, describe

PAGE = Path(__file__).parent.parent / "docs" / "blocks.md"
INTRODUCTION = """\
<!-- Written by tools/block_reference.py. Change the blocks, then run it. -->

# Block reference

`burnthrough blocks NAME` prints one block in full, with the arrays that it uses if present. Give a
parameter in the block's table in a flowgraph, or with `--set BLOCK.PARAMETER=VALUE`. Each is shown
as `name=default`, or alone if it is unset. One with a unit, in its name or in brackets, is a number
unless a type is given. In `targets.N.bin`, `N` is a place in a list, from 0.
`interference.*` stands for the arrays of [an `Interference`](writing-a-block.md#the-interference).
"""
FEWEST_SHARED = 3  # so many parameters that an earlier block has too are linked, not repeated
LONGEST_REPEATED = 8  # words of help; a longer one that an earlier block has too is linked
PLAIN_KINDS = ("number", "integer", "text", "true or false")  # which a default shows
SUFFIXES = {  # that make a unit plain from a parameter's name
    "dB": "_db",
    "deg": "_deg",
    "degrees": "_deg",
    "Hz": "_hz",
    "m": "_m",
    "m/s": "_mps",
    "s": "_s",
}
OPTIONAL = re.compile(r" ?Uses .*? if present\.")
INTERFERENCE = re.compile(r"`interference\.\w+`(, `interference\.\w+`)+")


def reference() -> str:
    stages: dict[str, list[BlockHelp]] = {}
    for entry in map(describe, SHIPPED):
        stages.setdefault(entry.stage, []).append(entry)
    parts = [INTRODUCTION.rstrip(), "| Stage | Blocks |\n|---|---|"]
    earlier: list[BlockHelp] = []
    for stage, group in stages.items():
        parts[1] += f"\n| {stage} | {', '.join(map(link, group))} |"
        parts.append(f"## {stage}")
        if common := common_to(group):
            parts += ["Unless it says otherwise, each of these is as follows.", *body(common, [])]
        for entry in group:
            parts += [f"### {entry.name}", *body(without(entry, common), earlier)]
            earlier.append(without(entry, common))
    return "\n\n".join(parts) + "\n"


def common_to(group: list[BlockHelp]) -> BlockHelp | None:
    """The ports and the parameters that most blocks of a stage share, if they share both."""
    counts = Counter(each for entry in group for each in entry.parameters)
    usual = [each for each, count in counts.items() if count > len(group) / 2]
    ((ports, count),) = Counter(entry.ports for entry in group).most_common(1)
    if len(usual) < FEWEST_SHARED or count <= max(len(group) / 2, 1):
        return None
    return BlockHelp("", "", "", [], ports, usual)


def without(entry: BlockHelp, common: BlockHelp | None) -> BlockHelp:
    if common is None:
        return entry
    ports = entry.ports if entry.ports != common.ports else ""
    if lacking := [each for each in common.parameters if each not in entry.parameters]:
        ports += f" It does not take {names(lacking)}."
    own = [each for each in entry.parameters if each not in common.parameters]
    return entry._replace(ports=ports.strip(), parameters=own)


def body(entry: BlockHelp, earlier: list[BlockHelp]) -> Iterator[str]:
    ports = INTERFERENCE.sub("`interference.*`", OPTIONAL.sub("", entry.ports))
    yield from map(escaped, filter(None, [entry.summary, *entry.details, ports.strip()]))
    like = max(earlier, key=lambda other: len(shared(entry, other)), default=entry)
    linked = shared(entry, like) if earlier else []
    if len(linked) < FEWEST_SHARED:
        linked = []
    if own := [item(each, earlier) for each in entry.parameters if each not in linked]:
        yield "\n".join(own)
    if linked:
        others = [each for each in like.parameters if each not in linked]
        also = "also " * bool(own)
        if len(others) >= len(linked):
            yield f"It {also}takes {names(linked)}, as {link(like)} does."
        else:
            but = f", but not {names(others)}" * bool(others)
            yield f"It {also}takes the parameters of {link(like)}{but}."


def shared(entry: BlockHelp, other: BlockHelp) -> list[Parameter]:
    return [each for each in entry.parameters if each in other.parameters]


def item(parameter: Parameter, earlier: list[BlockHelp]) -> str:
    name, kind, default, unit, help = parameter
    required = default == "required"
    has_default = bool(default) and not required
    setting = f"`{name}={default}`" if has_default else f"`{name}`"
    first = next((other for other in earlier if parameter in other.parameters), None)
    if first and len(help.split()) > LONGEST_REPEATED:
        return f"- {setting}: As in {link(first)}."
    is_evident = (has_default and kind in PLAIN_KINDS) or (bool(unit) and kind == "number")
    if name.endswith(SUFFIXES.get(unit, ())):
        unit = ""
    notes = ", ".join(filter(None, ["required" * required, "" if is_evident else kind, unit]))
    return f"- {setting}{escaped(f' ({notes})') if notes else ''}: {escaped(help)}"


def names(parameters: list[Parameter]) -> str:
    return ", ".join(f"`{each.name}`" for each in parameters)


def link(entry: BlockHelp) -> str:
    return f"[{entry.name}](#{entry.name})"


def escaped(text: str) -> str:
    """Markdown for plain text in which backticks mark code."""
    pieces = text.split("`")
    pieces[::2] = [piece.replace("*", r"\*").replace("<", r"\<") for piece in pieces[::2]]
    return "`".join(pieces)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
