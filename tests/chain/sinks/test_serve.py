import csv
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import msgpack
import numpy as np
import pytest
import zmq

from burnthrough.chain.sinks.serve import Serve
from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import DETECTION, Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError, RunError
from burnthrough.jobs.run import Interrupted, run
from burnthrough.links.keys import write_key_file
from burnthrough.runtime.flowgraph import Flowgraph
from tests.conftest import ROOT
from tests.runtime.launching import Relay, ended, free_ports, started, summary_in, wait_for
from tests.runtime.toys import line_graph

CLIENT = ROOT / "examples" / "read_detections.py"
ACK = {"version": 1, "kind": "ack", "link": "serve", "session": "test", "seq": 0}


def serve(block, frames=1, context=None):
    arrays = {"detections": np.zeros(2, DETECTION), "threshold": np.ones(1)}
    frame = Frame(Stream(channels=1, looks_deg=(0.0,), detector="amf"), arrays)
    list(run_chain({"serve": block}, [frame] * frames, context))


@pytest.fixture
def address():
    return f"tcp://127.0.0.1:{free_ports()}"


@pytest.fixture
def dealer():
    context = zmq.Context()
    context.linger = 0
    yield lambda: context.socket(zmq.DEALER)
    context.destroy(0)


def test_the_example_client_is_short_and_stands_alone():
    text = CLIENT.read_text()
    assert len(text.splitlines()) <= 20 and "burnthrough" not in text


def test_the_example_client_reads_every_detection_even_through_cuts(tmp_path):
    port = free_ports()
    graph = Flowgraph.load("cover-pulse").set("source.pulses", 60).set("detector.type", "amf")
    graph.set("framer.batch", 2).add("serve", "serve", address=f"localhost:{port}")
    with (
        Relay(port, [3000, 5000]) as relay,
        started(relay.address, program=[CLIENT]) as client,
    ):
        run(graph.connect("cfar", "serve"), tmp_path, report=False)
        status, output = ended(client)
    with (tmp_path / "detections.csv").open() as file:
        rows = [[row["detector"], row["pulse"], row["bin"]] for row in csv.DictReader(file)]
    assert (status, relay.cuts_made) == (0, 2) and len(rows) > 100
    assert [line.split()[:3] for line in output.splitlines()] == rows


def test_only_a_listed_client_is_served(tmp_path, address, dealer):
    server = write_key_file(tmp_path / "serve.key")
    listed, unlisted = zmq.curve_keypair(), zmq.curve_keypair()
    block = Serve(address=address, key_file=tmp_path / "serve.key", clients=[listed[0].decode()])

    def client(keys):
        socket = dealer()
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys
            socket.curve_serverkey = server.encode()
        socket.connect(address)
        socket.send(msgpack.packb(ACK))
        return socket

    with ThreadPoolExecutor() as pool:
        serving = pool.submit(serve, block, 1, Context(warn=lambda text: None))
        outsiders = client(unlisted), client(None)
        wait_for(lambda: block.results().get("disconnects", 0) >= 2)
        insider = client(listed)
        while msgpack.unpackb(insider.recv_multipart()[0])["kind"] != "end":
            pass
        insider.send(msgpack.packb(ACK | {"seq": 2}))
        serving.result()
    assert not any(outsider.poll(0) for outsider in outsiders)
    assert block.results()["refused_messages"] >= 1


def test_a_client_that_falls_silent_fails_the_run(address, dealer):
    client = dealer()
    client.connect(address)
    client.send(msgpack.packb(ACK))
    with pytest.raises(RunError, match="Nothing has come from the client"):
        serve(Serve(address=address, timeout_s=0.5), frames=100)


def test_waiting_for_a_client_can_be_stopped(address):
    warnings, stopping = [], threading.Event()
    with ThreadPoolExecutor() as pool:
        context = Context(warn=warnings.append, stopping=stopping)
        serving = pool.submit(serve, Serve(address=address), 1, context)
        time.sleep(0.1)
        assert not serving.done()
        stopping.set()
        serving.result()
    assert "before a client" in warnings[0]


@pytest.mark.parametrize("reads", [True, False])
@pytest.mark.parametrize("transport", ["inproc", pytest.param("ipc", marks=pytest.mark.slow)])
def test_a_client_can_stop_the_run(tmp_path, address, dealer, transport, reads):
    graph = line_graph({}, count=-1, pause_s=0.002)
    graph.add("serve", "serve", address=address, records="values").connect("step0", "serve")
    client, ack, last = dealer(), dict(ACK), {}
    client.connect(address)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run, graph, tmp_path, transport=transport, report=False)
        while not running.done():
            client.send(msgpack.packb(ack))
            header = msgpack.unpackb(client.recv_multipart()[0]) if client.poll(200) else {}
            if header.get("kind") in ("frame", "end"):
                last, ack["stop"], ack["seq"] = header, True, (header["seq"] + 1) * reads
    assert isinstance(running.exception(), Interrupted)
    if reads:
        assert last["kind"] == "end" and last["interrupted"]
    assert ("had it all" in str(running.exception().summary["warnings"])) != reads


def test_a_failed_run_does_not_wait_for_a_client_that_takes_nothing(tmp_path, address, dealer):
    graph = line_graph({"trouble": "raise", "at": 100}, count=-1)
    graph.add("serve", "serve", address=address, records="values").connect("step0", "serve")
    client = dealer()
    client.connect(address)
    client.send(msgpack.packb(ACK))
    with pytest.raises(RunError, match="as asked"):
        run(graph, tmp_path)
    assert "had it all" in str(summary_in(tmp_path)["warnings"])


def test_it_refuses_to_listen_beyond_loopback_before_it_opens_a_socket(monkeypatch):
    monkeypatch.delattr("burnthrough.links.network.Network._socket")
    with pytest.raises(InputError, match="open = true"):
        serve(Serve(address="tcp://*:5555"))
