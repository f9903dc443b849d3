"""The two ends of a link, written from the manual's account of the wire format."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack
import zmq

import burnthrough
from tests.gnuradio_peer import free_address
from tests.release.using import CHAIN, STORED

# The covariance's layout is private, so the link that carries it is not pinned.
CONSUMERS = ("framer", "selector", "covariance", "cfar", "detections")
PATIENCE_S = 120


def split_before(consumer):
    """The stored chain on the nodes `near` and `far`, their link's name, and its address."""
    graph, address = burnthrough.Flowgraph.load(STORED / "small.toml"), free_address()
    graph.set("nodes.near.address", address).set("nodes.far", {}).set("links.timeout_s", 60)
    graph.set("source.node", "near").set(f"{consumer}.node", "far")
    return graph, f"{CHAIN[CHAIN.index(consumer) - 1]} -> {consumer}", address


def serving(**parameters):
    graph, address = burnthrough.Flowgraph.load(STORED / "small.toml"), free_address()
    graph.add("serve", "serve", address=address, **parameters).connect("cfar", "serve")
    return graph, "serve", address


@contextmanager
def beside_a_run(graph, kind, out, node):
    with ThreadPoolExecutor(1) as pool, zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 1000
        running = pool.submit(burnthrough.run, graph, out, node=node, report=False)
        deadline_s = time.monotonic() + PATIENCE_S

        def receive():
            if socket.poll(100):
                return socket.recv_multipart()
            assert time.monotonic() < deadline_s and not (running.done() and running.result())
            return None

        yield socket, receive
        assert running.result(PATIENCE_S)["refused_messages"] == 0


def consume(graph, link, address, out, node=None, **options):
    """Run the producer, and return each frame's parts and then the end's."""
    ack = {"version": 1, "kind": "ack", "link": link, "session": "consumer", "seq": 0}
    messages, ended = [], False
    with beside_a_run(graph, zmq.DEALER, out, node) as (socket, receive):
        for name, value in options.items():
            setattr(socket, name, value)
        socket.connect(address)
        while not ended:
            header = msgpack.unpackb(parts[0]) if (parts := receive()) else {}
            if header.get("kind") in ("frame", "end") and header["seq"] == ack["seq"]:
                messages.append(parts)
                ack["seq"], ended = ack["seq"] + 1, header["kind"] == "end"
            socket.send(msgpack.packb(ack))
    return messages


def produce(graph, address, messages, out):
    """Run the consumer, send it `messages` byte for byte, and return its last ack."""
    sent, ack = 0, {"seq": -1}
    with beside_a_run(graph, zmq.ROUTER, out, "far") as (socket, receive):
        socket.bind(address)
        while ack["seq"] < len(messages):
            if parts := receive():
                ack = msgpack.unpackb(parts[1])
                assert ack["kind"] == "ack", ack
                if ack["seq"] == sent < len(messages):
                    socket.send_multipart([parts[0], *messages[sent]])
                    sent += 1
        end = msgpack.unpackb(messages[-1][0])
        socket.send_multipart([parts[0], msgpack.packb(end | {"kind": "bye", "seq": sent})])
    return ack
