"""What a reader finds in a file, whatever its format."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.options import Mend
from burnthrough.formats.stores import Shape, Store
from burnthrough.maths.steering import Positions

MAX_HEADER_BYTES = 16 * 2**20
MAX_ENTRIES = 10_000  # arrays, fields, groups or archive members in one file
MAX_NESTING = 32
MAX_AXES = 16

_PART_NAMES = [("real", "imag"), ("real", "imaginary"), ("r", "i"), ("re", "im"), ("i", "q")]


@dataclass(frozen=True)
class Variable:
    """One array of a file."""

    name: str
    shape: Shape  # as the program that wrote it shows it
    store: Store | None = None  # None if it holds no numbers
    column_major: bool = False  # stored with the first axis running fastest
    matlab: bool = False  # reshapes by columns, and drops trailing axes of length 1
    remark: str = ""  # what it holds, if not numbers
    labels: tuple[str, ...] = ()  # the file's own names for its axes, only to guide `inspect`

    def __post_init__(self) -> None:
        if len(self.shape) > MAX_AXES or min(self.shape, default=0) < 0:
            raise InputError(
                f"An array has the shape {self.shape!r:.80}. The limit is {MAX_AXES} axes, and "
                "none is negative. Is the file damaged?"
            )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        return self.store is not None and self.store.dtype.kind in "cV"

    @property
    def type_name(self) -> str:
        if self.store is None:
            return self.remark
        dtype = self.store.dtype
        if not dtype.names:
            return dtype.name
        part = dtype[0]
        return f"complex{16 * part.itemsize}" if part.kind == "f" else f"complex {part.name}"

    def __str__(self) -> str:
        return f"{self.name} ({shape_text(self.shape)} {self.type_name})".lstrip()


@dataclass
class Contents:
    """A file's arrays, and what it says about them. The user's options win over the latter."""

    format: str
    variables: list[Variable]
    metadata: dict[str, str] = field(default_factory=dict)  # only to be shown
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: Callable[[], list[str]] = list  # warnings about the samples that were read so far

    aliases: dict[str, str] = field(default_factory=dict)  # a link's name -> its target's
    axes: list[str] | None = None
    shaped: bool = False  # the reader has already applied the user's shape and axes
    unbroken: bool = False  # one long stream, with no mark between pulses
    stream: Stream | None = None
    pulses_per_frame: int | None = None
    calibrates: bool = False  # the stream's gains and phases have yet to be applied
    board_applied: bool = False  # the reader has already heeded --board
    positions_m: Positions | None = None  # along, towards broadside and up
    lanes: int | None = None
    swap_iq: bool = False
    mend: Mend | None = None
    bits: int | None = None
    first_bin: int = 0
    places: dict[int, int] = field(default_factory=dict)  # stored sample -> place after a gap
    truth: Store | None = None


def shape_text(shape: Shape) -> str:
    return " × ".join(map(str, shape)) or "1"


def part_names(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The fields that hold I and Q, if `dtype` is such a pair."""
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imag in _PART_NAMES:
        if set(names) == {real, imag} and all(dtype[n].kind in "iuf" for n in names.values()):
            return names[real], names[imag]
    return None


def holds_numbers(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc" or part_names(dtype) is not None


def check_entries(count: int, depth: int = 0) -> None:
    if count > MAX_ENTRIES or depth > MAX_NESTING:
        raise InputError(
            f"The file is over the limit of {MAX_ENTRIES:,} entries, nested {MAX_NESTING} deep. "
            "Save the samples as one array, in a file of their own."
        )
