"""The table of a comparison in which one or two parameters vary, and what can be read from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import NormalDist
from typing import Any, NamedTuple, TypeAlias

from burnthrough.studies.vary import WANTED_PD, Value, crossing_at, is_number

Row: TypeAlias = dict[str, Any]

NEEDED, CLOSED_FORM = "value_for_pd_90", "closed_form_m"
_LOGARITHMIC_SPAN = 100
_MANY_TIMES = 10


class PdColumns(NamedTuple):
    rate: str  # its interval is in the columns with "_low" and "_high" added
    trials: str


_PDS = PdColumns("target_pd", "true_targets"), PdColumns("pd", "targets")


@dataclass
class Comparison:
    varied: dict[str, list[Value]]  # the values of each parameter, by its path
    rows: list[Row]  # as in compare.csv
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def path(self) -> str:
        """The parameter along which the curves run."""
        return next(iter(self.varied))

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(row["detector"] for row in self.rows))

    @property
    def pd(self) -> PdColumns | None:
        """By target if the lists were scored, else by cell, and None if there is no truth."""
        scored = (pd for pd in _PDS if any(row.get(pd.rate) is not None for row in self.rows))
        return next(scored, None)

    @property
    def logarithmic(self) -> bool:
        """Whether the curves' values go up by ratios, rather than by steps."""
        numbers = [value for value in self.varied[self.path] if is_number(value)]
        if len(numbers) < len(self.varied[self.path]) or min(numbers) <= 0:
            return False
        steps = {round(after - before, 12) for before, after in pairwise(numbers)}
        return max(numbers) >= _LOGARITHMIC_SPAN * min(numbers) and len(steps) > 1

    def curves(self) -> Iterator[tuple[str, dict[str, Value], list[Row]]]:
        """Each detector's label, a value of the second parameter if there is one, and the rows."""
        others = [{path: v} for path in list(self.varied)[1:] for v in self.varied[path]] or [{}]
        for label in self.labels:
            own = [row for row in self.rows if row["detector"] == label]
            for other in others:
                if rows := [row for row in own if other.items() <= row.items()]:
                    yield label, other, rows

    def value_for_wanted_pd(self, rows: Sequence[Row]) -> float | None:
        """Pd is nearly straight on a normal probability scale, so it is interpolated on that."""
        if (pd := self.pd) is None:
            return None
        probit, logarithmic, points = NormalDist().inv_cdf, self.logarithmic, []
        for row in rows:
            if trials := row.get(pd.trials):
                # A rate of 0 or 1 is taken to be half a trial short of that.
                margin = min(0.5 / trials, (1 - WANTED_PD) / 2)
                height = probit(min(max(row[pd.rate], margin), 1 - margin))
                points.append((math.log(row[self.path]) if logarithmic else row[self.path], height))
        value = crossing_at(points, probit(WANTED_PD))
        return math.exp(value) if logarithmic and value is not None else value


def flattered(rows: Sequence[Row]) -> Iterator[str]:
    """A warning for each detector whose list is so full that it may hit a target by chance."""
    for row in (row for row in rows if row.get("frames")):
        designed = (row["expected_false_alarms"] or 0) / row["frames"]
        if (false_targets := row["false_targets_per_frame"]) > max(1, _MANY_TIMES * designed):
            yield (
                f"{row['detector']} lists {false_targets:,.1f} false targets a frame, so its Pd "
                "flatters it. To compare at equal false targets, use --vary false_targets."
            )
