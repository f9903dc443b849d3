"""Holding each track's measured range rates against the change in its range.

A real echo's range changes by the integral of its range rate. A repeater that pulls a track off
changes one and not the other. Two running sums, one for each sign, gather what is left over
beyond an allowance for each second, and start again from zero when nothing is: Page's test. It
uses the rows themselves, so a hard turn, which the filter lags, adds nothing.
"""

import numpy as np

from burnthrough.chain.targets import kalman
from burnthrough.chain.targets.association import GATE
from burnthrough.chain.targets.folds import folded
from burnthrough.chain.targets.tracks import NO_NUMBER, Tracks
from burnthrough.maths.arrays import Array

_FOLD_ERRORS = 4.0  # the filter must know the range rate this well before it settles a fold


def disagreeing(tracks: Tracks, updated: Array, new: Array, wander_m: float) -> Array:
    """Those of the `updated` tracks whose `new` echoes have taken a sum past its limit."""
    rules, table = tracks.rules, tracks.table
    old = table["last"][updated]
    elapsed_s = new["time_s"] - old["time_s"]
    change_mps = folded(new["range_rate_mps"] - old["range_rate_mps"], rules.span_mps)
    filtered_mps, sd_mps = kalman.range_rates(table["state"][updated], table["covariance"][updated])
    mean_mps = old["range_rate_mps"] + change_mps / 2
    mean_mps = filtered_mps + folded(mean_mps - filtered_mps, rules.span_mps)
    excess_m = new["range_m"] - old["range_m"] - mean_mps * elapsed_s
    if rules.span_mps:
        excess_m[_FOLD_ERRORS * sd_mps > rules.span_mps / 2] = 0

    # Echoes that share a cell move its peak by up to half a bin, in range and in speed. And an
    # acceleration a that starts between two rows puts their mean speed out by up to a·t / 8.
    errors_m = np.sqrt(old["range_sd_m"] ** 2 + new["range_sd_m"] ** 2 + 2 * wander_m**2)
    limit_m = (rules.range_step_m / 2 + GATE * errors_m)[:, None]
    allowed_mps = rules.velocity_step_mps / 2 + GATE * rules.acceleration_mps2 * elapsed_s / 8
    steps_m = excess_m[:, None] * [1, -1] - (allowed_mps * elapsed_s)[:, None]
    # One jump, as from one object to another, is never enough. Later the sum is the pull.
    most_m = np.where(table["deceptive"][updated, None], np.inf, limit_m / 3)
    sums_m = np.maximum(table["drift_m"][updated] + np.minimum(steps_m, most_m), 0)
    table["drift_m"][updated] = sums_m
    past: Array = updated[(sums_m > limit_m).any(axis=1)]
    return past


def hand_over(tracks: Tracks) -> None:
    """Give each deceptive track's number to the true echo that has come out from under it.

    That is a younger track in the same direction, with the same range or the same speed.
    """
    rules, table = tracks.rules, tracks.table
    numbers, rates_mps = table["number"], table["last"]["range_rate_mps"]
    holders = np.flatnonzero(table["deceptive"] & (numbers != NO_NUMBER))
    if not len(holders):
        return
    seen = kalman.expected(table["state"], table["covariance"])
    variances = seen.covariances.diagonal(axis1=1, axis2=2)
    for false in holders:
        apart = np.square(seen.values - seen.values[false]) / (variances + variances[false])
        gap_m = np.abs(seen.values[:, 0] - seen.values[false, 0])
        gap_mps = np.abs(folded(rates_mps - rates_mps[false], rules.span_mps))
        # The pull is what the sums hold, and what their allowance has let pass.
        age_s = table["hits"][false] * rules.interval_s
        pull_m = table["drift_m"][false].max() + rules.velocity_step_mps * age_s
        alike = gap_m <= rules.range_step_m + pull_m * (gap_mps <= rules.velocity_step_mps)
        alike &= (apart[:, 1:].sum(axis=1) <= GATE**2) & tracks.confirmed & ~table["deceptive"]
        alike &= (numbers == NO_NUMBER) | (numbers > numbers[false])
        if alike.any():
            heir = np.flatnonzero(alike)[apart[alike].sum(axis=1).argmin()]
            numbers[[heir, false]] = numbers[false], NO_NUMBER
