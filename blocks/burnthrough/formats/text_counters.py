"""The columns of a table that count rows, pulses or time, and the gaps that they show."""

import re

import numpy as np

from burnthrough.maths.arrays import Array

_NAME = re.compile(
    r"(|n|t|no|nr|id|idx|index|unnamed: 0|count(er)?|secs?|seconds|epoch|timestamp"
    r"|(time|sample|chirp|pulse|sweep|frame|row)s?(idx|index|id|no|num|number)?)([\W_]\D*)?"
)
_MOST_COUNTERS = 4  # on either side of the samples
_FEWEST_STEPS = 7  # that show a steady rise
_FEWEST_UNEVEN_STEPS = 31
_MOST_JUMPS = 2**20


def counter_columns(rows: list[list[str]], columns: list[int], names: list[str]) -> list[int]:
    """Those of `columns` that come before or after the samples, judging by the first rows."""
    found: list[int] = []
    for side in columns, columns[::-1]:
        constant: list[int] = []  # the first pulse's number may not change in these rows
        for column in side[: min(_MOST_COUNTERS, len(columns) - len(found) - 1)]:
            values = np.array([complex(row[column] or "nan") for row in rows])
            if _counts(values, bool(names and _NAME.fullmatch(names[column].lower()))):
                found, constant = [*found, *constant, column], []
            elif side is columns and (values == values[0]).all():
                constant.append(column)
            else:
                break
    return sorted(set(found))


def _counts(values: Array, named: bool) -> bool:
    """Whether a column rises as an index or a clock does, which may jump or start again."""
    if np.isfinite(values).mean() > 0.5:  # rows of NaN stand for lost ones
        values = values[np.isfinite(values)]
    if len(values) < 2 or values.imag.any() or not (np.abs(values) < 1e100).all():
        return False
    steps = np.diff(values.real)
    step, rises = np.median(steps), np.flatnonzero(steps)
    if named:
        return bool(np.mean(steps >= 0) > 0.85 and (len(steps) >= _FEWEST_STEPS or step > 0))
    if len(steps) < _FEWEST_STEPS:
        return bool(len(steps) > 1 and values[0] in (0, 1) and (steps == 1).all())
    if np.mean(np.abs(steps - step) < 1e-3 * step) > 0.7:
        return True
    # A clock's steps vary at random, and a slow echo's smoothly.
    jitters = (steps > 0).all() and np.median(abs(np.diff(steps))) > np.median(abs(steps - step))
    numbers_pulses = step == 0 and rises.size and (steps[rises] == 1).all()
    return len(steps) >= _FEWEST_UNEVEN_STEPS and bool(jitters or numbers_pulses)


class Clock:
    """Follows one such column through the file, and keeps the steps that are unlike the rest."""

    def __init__(self, column: int) -> None:
        self.column, self.rows = column, 0
        self.last = np.empty(0)
        self.step = self.slack = np.nan
        self.jumps: dict[int, float] = {}  # by the row after each

    def follow(self, values: Array) -> None:
        steps = np.diff(np.r_[self.last, values])
        self.rows, self.last = self.rows + len(values), np.r_[self.last, values][-1:]
        if np.isnan(self.step) and np.isfinite(steps).any():
            self.step, self.slack = _usual_step(steps[np.isfinite(steps)])
        # Times that are printed with too few digits to tell rows apart show no small gap either.
        if len(self.jumps) < _MOST_JUMPS and (
            self.step or not (np.nan_to_num(values, posinf=0, neginf=0) % 1).any()
        ):
            odd = np.flatnonzero(np.abs(steps - self.step) > self.slack)
            self.jumps |= zip((self.rows - len(steps) + odd).tolist(), steps[odd], strict=True)

    def warnings(self) -> list[str]:
        """A jump after every pulse, or every frame, is the radar's own."""
        rows, sizes = np.array(list(self.jumps), int), np.array(list(self.jumps.values()))
        while len(rows) and len(self.jumps) < _MOST_JUMPS:
            regular = np.arange(rows[0], self.rows, rows[0])
            if not np.array_equal(rows, regular) or (len(rows) == 1 and self.step and sizes[0] > 0):
                first = rows[0] if len(rows) < 3 else _first_irregular(rows)
                return [
                    f"Column {self.column + 1} counts rows or time, and jumps at row {first + 1:,} "
                    "of the numbers. If rows were lost there, later ranges or speeds are wrong: "
                    "put rows of NaN in their place."
                ]
            step, slack = _usual_step(sizes)
            odd = np.abs(sizes - step) > slack
            rows, sizes = rows[odd], sizes[odd]
        return []


def _usual_step(steps: Array) -> tuple[float, float]:
    """The median step, and how far from it jitter and rounding may take one."""
    step = float(np.quantile(steps, 0.5, method="lower"))
    return step, max(abs(step) / 2, 3 * np.quantile(np.abs(steps - step), 0.75, method="lower"))


def _first_irregular(rows: Array) -> int:
    spacings = np.diff(rows, prepend=0)
    return int(rows[np.argmax(spacings != np.quantile(spacings, 0.5, method="lower"))])
