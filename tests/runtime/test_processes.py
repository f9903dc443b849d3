"""Flowgraphs in real processes, and what happens when those are killed."""

import os
import signal
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from burnthrough.errors import InputError, RunError
from burnthrough.jobs.run import run
from tests.runtime.launching import alive, ended, started, summary_in, wait_for
from tests.runtime.toys import AddOne, expected_lines, line_graph, lines_in

slow = pytest.mark.slow


@contextmanager
def flowing(folder, graph, transport):
    """A run in full flow. When it is over, no process or socket file may be left."""
    graph.save(folder / "toys.toml")
    arguments = "run", folder / "toys.toml", "--transport", transport, "--out", folder
    with (
        tempfile.TemporaryDirectory() as sockets,
        started(*arguments, env=os.environ | {"TMPDIR": sockets}) as process,
    ):
        wait_for((folder / "lines.txt").exists)
        children = {child.cmdline()[-1].strip("'"): child for child in process.children()}
        assert bool(list(Path(sockets).glob("*/*"))) == (transport == "ipc")
        yield process, children
        wait_for(lambda: not any(map(alive, children.values())), 20)
        assert not list(Path(sockets).iterdir())


def endless(**step):
    return line_graph(step, count=-1, pause_s=0.002)


def assert_valid_so_far(folder):
    lines = lines_in(folder)
    assert lines == expected_lines(len(lines), added=1)
    return len(lines)


@pytest.mark.parametrize("transport", [pytest.param("ipc", marks=slow), "tcp"])
def test_each_block_has_a_process_and_the_result_is_the_same(tmp_path, transport):
    graph = line_graph({"workers": 3, "trouble": "print"}, count=100, size=2**15)
    summary = run(graph, tmp_path, transport=transport)
    assert lines_in(tmp_path) == expected_lines(100, 2**15, added=1)
    pids = {summary["blocks"][name]["results"]["pid"] for name in ("source", "sink")}
    assert len(pids - {os.getpid()}) == 2
    assert not any(map(psutil.pid_exists, pids))
    assert summary["notes"] == ["Adding one."]


@slow
def test_a_stall_longer_than_the_timeout_is_no_death(tmp_path):
    graph = line_graph(sink={"stall_s": 3}, count=200).set("links.timeout_s", 1.5)
    summary = run(graph, tmp_path, transport="tcp")
    assert lines_in(tmp_path) == expected_lines(200)
    assert "'sink' held the run up" in summary["notes"][0]


@slow
@pytest.mark.parametrize(("trouble", "error"), [("raise", RunError), ("input", InputError)])
def test_an_error_in_a_child_keeps_its_kind(tmp_path, trouble, error):
    with pytest.raises(error, match="Block 'step0'"):
        run(endless(trouble=trouble), tmp_path, transport="ipc")
    assert assert_valid_so_far(tmp_path) == 5


@pytest.mark.parametrize(
    ("block", "transport"),
    [("step0", "ipc"), *(pytest.param(name, "tcp", marks=slow) for name in ("source", "sink"))],
)
def test_a_killed_block_is_named_within_five_seconds(tmp_path, block, transport):
    with flowing(tmp_path, endless(), transport) as (process, children):
        children[block].kill()
        killed_s = time.monotonic()
        status, output = ended(process)
        assert time.monotonic() - killed_s < 5
    assert status == 1 and f"block '{block}' was killed" in output
    assert summary_in(tmp_path)["status"] == "failed"
    assert_valid_so_far(tmp_path)


@slow
def test_a_frozen_block_is_named(tmp_path):
    with flowing(tmp_path, endless().set("links.timeout_s", 1.5), "ipc") as (process, children):
        children["step0"].suspend()
        status, output = ended(process)
    assert status == 1 and "block 'step0'" in output and "frozen" in output


@pytest.mark.parametrize("step", [{}, pytest.param({"trouble": "hang"}, marks=slow)])
def test_no_process_outlives_a_killed_parent(tmp_path, step):
    with flowing(tmp_path, endless(**step), "ipc") as (process, children):
        assert len(children) == 3
        process.kill()
    assert_valid_so_far(tmp_path)


@slow
def test_a_run_that_is_suspended_as_a_whole_goes_on_afterwards(tmp_path):
    graph = line_graph({}, count=300, pause_s=0.005).set("links.timeout_s", 1.5)
    with flowing(tmp_path, graph, "tcp") as (process, _):
        os.killpg(process.pid, signal.SIGSTOP)
        time.sleep(2.5)
        os.killpg(process.pid, signal.SIGCONT)
        assert ended(process)[0] == 0
    assert assert_valid_so_far(tmp_path) == 300


@pytest.mark.parametrize(
    ("transport", "number"),
    [
        ("inproc", signal.SIGINT),
        pytest.param("ipc", signal.SIGINT, marks=slow),
        pytest.param("inproc", signal.SIGTERM, marks=slow),
    ],
)
def test_ctrl_c_drains_the_stream_and_keeps_the_results(tmp_path, transport, number):
    with flowing(tmp_path, endless(jitter_s=0.01), transport) as (process, _):
        os.killpg(process.pid, number)  # as a terminal does
        status, output = ended(process)
    summary = summary_in(tmp_path)
    assert (status, summary["status"], summary["warnings"]) == (130, "interrupted", [])
    assert assert_valid_so_far(tmp_path) == summary["blocks"]["source"]["frames"]
    assert "Interrupted after" in output


@slow
@pytest.mark.parametrize("transport", ["inproc", "ipc"])
def test_a_second_ctrl_c_does_not_wait_for_a_stuck_block(tmp_path, transport):
    with flowing(tmp_path, endless(trouble="hang"), transport) as (process, _):
        wait_for((tmp_path / "hung").exists)
        for _ in range(2):
            os.killpg(process.pid, signal.SIGINT)
            time.sleep(0.5)
        assert ended(process)[0] == 130
    assert "frames in flight" in summary_in(tmp_path)["warnings"][0]
    assert summary_in(tmp_path)["seconds"] < 5


def test_a_class_that_no_child_could_import_is_refused(tmp_path):
    class Inner(AddOne):
        pass

    graph = line_graph().add("inner", Inner).connect("source", "inner", "sink")
    with pytest.raises(InputError, match=r"'inner' cannot run in a process"):
        run(graph, tmp_path, transport="ipc")


@slow
def test_a_script_with_no_main_guard_does_not_start_itself_for_ever(tmp_path):
    (tmp_path / "script.py").write_text(
        "import burnthrough as bt\n"
        "class Quiet(bt.Block):\n"
        "    needs, sink = (), True\n"
        "graph = bt.Flowgraph().add('source', 'emulator').add('quiet', Quiet)\n"
        "bt.run(graph.connect('source', 'quiet'), transport='ipc')\n"
    )
    with started(program=["script.py"], cwd=tmp_path) as process:
        assert "__main__" in process.communicate(timeout=120)[1].splitlines()[-1]
