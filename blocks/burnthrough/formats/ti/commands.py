"""The commands in a TI radar's .cfg file, as lines of numbers."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from burnthrough.errors import InputError

_FIELDS = {  # the fewest that each command takes
    "channelCfg": 2,
    "adcCfg": 2,
    "adcbufCfg": 4,
    "profileCfg": 11,
    "chirpCfg": 8,
    "chirpComnCfg": 6,
    "chirpTimingCfg": 5,
    "frameCfg": 5,
    "adcLogging": 1,
    "dfeDataOutputMode": 1,
    "bpmCfg": 2,
    "lvdsStreamCfg": 3,
    "ddmPhaseShiftAntOrder": 1,
    "antGeometry0": 1,
    "antGeometry1": 1,
    "antGeometryCfg": 4,
    "antGeometryBoard": 0,
    "antGeometryTX": 2,
    "antGeometryRX": 2,
    "antGeometryDist": 2,
    "antPhaseRot": 1,
    "compRangeBiasAndRxChanPhase": 1,
}
# A console's prompt, and marks that no editor shows. Both come with lines that are pasted in.
_UNTYPED = re.compile(r"^\s*\w+:/>|[\ufeff\u00ad\u200b-\u200f\u2060]")
_MISSPELT = 0.9  # TI's other commands, such as advFrameCfg, are less like these


@dataclass(frozen=True)
class Line:
    """One command's values, and where they stand, for errors."""

    where: str
    values: list[float]

    def whole(self, index: int, lowest: int, highest: int, what: str) -> int:
        value = self.values[index]
        if not (value.is_integer() and lowest <= value <= highest):
            raise InputError(
                f"{self.where}: {what} is {value:g}. Make it a whole number from {lowest} "
                f"to {highest:,}."
            )
        return int(value)

    def positive(self, index: int, what: str) -> float:
        if not 1e-6 < self.values[index] < 1e9:
            raise InputError(f"{self.where}: {what} is {self.values[index]:g}. Make it positive.")
        return self.values[index]


Commands = defaultdict[str, list[Line]]  # in the order of the file; the last one holds


def read_commands(text: str, path: Path) -> tuple[Commands, list[str]]:
    """The commands that bear on the samples, and warnings of any that seem to be misspelt."""
    names = {name.lower(): name for name in _FIELDS}
    commands: Commands = defaultdict(list)
    warnings = []
    for count, line in enumerate(text.split("\n"), 1):
        line = _UNTYPED.sub("", line.partition("%")[0].partition("#")[0])
        command, *words = line.split() or [""]
        if command.lower() == "flushcfg":
            commands.clear()
        if not (name := names.get(command.lower())):
            word = re.match(r"[^\w/;]*(\w{1,40})", command.lower())
            if word and (near := get_close_matches(word[1], names, 1, _MISSPELT)):
                warnings.append(
                    f"{path}, line {count}: {command!r:.40} is no command, so the line is left "
                    f"out. If it should count, start it with {names[near[0]]} and a space."
                )
            continue
        where = f"{path}, line {count} ({name})"
        if len(words) < _FIELDS[name]:
            raise InputError(f"{where} has {len(words)} values. It needs {_FIELDS[name]} or more.")
        words = words if _FIELDS[name] else []  # the name of a board
        commands[name].append(Line(where, [number(word, where) for word in words]))
    return commands, warnings


def number(word: str, where: str) -> float:
    try:
        value = float(int(word, 16) if word.lower().startswith("0x") else word)
    except (ValueError, OverflowError):
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"{where}: '{word:.40}' is not a number. Write it as 12 or 57.14.")
    return value


def unsupported(where: str, what: str) -> InputError:
    return InputError(
        f"{where} asks for {what}, which burnthrough does not decode. Record without that, or "
        "decode the capture yourself and save it as an array."
    )
