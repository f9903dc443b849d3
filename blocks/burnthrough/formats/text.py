"""Samples saved as text or CSV. They are parsed into a temporary file, a line at a time."""

import io
import itertools
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from burnthrough.core.text import encoding_of
from burnthrough.errors import InputError
from burnthrough.formats.columns import add_columns
from burnthrough.formats.contents import Contents
from burnthrough.formats.iq_names import iq_pairs, named_part
from burnthrough.formats.options import Reading
from burnthrough.formats.stores import Flat, Region, spooled_region
from burnthrough.formats.text_counters import Clock, counter_columns
from burnthrough.formats.text_dialect import (
    Dialect,
    dialect_of,
    has_thousands_marks,
    is_number,
    is_row,
)

MAX_FILE_BYTES = 2**31
MAX_LINE_CHARACTERS = 2**24

_HEAD_BYTES = 2**16
_HEAD_LINES = 1000
_BATCH_CELLS = 2**15
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")
_JUDGED_CHARACTERS = 2000
_NUMBER_END = re.compile(r"[\dij][)\"]?(?=[;\t|]|,?\s+[-(]?\d|,-|,\d+\.)")

_Lines = Iterator[tuple[int, str]]


def is_text(whole: Region) -> bool:
    start = whole.read(0, _HEAD_BYTES)
    text = start[: len(start) // 4 * 4].decode(encoding_of(start), "replace")
    plain = len(text.encode("ascii", "ignore"))
    return (
        not _NOT_TEXT.search(text) and 2 * plain > len(text) and bool(re.search(r"[\n\r,; ]", text))
    )


def read_text_table(path: Path, whole: Region, reading: Reading, files: ExitStack) -> Contents:
    if whole.size > MAX_FILE_BYTES:
        raise InputError(
            f"It is text, and over the limit of {MAX_FILE_BYTES >> 30} GB. Save it with numpy.save."
        )
    encoding = encoding_of(whole.read(0, 4))
    with io.TextIOWrapper(path.open("rb"), encoding, "replace") as file:
        lines, head, size = _lines(file), [], 0
        for number, line in itertools.islice(lines, _HEAD_LINES):
            head.append((number, line))
            if (size := size + len(line)) > 4 * _HEAD_BYTES and number > 8:
                break
        table = _Table(head)
        region = spooled_region(table.pieces(itertools.chain(head, lines)), files)
    columns = len(table.kept)
    rows = region.size // (columns * table.dtype.itemsize)
    add_columns(table.contents, Flat(region, table.dtype), rows, columns, reading, table.paired)
    return table.contents


def _lines(file: io.TextIOWrapper) -> _Lines:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"Line {number:,} is over the limit of {MAX_LINE_CHARACTERS:,} characters. Save a "
                "pulse or a sample on each line."
            )
        yield number, line.rstrip("\x1a")


