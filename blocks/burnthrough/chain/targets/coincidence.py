"""Which rows of a cycle's dwells are one target.

Every row is tried at each fold of range and of speed. Rows of different dwells agree if one true
range and range rate explains both, and their directions and strengths are alike.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from burnthrough.chain.targets.cycle import Cycle
from burnthrough.chain.targets.folds import folded
from burnthrough.core.records import as_records
from burnthrough.maths.arrays import Array

_GATE = 4.0  # standard errors, for each quantity
_SLACK_BINS = 0.1  # an RMS for what standard errors leave out, such as the pull of a neighbour
_ACCELERATION_MPS2 = 10.0  # RMS, between dwells
_FADING_DB = 5.0  # the RMS change of an echo's strength between dwells


class Join(NamedTuple):
    rows: tuple[int, ...]  # in the order of their dwells
    range_m: float  # true, at the middle of the cycle, by the first row
    rate_mps: float
    missed: int  # dwells that lack it, though they are not blind there
    cost: float
    worst_m: float  # the largest disagreement in range


def joined(
    cycle: Cycle, rows: Array, dwells: Array, least: int, ghosts: float
) -> tuple[list[Join], Array]:
    """The targets, each of `least` rows or more, and marks on rows that agree but prove nothing.

    The fullest joins take their rows first. `ghosts` is the mean number that chance may give.
    """
    alike = _alike(cycle, rows, dwells)
    matches = _in_range(cycle, rows, dwells, alike)
    free, doubtful = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    joins = []
    for size in range(len(cycle.times_s), least - 1, -1):
        unused = matches[free[matches["first"]] & free[matches["second"]]]
        found = sorted(_joins(cycle, unused, dwells, size), key=lambda j: (j.missed, j.cost))
        readings = defaultdict(list)
        for join in found:
            readings[join.rows, join.missed].append(join)
        for join, *others in readings.values():
            if free[members := list(join.rows)].all():
                free[members] = False
                doubtful[members] = bool(others)  # they fit two true ranges, or two speeds
                joins += [] if others else [join]
    pairs = np.unique([alike["first"], alike["second"]], axis=1)
    for join in joins:
        doubtful[list(join.rows)] = _expected_ghosts(cycle, join, pairs, free) > ghosts
    return [join for join in joins if not doubtful[join.rows[0]]], doubtful


def _alike(cycle: Cycle, rows: Array, dwells: Array) -> Array:
    """The pairs of rows that agree in all but range, once for each true range rate that fits."""
    first, second = np.nonzero(dwells[:, None] < dwells)
    costs = np.zeros(len(first))
    for name in "bearing_deg", "elevation_deg", "snr_db":
        if name in (rows.dtype.names or ()):
            sds = _FADING_DB if name == "snr_db" else _together(rows, name, first, second)
            errors = np.square((rows[name][first] - rows[name][second]) / sds)
            near = errors <= _GATE**2
            first, second, costs = first[near], second[near], (costs + errors)[near]
    one, other = dwells[first], dwells[second]
    variances = _together(rows, "velocity_mps", first, second) ** 2
    variances += (_SLACK_BINS * cycle.steps_mps[one]) ** 2
    variances += (_ACCELERATION_MPS2 * (cycle.times_s[other] - cycle.times_s[one])) ** 2
    rates = rows["range_rate_mps"][first] + cycle.speed_folds[:, None] * cycle.spans_mps[one]
    errors = folded(rates - rows["range_rate_mps"][second], cycle.spans_mps[other]) ** 2 / variances
    within = np.abs(rates) <= cycle.max_speed_mps + cycle.steps_mps[one] / 2
    fold, pair = np.nonzero(within & (errors <= _GATE**2))
    columns = {"first": first[pair], "second": second[pair], "rate_mps": rates[fold, pair]}
    return as_records(columns | {"cost": costs[pair] + errors[fold, pair]})


def _in_range(cycle: Cycle, rows: Array, dwells: Array, alike: Array) -> Array:
    """Those of the pairs that agree in range too, once for each true range that fits."""
    first, second = alike["first"], alike["second"]
    one, other = (
        at_the_middle_m(cycle, rows[each], dwells[each], alike["rate_mps"])
        for each in (first, second)
    )
    ranges_m = one + cycle.range_folds[:, None] * cycle.folds_m[dwells[first]]
    apart_m = np.abs(folded(ranges_m - other, cycle.folds_m[dwells[second]]))
    sds_m = np.hypot(_together(rows, "range_m", first, second), _SLACK_BINS * cycle.step_m)
    within = ranges_m <= cycle.max_range_m + cycle.step_m / 2
    fold, pair = np.nonzero(within & (apart_m <= _GATE * sds_m))
    columns = {name: alike[name][pair] for name in ("first", "second", "rate_mps")}
    columns |= {"range_m": ranges_m[fold, pair], "apart_m": apart_m[fold, pair]}
    columns["cost"] = alike["cost"][pair] + (columns["apart_m"] / sds_m[pair]) ** 2
    return as_records(columns)


def at_the_middle_m(cycle: Cycle, rows: Array, dwells: Array, rates_mps: Array | float) -> Array:
    """The rows' folded ranges at the middle of the cycle, if these are their true range rates."""
    misread_m = (rates_mps - rows["range_rate_mps"]) * cycle.coupling_s
    ranges_m: Array = rows["range_m"] - misread_m - rates_mps * cycle.times_s[dwells]
    return ranges_m


