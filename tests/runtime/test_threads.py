"""Flowgraphs on threads."""

import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.errors import InputError, RunError
from burnthrough.jobs.run import run, run_and_gather
from tests.runtime.launching import summary_in
from tests.runtime.toys import AddOne, Lines, expected_lines, line_graph, lines_in


@settings(max_examples=12)
@given(st.lists(st.integers(1, 4), max_size=3), st.integers(1, 30))
def test_order_is_restored_after_any_numbers_of_workers(tmp_path_factory, workers, count):
    out = tmp_path_factory.mktemp("out")
    graph = line_graph(*({"workers": each, "jitter_s": 0.002} for each in workers), count=count)
    summary = run(graph, out)
    assert lines_in(out) == expected_lines(count, added=len(workers))
    assert {load["frames"] for load in summary["blocks"].values()} == {count}
    assert summary["notes"] == ["Adding one."] * bool(workers)


def test_an_empty_stream_ends(tmp_path):
    assert run(line_graph({"workers": 3}, count=0), tmp_path)["status"] == "done"


def test_fan_out_and_fan_in(tmp_path):
    graph = line_graph({"workers": 2}, count=200).connect("source", "sink")
    graph.add("slow", Lines, file="slow.txt", pause_s=0.001).connect("step0", "slow")
    run(graph, tmp_path)
    plain, stepped = expected_lines(200), expected_lines(200, added=1)
    assert lines_in(tmp_path, "slow.txt") == stepped
    merged = lines_in(tmp_path)
    assert [line for line in merged if line in plain] == plain
    assert [line for line in merged if line not in plain] == stepped


def test_a_block_gets_its_ancestors_and_only_the_arrays_in_use_read_only(tmp_path):
    seen = run(line_graph({}, {}), tmp_path)["blocks"]["sink"]["results"]
    assert seen["upstream"] == ["source", "step0", "step1"]
    assert (seen["arrays"], seen["writeable"]) == (["values"], False)


def test_a_stalled_sink_holds_the_source_back(tmp_path):
    graph = line_graph({}, sink={"stall_s": 0.4}, count=60, size=2**15)
    summary = run(graph.set("links.buffer_mb", 1), tmp_path)
    assert lines_in(tmp_path) == expected_lines(60, 2**15, added=1)
    assert [link["peak_bytes"] for link in summary["links"].values()] == [2**20, 2**20]


def test_a_dropping_link_drops_whole_frames_and_counts_each(tmp_path):
    graph = line_graph({"workers": 2}, sink={"stall_s": 0.3}, count=2000)
    summary = run(graph.set("links.drop", ["source -> step0"]), tmp_path)
    lines = lines_in(tmp_path)
    assert 0 < summary["lost_frames"] == 2000 - len(lines)
    assert lines == [line for line in expected_lines(2000, added=1) if line in set(lines)]
    assert f"dropped {summary['lost_frames']:,} frame" in summary["warnings"][0]


def test_the_shares_show_the_bottleneck(tmp_path):
    blocks = run(line_graph({}, {"spin_s": 0.01}), tmp_path)["blocks"]
    assert blocks["step1"]["busy_s"] >= 0.2
    assert max(blocks, key=lambda name: blocks[name]["share"]) == "step1"
    assert sum(load["share"] for load in blocks.values()) == pytest.approx(1)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_failing_block_is_named_and_the_frames_before_it_are_kept(tmp_path, workers):
    graph = line_graph({}, {"trouble": "raise", "at": 50, "workers": workers}, count=-1)
    message = r"Block 'step1'.* failed: ZeroDivisionError: as asked \(.*toys.py, line \d+\)"
    with pytest.raises(RunError, match=message) as caught:
        run(graph, tmp_path)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert lines_in(tmp_path) == expected_lines(50, added=2)
    assert summary_in(tmp_path)["status"] == "failed"
    assert not [each for each in threading.enumerate() if each.name.startswith("burnthrough")]


@pytest.mark.parametrize("at", ["start", 0, "finish", "close"])
@pytest.mark.parametrize("block", ["step0", "sink"])
def test_a_failure_at_any_moment_is_named(tmp_path, block, at):
    graph = line_graph({}).set(f"{block}.trouble", "raise").set(f"{block}.at", at)
    with pytest.raises(RunError, match=f"Block '{block}' failed"):
        run(graph, tmp_path)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"trouble": "exit"}, "SystemExit"),
        ({"trouble": "twice", "workers": 2}, "one frame for each, not 2"),
        ({"trouble": "shape"}, "'samples' is float64 .* must be complex64"),
    ],
)
def test_a_block_that_breaks_its_contract_is_named(tmp_path, step, message):
    with pytest.raises(RunError, match=f"Block 'step0'.*{message}"):
        run(line_graph(step), tmp_path)


def test_an_array_that_was_promised_but_never_comes_is_explained(tmp_path):
    class Promising(AddOne):
        adds = ("truth",)

    class Trusting(Lines):
        needs = ("truth",)

    graph = line_graph().remove("sink").add("a", Promising).add("b", Trusting)
    with pytest.raises(InputError, match="'b': it needs the array 'truth'"):
        run(graph.connect("source", "a", "b"), tmp_path)


def test_progress_follows_the_slowest_sink_and_never_goes_back(tmp_path):
    graph, shown = line_graph({}, count=30).connect("source", "sink"), []
    graph.add("slow", Lines, file="slow.txt", pause_s=0.01).connect("step0", "slow")

    def show(done, total):
        written = (tmp_path / "slow.txt").exists() and len(lines_in(tmp_path, "slow.txt"))
        shown.append((done, written))

    run_and_gather(graph, tmp_path, progress=show)
    assert shown == sorted(shown) and all(done <= written for done, written in shown)
    assert len(set(shown)) > 1
