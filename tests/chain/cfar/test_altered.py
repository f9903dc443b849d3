"""Blocks between the detector and cfar that change the statistic."""

import csv

import numpy as np
import pytest

import burnthrough
from burnthrough import Block, param

CHANGES = {
    "tripled": lambda values: 3 * values,
    "decibels": lambda values: 10 * np.log10(values) - 40,
    "copied": np.copy,
    "blanked": lambda values: np.where(np.arange(values.shape[2]) < 50, np.float32(0), values),
    "by range": lambda values: values * np.linspace(1, 3, values.shape[2], dtype=np.float32),
    "by the median": lambda values: values / np.median(values),
    "reversed": lambda values: 1 / values,
}


class Change(Block):
    """It does not declare that it replaces `statistic`, as nothing made it do so."""

    needs = ("statistic",)

    how: str = param("copied", "A key of CHANGES")

    def process(self, frame):
        yield frame.adding(statistic=CHANGES[self.how](frame["statistic"]))


def run(out, *changes, **cfar):
    graph = burnthrough.Flowgraph().add("source", "emulator", bins=200, pulses=100)
    graph.add("framer", "framer").add("selector", "selector", stride=1)
    graph.add("covariance", "sample-covariance").add("detector", "amf")
    for number, how in enumerate(changes):
        graph.add(f"change{number}", Change, how=how)
    graph.add("cfar", "cfar", pfa=0.01, **cfar).add("detections", "detections")
    summary = burnthrough.run(graph.connect(*graph.blocks), out, report=False, overwrite=True)
    with (out / "detections.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [(int(row["pulse"]), int(row["bin"])) for row in rows], rows[0], summary


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    cells, _, _ = run(tmp_path_factory.mktemp("plain"))
    assert len(cells) == pytest.approx(200, abs=50)
    return cells


@pytest.mark.parametrize("changes", [["tripled"], ["decibels"], ["tripled", "decibels"]])
def test_the_threshold_follows_a_change_of_scale(changes, plain, tmp_path):
    cells, row, summary = run(tmp_path, *changes)
    assert cells == plain and not summary["warnings"]
    assert "'change0'" in summary["blocks"]["cfar"]["results"]["threshold_from"]
    assert "snr_db" not in row  # the statistic is no longer a ratio of powers


def test_copying_or_blanking_leaves_the_threshold_as_it_was(plain, tmp_path):
    cells, row, summary = run(tmp_path, "copied", "blanked")
    assert cells == [cell for cell in plain if cell[1] >= 50] and not summary["warnings"]
    assert summary["blocks"]["cfar"]["results"]["threshold_from"] == "closed form"
    assert "snr_db" in row


@pytest.mark.parametrize("how", ["by range", "by the median", "reversed"])
def test_a_change_that_no_threshold_can_follow_is_named(how, tmp_path):
    (warning,) = run(tmp_path, how)[2]["warnings"]
    assert "'change0'" in warning and "Pfa will not hold" in warning and "learn_from" in warning


def test_a_fixed_threshold_is_for_the_changed_statistic(tmp_path):
    _, row, summary = run(tmp_path, "tripled", threshold=60)
    assert float(row["threshold"]) == 60 and not summary["warnings"]
    assert summary["expected_false_alarms"] is None
