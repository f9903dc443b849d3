"""Nodes joined by a relay that carries only so many bits a second."""

import signal
from itertools import accumulate

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.errors import Refused, RunError
from burnthrough.jobs.run import run
from burnthrough.links.pieces import Joiner, cut
from burnthrough.links.wire import Piece
from tests.runtime.launching import Relay, ended, free_ports, started, summary_in, wait_for
from tests.runtime.test_nodes import detections_in, on_two_nodes, radar, run_nodes
from tests.runtime.toys import expected_lines, line_graph, lines_in

MEGABYTE = 2**17  # of the toys' numbers


def through(relay, graph):
    on_two_nodes(graph, relay.target_port).nodes["a"]["dial"] = relay.address
    return graph


@given(st.lists(st.binary(max_size=40), max_size=4), st.integers(1, 50), st.integers(0, 5))
def test_pieces_join_up_again_even_after_a_false_start(arrays, piece_bytes, false_start):
    parts, joiner = [b"header", *arrays], Joiner()
    pieces = [(piece, zmq.Frame(bytes(data))) for piece, data in cut(parts, piece_bytes)]
    *early, last = [joiner.add(*each) for each in pieces[:-1][:false_start] + pieces]
    assert not any(early) and list(map(bytes, last)) == parts
    assert max(len(data) for _, data in pieces) <= piece_bytes
    assert [sum(p.sizes[: p.part]) + p.offset for p, _ in pieces[1:]] == list(
        accumulate(len(data) for _, data in pieces[:-1])
    )


@pytest.mark.parametrize(
    "place", [((9,), 0, 5), ((8,), 0, 4), ((9,), 1, 0), ((3,), 0, 0), ((2**40,), 0, 0)]
)
def test_a_piece_that_does_not_fit_is_refused(place):
    joiner = Joiner()
    joiner.add(Piece((9,), 0, 0), zmq.Frame(b"1234"))
    with pytest.raises(Refused):
        joiner.add(Piece(*place), zmq.Frame(b"5678"))


def test_a_frame_may_take_longer_than_the_timeout(tmp_path):
    with Relay(free_ports(), bits_per_s=5e6) as relay:
        graph = through(relay, line_graph(count=1, size=MEGABYTE)).set("links.timeout_s", 1)
        summaries = run_nodes(graph, tmp_path)
    assert lines_in(tmp_path) == expected_lines(1, MEGABYTE)
    assert [each["status"] for each in summaries.values()] == ["done"] * 2


@pytest.mark.slow
def test_two_nodes_gives_the_same_detections_at_ten_megabits(tmp_path):
    run(radar("cover-pulse", 300), tmp_path / "inproc", report=False)
    with Relay(port := free_ports(), bits_per_s=10e6) as relay:
        graph = radar("two-nodes", 300).set("framer.batch", 128)
        graph.nodes["radar"] = {"address": f"127.0.0.1:{port}", "dial": relay.address}
        run_nodes(graph, tmp_path, ["processor", "radar"])
    assert detections_in(tmp_path) == detections_in(tmp_path / "inproc")
    assert summary_in(tmp_path)["links"]["framer -> selector"]["disconnects"] == 0


@pytest.mark.slow
def test_a_link_that_slows_to_a_crawl_goes_on(tmp_path):
    with Relay(free_ports()) as relay:
        graph = through(relay, line_graph(count=3, size=2**13, pause_s=1.0))
        graph.set("links.timeout_s", 2).save(file := tmp_path / "toys.toml")
        command = "run", file, "--out", tmp_path, "--node"
        with started(*command, "a") as a, started(*command, "b") as b:
            wait_for((tmp_path / "lines.txt").exists)
            relay.bits_per_s = 150e3
            assert ended(b)[0] == ended(a)[0] == 0
    assert lines_in(tmp_path) == expected_lines(3, 2**13)


@pytest.mark.slow
def test_a_failure_is_named_beyond_a_slow_link(tmp_path):
    with Relay(free_ports(), bits_per_s=10e6) as relay:
        graph = through(relay, line_graph({"trouble": "raise"}, size=MEGABYTE))
        for error in run_nodes(graph, tmp_path).values():
            assert isinstance(error, RunError) and "Block 'step0' on node 'a'" in str(error)
    assert lines_in(tmp_path) == expected_lines(5, MEGABYTE, added=1)


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["a", "b"])
def test_ctrl_c_reaches_beyond_a_slow_link(tmp_path, victim):
    with Relay(free_ports(), bits_per_s=10e6) as relay:
        through(relay, line_graph({}, count=-1, size=MEGABYTE)).save(file := tmp_path / "t.toml")
        command = "run", file, "--out", tmp_path, "--node"
        with started(*command, "a") as a, started(*command, "b") as b:
            wait_for((tmp_path / "lines.txt").exists)
            (a if victim == "a" else b).send_signal(signal.SIGINT)
            assert ended(b)[0] == ended(a)[0] == 130
    lines = lines_in(tmp_path)
    assert lines == expected_lines(len(lines), MEGABYTE, added=1)
