"""Flowgraphs on several nodes, each started on its own, all on loopback."""

import random
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from burnthrough.errors import InputError, RunError
from burnthrough.jobs.run import run
from burnthrough.links.keys import write_key_file
from burnthrough.runtime.flowgraph import Flowgraph, apply_settings
from tests.runtime.launching import Relay, ended, free_ports, started, summary_in, wait_for
from tests.runtime.toys import expected_lines, line_graph, lines_in

slow = pytest.mark.slow


def on_two_nodes(graph, port=None):
    graph.nodes = {"a": {"address": f"tcp://127.0.0.1:{port or free_ports(4)}"}, "b": {}}
    return graph.set("source.node", "a").set("sink.node", "b")


def with_keys(graph, folder):
    for name, node in graph.nodes.items():
        node["key_file"] = folder / f"{name}.key"
        node["public_key"] = write_key_file(node["key_file"])
    return graph


def run_nodes(graph, out, order="ab", pause_s=0.0):
    with ThreadPoolExecutor(len(order)) as pool:
        runs = {}
        for node in order:
            runs[node] = pool.submit(run, graph, out, node=node)
            time.sleep(pause_s)
    return {node: each.exception() or each.result() for node, each in runs.items()}


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_nodes_start_in_any_order_and_share_a_folder(tmp_path, order):
    run_nodes(on_two_nodes(line_graph({"workers": 2})), tmp_path, order, pause_s=0.2)
    assert lines_in(tmp_path) == expected_lines(20, added=1)
    assert list(summary_in(tmp_path)["blocks"]) == ["sink"]
    assert list(summary_in(tmp_path, "summary-a.json")["blocks"]) == ["source", "step0"]


@pytest.mark.slow
def test_one_stage_has_workers_on_several_nodes_behind_keys(tmp_path):
    graph = on_two_nodes(line_graph({"node": ["a", "b", "c"], "jitter_s": 0.002}, count=60))
    graph.nodes["c"] = {"address": f"127.0.0.1:{free_ports()}"}
    summaries = run_nodes(with_keys(graph, tmp_path), tmp_path, "cba")
    assert lines_in(tmp_path) == expected_lines(60, added=1)
    assert [each["blocks"]["step0"]["frames"] for each in summaries.values()] == [20, 20, 20]


@slow
def test_with_no_node_named_each_runs_here_in_a_process(tmp_path):
    blocks = run(on_two_nodes(line_graph({})), tmp_path)["blocks"]
    assert lines_in(tmp_path) == expected_lines(20, added=1)
    assert blocks["source"]["results"]["pid"] != blocks["sink"]["results"]["pid"]


def test_frames_dropped_on_one_node_are_counted_on_the_next(tmp_path):
    graph = on_two_nodes(line_graph({}, sink={"stall_s": 0.3}, count=1000))
    summaries = run_nodes(graph.set("links.drop", ["source -> step0"]), tmp_path)
    lost = 1000 - len(lines_in(tmp_path))
    assert summaries["a"]["lost_frames"] == summaries["b"]["lost_frames"] == lost > 0


@pytest.mark.parametrize(("block", "at"), [("step0", 5), ("sink", 5), ("sink", "close")])
def test_a_failure_is_named_on_every_node(tmp_path, block, at):
    graph = on_two_nodes(line_graph({})).set(f"{block}.trouble", "raise").set(f"{block}.at", at)
    for attempt in range(10):  # the news races with the closing of the connection
        for error in run_nodes(graph, tmp_path / str(attempt)).values():
            assert isinstance(error, RunError) and f"Block '{block}' on node" in str(error)


@slow
@pytest.mark.parametrize("victim", ["a", "b"])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_the_end_of_one_node_ends_the_other(tmp_path, victim, number):
    on_two_nodes(line_graph(count=-1, pause_s=0.002)).save(file := tmp_path / "toys.toml")
    command = "run", file, "--out", tmp_path, "--node"
    with started(*command, "a") as a, started(*command, "b") as b:
        wait_for((tmp_path / "lines.txt").exists)
        hit, other = (a, b) if victim == "a" else (b, a)
        hit.send_signal(number)
        status, output = ended(other)
        if number == signal.SIGKILL:
            assert status == 1 and f"on node '{victim}' for 4 s" in output
        else:
            assert status == ended(hit)[0] == 130
            made = summary_in(tmp_path, "summary-a.json")["blocks"]["source"]["frames"]
            assert lines_in(tmp_path) == expected_lines(made)


