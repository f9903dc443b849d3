"""Breaks in a connection at the moments when ZeroMQ, set up otherwise, aborts the process."""

import threading
import time
from contextlib import closing, suppress

import pytest
import zmq

from burnthrough.links.network import Endpoint, Network

PING_TIMEOUT_S = 0.8  # a ping falls due four times in this
PATIENCE_MS = 10_000


class End:
    """A socket, alone in its network. `route` starts each message that it sends."""

    def __init__(self, open_socket, address):
        self.network, self.route = Network(PING_TIMEOUT_S), []
        self.socket = open_socket(self.network, Endpoint(address), "It")
        self.socket.sndtimeo = self.socket.rcvtimeo = PATIENCE_MS

    def send(self, *parts):
        self.socket.send_multipart([*self.route, *parts])

    def close(self):
        if not self.socket.closed:
            self.network.close()


@pytest.fixture
def listener():
    with closing(End(Network.listen, "tcp://127.0.0.1:*")) as end:
        yield end


@pytest.fixture
def dialler(listener):
    with closing(End(Network.dial, listener.socket.last_endpoint.decode())) as end:
        end.send(b"hello")
        listener.route = listener.socket.recv_multipart()[:1]
        yield end


def test_a_message_is_read_whole_though_its_connection_breaks_meanwhile(listener, dialler):
    listener.send(*[b"part"] * 300)  # ZeroMQ looks for news of a break at every hundredth part
    dialler.socket.recv()
    listener.close()
    time.sleep(0.2)
    assert dialler.socket.recv_multipart() == [b"part"] * 299


@pytest.mark.parametrize("order", [1, -1])
def test_an_end_that_reads_late_outlives_its_peer(listener, dialler, order):
    writer, reader = [listener, dialler][::order]
    sent = [str(number).encode() for number in range(3000)]  # a queue holds 1,000 by default
    for message in sent:
        writer.send(message)
    time.sleep(0.3)
    writer.close()
    time.sleep(PING_TIMEOUT_S)
    got, reader.socket.rcvtimeo = [], 100
    with suppress(zmq.Again):
        while True:
            got.append(reader.socket.recv_multipart()[-1])
    assert len(got) > 1000 and got == sent[: len(got)]


def test_an_end_with_a_backlog_closes_while_its_peer_speaks_and_hangs_up(listener):
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.rcvhwm, peer.linger = 1, 0
        peer.connect(listener.socket.last_endpoint.decode())
        peer.send(b"hello")
        listener.route = listener.socket.recv_multipart()[:1]
        for _ in range(100):
            listener.send(bytes(2**18))
        (closer := threading.Thread(target=listener.close)).start()
        time.sleep(0.03)
        peer.send(b"still here")
        time.sleep(0.03)
    closer.join(PATIENCE_MS / 1000)
    assert not closer.is_alive()
