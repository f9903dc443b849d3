"""Easy scenes on random radars with flawed receivers, roads, and the hard cases."""

import csv

import numpy as np
import pytest
from scipy import stats

from burnthrough import search
from tools import random_radars, roads

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
UNLIKELY = 1e-3


@pytest.mark.parametrize("flaw", random_radars.FLAWS)
def test_a_random_radar_gives_exactly_the_true_rows(flaw):
    first, flaws, draws = list(random_radars.FLAWS).index(flaw), len(random_radars.FLAWS), 10
    faults = [random_radars.check(77, first + flaws * draw) for draw in range(draws)]
    # The default threshold alone spoils one draw in a hundred.
    assert sum(map(bool, faults)) <= stats.binom.isf(UNLIKELY * flaws, draws, 0.015), faults


@pytest.mark.parametrize(("speed_mps", "spacing_m"), [(5, 2), (15, 4), (30, 8)])
def test_the_posts_of_a_guard_rail_are_not_clutter(speed_mps, spacing_m):
    scored = roads.measure(speed_mps, spacing_m, frames=4, seed=5)
    assert scored["resolved_listed"] >= 0.9 and scored["stopped_car"] == 1
    assert scored["false_rows"] * 4 <= stats.poisson.isf(UNLIKELY, 4) and not scored["jammers"]


def hard_case(shared, name):
    """The result, and a (row, true target) table that marks the rows that are right."""
    folder = shared / "cases/hard"
    found = search(folder / f"{name}.npy", radar=folder / f"{name}.toml", report=False)
    with (folder / "truth.csv").open() as file:
        truth = [row for row in csv.DictReader(file) if row["case"] == name]
    stream = found._stream
    gates = {"range_m": stream.range_step_m, "range_rate_mps": stream.velocity_step_mps}
    gates["bearing_deg"] = 5 if stream.channels == 2 else 3
    errors = [
        np.subtract.outer(found.targets[column], [float(row[column]) for row in truth]) / gate
        for column, gate in gates.items()
    ]
    return found, np.abs(errors).max(axis=0) <= 1


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("short-profile", None),
        ("unequal-gains", "gains differ"),
        ("deaf-channel", "is deaf"),
        ("offset", "DC offset"),
        ("mirror", "I and Q"),
        ("phase-noise", "Phase noise"),
        ("no-noise", None),
        ("cut-echo", None),
    ],
)
def test_a_flawed_receiver_gives_the_truth_and_names_its_flaw_once(shared, name, warning):
    found, right = hard_case(shared, name)
    assert right.any(axis=1).all() and (right.sum(axis=0) == 1).all() and not len(found.jammers)
    assert [warning in text for text in found.summary["warnings"]] == [True] * bool(warning)


def test_guard_rails_are_listed_with_the_stopped_car(shared):
    _, right = hard_case(shared, "guard-rails")
    assert right.any(axis=0).mean() >= 0.9 and (~right.any(axis=1)).sum() <= 1
    assert right[:, -3:].any(axis=0).all()  # the stopped car, the slower one and the walker
