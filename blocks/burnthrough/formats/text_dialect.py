"""How a text file spells its numbers: the separator, the decimal mark and complex values."""

import re
import unicodedata
from dataclasses import dataclass, replace

_UNSIGNED = r"(?:\d++\.?+\d*+|\.\d++)(?:e[+-]?\d++)?"
_PAIR = re.compile(rf"\(\s*([+-]?{_UNSIGNED})\s*,\s*([+-]?{_UNSIGNED})\s*\)")  # as C++ prints it
_QUOTED = re.compile(r'"[^"]*"')
_SPACE_AFTER_SIGN = re.compile(r"(?<=[\dnF]) *([+-]) +(?=[-\d.nI])")  # 1 - 2i
_SPACE_BEFORE_SIGN = re.compile(rf"(?<=\d) +(?=[+-]{_UNSIGNED}j)")  # 1 -2i
_UNIT_FIRST = re.compile(rf"j\*?({_UNSIGNED})")  # 1+j2
_BRACKETED = re.compile(rf"\(({_UNSIGNED})\)")  # as a spreadsheet may show a negative number
_MISSING = re.compile(r"#?\b(?:n/a|na|null)\b")
_WORD_OR_DATE = re.compile(r"[a-hk-z]{2}|\d[-:/.]\d+[-:/.]\d|\d:\d")
_PLAIN = str.maketrans("\u2212", "-", "()[]'\"\ufeff")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None for any white space
    decimal_comma: bool = False
    word_columns: tuple[int, ...] = ()  # of labels or dates, which are read as empty

    def names(self, line: str) -> list[str]:
        """The cells of a line of headings."""
        line = (
            line.lstrip("#%/") if self.separator else re.sub(r"\s[(\[]\w{1,20}[)\]]|[#%]", "", line)
        )
        return [name.strip("\"' \n\ufeff") for name in line.split(self.separator)]

    def cells(self, line: str) -> list[str]:
        """A line's cells, spelled as Python's `float` and `complex` take them, if it has any."""
        line = (line if line.isascii() else unicodedata.normalize("NFKC", line)).lower()
        if "n" in line:
            line = _MISSING.sub("nan", line)
        if "#" in line or "%" in line or "//" in line:
            line = re.split(r"(?:^|\s)[\"\ufeff]?(?:#(?![a-z]+[/!?])|%|//)", line)[0]
        if '"' in line:
            line = _QUOTED.sub(lambda quoted: quoted[0].replace(",", "."), line)
        if "(" in line and "," in line:
            line = _PAIR.sub(r"\1+\2j", line)
        if self.decimal_comma:
            line = line.replace(",", ".")
        if "(" in line:
            line = _BRACKETED.sub(r"-\1", line)
        line = line.translate(_PLAIN).strip("\n")
        if "i" in line or "j" in line:
            line = line.replace("infinity", "inf").replace("inf", "INF").replace("i", "j")
            if "+ " in line or "- " in line:
                line = _SPACE_AFTER_SIGN.sub(r"\1", line)
            line = line.replace("+-", "-").replace("*j", "j").replace(" j", "j")
            if "+j" in line or "-j" in line:
                line = _UNIT_FIRST.sub(r"\1j", line)
            if " -" in line or " +" in line:
                line = _SPACE_BEFORE_SIGN.sub("", line)
        if self.separator != ";":  # MATLAB ends a row with one
            line = line.rstrip("; ")
        cells = [cell.strip() for cell in line.split(self.separator)]
        for column in self.word_columns:
            cells[column : column + 1] = [""] * (column < len(cells))
        return cells if any(cells) else []


def is_number(cell: str) -> bool:
    try:
        complex(cell)
    except ValueError:
        return False
    return cell not in ("j", "+j", "-j")


def is_row(cells: list[str]) -> bool:
    return any(cells) and all(is_number(cell) for cell in cells if cell)


def dialect_of(lines: list[str]) -> Dialect | None:
    """The dialect that makes rows of numbers of the most of these lines, if any does."""
    text = "".join(lines)
    rivals = [Dialect(mark, mark != ",") for mark in ";\t|," if mark in text]
    rivals = [_without_words(each, lines[len(lines) // 4 :]) for each in rivals]
    rivals.append(Dialect(None, True))
    rows = {each: [line for line in lines if is_row(each.cells(line))] for each in rivals}

    def merit(dialect: Dialect) -> tuple[int, int]:
        cells = sum(bool(cell) for line in rows[dialect][:16] for cell in dialect.cells(line))
        return len(rows[dialect]), cells

    best = max(rivals, key=merit)
    if best.separator == "," and rows[rivals[-1]] == rows[best] and _are_fractions(rows[best]):
        best = rivals[-1]
    commas = any("," in line for line in rows[best])
    return replace(best, decimal_comma=best.decimal_comma and commas) if rows[best] else None


def _without_words(dialect: Dialect, lines: list[str]) -> Dialect:
    """The dialect, with the columns that hold words or dates, and no number."""
    rows = [cells for line in lines[:32] if len(cells := dialect.cells(line)) > 1]
    columns = [
        index
        for index, column in enumerate(zip(*rows, strict=False))
        if any(_WORD_OR_DATE.search(cell) for cell in column) and not any(map(is_number, column))
    ]
    return replace(dialect, word_columns=tuple(columns)) if len(rows) > 2 else dialect


def has_thousands_marks(rows: list[list[str]]) -> bool:
    """Whether 1.234 or 1,234 stands for a whole number, as it does among 56 and 789."""
    marked = [cell for row in rows for cell in row if "." in cell]
    if not all(_GROUPED.fullmatch(cell) for cell in marked):
        return False
    columns = zip(*rows, strict=False)
    return any(len({"." in cell for cell in column if cell}) > 1 for column in columns)


def _are_fractions(lines: list[str]) -> bool:
    """Whether 12,5 on each line is one number. As I and Q, neither would start with a spare 0."""
    text = "".join(lines)
    return bool(re.search(r",0\d|-0,|,\d+[eE]", text)) or not re.search(r",(\d\d|\s)", text)