@pytest.mark.parametrize(
    ("settings", "node", "message"),
    [
        ([], "c", "no node 'c'"),
        (["nodes.c={}"], "c", "No block runs on node 'c'"),
        (["nodes.a={}"], "a", "must listen"),
        (["nodes.a.address=5600"], "a", "nodes.a.address"),
        (["nodes.a.address=nowhere"], "a", "a host and a port"),
        (["nodes.a.address=tcp://0.0.0.0:5600"], "b", "dial = "),
        (["nodes.a.public_key=short"], "a", "40 letters"),
        ([f'nodes.a.public_key="{"0" * 40}"'], "a", r"nodes.b\] has no public_key"),
    ],
)
def test_a_node_that_cannot_work_is_explained(tmp_path, settings, node, message):
    apply_settings(graph := on_two_nodes(line_graph()), settings)
    with pytest.raises(InputError, match=message):
        run(graph, tmp_path / "out", node=node)
    assert not (tmp_path / "out").exists()


def test_a_node_refuses_to_listen_beyond_loopback_before_it_opens_a_socket(tmp_path, monkeypatch):
    monkeypatch.delattr("burnthrough.links.network.Network.listen")
    graph = on_two_nodes(line_graph()).set("nodes.a.address", "tcp://*:5600")
    with pytest.raises(InputError, match="other hosts can reach it"):
        run(graph, tmp_path, node="a")


def test_the_wrong_key_file_is_explained(tmp_path):
    graph = with_keys(on_two_nodes(line_graph()), tmp_path)
    with pytest.raises(InputError, match="does not go with"):
        run(graph.set("nodes.a.key_file", tmp_path / "b.key"), tmp_path, node="a")


def test_a_port_in_use_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        graph = on_two_nodes(line_graph(), taken.getsockname()[1])
        with pytest.raises(InputError, match="already in use"):
            run(graph, tmp_path, node="a")


def radar(name, pulses):
    return Flowgraph.load(name).set("source.pulses", pulses).set("source.seed", 5)


def detections_in(folder):
    text = (folder / "detections.csv").read_text()
    assert text.count("\n") > 100
    return text


@pytest.mark.parametrize("way", ["nodes", *(pytest.param(w, marks=slow) for w in ("ipc", "tcp"))])
def test_every_transport_gives_the_same_detections(tmp_path, way):
    run(radar("cover-pulse", 200), tmp_path / "inproc", report=False)
    if way == "nodes":
        graph = radar("two-nodes", 200).set("nodes.radar.address", f"127.0.0.1:{free_ports()}")
        run_nodes(graph, tmp_path, ["processor", "radar"])
    else:
        run(radar("cover-pulse", 200), tmp_path, transport=way)
    assert detections_in(tmp_path) == detections_in(tmp_path / "inproc")
    assert summary_in(tmp_path)["detectors"] == summary_in(tmp_path / "inproc")["detectors"]


@slow
def test_a_hundred_cuts_between_two_processes_change_no_detection(tmp_path):
    port, draw = free_ports(), random.Random(2)
    run(radar("cover-pulse", 1000), tmp_path / "inproc", report=False)
    with Relay(port, [draw.randrange(1, 500_000) for _ in range(100)]) as relay:
        graph = radar("two-nodes", 1000).set("framer.batch", 2).set("links.buffer_mb", 0.25)
        graph.nodes["radar"] = {"address": f"127.0.0.1:{port}", "dial": relay.address}
        graph.save(file := tmp_path / "cut.toml")
        command = "run", file, "--out", tmp_path, "--node"
        with started(*command, "radar") as first, started(*command, "processor") as second:
            endings = ended(second), ended(first)
    assert [status for status, _ in endings] == [0, 0], endings
    assert relay.cuts_made == 100
    assert detections_in(tmp_path) == detections_in(tmp_path / "inproc")
    link = summary_in(tmp_path)["links"]["framer -> selector"]
    assert link["frames"] == 500 and link["disconnects"] >= 90


@pytest.mark.parametrize(
    ("path", "value", "warned"), [("count", 30, True), ("paths", ["/b/x"], False)]
)
def test_nodes_warn_if_their_settings_differ_but_for_folders(tmp_path, path, value, warned):
    graph = on_two_nodes(line_graph(paths=["/a/x"]))
    with ThreadPoolExecutor() as pool:
        first = pool.submit(run, graph.copy().set(f"source.{path}", value), tmp_path, node="a")
        summaries = run(graph, tmp_path, node="b"), first.result()
    assert ["differs from ours" in str(each["warnings"]) for each in summaries] == [warned] * 2


@slow
def test_ctrl_c_ends_the_wait_for_another_node(tmp_path):
    on_two_nodes(line_graph()).save(file := tmp_path / "toys.toml")
    with started("run", file, "--out", tmp_path, "--node", "b") as lone:
        assert "Waiting for" in lone.stderr.readline()
        lone.send_signal(signal.SIGINT)
        assert ended(lone)[0] == 130
    assert summary_in(tmp_path)["warnings"] == []
