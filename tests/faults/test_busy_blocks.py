"""A block that holds the GIL silences its process, which is not dead for all that."""

import pytest

from burnthrough import RunError, run
from tests.faults.using import Holds, line, logged
from tests.release.using import command
from tests.runtime.launching import ended, free_ports, started

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_in_a_process_of_its_own(tmp_path, transport):
    run(line(Holds).set("links.timeout_s", 1.5), tmp_path, transport=transport)
    assert logged(tmp_path) == [0, 1, 2, 3, 4]


def test_on_a_node_between_two_others_with_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph, port = line(Holds).set("links.timeout_s", 1.5), free_ports(3)
    for number, name in enumerate(graph.blocks):
        key = command(f"keys {name}").partition('public_key = "')[2][:40]
        node = {"address": f"127.0.0.1:{port + number}", "public_key": key}
        graph.set(f"{name}.node", name).set(f"nodes.{name}", node | {"key_file": f"{name}.key"})
    graph.save("graph.toml")
    words = "run", "graph.toml", "--out", "out", "--node"
    with started(*words, "source") as first, started(*words, "step0") as second:
        run(graph, "out", node="sink")
        assert [ended(first)[0], ended(second)[0]] == [0, 0]
    assert logged("out") == [0, 1, 2, 3, 4]


def test_one_that_never_lets_go_is_named_in_the_end(tmp_path):
    with pytest.raises(RunError, match=r"block 'step0'.*GIL.*links\.timeout_s"):
        run(line(Holds(seconds=600)).set("links.timeout_s", 1), tmp_path, transport="ipc")