def _together(rows: Array, name: str, first: Array, second: Array) -> Array:
    """The standard error of a difference between two rows."""
    sds = rows[name.replace("_", "_sd_")]
    errors: Array = np.hypot(sds[first], sds[second])
    return errors


def _joins(cycle: Cycle, matches: Array, dwells: Array, size: int) -> Iterator[Join]:
    """For each reading of a row, its best match in each later dwell, if that makes enough."""
    best: defaultdict[tuple[int, float, float], dict[int, np.void]] = defaultdict(dict)
    for match in matches[np.argsort(matches["cost"], kind="stable")]:
        reading = match["first"], match["range_m"], match["rate_mps"]
        best[reading].setdefault(dwells[match["second"]], match)
    for (first, range_m, rate_mps), by_dwell in best.items():
        if len(by_dwell) + 1 >= size:
            others = [by_dwell[dwell] for dwell in sorted(by_dwell)]
            members = (first, *(each["second"] for each in others))
            missed = max(int(cycle.seeing(np.array(range_m))) - len(members), 0)
            cost = sum(each["cost"] for each in others)
            yield Join(members, range_m, rate_mps, missed, cost, max(e["apart_m"] for e in others))


def _expected_ghosts(cycle: Cycle, join: Join, pairs: Array, left: Array) -> float:
    """How many joins as close as this one chance would make from its rows and those left over.

    Only `pairs` that agree in all but range have that chance. Those in a crowd, such as clutter,
    are counted apart from those that stand alone, and each kind has half of the allowance.
    """
    own = np.isin(np.arange(len(left)), join.rows)
    pairs = pairs[:, (left | own)[pairs].all(axis=0) & ~own[pairs].all(axis=0)]
    partners = np.bincount(pairs.ravel(), minlength=len(left))
    crowded = partners[pairs].max(axis=0, initial=0) > 1
    rivals = crowded if partners[own].any() else ~crowded
    # Unfolded ranges fall anywhere in a fold, but those that never folded lie in the profile.
    per_m = 1 / max(np.ptp(cycle.searched_m), cycle.step_m)
    further = (len(cycle.range_folds) - 1) / max(cycle.folds_m.min(), cycle.step_m)
    chances = (rivals.sum() + 1) * 2 * join.worst_m * (per_m + further)
    another_row = (partners[own].max() + 1) * 2 * join.worst_m * per_m
    return float(2 * chances * another_row ** (len(join.rows) - 2))