class _Table:
    """Where the rows of numbers begin and which columns are samples, judged by the first lines."""

    def __init__(self, head: list[tuple[int, str]]) -> None:
        self.contents = Contents("text", [])
        dialect = dialect_of([_shortened(line) for _, line in head])
        parsed = [(n, dialect.cells(line)) for n, line in head] if dialect else []
        rows = [(number, cells) for number, cells in parsed if is_row(cells)]
        if not (dialect and rows):
            raise InputError(
                f"It is text, but none of its first {len(head):,} lines holds only numbers. If it "
                "is a table of samples, remove any column of words or dates. A .cfg or "
                ".mmwave.json goes after --cfg, and the capture comes first."
            )
        self.dialect: Dialect = dialect
        could_be_samples = rows[0][1] == ["0", "1"] and "." not in "".join(rows[-1][1])
        if len(rows) > 1 and _numbers_the_columns(rows[0][1]) and not could_be_samples:
            rows.pop(0)
        self.first, cells = rows[0][0], [each for _, each in rows]
        self.width = max(n for n, cell in enumerate(cells[0], 1) if cell)
        if len(cells[0]) > self.width:  # the first row may end in a missing value
            self.width = max(n for row in cells for n, cell in enumerate(row, 1) if cell)
        above = [(n, line) for n, line in head if n < self.first and re.search(r"\w", line)]
        self._check(dict(parsed), [number for number, _ in above], cells)
        self.titles = {line.strip() for _, line in above}
        is_complex = any("j" in cell for row in cells for cell in row)
        self.dtype = np.dtype(complex if is_complex else float)
        self._choose([dialect.names(line) for _, line in above[::-1][:3]], cells)
        if above:
            self.contents.notes.append(f"The numbers start on line {self.first}.")
        if words := [str(column + 1) for column in dialect.word_columns]:
            self.contents.notes.append(f"Leaving out the words in column {', '.join(words)}.")
        if dialect.decimal_comma:
            self.contents.notes.append("Taking commas for decimal marks.")

    def pieces(self, lines: _Lines) -> Iterator[bytes]:
        """The values of the kept columns, a batch of rows at a time."""
        batch: list[list[complex]] = []
        fault, spare, width = None, 0, self.width
        convert = complex if self.dtype.kind == "c" else float
        columns = self.kept + [clock.column for clock in self.clocks]
        for number, line in lines:
            cells = self.dialect.cells(line) if number >= self.first else []
            if not cells or line.strip().lstrip("\ufeff") in self.titles:
                continue
            try:
                if len(cells) < width or any(cells[width:]):
                    raise ValueError
                batch.append([convert(cells[column] or "nan") for column in columns])
            except ValueError:
                fault, spare = fault or self._fault(number, cells), spare + 1
                if spare == 1 or (not is_row(cells) and spare < _HEAD_LINES):
                    continue
            if fault:  # only the end of the file may be a footer, or a line that was cut short
                raise InputError(f"{fault} Mend that line.")
            if len(batch) * width >= _BATCH_CELLS:
                yield self._packed(batch)
                batch = []
        yield self._packed(batch)
        self.contents.warnings += [text for each in self.clocks for text in each.warnings()][:1]
        if fault:
            self.contents.warnings.append(f"{fault} The last {spare} line(s) were left out.")

    def _fault(self, number: int, cells: list[str]) -> str:
        if word := next((cell for cell in cells if cell and not is_number(cell)), None):
            return f"Line {number:,} has no number in column {cells.index(word) + 1:,}."
        if len(cells) < self.width or any(cells[self.width :]):
            return (
                f"Line {number:,} has {sum(map(bool, cells)):,} values, and line {self.first:,} "
                f"has {self.width:,}."
            )
        return f"Line {number:,} has a complex value, and the first lines have none."

    def _check(self, parsed: dict[int, list[str]], above: list[int], rows: list[list[str]]) -> None:
        for number in above:  # a damaged row of samples must not pass for a title
            cells = parsed[number]
            numbers = sum(map(is_number, cells))
            if len(cells) < self.width or not numbers or _numbers_the_columns(cells):
                continue
            if 2 * numbers > len(cells) or is_number(cells[0]):
                raise InputError(f"{self._fault(number, cells)} Mend or remove that line.")
            if number == above[-1] and sum(map(bool, cells)) <= self.width:
                self.contents.warnings.append(
                    f"Line {number:,} is taken for a title. If it is a row of samples, mend it."
                )
        if has_thousands_marks(rows):
            raise InputError(
                "Its numbers seem to have a mark between thousands, as in 1,234, which could be a "
                "decimal mark too. Save them without it."
            )

    def _choose(self, headings: list[list[str]], rows: list[list[str]]) -> None:
        rows = [row for row in rows if len(row) >= self.width]
        self.kept = [n for n in range(self.width) if any(row[n] for row in rows)]
        fitting = [each for each in headings if len(each) >= self.width]
        if self.dialect.separator is None:  # a name with a space in it would shift the others
            fitting = [each for each in fitting if len(each) == self.width]
        pairs = next(filter(None, (iq_pairs(each[: self.width]) for each in fitting)), [])
        self.paired = bool(pairs) and self.dtype.kind != "c"
        paired = [column for pair in pairs for column in pair] * self.paired
        names = fitting[0] if fitting else []
        counters = counter_columns(rows, self.kept, names)
        self.clocks = [Clock(column) for column in counters if column not in paired]
        if others := self.paired and len(self.kept) - len(paired):
            self.contents.notes.append(f"Reading I and Q, and not the {others} other column(s).")
        elif self.clocks:
            numbers = ", ".join(str(column + 1) for column in counters)
            self.contents.notes.append(f"Leaving out column {numbers}, which counts rows or time.")
        if empty := set(range(self.kept[0], self.width)) - {*self.kept, *self.dialect.word_columns}:
            self.contents.notes.append(f"Leaving out column {min(empty) + 1}, which is empty.")
        self.kept = paired or [column for column in self.kept if column not in counters]
        spare = [name for n, name in enumerate(names) if n not in paired + counters]
        if self.dtype.kind != "c" and (lone := named_part(spare)):
            self.contents.warnings.append(
                f"Column '{lone:.40}' is named as I or Q, but the other of the two is missing or "
                "empty. Unless the samples are real, export them again."
            )

    def _packed(self, batch: list[list[complex]]) -> bytes:
        """The samples among rows that end with the clocks' values."""
        values = np.array(batch, self.dtype).reshape(-1, len(self.kept) + len(self.clocks))
        for clock, times in zip(self.clocks, values[:, len(self.kept) :].T, strict=True):
            clock.follow(times.real)
        return values[:, : len(self.kept)].tobytes()


def _shortened(line: str) -> str:
    """The start of a long line, up to the end of a number."""
    ends = [end.end() for end in _NUMBER_END.finditer(line[:_JUDGED_CHARACTERS])]
    return line[: ends[-1]] + "\n" if ends and len(line) > _JUDGED_CHARACTERS else line


def _numbers_the_columns(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, which pandas writes as headings."""
    numbers = [cell for cell in cells if cell and is_number(cell)]
    counted = [[str(n + first) for n in range(len(numbers))] for first in (0, 1)]
    return numbers in counted and (len(numbers) > 2 or numbers == ["0", "1"])
